"""A cell's arm and its mounting, from the robot's keys."""

import dataclasses
import math
from typing import Any

from rdmp_bt.arms.built_in import BUILT_IN_ARMS
from rdmp_bt.arms.chain import Joints
from rdmp_bt.arms.model import RobotModel
from rdmp_bt.arms.ur_kinematics import USUAL_JOINTS
from rdmp_bt.arms.ur_models import ARMS
from rdmp_bt.authoring.cell_file import CellFile
from rdmp_bt.authoring.seating import Objection
from rdmp_bt.authoring.sources import Sources
from rdmp_bt.cell.manipulator import Manipulator
from rdmp_bt.cell.mounting import Mounting
from rdmp_bt.devices.base import Robot
from rdmp_bt.errors import InputError
from rdmp_bt.files.document import Table
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.pose import DOWNWARDS, Pose

_SAME_DOWN_RAD = math.radians(2.0)
# Of the arm's length: where its flange starts, out from the base and above it, in a cell with no `home`.
_USUAL_OUT_SHARE, _USUAL_UP_SHARE = 0.45, 0.4


def read_model(
    document: Table, declared: CellFile, settings: Any, sources: Sources, object_at: Objection
) -> RobotModel | None:
    """The arm that the robot's keys name. None if they name none, and after an objection."""
    model = _named_model(settings)
    flange, base, payload_kg = (_arms_key(settings, key) for key in ("flange", "base", "payload"))
    if _arms_key(settings, "description"):
        from rdmp_bt.arms.description.reading import Description

        limits = declared.limits
        speed_rad_per_s = limits.joint_speed if "joint_speed" in limits.model_fields_set else None
        try:
            file = sources.resolve(document["robot"]["description"])
            model = Description(file, sources, flange, base).model(speed_rad_per_s)
        except InputError as error:
            object_at(["robot", "description"], str(error))
            return None
    elif flange or base:
        object_at(["robot", "flange" if flange else "base"], "this names a link of a `description`, and there is none")
    if model is None:
        if payload_kg:
            object_at(["robot", "payload"], "a `payload` needs the robot's `model` or `description`")
        return None
    if payload_kg:
        model = dataclasses.replace(model, payload_kg=payload_kg, is_payload_stated=True)
    return model if _has_these_joints(model, declared, object_at) else None


def require_named_arm(declared: CellFile, robot_class: type[Robot], settings: Any, object_at: Objection) -> None:
    """Object to whatever needs the arm's joints, if the robot names no arm."""
    if _named_model(settings) or _arms_key(settings, "description"):
        return
    if declared.postures:
        object_at(["postures"], "postures need the robot's `model` or `description`")
    elif robot_class.takes_joints is True:
        object_at(["robot"], "this robot takes joint angles, so it needs a `model` or a `description`")


def read_mounting(declared: CellFile, settings: Any, object_at: Objection) -> Mounting:
    """A robot's `down` is another way to say it."""
    down = getattr(settings, "down", None)
    is_stated = "down" in getattr(settings, "model_fields_set", ())
    if not (isinstance(down, tuple | list) and len(down) == 3 and any(down)):
        return declared.mounting or Mounting()
    if declared.mounting is None:
        return Mounting.from_down(vectors.unit(tuple(down)))
    if is_stated and -vectors.dot(vectors.unit(tuple(down)), declared.mounting.up) < math.cos(_SAME_DOWN_RAD):
        message = (
            f"this disagrees with `mounting`, by which the arm is {declared.mounting.describe()}; drop one of them"
        )
        object_at(["robot", "down"], message)
    return declared.mounting


def manipulator_of(declared: CellFile, model: RobotModel | None, mounting: Mounting) -> Manipulator | None:
    return Manipulator(model, declared.tool.point.pose, declared.limits, mounting.up) if model else None


def usual_joints(arm: Manipulator) -> Joints:
    """Where a simulated arm starts in a cell with no `home`."""
    if arm.model.closed_form:
        return USUAL_JOINTS
    length_m = arm.chain.length_m
    flange = Pose((_USUAL_OUT_SHARE * length_m, 0.0, _USUAL_UP_SHARE * length_m)) @ DOWNWARDS
    postures = arm.postures_at(flange @ arm.tool)
    return postures[0] if postures else tuple(arm.ranges_rad.clip(-math.pi, math.pi).mean(axis=0).tolist())


def _named_model(settings: Any) -> RobotModel | None:
    """The name of a UR has always counted, even in a plug-in's own `model`."""
    return ARMS.get(getattr(settings, "model", None) or "") or BUILT_IN_ARMS.get(_arms_key(settings, "model"))


def _arms_key(settings: Any, key: str) -> Any:
    """A plug-in that has a key of this name for its own purpose keeps it."""
    owner = next((each for each in type(settings).__mro__ if key in vars(each).get("__annotations__", ())), None)
    return getattr(settings, key) if owner and owner.__module__.startswith("rdmp_bt.") else None


def _has_these_joints(model: RobotModel, declared: CellFile, object_at: Objection) -> bool:
    count, objections = len(model.chain), []
    for name, joints in declared.postures.items():
        if len(joints) != count:
            message = f"the posture '{name}' has {len(joints)} angles, but the {model.name} has {count} joints"
            objections.append((["postures", name], message))
    for number, (lowest, highest) in declared.limits.joint_ranges.items():
        keys = ["limits", "joint_ranges", number]
        if int(number) > count:
            objections.append((keys, f"the {model.name} has only {count} joints"))
            continue
        low, high = model.ranges_rad[int(number) - 1]
        if highest <= low or lowest >= high:
            own = f"{math.degrees(low):.0f}° to {math.degrees(high):.0f}°"
            objections.append((keys, f"this leaves nothing of the joint's own range, {own}; a bare number is radians"))
    for keys, message in objections:
        object_at(keys, message)
    return not objections
