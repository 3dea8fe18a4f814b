"""The columns that a recording is made from."""

from dataclasses import dataclass

COLUMNS_ADVICE = "name the columns with --columns, such as --columns t,x,y,z,qx,qy,qz,qw"
ROTATION_VECTOR = "rotation-vector"
FIXED_XYZ = "fixed-xyz"


@dataclass(frozen=True)
class Maker:
    """The units that a maker's logs are in, where their header does not say."""

    name: str
    length_unit: str = "mm"
    is_in_degrees: bool = True
    time_unit: str | None = None


KUKA, FANUC, ABB = Maker("KUKA"), Maker("Fanuc"), Maker("ABB")
KINOVA = Maker("Kinova", length_unit="m")
MECADEMIC = Maker("Mecademic", time_unit="us")
XARM = Maker("xArm", is_in_degrees=False)


@dataclass(frozen=True)
class Orientation:
    columns: tuple[int, ...]
    """Three angles, a quaternion, or a matrix of 9 or 16 numbers."""
    meaning: str | None = None
    """A value of `--orientation`, if the names tell it."""
    is_by_axis: bool = False
    """The three angles are about x, y and z, whichever of them turns first."""
    is_presumed: bool = False
    """Other makers mean something else by the same names, so the numbers must bear the meaning out."""
    maker: Maker | None = None
    is_borrowed: bool = False
    """Its names do not say that it belongs to the position."""


@dataclass(frozen=True)
class Columns:
    """A position with or without an orientation, or a 4 × 4 matrix as the orientation alone, or joints."""

    position: tuple[int, ...] = ()
    """x, y and z, or only x and y for a motion in the plane z = 0."""
    orientation: Orientation | None = None
    joints: tuple[int, ...] = ()
    clock: int | None = None
    """The column of times, if the user named it."""
    source: tuple[str, ...] = ()
    """The words that tell this pose from others in the file."""

    def used(self) -> list[int]:
        return [*self.position, *(self.orientation.columns if self.orientation else ()), *self.joints]
