"""Draw the example gearbox, and write it as a STEP assembly. It needs `pip install cadquery-ocp-novtk`.

As in many drawings, y is up, the shafts are as large as their bores, and the thread is a plain cylinder.
With a number and a file, it writes that many gearboxes on one housing, for the benchmark.
"""

import math
import sys
from pathlib import Path

from OCP.BRepAlgoAPI import BRepAlgoAPI_Cut, BRepAlgoAPI_Fuse
from OCP.BRepBuilderAPI import BRepBuilderAPI_MakeFace, BRepBuilderAPI_MakePolygon, BRepBuilderAPI_Transform
from OCP.BRepPrimAPI import BRepPrimAPI_MakePrism, BRepPrimAPI_MakeRevol
from OCP.gp import gp_Ax1, gp_Dir, gp_Pnt, gp_Trsf, gp_Vec
from OCP.Interface import Interface_Static
from OCP.STEPCAFControl import STEPCAFControl_Writer
from OCP.TCollection import TCollection_ExtendedString
from OCP.TDataStd import TDataStd_Name
from OCP.TDocStd import TDocStd_Document
from OCP.TopLoc import TopLoc_Location
from OCP.XCAFDoc import XCAFDoc_DocumentTool

FILE = Path(__file__).resolve().parent.parent / "tasks" / "gearbox.step"
# All lengths are millimetres.
MODULE, WHEEL_TEETH, PINION_TEETH = 1.5, 24, 16
PINION_Y = -MODULE * (WHEEL_TEETH + PINION_TEETH) / 2.0
DOWELS_Y = (-55.0, 29.0)
FLOOR, POST_TOP, COVER_TOP = 10.0, 36.0, 44.0
ROW_PITCH = (75.0, 125.0)


def face(points):
    polygon = BRepBuilderAPI_MakePolygon()
    for point in points:
        polygon.Add(gp_Pnt(*point))
    polygon.Close()
    return BRepBuilderAPI_MakeFace(polygon.Wire()).Face()


def prism(corners, bottom, top):
    return BRepPrimAPI_MakePrism(face((x, y, bottom) for x, y in corners), gp_Vec(0.0, 0.0, top - bottom)).Shape()


def block(half_width, from_y, to_y, bottom, top):
    return prism([(-half_width, from_y), (half_width, from_y), (half_width, to_y), (-half_width, to_y)], bottom, top)


def turned(profile, y=0.0):
    """From radii and heights, the first and the last of which are joined to the axis."""
    points = [(0.0, profile[0][1]), *profile, (0.0, profile[-1][1])]
    axis = gp_Ax1(gp_Pnt(0.0, y, 0.0), gp_Dir(0.0, 0.0, 1.0))
    return BRepPrimAPI_MakeRevol(face((radius, y, z) for radius, z in points), axis).Shape()


def rod(diameter, bottom, top, chamfers=(0.0, 0.0), y=0.0):
    """A negative chamfer flares it, to cut the mouth of a hole."""
    radius, (low, high) = diameter / 2.0, chamfers
    profile = [(radius - low, bottom), (radius, bottom + abs(low)), (radius, top - abs(high)), (radius - high, top)]
    return turned(list(dict.fromkeys(profile)), y)


def fused(first, *others):
    for other in others:
        first = BRepAlgoAPI_Fuse(first, other).Shape()
    return first


def cut(first, *others):
    for other in others:
        first = BRepAlgoAPI_Cut(first, other).Shape()
    return first


def gear(teeth, bottom, top, y, first_tooth_rad):
    """Involute flanks at 20°, in three facets each, with 0.3 mm of backlash."""
    pitch_radius = MODULE * teeth / 2.0
    base_radius = pitch_radius * math.cos(math.radians(20.0))

    def involute(radius):
        pressure = math.acos(min(base_radius / radius, 1.0))
        return math.tan(pressure) - pressure

    half_rad = (math.pi * MODULE / 4.0 - 0.075) / pitch_radius + involute(pitch_radius)
    radii = (pitch_radius - 1.25 * MODULE, base_radius, pitch_radius, pitch_radius + MODULE)
    flank = [(radius, half_rad - involute(radius)) for radius in radii]
    tooth = [*((radius, -angle) for radius, angle in flank), *reversed(flank)]
    polar = [(radius, first_tooth_rad + math.tau * n / teeth + angle) for n in range(teeth) for radius, angle in tooth]
    return prism([(radius * math.cos(angle), y + radius * math.sin(angle)) for radius, angle in polar], bottom, top)


