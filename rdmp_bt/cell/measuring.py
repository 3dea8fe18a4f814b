"""From a mesh as it was read to the shape of a part, a fixture or an obstacle."""

import numpy as np
import shapely

from rdmp_bt.cell.meshes import ASK_FOR_UNIT, METRES, Mesh
from rdmp_bt.cell.parts import ABOVE_TOP_M, THINNEST_M, WIDEST_M, covering_outline
from rdmp_bt.errors import InputError
from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import DOWNWARDS, Pose
from rdmp_bt.geometry.rings import OpenSection
from rdmp_bt.geometry.slicing import stack_of
from rdmp_bt.geometry.solids import Solid, convex_cover
from rdmp_bt.geometry.stack import Point, Stack

MAX_LOOPS = 2000
# A part's axis is that of its leading face, as it is this far in, behind any rounding.
_BEHIND_FACE_M = 0.001


def in_metres(mesh: Mesh, smallest_m: float, largest_m: float) -> Array:
    """Metres and millimetres are told apart by the size, which must lie between these two in one of them."""
    size = float(np.ptp(mesh.triangles.reshape(-1, 3), axis=0).max())
    scales = [mesh.metres_per_unit] if mesh.metres_per_unit else [METRES["m"], METRES["mm"]]
    if scale := next((scale for scale in scales if smallest_m <= size * scale <= largest_m), None):
        return mesh.triangles * scale
    if mesh.metres_per_unit:
        allowed = f"{smallest_m * 1e3:.3g} to {largest_m * 1e3:g} mm"
        raise InputError(f"it is {size * mesh.metres_per_unit * 1e3:g} mm across, but must be {allowed}")
    raise InputError(f"the mesh is {size:g} across, which is not plainly metres or millimetres; {ASK_FOR_UNIT}")


def stack_along(triangles: Array, way_in: Pose) -> Stack:
    """In the frame `way_in`, which is given in that of the triangles."""
    to_stack = way_in.inverse()
    points = arrays.rotate(to_stack.xyzw, triangles.reshape(-1, 3)) + to_stack.position
    try:
        stack = stack_of(points.reshape(-1, 3, 3))
    except OpenSection as gap:
        x_mm, y_mm, z_mm = (way_in @ Pose((*gap.place, gap.z_m))).position * 1e3
        place = f"({x_mm:.1f}, {y_mm:.1f}, {z_mm:.1f}) mm"
        raise InputError(f"the mesh has a gap in its wall at {place}; export it as a closed solid") from None
    if not stack.loops:
        raise InputError("the mesh is flat, and encloses nothing")
    if len(stack.loops) > MAX_LOOPS:
        raise InputError(f"its sections have more than the limit of {MAX_LOOPS:,} loops; leave out fine detail")
    return stack


def measure_part(mesh: Mesh, tip_m: float | None) -> Stack:
    """About its axis, with its leading face at z = 0."""
    stack = stack_along(_part_in_metres(mesh, tip_m), DOWNWARDS)
    x_m, y_m = axis_of(stack)
    stack = stack.moved(Pose((-x_m, -y_m, -stack.to_m)))
    width_m = 2.0 * covering_outline(stack, 0.0).half_width_m
    if not THINNEST_M <= width_m <= WIDEST_M:
        allowed = f"a part must be {THINNEST_M * 1e3:g} to {WIDEST_M * 1e3:g} mm"
        raise InputError(f"it is {width_m * 1e3:g} mm wide, but {allowed}; {ASK_FOR_UNIT}")
    return stack


def _part_in_metres(mesh: Mesh, tip_m: float | None) -> Array:
    if tip_m is None:
        return in_metres(mesh, 0.004, 0.7)
    height = float(np.ptp(mesh.triangles[..., 2]))
    scales = [each for each in (METRES["m"], METRES["mm"]) if height * each < 10.0 * tip_m]
    scale = mesh.metres_per_unit or next((each for each in scales if tip_m <= 1.001 * height * each), 0.0)
    if not scale or height * scale + ABOVE_TOP_M < 0.999 * tip_m:
        high = f"{height * scale * 1e3:g} mm" if mesh.metres_per_unit else f"{height:g}"
        raise InputError(f"the mesh is {high} high, which does not suit a `tip` of {tip_m * 1e3:g} mm; {ASK_FOR_UNIT}")
    return mesh.triangles * scale


def axis_of(stack: Stack) -> Point:
    """The centre of the leading face, or of a bore that lies on that. Several pins have their common centre."""
    loops = stack.loops_at(stack.to_m - min(_BEHIND_FACE_M, 0.2 * (stack.to_m - stack.from_m)))
    solids = [loop for loop in loops if not loop.is_void]
    islands = [loop for n, loop in enumerate(solids) if not any(o.polygon.contains(loop.polygon) for o in solids[:n])]
    if len(islands) > 1:
        x_m, y_m = np.mean([island.centre for island in islands], axis=0).tolist()
        return x_m, y_m
    middle = shapely.Point(islands[0].centre)
    return next((loop.centre for loop in loops if loop.is_void and loop.polygon.contains(middle)), islands[0].centre)


def measure_obstacle(mesh: Mesh) -> list[Solid]:
    size = float(np.ptp(mesh.triangles.reshape(-1, 3), axis=0).max())
    if mesh.metres_per_unit is None and 5.0 < size < 20.0:
        raise InputError(f"the mesh is {size:g} across, which is not plainly metres or millimetres; {ASK_FOR_UNIT}")
    if not (pieces := convex_cover(in_metres(mesh, 0.002, 10.0))):
        raise InputError("the mesh has no faces of any size")
    return pieces
