"""What an arm is rated to carry, and what weight does to its joints."""

import math
import re

import numpy as np

from rdmp_bt.arms.model import RobotModel
from rdmp_bt.geometry import vectors
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.vectors import Vector

# A description has no rating. These are the makers', for the names that their files go by, the most exact first.
_RATINGS_KG = {
    r"panda|fr3|fer(_|\b)": 3.0,
    r"iiwa_?14": 14.0,
    r"iiwa_?7": 7.0,
    r"xarm_?6": 5.0,
    r"xarm_?7": 3.5,
    r"gen3_?lite": 0.5,
    r"gen3|kinova3|half_arm_1": 4.0,
    r"sawyer": 4.0,
}
# Makers give the rating against the centre of mass only as a graph. This stands in for it: the full rating holds
# this far from the flange, and then for as long as its moment is within a share of the wrist's torque.
_FULL_RATING_WITHIN_M, _WRIST_TORQUE_SHARE = 0.15, 0.75
GRAVITY_M_PER_S2 = 9.81


def rating_by_name_kg(names: str, built_in: dict[str, RobotModel]) -> float | None:
    """The rated payload of the arm that these names from its description identify."""
    ratings_kg = {rf"{name}(?![a-z0-9])": model.payload_kg for name, model in built_in.items()} | _RATINGS_KG
    return next((kg for name, kg in ratings_kg.items() if re.search(rf"(?<![a-z])({name})", names.lower())), None)


def rated_kg(model: RobotModel, centre_in_flange: Vector) -> float:
    """The rating at this centre of mass. Infinite if neither a rating nor the wrist's torque is known."""
    chain, rating_kg = model.chain, model.payload_kg or math.inf
    offset_m = math.hypot(*centre_in_flange)
    if model.is_payload_stated or (model.payload_kg and offset_m <= _FULL_RATING_WITHIN_M):
        return rating_kg
    # From the axis of the joint that bends the wrist, to the flange.
    wrist_m = math.hypot(*(chain.links[-2] @ chain.links[-1]).xyz[:2])
    by_torque_kg_m = _WRIST_TORQUE_SHARE * model.torques_nm[-2] / GRAVITY_M_PER_S2
    by_rating_kg_m = rating_kg * (wrist_m + _FULL_RATING_WITHIN_M) if model.payload_kg else 0.0
    return min(rating_kg, max(by_torque_kg_m, by_rating_kg_m) / (wrist_m + offset_m + 1e-9))


def gravity_torques_nm(model: RobotModel, joints: Array, load_kg: float, centre_in_flange: Vector, up: Vector) -> Array:
    """For rows of joints, what holds the arm and its load still: τᵢ = zᵢ · Σ (cⱼ − oᵢ) × mⱼ g up, over all beyond i."""
    frames = model.chain.frames(joints)
    masses_kg = np.array([each.mass_kg for each in model.masses])
    centres = [
        mass.centre or vectors.scale(link.inverse().xyz, 0.5)
        for mass, link in zip(model.masses, model.chain.links, strict=True)
    ]
    # Each link's mass times its centre and 1. The load is part of the last.
    moments = masses_kg[:, None] * np.column_stack([centres, np.ones(len(centres))])
    moments[-1] += load_kg * np.array([*centre_in_flange, 1.0])
    beyond = np.cumsum((frames[1:] @ moments[:, None, :, None])[::-1, :, :, 0], axis=0)[::-1]
    levers = beyond[..., :3] - beyond[..., 3:] * frames[:-1, :, :3, 3]
    torques_nm: Array = GRAVITY_M_PER_S2 * (np.cross(levers, up) * frames[:-1, :, :3, 2]).sum(axis=2).T
    return torques_nm