def housing():
    """A floor, two posts with a dowel each, and the wheel's axle, which ends in an M8 stud."""
    posts = [block(10.0, y - 6.0, y + 6.0, FLOOR, POST_TOP) for y in DOWELS_Y]
    dowels = [rod(5.0, POST_TOP, POST_TOP + 5.0, (0.0, 0.6), y) for y in DOWELS_Y]
    axle = rod(10.0, FLOOR, POST_TOP - 1.0, (0.0, 1.0))
    stud = rod(8.0, POST_TOP - 1.0, COVER_TOP + 7.5, (0.0, 0.8))
    body = fused(block(ROW_PITCH[0] / 2.0, -75.0, ROW_PITCH[1] - 75.0, 0.0, FLOOR), *posts, *dowels, axle, stud)
    return cut(body, rod(8.0, 2.0, FLOOR, (0.0, -0.6), PINION_Y))


def loose_parts():
    hexagon = [(7.5 * math.cos(math.radians(30 + 60 * n)), 7.5 * math.sin(math.radians(30 + 60 * n))) for n in range(6)]
    bores = [rod(5.0, POST_TOP, COVER_TOP, (-0.4, 0.0), y) for y in DOWELS_Y]
    # The wheel has a tooth that points at the pinion, and that has a gap for it.
    wheel = gear(WHEEL_TEETH, FLOOR + 5.0, FLOOR + 15.0, 0.0, -math.pi / 2.0)
    pinion = gear(PINION_TEETH, FLOOR + 5.0, FLOOR + 17.0, PINION_Y, math.pi / 2.0 + math.pi / PINION_TEETH)
    collared = [(3.5, 2.0), (4.0, 2.5), (4.0, FLOOR), (7.0, FLOOR), (7.0, FLOOR + 5.0), (4.0, FLOOR + 5.0)]
    return {
        "washer": cut(rod(18.0, FLOOR, FLOOR + 5.0), rod(10.4, FLOOR, FLOOR + 5.0, (-0.4, 0.0))),
        "pinion shaft": turned([*collared, (4.0, POST_TOP - 3.0), (3.2, POST_TOP - 2.2)], PINION_Y),
        "wheel": cut(wheel, rod(10.0, FLOOR + 5.0, FLOOR + 15.0, (-0.5, 0.0))),
        "pinion": cut(pinion, rod(8.0, FLOOR + 5.0, FLOOR + 17.0, (-0.5, 0.0), PINION_Y)),
        "spacer": cut(rod(16.0, FLOOR + 15.0, POST_TOP - 1.0), rod(10.3, FLOOR + 15.0, POST_TOP - 1.0, (-0.4, 0.0))),
        "cover": cut(block(15.0, -61.0, 35.0, POST_TOP, COVER_TOP), *bores, rod(9.0, POST_TOP, COVER_TOP, (-0.5, 0.0))),
        "nut": cut(prism(hexagon, COVER_TOP, COVER_TOP + 6.5), rod(6.647, COVER_TOP, COVER_TOP + 6.5, (-0.7, -0.7))),
    }


def shift_of(number):
    shift = gp_Trsf()
    shift.SetTranslation(gp_Vec(ROW_PITCH[0] * (number % 5), ROW_PITCH[1] * (number // 5), 0.0))
    return shift


def write(file, count):
    y_up = gp_Trsf()
    y_up.SetRotation(gp_Ax1(gp_Pnt(0.0, 0.0, 0.0), gp_Dir(1.0, 0.0, 0.0)), -math.pi / 2.0)
    document = TDocStd_Document(TCollection_ExtendedString("XmlXCAF"))
    shapes = XCAFDoc_DocumentTool.ShapeTool_s(document.Main())
    assembly = shapes.NewShape()
    TDataStd_Name.Set_s(assembly, TCollection_ExtendedString("gearbox"))

    whole = fused(*(BRepBuilderAPI_Transform(housing(), shift_of(number), True).Shape() for number in range(count)))
    for name, shape in {"housing": whole, **loose_parts()}.items():
        label = shapes.AddShape(shape, False)
        TDataStd_Name.Set_s(label, TCollection_ExtendedString(name))
        for number in range(1 if name == "housing" else count):
            instance = shapes.AddComponent(assembly, label, TopLoc_Location(y_up.Multiplied(shift_of(number))))
            TDataStd_Name.Set_s(instance, TCollection_ExtendedString(name))
    shapes.UpdateAssemblies()
    writer = STEPCAFControl_Writer()
    Interface_Static.SetIVal_s("write.surfacecurve.mode", 0)
    writer.Transfer(document)
    writer.Write(str(file))


if __name__ == "__main__":
    write(Path(sys.argv[2]), int(sys.argv[1])) if len(sys.argv) > 2 else write(FILE, 1)
