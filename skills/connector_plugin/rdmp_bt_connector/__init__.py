"""Two leaves and a skill for plugging in connectors, built on rdmp-bt's public interface alone."""

import functools
import math
from collections.abc import Iterator
from pathlib import Path

import rdmp_bt
from rdmp_bt import toolkit

SKILLS = Path(__file__).parent / "skills"


class PressHome(rdmp_bt.Leaf):
    """Press a plug along the tool's axis until it bears a force, and hold it there."""

    class Parameters(rdmp_bt.Leaf.Parameters):
        force: rdmp_bt.Force = 30.0
        travel: rdmp_bt.Length = 0.008
        """How far to go before giving up."""
        hold: rdmp_bt.Duration = 0.3

    moves_arm = True
    fault_kinds = ("loose",)
    inverse = "skip"

    def run(self) -> Iterator[None]:
        wanted = self.parameters
        free_travel_m = yield from self.press(wanted.force, wanted.travel, wanted.hold)
        if free_travel_m is None:
            self.fail("loose", f"the plug did not bear {wanted.force:g} N")
        self.note(f"the plug bore {wanted.force:g} N")

    @classmethod
    def rehearse(cls, parameters, dry_run: toolkit.DryRun) -> None:
        """It comes back to where it began, after a time that depends on the contact."""
        dry_run.takes(None)


class Rock(rdmp_bt.Leaf):
    """Rock a seated plug to and fro while pressing on it, which wipes its contacts."""

    class Parameters(rdmp_bt.Leaf.Parameters):
        angle: toolkit.Angle = math.radians(0.5)
        """To each side, about the tool's x axis. Its sign says which side comes first."""
        swings: toolkit.Count = 3
        force: toolkit.Force = 8.0

    moves_arm = needs_force_sensor = True
    fault_kinds = ("loose",)
    SWING_S = 0.8

    def run(self) -> Iterator[None]:
        keys = self.parameters
        yield from self.arm.settle()
        frame = self.arm.motion.frame if self.arm.motion else None
        if (socket := self.cell.hole(frame)) is None:
            self.fail("loose", "the plug is in no socket")
        self.hand.require_part(frame)

        face = toolkit.Pose((0.0, 0.0, socket.tip_m))
        pressing = toolkit.Wrench(force_n=(0.0, 0.0, keys.force), about=face)
        # A resumed run finds the count in the memory, and makes only the swings that are left.
        for swing in range(self.memory.get("swings", 0), keys.swings):
            path = functools.partial(_swung, self.arm.setpoint, face, keys.angle)
            result = yield from self.arm.hold(pressing, path, self.SWING_S, on=frame, within_m=0.003)
            if result.ending != "arrived":
                self.fail("loose", f"the plug gave way in swing {swing + 1}")
            self.memory["swings"] = swing + 1
            self.note(f"swing {swing + 1} of {keys.swings}")

    @classmethod
    def rehearse(cls, parameters, dry_run: toolkit.DryRun) -> None:
        socket = dry_run.cell.hole(dry_run.motion.frame) if dry_run.motion else None
        if socket is None:
            dry_run.object("it belongs after a motion into a socket")
            return
        if abs(parameters.angle) * socket.depth_m > socket.clearance_m:
            most_deg = math.degrees(socket.clearance_m / socket.depth_m)
            dry_run.object(f"the socket has room for only {most_deg:.1f}°")
        face = toolkit.Pose((0.0, 0.0, socket.tip_m))
        for _ in range(parameters.swings):
            path = functools.partial(_swung, dry_run.setpoint, face, parameters.angle)
            dry_run.glide(path, cls.SWING_S, is_exact=False)

    @classmethod
    def undo(cls, parameters, undoing: toolkit.Undoing) -> list:
        return undoing.again(angle=f"{-math.degrees(parameters.angle):g} deg")


def _swung(start: toolkit.Pose, face: toolkit.Pose, angle_rad: float, share: float) -> toolkit.Pose:
    """To one side, to the other, and back, about the middle of the plug's leading face."""
    tilt = toolkit.Pose.from_rotation_vector((angle_rad * math.sin(math.tau * share), 0.0, 0.0))
    return start @ face @ tilt @ face.inverse()
