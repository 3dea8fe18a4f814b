"""The band of force against depth that good parts keep to."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, model_validator

from rdmp_bt.assembly.force_curve import RUN_UP_M, STEP_MM, Profile
from rdmp_bt.toolkit import Keys, Number

FEWEST_GOOD_RUNS = 5
# A click comes this many steps sooner or later, with the give of the hand.
_SLACK_STEPS = 2
# The band is at least this far from the good runs' mean, and from the furthest of them.
_DEVIATIONS, _MARGIN_N = 4.0, 1.2
# The force must be outside it for this many steps in a row.
_STEPS_OUTSIDE = 3
# A part that starts deeper than this share of a band has not shown enough of itself.
_LEAST_COVERED_SHARE = 0.5
# A stray is this many times as far from the median as most runs are, and further than the second figure.
_STRAY_FACTOR, _LEAST_STRAY_N = 6.0, 2.0
# With more strays than this leaves, good parts simply differ that much.
_LEAST_KEPT_SHARE = 0.8


def _require_three(row: Any) -> Any:
    if not (isinstance(row, list | tuple) and len(row) == 3):
        raise ValueError("expected a list of 3 values")
    return row


class Band(Keys):
    format: Literal["1"] = "1"
    """The version of the file format."""
    learned_from: int | None = None
    """How many insertions."""
    rows: Annotated[
        list[Annotated[tuple[Number, Number, Number], BeforeValidator(_require_three)]], Field(min_length=2)
    ]
    """Each has the millimetres before the bottom, the least force there and the most, in newtons."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        depths_mm, lows_n, highs_n = np.array(self.rows).T
        if (np.diff(depths_mm) >= 0.0).any() or depths_mm[-1] < 0.0:
            raise ValueError("the rows must run from the mouth to the bottom, with ever fewer millimetres to go")
        if (lows_n >= highs_n).any():
            raise ValueError(f"at {depths_mm[np.argmax(lows_n >= highs_n)]:g} mm the least force is not below the most")
        return self

    @property
    def least_way_m(self) -> float:
        """How far before the bottom a part must start, to be judged."""
        return 1e-3 * _LEAST_COVERED_SHARE * self.rows[0][0] + RUN_UP_M

    def objection_to(self, profile: Profile) -> str | None:
        """For a part that has gone to the bottom."""
        depths_mm, lows_n, highs_n = np.array(self.rows[::-1]).T
        is_judged = (profile.before_bottom_mm >= depths_mm[0] - 1e-6) & (
            profile.before_bottom_mm <= depths_mm[-1] + 1e-6
        )
        at_mm, forces_n = profile.before_bottom_mm[is_judged], np.array(profile.forces_n)[is_judged]
        if len(at_mm) < _STEPS_OUTSIDE or at_mm[0] < _LEAST_COVERED_SHARE * depths_mm[-1]:
            return f"only the last {max(at_mm, default=0):.1f} mm of the band's {depths_mm[-1]:g} were felt"
        lows_n, highs_n = np.interp(at_mm, depths_mm, lows_n), np.interp(at_mm, depths_mm, highs_n)
        excess_n = np.maximum(lows_n - forces_n, forces_n - highs_n)
        lasting_n = sliding_window_view(excess_n, _STEPS_OUTSIDE).min(axis=1)
        if lasting_n.max() <= 0.0:
            return None
        worst = (first := int(lasting_n.argmax())) + int(excess_n[first : first + _STEPS_OUTSIDE].argmax())
        return (
            f"it took {forces_n[worst]:.1f} N at {at_mm[worst]:.1f} mm before the bottom, "
            f"where good parts take {lows_n[worst]:.1f} to {highs_n[worst]:.1f} N"
        )


def without_strays(profiles: Sequence[Profile]) -> list[Profile]:
    """One part that has rubbed its way in would widen a band until every bad part passes."""
    steps = _steps_of_most(profiles)
    if steps < 2 * _STEPS_OUTSIDE:
        return list(profiles)
    forces_n = _last_forces_n(profiles, steps)
    distances_n = np.nansum(np.abs(forces_n - np.nanmedian(forces_n, axis=0)), axis=1) / steps
    furthest_n = max(_STRAY_FACTOR * float(np.median(distances_n)), _LEAST_STRAY_N)
    kept = [profile for profile, distance_n in zip(profiles, distances_n, strict=True) if distance_n <= furthest_n]
    return kept if len(kept) >= max(FEWEST_GOOD_RUNS, _LEAST_KEPT_SHARE * len(profiles)) else list(profiles)


def learn_band(profiles: Sequence[Profile]) -> Band | None:
    """Over the depth that most of them cover. None if that is next to nothing."""
    steps = _steps_of_most(profiles)
    if steps < 2 * _STEPS_OUTSIDE:
        return None
    forces_n = _last_forces_n(profiles, steps)
    mean_n, spread_n = np.nanmean(forces_n, axis=0), _DEVIATIONS * np.nanstd(forces_n, axis=0, ddof=1)
    lows_n = np.minimum(mean_n - spread_n, np.nanmin(forces_n, axis=0) - _MARGIN_N)
    highs_n = np.maximum(mean_n + spread_n, np.nanmax(forces_n, axis=0) + _MARGIN_N)
    nearby = [
        sliding_window_view(np.pad(each, _SLACK_STEPS, "edge"), 2 * _SLACK_STEPS + 1) for each in (lows_n, highs_n)
    ]
    table = np.column_stack([STEP_MM * np.arange(steps)[::-1], nearby[0].min(axis=1), nearby[1].max(axis=1)])
    return Band(learned_from=len(profiles), rows=(table.round(1) + 0.0).tolist())


def _steps_of_most(profiles: Sequence[Profile]) -> int:
    lengths = sorted((len(profile.forces_n) for profile in profiles), reverse=True)
    return lengths[max(len(lengths) // 2, FEWEST_GOOD_RUNS - 1)]


def _last_forces_n(profiles: Sequence[Profile], steps: int) -> NDArray[np.float64]:
    """A row for each, ending at the bottom, with NaN where it was not felt."""
    forces_n = np.full((len(profiles), steps), np.nan)
    for row, profile in zip(forces_n, profiles, strict=True):
        covered = profile.forces_n[-steps:]
        row[steps - len(covered) :] = covered
    return forces_n
