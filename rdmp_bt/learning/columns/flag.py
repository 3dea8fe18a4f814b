"""Reading `--columns`: roles in the order of the columns, or `role=heading` pairs."""

from rdmp_bt.errors import InputError, unknown_name
from rdmp_bt.learning.columns.headings import parse
from rdmp_bt.learning.columns.roles import FIXED_XYZ, ROTATION_VECTOR, Columns, Orientation

_POSITION = ("x", "y", "z")
_JOINTS = tuple(f"j{number}" for number in range(1, 8))
_MATRIX, _MATRIX_SIZE = "matrix", 16
_ORIENTATIONS = {
    ("qx", "qy", "qz", "qw"): "xyzw",
    ("rx", "ry", "rz"): ROTATION_VECTOR,
    ("roll", "pitch", "yaw"): FIXED_XYZ,
    ("a", "b", "c"): None,
    tuple(f"r{row}{column}" for row in "123" for column in "123"): "by-rows",
    (_MATRIX,): None,
}
_ROLES = ("t", *_POSITION, *(role for roles in _ORIENTATIONS for role in roles), *_JOINTS)


def count_positional(flag: str) -> int:
    """How many columns the flag names by their order."""
    roles = [entry.strip().lower() for entry in flag.split(",") if flag and "=" not in entry]
    return sum(_MATRIX_SIZE if role == _MATRIX else 1 for role in roles)


def lone_clock(flag: str, header: list[str]) -> int | None:
    """The column of times, if the flag is `t=HEADING` and nothing more."""
    role, _, heading = flag.partition("=")
    is_lone = role.strip().lower() == "t" and heading and "," not in heading
    return _column_headed(heading.strip(), header) if is_lone else None


def from_flag(flag: str, header: list[str], counted: range) -> Columns:
    """Roles without a heading go to the columns of `counted`, in order."""
    by_role = _by_role(flag, header, counted)
    given = [roles for roles in (*_ORIENTATIONS, _JOINTS) if set(roles) & set(by_role)]
    if len(given) > 1:
        raise InputError("--columns gives the orientation in more than one way")
    roles = given[0] if given else ()
    is_whole_pose, is_joints = roles in (_JOINTS, (_MATRIX,)), roles == _JOINTS
    if is_joints and _JOINTS[-1] not in by_role:
        roles = _JOINTS[:-1]
    if is_whole_pose and set(_POSITION) & set(by_role):
        raise InputError("--columns gives the position in more than one way")
    # Where an orientation follows and columns are left over, z was more likely forgotten than the motion flat.
    is_planar = "z" not in by_role and not (roles and 0 < count_positional(flag) < len(counted))
    axes = _POSITION[:2] if is_planar else _POSITION
    if missing := [role for role in (*roles, *(() if is_whole_pose else axes)) if role not in by_role]:
        raise InputError(f"--columns lacks {', '.join(missing)}")
    columns, clock = tuple(by_role[role] for role in roles), by_role.get("t")
    source = parse(header[by_role.get("x", max(by_role.values()))]).words if header else ()
    if is_joints:
        return Columns(joints=columns, clock=clock, source=source)
    if roles == (_MATRIX,):
        return Columns((), Orientation(tuple(range(columns[0], columns[0] + _MATRIX_SIZE))), (), clock, source)
    orientation = None
    if roles:
        meaning = _ORIENTATIONS[roles]
        orientation = Orientation(columns, meaning, is_by_axis=meaning in (ROTATION_VECTOR, FIXED_XYZ))
    return Columns(tuple(by_role[axis] for axis in axes), orientation, (), clock, source)


def _by_role(flag: str, header: list[str], counted: range) -> dict[str, int]:
    by_role: dict[str, int] = {}
    place = counted.start
    for entry in flag.split(","):
        role, _, heading = (part.strip() for part in entry.partition("="))
        role = role.lower()
        size = _MATRIX_SIZE if role == _MATRIX else 1
        if role in by_role:
            raise InputError(f"--columns names '{role}' twice")
        if role != "_":
            if role not in _ROLES:
                raise InputError(f"--columns: {unknown_name('column', role, [*_ROLES, '_'])}")
            by_role[role] = _column_headed(heading, header) if heading else place
            if by_role[role] + size > (len(header) if heading else counted.stop):
                raise InputError(f"--columns names more columns than the {len(counted)} that there are")
        place += size
    return by_role


def _column_headed(heading: str, header: list[str]) -> int:
    """Case makes no difference unless it must, and the unit may be left out."""
    names = [name.strip() for name in header]
    for found in (
        [index for index, name in enumerate(names) if name == heading],
        [index for index, name in enumerate(names) if name.lower() == heading.lower()],
        [index for index, name in enumerate(names) if parse(name).words == parse(heading).words],
        # An array of seconds and nanoseconds goes by its first column.
        [index for index, name in enumerate(names) if name == f"{heading}_0" and f"{heading}_2" not in names],
    ):
        if len(found) > 1:
            raise InputError(f"--columns: several columns are headed '{heading}'; name the columns in their order")
        if found:
            return found[0]
    raise InputError(f"--columns: {unknown_name('heading', heading, names)}")
