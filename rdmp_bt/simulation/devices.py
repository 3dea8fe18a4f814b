"""The simulated robot, gripper and locator. They share one world, and give out only what real ones would."""

from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, model_validator

from rdmp_bt.arms.built_in import ArmModel
from rdmp_bt.devices.base import Gripper, GripperState, Locator, Robot, RobotState
from rdmp_bt.files.models import Count, Distance, NameOfFrame, NameOfPart, Point, mistake
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import Pose, shifted
from rdmp_bt.geometry.vectors import Vector
from rdmp_bt.simulation.scenario import SimulationSetup
from rdmp_bt.simulation.truth import random_stream

if TYPE_CHECKING:
    from rdmp_bt.simulation.world import World


def world_of(setup: SimulationSetup) -> "World":
    from rdmp_bt.simulation.world import World

    if "world" not in setup.shared:
        setup.shared["world"] = World(setup)
    world: World = setup.shared["world"]
    return world


class SimulatedRobot(Robot):
    """An arm in MuJoCo. It starts at the frame `home`."""

    class Settings(Robot.Settings):
        model: ArmModel = "ur5e"
        """Which UR or Franka to simulate."""

        @model_validator(mode="after")
        def _check(self) -> Self:
            if self.description and "model" in self.model_fields_set:
                raise mistake("give only one of 'model' and 'description'")
            return self

    real_time = False

    def __init__(self, settings: Any, setup: SimulationSetup) -> None:
        super().__init__(settings, setup)
        self._world = world_of(setup)
        self._is_sent_joints = False
        self.lag_s = setup.scenario.arm.lag

    def read(self) -> RobotState:
        return self._world.step()

    def command(self, pose: Pose) -> None:
        if not self._is_sent_joints:
            self._world.command(pose)

    def command_joints(self, joints_rad: tuple[float, ...]) -> None:
        self._is_sent_joints = True
        self._world.command_joints(joints_rad)

    def set_output(self, pin: int, high: bool) -> None:
        self._world.wiring.outputs[pin] = high

    def set_register(self, signal: str, value: float) -> None:
        self._world.wiring.outputs[self.setup.signals.outputs[signal]] = value

    def set_payload(self, mass_kg: float, centre_in_tool: Vector) -> None:
        self._world.set_payload(mass_kg, centre_in_tool)


class SimulatedGripper(Gripper):
    """Two fingers in MuJoCo, which close along the tool's x axis. Or the tool's suction `cup`."""

    width_tolerance_m = 0.001

    def __init__(self, settings: Any, setup: SimulationSetup) -> None:
        super().__init__(settings, setup)
        self._fingers = world_of(setup).fingers

    def grasp(self, force_n: float) -> None:
        self._fingers.close(force_n)

    def release(self) -> None:
        self._fingers.open()

    def grasp_inside(self, force_n: float) -> None:
        self._fingers.close(force_n, is_inside=True)

    def move_to(self, width_m: float) -> None:
        self._fingers.open(width_m)

    def state(self) -> GripperState:
        return self._fingers.state()


class SimulatedLocator(Locator):
    """Stands for a camera in the simulated cell."""

    class Settings(Locator.Settings):
        noise: Distance = 1e-4
        """The standard deviation on each axis."""
        wrong: dict[NameOfFrame, Point] = Field(default_factory=dict)
        """Frames that it sees this far off at first, in the base's axes."""
        wrong_times: Count = 1
        """How many readings of each such frame are wrong."""
        finds: dict[NameOfFrame, NameOfPart] = Field(default_factory=dict)
        """For a frame such as `pick`, a pattern of parts: it sees the first that still lies where it started."""

    def __init__(self, settings: Any, setup: SimulationSetup) -> None:
        super().__init__(settings, setup)
        self._setup = setup
        self._random = random_stream(setup, "locator")

    def locate(self, frame: str) -> Pose | None:
        if frame in self._setup.scenario.missing:
            return None
        world = world_of(self._setup)
        pose = (
            world.first_waiting(self.settings.finds[frame])
            if frame in self.settings.finds
            else world.truth.drawn(frame)
        )
        if pose is None:
            return None
        world.readings[frame] = world.readings.get(frame, 0) + 1
        error: Vector = tuple(self._random.normal(0.0, self.settings.noise, 3).tolist())
        if world.readings[frame] <= self.settings.wrong_times:
            error = vectors.add(error, self.settings.wrong.get(frame, vectors.ZERO))
        return shifted(pose, error)
