"""Finding a hole from where each miss pressed: a belief over the hole's offset and the surface's tilt.

Each hypothesis predicts where the part touches: the lowest point of its rim that is not over the hole.
That is compared with the measured centre of pressure and the height of the touch.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from rdmp_bt.geometry.arrays import Array
from rdmp_bt.recovery.strategies.base import Aim, Miss, Search, Strategy

# The model is derived in docs/belief.md, which also tells which way to change each of these.
# Within 10 mm, neighbouring offsets are 0.5 mm apart: under half of what a 1 mm chamfer leads in.
_OFFSETS = 1300
# Neighbouring tilts are 0.25° apart, which lifts the rim of a 30 mm part by about the height's error.
_TILTS = 140
# 5° apart, which places the centre of pressure more finely than it can be measured.
_RIM_POINTS = 72
# Fixtures are taken to be level within 1°, most of them much better. The rest is room for the arm's own error.
_STEEPEST_TILT_RAD = math.radians(1.6)
_USUAL_TILT_RAD = math.radians(0.6)
# Arm and fingers deflect about this much, so that rim points at nearly one height share the load.
_DEFLECTION_RAD = 0.0012
# Of the part's size. It stands for friction and the model's own error, and was tuned in simulation.
_PRESSURE_ERROR_SHARE = 0.13
# What the sensor's noise leaves in a moment that has been averaged at rest.
_MOMENT_NOISE_NM = 0.005
# About twice an arm's repeatability, since the touch is extrapolated from the rise in force.
_HEIGHT_ERROR_M = 0.07e-3
# A moment error that lasts the whole search: a good sensor's, and more rarely one at the edge of its data sheet.
_MOMENT_BIASES_NM = (0.03, 0.25)
_BIAS_PRIORS = (0.8, 0.2)
# A reading more than 3.4 standard deviations off counts no worse, so that no single one rules a hypothesis out.
_OUTLIER_FLOOR = 0.003
# Parts sit in the fingers a little differently, so the edge of the region that leads in is not sharp.
_CAPTURE_BLUR_M = 0.15e-3
# A part that is well aimed still sticks now and then, so a miss never rules its own place out.
_CAPTURE_CHANCE = 0.98
# Enough to outweigh a fixture's tilt of 1°, so that the lean decides which side touches.
_STEEPEST_LEAN_RAD = math.radians(1.4)
_LEAN_DIRECTIONS = 16
# With a better chance than this the next try is meant to go in, and an upright part does that best.
_SURE_ENOUGH = 0.6
# With a worse chance than the first, the best place is a guess, and any with this share of its chance is as good.
_SURE_OF_REGION, _AS_LIKELY_SHARE = 0.2, 0.5
# Hypotheses drawn to compare leans. Their mean is then good to a few per cent, in a few milliseconds.
_SAMPLES = 400
_NEAR_ENOUGH_TO_SEARCH_M = 0.002


def _sunflower(count: int, radius: float) -> Array:
    """Points that cover a disc evenly."""
    index = np.arange(count) + 0.5
    angles = index * math.pi * (3.0 - math.sqrt(5.0))
    return np.asarray(radius * np.sqrt(index / count)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)]))


class ContactBelief(Strategy):
    """Aim where the hole most likely is, leaning the part so that a miss tells the most."""

    needs_hole = True

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        assert search.hole is not None
        self._hole = hole = search.hole
        # Where a search in contact does the rest, an aim need only be near enough for that.
        self._capture_m = max(
            hole.capture_m, min(_NEAR_ENOUGH_TO_SEARCH_M, 0.4 * hole.part.half_width_m) * hole.needs_search
        )
        # Only what is inside its chamfer can touch a flat surface.
        face = hole.wall if hole.is_shaft else hole.part
        inset_m = hole.chamfer_m - hole.part_chamfer_m if hole.is_shaft else hole.part_chamfer_m
        self._mouth = hole.part.grown(hole.part_chamfer_m if hole.is_shaft else hole.capture_m - inset_m)
        self._rim = face.grown(-inset_m).rim(_RIM_POINTS)
        self._size_m = float(np.linalg.norm(self._rim, axis=1).mean())
        self._offsets = _sunflower(_OFFSETS, search.within_m + 0.3 * hole.capture_m)
        self._tilts = _sunflower(_TILTS, _STEEPEST_TILT_RAD)
        tilt_priors = np.exp(-0.5 * (self._tilts**2).sum(axis=1) / _USUAL_TILT_RAD**2)
        shape = (len(_BIAS_PRIORS), _OFFSETS, _TILTS)
        self._weights = np.broadcast_to(np.outer(_BIAS_PRIORS, tilt_priors)[:, None, :], shape).astype(np.float32)
        # What every reading has in common: the moment's bias in x and y, and the surface's height.
        self._common = np.zeros((3, *shape), np.float32)
        self._seen = 0
        x, y = self._offsets.T.astype(np.float32, order="C")
        self._captures = self._capture(x[:, None] - x, y[:, None] - y)

    def next_aim(self, misses: Sequence[Miss]) -> Aim:
        for miss in misses[self._seen :]:
            self._learn_from(miss)
        chances = self._captures @ self._weights.sum(axis=(0, 2)) / self._weights.sum()
        # Among places that the misses can hardly tell apart, the nearest to the last aim is tried first.
        is_likely = chances >= _AS_LIKELY_SHARE * chances.max()
        for miss in misses:
            is_likely &= np.linalg.norm(self._offsets - miss.aim[:2], axis=1) > self._hole.capture_m
        away_m = np.linalg.norm(self._offsets - (misses[-1].aim[:2] if misses else (0.0, 0.0)), axis=1)
        is_sure = chances.max() > _SURE_OF_REGION or not is_likely.any()
        x_m, y_m = self._offsets[chances.argmax() if is_sure else np.where(is_likely, away_m, np.inf).argmin()].tolist()
        if chances.max() > _SURE_ENOUGH:
            return Aim(x_m, y_m)
        return max(self._leaning(x_m, y_m), key=self._surprise())

    def _capture(self, x_m: Array, y_m: Array) -> Array:
        """The chance that the part goes in, so far off."""
        off_m = np.sqrt(x_m * x_m + y_m * y_m) if self._hole.part.is_round else np.maximum(np.abs(x_m), np.abs(y_m))
        return np.asarray(0.5 - 0.5 * np.tanh((off_m - self._capture_m) / (2.0 * _CAPTURE_BLUR_M)))

    def _predict(self, aim: Aim, offsets: Array, tilts: Array, paired: bool = False) -> tuple[Array, Array, Array]:
        """The centre of pressure and the height of the touch: for every offset with every tilt, or for pairs."""
        from_hole = np.array(aim[:2]) - offsets
        # A shaft is a peg that points up, and the part's bore is the hole for it.
        apart = -from_hole if self._hole.is_shaft else from_hole
        over_hole = self._mouth.contains(apart[:, :1] + self._rim[:, 0], apart[:, 1:] + self._rim[:, 1])
        support = np.where(over_hole, 1e-200, 1.0)
        deflection_m = _DEFLECTION_RAD * self._size_m
        loads = np.exp((tilts + aim[2:]) @ self._rim.T / deflection_m)

        def total(values: Array) -> Array:
            return np.einsum("ij,ij->i", support, values) if paired else support @ values.T

        load = total(loads)
        x_m, y_m = total(loads * self._rim[:, 0]) / load, total(loads * self._rim[:, 1]) / load
        if self._hole.is_shaft:
            shifts = np.column_stack([apart, from_hole @ aim[2:]]).T
            x_shift, y_shift, z_shift = shifts if paired else shifts[:, :, None]
            return x_m + x_shift, y_m + y_shift, z_shift - deflection_m * np.log(load)
        surface = -np.einsum("ij,ij->i", from_hole, tilts) if paired else -from_hole @ tilts.T
        return x_m, y_m, surface - deflection_m * np.log(load)

    def _learn_from(self, miss: Miss) -> None:
        readings = (miss.pressure_x_m, miss.pressure_y_m, miss.touch_z_m)
        predicted = self._predict(miss.aim, self._offsets, self._tilts)
        errors = [(reading - value).astype(np.float32) for reading, value in zip(readings, predicted, strict=True)]
        noise_m = math.hypot(_PRESSURE_ERROR_SHARE * self._size_m, _MOMENT_NOISE_NM / miss.force_n)
        height_error_m = _HEIGHT_ERROR_M
        # Askew, a straight-sided part rests on either end, or has turned flat, wherever the hole is.
        if self._hole.askew_rad and not self._hole.part.is_round:
            errors[1] *= noise_m / math.hypot(noise_m, self._hole.part.half_length_m)
            height_error_m = math.hypot(_HEIGHT_ERROR_M, 0.3 * self._hole.edge_lead_m)
        for index, bias_nm in enumerate(_MOMENT_BIASES_NM):
            fit = np.ones_like(errors[0])
            # Each common error is a Kalman estimate, whose variance depends only on the count of readings.
            for axes, noise, prior in (((0, 1), noise_m, bias_nm / miss.force_n), ((2,), height_error_m, 1.0)):
                variance = 1.0 / (1.0 / prior**2 + self._seen / noise**2)
                spread = variance + noise**2
                news = [errors[axis] - self._common[axis, index] for axis in axes]
                bell = np.exp(np.maximum(sum(part * part for part in news) * (-0.5 / spread), -30.0))
                fit *= bell * (noise**2 / spread if len(axes) == 2 else 1.0) + _OUTLIER_FLOOR
                for axis, part in zip(axes, news, strict=True):
                    self._common[axis, index] += part * (variance / spread)
            self._weights[index] *= fit
        would_miss = 1.0 - _CAPTURE_CHANCE * self._capture(*(self._offsets - miss.aim[:2]).T)
        self._weights *= (would_miss / self._weights.max()).astype(np.float32)[:, None]
        np.maximum(self._weights, 1e-20, out=self._weights)
        self._seen += 1

    def _leaning(self, x_m: float, y_m: float) -> list[Aim]:
        """Leans that still let the part go home, for they take up at most half the clearance."""
        lean_rad = min(_STEEPEST_LEAN_RAD, 0.5 * self._hole.clearance_m / self._hole.depth_m)
        # Flat fingers are firm only along x. Any other lean would turn the part in them, further with each miss.
        directions = 2 if self._hole.askew_rad else _LEAN_DIRECTIONS
        angles = np.arange(directions) * math.tau / directions
        return [Aim(x_m, y_m), *(Aim(x_m, y_m, lean_rad * math.cos(a), lean_rad * math.sin(a)) for a in angles)]

    def _surprise(self) -> Callable[[Aim], float]:
        """A measure of how much the reading after an aim would vary with where the hole is."""
        cumulative = np.cumsum(self._weights.sum(axis=0), dtype=float)
        drawn = np.searchsorted(cumulative, (np.arange(_SAMPLES) + 0.5) / _SAMPLES * cumulative[-1])
        offsets, tilts = self._offsets[drawn // _TILTS], self._tilts[drawn % _TILTS]
        shuffled = self.search.random.permutation(offsets)

        def surprise(aim: Aim) -> float:
            here, elsewhere = (np.array(self._predict(aim, at, tilts, paired=True)[:2]) for at in (offsets, shuffled))
            noise_m = _PRESSURE_ERROR_SHARE * self._size_m
            return float(1.0 - np.exp(-0.25 * ((here - elsewhere) ** 2).sum(axis=0) / noise_m**2).mean())

        return surprise
