"""Every gain of force control, from the stiffness k of the contact and the arm's reaction time T.

Whatever is commanded now shows in the force only after T. So an arm that meets a surface at the speed v presses
k v T harder before it can stop, and a loop v = g (wanted − measured) / (k T) oscillates once g is above π / 2.
"""

import math

# The stiffest that real logs show. Every contact is taken for this until it has been felt.
CAUTIOUS_N_PER_M = 120e3
# On a measured stiffness, for the next touch of the same fixture.
STIFFNESS_MARGIN = 1.15
# A flat bottom is stiffer than the edge that was felt.
FLAT_BOTTOM_FACTOR = 1.3
# A touch may exceed its force by this factor.
OVERSHOOT = 1.4
# A hit is hard if it exceeds what counts as contact by this factor.
HARD_HIT_SHARE = 1.5
# Of a limit: the most that a first touch may reach.
TOUCH_BUDGET_SHARE = 0.6
# Of the way by which the arm trails its command at a touch. What is left builds up about the force that is wanted.
_RECOIL_SHARE = 0.5
# On a measured impact. It is the very figure that is to be bounded, and so needs less margin than a stiffness.
IMPACT_MARGIN = 1.08
# On a servo that only smooths, a recoil halves a touch, and a stiffness may read 30 % high. An impact that says
# more than that is from a soft spot.
LARGEST_RECOIL_GAIN = 2.6
# g, which leaves a contact room to be three times as stiff as was thought.
_LOOP_GAIN = 0.45
# A contact this far from the tool's axis is taken to be half as stiff, and none softer. The loop has room for that.
_HALVING_LEVER_M = 0.05
# A real arm's own ringing is no quicker than this, whatever lag it reports.
_SHORTEST_REACTION_S = 0.02


def reaction_s(lag_s: float, filter_s: float, period_s: float, damping_s: float = 0.0) -> float:
    """T: the servo's lag, the wrench's filter, and a cycle each for reading and sending.

    An impedance controller with the damping b adds b v at once, which is as if it were late by `damping_s` = b / k.
    """
    return max(lag_s + filter_s + 2.0 * period_s, _SHORTEST_REACTION_S) + damping_s


def stiffness_off_axis(stiffness: float, lever_m: float) -> float:
    """A hand that is pressed on beside its axis also gives in tilt."""
    return stiffness / min(1.0 + (lever_m / _HALVING_LEVER_M) ** 2, 2.0)


def damping(stiffness: float, reaction_s: float) -> float:
    """The force for a unit of speed, or the moment for a unit of turning rate."""
    return stiffness * reaction_s / _LOOP_GAIN


def touch_speed(overshoot: float, stiffness: float, reaction_s: float) -> float:
    """The speed at which a touch adds this much force, or moment, before the arm has stopped."""
    return overshoot / (stiffness * reaction_s)


def collision_peak_n(threshold_n: float, speed: float, braking: float, stiffness: float, reaction_s: float) -> float:
    """What a collision reaches, if nothing slips or breaks first."""
    return threshold_n + stiffness * speed * (reaction_s + 0.5 * speed / braking)


def collision_speed(overshoot_n: float, braking: float, stiffness: float, reaction_s: float) -> float:
    """The speed at which a collision adds this much to the threshold."""
    return braking * (math.sqrt(reaction_s**2 + 2.0 * overshoot_n / (stiffness * braking)) - reaction_s)


def recoil_m(speed: float, lag_s: float) -> float:
    """How far the command draws back after a touch at this speed."""
    return _RECOIL_SHARE * speed * lag_s


def recoil_factor(speed: float, acceleration: float, lag_s: float, reaction_s: float) -> float:
    """By which a touch is harder than if the command could draw back at once."""
    recoil_s = 2.0 * math.sqrt(recoil_m(speed, lag_s) / acceleration)
    return 1.0 + recoil_s / reaction_s


def recoiling_touch_speed(
    overshoot_n: float, impact_ns_per_m: float, acceleration: float, lag_s: float, reaction_s: float
) -> float:
    """The speed at which a touch adds this much force, where `impact` × speed × `recoil_factor` has been measured."""
    speed = overshoot_n / impact_ns_per_m
    for _ in range(4):  # The factor grows only with the root of the speed, so this settles quickly.
        speed = overshoot_n / (impact_ns_per_m * recoil_factor(speed, acceleration, lag_s, reaction_s))
    return speed
