"""The one judge of a seat: a pure function of the evidence. Only `seated` is a success, or corrects a frame."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

# A bottom this near to where a witness puts it is the bottom. The error of a touch is about 0.1 mm.
SURE_WITHIN_M = 0.0004
# A touch this near to where empty fingers would stop may have been theirs.
_LIKE_EMPTY_M = 0.0005


@dataclass(frozen=True)
class Bottom:
    """Where the bottom is expected, and how surely."""

    beyond_m: float
    """How much further in than the target."""
    tolerance_m: float
    """A part that stops further short than this is not seated."""
    deepest_m: float
    """Nor is one that goes further past it than this."""
    sure_within_m: float
    """Between this and the tolerance, the fixture may stand high, or something may lie in the hole."""
    is_felt: bool = False
    """Whether it is reckoned from a touch at the mouth, and not from the declared height."""
    witnesses_m: tuple[float, ...] = ()
    """Where others put it, like `beyond_m`: the parts beside it, or the declared height."""
    is_disputed: bool = False
    """Whether even a stop right there needs a witness, or a touch at the rim: other touches put the bottom
    lower, a tilt may have raised the mouth, or a thin part may be missing from under this one."""


class Fit(NamedTuple):
    """What the force did between the chamfer and the bottom, and what was asked of it. In newtons."""

    peak_n: float = 0.0
    least_peak_n: float = 0.0
    click_n: float = 0.0
    least_click_n: float = 0.0
    outside_band: str | None = None
    is_click_early: bool = False
    """Whether the part went on a long way after its click, which then says nothing of where it stopped."""


@dataclass(frozen=True)
class Evidence:
    frame: str
    bottom: Bottom
    ending: Literal["free", "contact", "stall"]
    short_m: float
    """How far before the expected bottom the part touched, or the motion ended."""
    force_n: float = 0.0
    needs_bottom: bool = True
    straight_m: float | None = None
    """The length of a declared hole, without its chamfer."""
    dive_m: float = 0.0
    """How deep the part's middle can go with one end still on the rim, by turning in the fingers."""
    is_soft_stop: bool = False
    """Whether friction alone took up the press, with no steep rise at its end."""
    has_keeled_over: bool = False
    """Whether the part has turned so far in the fingers that the tool's depth says nothing of it."""
    is_press_fit: bool = False
    empty_stops_m: tuple[float, ...] = ()
    """Like `short_m`: where empty fingers would stop, if the gripper cannot tell that they are empty."""
    is_held_sideways: bool | None = None
    """Whether a shaft or a wall was felt beside the part, if that has been tried."""
    fit: Fit = Fit()  # noqa: RUF009


class Verdict(NamedTuple):
    state: Literal["seated", "jammed", "missed", "rejected", "unsure"]
    """`rejected` is a part that went home, but not as a good one does."""
    fault: str = ""
    reason: str = ""
    needs_mouth: bool = False
    """Whether a touch at the mouth would settle it."""


def judge(evidence: Evidence) -> Verdict:
    return _judge_depth(evidence) or _judge_stop(evidence) or judge_fit(evidence.fit) or _judge_height(evidence)


def _judge_depth(evidence: Evidence) -> Verdict | None:
    bottom, frame, short_m = evidence.bottom, evidence.frame, evidence.short_m
    if evidence.has_keeled_over:
        reason = f"the part has keeled over in the fingers at '{frame}'; grasp it harder, or use grooved fingers"
        return Verdict("unsure", "not_seated", reason)
    if evidence.needs_bottom and (evidence.ending == "free" or short_m < -bottom.deepest_m):
        return Verdict("unsure", "not_seated", f"found no bottom within {bottom.deepest_m * 1e3:.4g} mm of '{frame}'")
    if evidence.ending == "free":
        return None
    if evidence.is_soft_stop and evidence.needs_bottom and not evidence.is_press_fit:
        rubbed = f"it rubbed with {evidence.force_n:.1f} N in '{frame}', and met no hard bottom"
        return Verdict("jammed", "jam", f"{rubbed}; a press fit needs a `force_window`")
    if short_m <= bottom.tolerance_m:
        return None
    if evidence.straight_m is not None and short_m < evidence.straight_m - max(bottom.deepest_m, evidence.dive_m):
        return Verdict("jammed", "jam", f"stuck inside '{frame}', {short_m * 1e3:.1f} mm from its bottom")
    how = "stalled" if evidence.ending == "stall" else "met contact"
    return Verdict("missed", "contact", f"{how} {max(short_m - bottom.beyond_m, 0.0) * 1e3:.1f} mm before '{frame}'")


def _judge_stop(evidence: Evidence) -> Verdict | None:
    """The tool stopped at about the right depth. Was that the part, on the bottom?"""
    frame = evidence.frame
    if evidence.ending == "free":
        return None
    if evidence.ending == "stall" or (evidence.is_soft_stop and evidence.needs_bottom):
        return Verdict(
            "jammed", "jam", f"it stalled with {evidence.force_n:.1f} N in '{frame}', and met no hard bottom"
        )
    if any(abs(evidence.short_m - stop_m) < _LIKE_EMPTY_M for stop_m in evidence.empty_stops_m):
        doubt = (
            f"empty fingers would stop at the same depth in '{frame}', and the gripper cannot tell if it holds a part"
        )
        return Verdict("unsure", "not_seated", f"{doubt}; hold the part higher, or give the gripper a sensor")
    if evidence.is_held_sideways is False:
        return Verdict("unsure", "not_seated", f"it is at the depth of '{frame}', but nothing holds it sideways")
    return None


def judge_fit(fit: Fit) -> Verdict | None:
    """None if the force on the way in was as asked."""
    if fit.outside_band:
        return Verdict("rejected", "out_of_band", fit.outside_band)
    if fit.peak_n < fit.least_peak_n:
        reason = f"it went in with {fit.peak_n:.1f} N, where at least {fit.least_peak_n:g} N were expected"
        return Verdict("rejected", "loose_fit", reason)
    if fit.click_n < fit.least_click_n:
        reason = f"the force dropped by {fit.click_n:.1f} N, where a click of {fit.least_click_n:g} N was expected"
        return Verdict("rejected", "no_click", reason)
    return None


def _judge_height(evidence: Evidence) -> Verdict:
    bottom, short_m = evidence.bottom, evidence.short_m
    found_m = bottom.beyond_m - short_m
    has_witness = any(abs(found_m - witness_m) <= SURE_WITHIN_M for witness_m in bottom.witnesses_m)
    # Past the declared bottom, the fixture stands low by who knows how much, and that may hide debris.
    off_m = short_m if bottom.is_felt else abs(short_m)
    is_as_expected = off_m <= bottom.sure_within_m and not bottom.is_disputed
    # A latch that has snapped is where it belongs, however high its fixture stands.
    has_snapped_home = evidence.fit.least_click_n and not evidence.fit.is_click_early
    if evidence.ending == "free" or is_as_expected or has_witness or has_snapped_home:
        return Verdict("seated")
    if off_m <= bottom.sure_within_m:
        doubt = f"it stopped as expected in '{evidence.frame}', but the fixture's height is in doubt"
        return Verdict("unsure", "not_seated", doubt, needs_mouth=True)
    stopped = f"it stopped {abs(short_m) * 1e3:.1f} mm {'short' if short_m > 0.0 else 'deep'} in '{evidence.frame}'"
    return Verdict("unsure", "not_seated", f"{stopped}, and nothing shows that this is the bottom", needs_mouth=True)
