"""Trees and cells as plain data, so that a run can be drawn without its plug-ins."""

import dataclasses
import datetime
import functools
import importlib.metadata
from typing import Any

import shapely

from rdmp_bt.arms.chain import Chain
from rdmp_bt.arms.model import RobotModel
from rdmp_bt.authoring.cell import Cell
from rdmp_bt.authoring.task import Job
from rdmp_bt.cell.fixtures import whole_meshes
from rdmp_bt.cell.holes import Hole
from rdmp_bt.devices.links import is_loopback
from rdmp_bt.geometry.outline import convex_pieces
from rdmp_bt.geometry.pose import Pose, as_row
from rdmp_bt.geometry.stack import Stack
from rdmp_bt.journal.progress import Record
from rdmp_bt.nodes.core.steps import Step
from rdmp_bt.runs.options import Options

_DRAWN_WITHIN_M = 1e-4


def describe_run(job: Job, options: Options) -> Record:
    placed = job.cell.declared.simulation.placed | job.tasks[0].given
    return {
        "release": importlib.metadata.version("rdmp-bt"),
        "started": datetime.datetime.now().astimezone().isoformat(timespec="seconds"),
        "order": dataclasses.asdict(job.spec),
        "options": dataclasses.asdict(options),
        "cell": describe_cell(job.cell) | {"placed": placed},
        "nodes": describe_nodes(job),
    }


def describe_nodes(job: Job) -> list[Record]:
    """Every node, parents before their children."""
    nodes: list[Record] = []
    for task in job.tasks:
        parents: dict[Step, int] = {}
        for step in task.root.walk():
            parents |= dict.fromkeys(step.children, len(nodes))
            place = step.location
            nodes.append(
                {
                    "path": step.path,
                    "parent": parents.get(step),
                    "kind": "task" if step is task.root else step.kind,
                    "label": step.label,
                    "parameters": step.shown,
                    "is_recovery": step.is_recovery,
                    "moves_arm": step.node_class.moves_arm,
                    "file": place.file.name,
                    "line": place.line,
                    "source": "".join(place.file.lines[place.line - 1 : place.line]).strip()[:160],
                }
            )
    return nodes


def _prisms(stack: Stack, pose: Pose) -> list[Record]:
    """Convex pieces to draw it from, with no chamfers."""
    prisms = []
    for solid, voids in stack.solids_with_voids():
        region = (solid.polygon - shapely.union_all([void.polygon for void in voids])).simplify(_DRAWN_WITHIN_M)
        pieces = [piece.round(5).tolist() for piece in convex_pieces(region)]
        prisms.append({"pose": as_row(pose), "pieces": pieces, "from": solid.from_m, "to": solid.to_m})
    return prisms


def _mouths(hole: Hole) -> list[Any]:
    """Convex polygons that mark where the part goes in."""
    outlines = [(pin.outline, pin.centre) for pin in hole.pins] or [(hole.part, (0.0, 0.0))]
    margin_m = -hole.clearance_m / 2.0 if hole.is_shaft else hole.capture_m
    return [
        (piece + centre).round(5).tolist()
        for outline, centre in outlines
        for piece in convex_pieces(outline.grown(margin_m).polygon.simplify(_DRAWN_WITHIN_M))
    ]


def describe_chain(chain: Chain) -> list[list[float]]:
    """The pose of the first joint, and then from each joint to the next."""
    return [as_row(pose) for pose in (chain.first_joint, *chain.links)]


def _described_arm(model: RobotModel) -> Record:
    """A built-in arm is drawn from its name."""
    solids = [{"frame": link.frame, **link.solid.surface()} for link in model.solids]
    return {"chain": describe_chain(model.chain), "link_solids": solids}


def describe_cell(cell: Cell) -> Record:
    declared = cell.declared
    parts = {
        kind: {
            "is_round": part.outer.is_round,
            "half_size": [part.outer.half_width_m, part.outer.half_length_m],
            "prisms": _prisms(part.stack, Pose((0.0, 0.0, part.tip))),
            "height": part.height_m,
            "tip": part.tip,
            "at": part.at,
        }
        for kind, part in declared.parts.items()
    }
    meshes = whole_meshes(cell.frames, declared.fixtures)
    in_meshes = {frame for body in meshes for frame in body.holes}
    mouths = functools.cache(_mouths)
    holes = {
        name: {
            "fixture": hole.carrier,
            "part": declared.fixtures[hole.fixture].part,
            "surround": 0.0
            if name in in_meshes or hole.lower_part_height_m
            else declared.fixtures[hole.fixture].surround,
            "depth": hole.depth_m,
            "capture": hole.capture_m,
            "is_shaft": hole.is_shaft,
            "pieces": mouths(hole),
        }
        for name, hole in cell.holes.items()
    }
    return {
        "name": cell.name,
        "robot": cell.robot.type,
        "is_on_loopback": is_loopback(getattr(cell.robot.settings, "host", "")),
        "arm": cell.model.name if cell.model else None,
        **(_described_arm(cell.model) if cell.model and not cell.model.closed_form else {}),
        "mounting": as_row(cell.mounting.pose),
        "tool": as_row(declared.tool.point.pose),
        "frames": {name: as_row(cell.frames.in_base(name)) for name in cell.frames},
        "parts": parts,
        "holes": holes,
        "meshes": [{"frame": body.frame, "prisms": _prisms(body.stack, body.pose)} for body in meshes],
        "obstacles": [
            {"name": name, "frame": obstacle.at, **solid.surface()}
            for name, obstacle in declared.obstacles.items()
            for solid in obstacle.solids()
        ],
        "force_limit_n": declared.limits.force,
    }
