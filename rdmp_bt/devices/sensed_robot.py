"""A robot whose wrench comes from an external force sensor."""

from rdmp_bt.cell.tool import Burden, Tool
from rdmp_bt.devices.base import ForceReading, ForceSensor, Robot, RobotState
from rdmp_bt.errors import RobotError
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.geometry.wrench import ForceMoment


class SensedRobot(Robot):
    """It brings each reading to the tool point and the base's axes, and takes the weight off."""

    def __init__(self, robot: Robot, sensor: ForceSensor) -> None:
        super().__init__(robot.settings, robot.setup)
        self._robot, self._sensor = robot, sensor
        self.period_s, self.lag_s = robot.period_s, robot.lag_s + sensor.settings.lag
        # Its power may have been off since the run was cut, so a restart checks its zero against the journal.
        self.facts = robot.facts | {"zero": "recovered", "has_force_sensor": True, "is_about_flange": None}
        tool = robot.facts.get("tool", robot.setup.tool)
        self._sensor_in_tool = tool.point.pose.inverse() @ sensor.settings.at.pose
        self._burden = self._tools_burden = _hanging_on(sensor, tool)
        self._down: Vector = robot.setup.down
        self._measured_s: float | None = None
        self._silent_s = 0.0

    def read(self) -> RobotState:
        state, reading = self._robot.read(), self._sensor.read()
        if not isinstance(reading, ForceReading):
            raise RobotError("a force sensor's read() must return a ForceReading", "force_sensor")
        self._silent_s = self._silent_s + self.period_s if reading.time_s == self._measured_s else 0.0
        self._measured_s = reading.time_s
        if self._silent_s > self._sensor.settings.silence_limit:
            raise RobotError(f"the force sensor has been silent for {self._silent_s * 1e3:.0f} ms", "force_sensor")
        in_tool = ForceMoment.from_flat([*reading.force_n, *reading.moment_nm]).seen_from(self._sensor_in_tool)
        weight = self._burden.weight(vectors.rotate(vectors.conjugate(state.pose.xyzw), self._down))
        force_n, moment_nm = in_tool.plus(weight, -1.0).rotated(state.pose.xyzw)
        return state._replace(force_n=force_n, moment_nm=moment_nm)

    def command(self, pose: Pose) -> None:
        self._robot.command(pose)

    def command_joints(self, joints_rad: tuple[float, ...]) -> None:
        self._robot.command_joints(joints_rad)

    def set_output(self, pin: int, high: bool) -> None:
        self._robot.set_output(pin, high)

    def set_register(self, signal: str, value: float) -> None:
        self._robot.set_register(signal, value)

    def set_payload(self, mass_kg: float, centre_in_tool: Vector) -> None:
        self._robot.set_payload(mass_kg, centre_in_tool)
        self._burden = self._tools_burden.plus(Burden(mass_kg, centre_in_tool))

    def set_freedrive(self, on: bool) -> None:
        self._robot.set_freedrive(on)

    def close(self) -> None:
        try:
            self._robot.close()
        finally:
            self._sensor.close()


def _hanging_on(sensor: ForceSensor, tool: Tool) -> Burden:
    """The share of the tool whose weight the sensor reads."""
    settings = sensor.settings
    mass_kg = tool.mass if settings.mass is None else settings.mass
    centre = settings.centre_of_mass or tool.centre_of_mass
    if settings.centre_of_mass is None and 0.0 < mass_kg < tool.mass:
        rests_centre = vectors.scale(settings.at.pose.xyz, 0.5)
        centre = vectors.blend(rests_centre, tool.centre_of_mass, tool.mass / mass_kg)
    return Burden(mass_kg, (tool.point.pose.inverse() @ Pose(centre)).xyz)
