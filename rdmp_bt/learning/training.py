"""Fitting a shape to a clean recording with as few kernels as the tolerance allows."""

import math
from dataclasses import dataclass

import numpy as np

from rdmp_bt.dmp import basis, fitting
from rdmp_bt.dmp.shape import Shape, encode
from rdmp_bt.errors import InputError
from rdmp_bt.geometry import arrays
from rdmp_bt.geometry.arrays import Array
from rdmp_bt.geometry.pose import from_row
from rdmp_bt.learning.recording import Recording

MOST_KERNELS = 20_000
_FEWEST_TRIED = 8
_GROWTH = 1.25
_SAMPLES_PER_KERNEL_IN_SEARCH = 60


@dataclass(frozen=True)
class Training:
    kernels: int | None = None
    method: fitting.Method = "least_squares"
    tolerance_m: float = 0.25e-3
    tolerance_rad: float = math.radians(0.25)

    def __post_init__(self) -> None:
        is_whole = isinstance(self.kernels, int | np.integer)
        if self.kernels is not None and not (is_whole and 2 <= self.kernels <= MOST_KERNELS):
            raise InputError(f"kernels must be a whole number from 2 to {MOST_KERNELS}, not {self.kernels}")
        if self.method not in ("least_squares", "locally_weighted"):
            raise InputError(f"the method must be least_squares or locally_weighted, not '{self.method}'")
        if not (self.tolerance_m > 0.0 and self.tolerance_rad > 0.0):
            raise InputError("a tolerance must be positive")


@dataclass(frozen=True)
class Fit:
    shape: Shape
    rmse_m: float
    rmse_rad: float
    notes: tuple[str, ...]


def train(recording: Recording, training: Training) -> Fit:
    poses = recording.poses()
    start, goal = from_row(poses[0]), from_row(poses[-1])
    phases = recording.times_s / recording.times_s[-1]
    values = encode(poses[:, :3], poses[:, 3:], start, goal)
    kernels = training.kernels or _fewest_kernels(phases, values, recording.times_s[-1], training)
    shape = Shape(fitting.fit(phases, values, kernels, training.method), start, goal)

    fitted = shape.as_demonstrated(phases)
    errors_m = arrays.norms(fitted[:, :3] - poses[:, :3])
    rmse_m, rmse_rad = _rms(errors_m), _rms(arrays.angles_between(fitted[:, 3:], poses[:, 3:]))
    worst = f"{errors_m.max() * 1e3:.1f} mm at {recording.times_s[errors_m.argmax()]:.2f} s"
    shortfall = f"the fit is {rmse_m * 1e3:.2f} mm and {math.degrees(rmse_rad):.2f}° RMS off, and at worst {worst}"
    if not training.kernels and rmse_m > max(
        10.0 * training.tolerance_m, 5e-3, 0.1 * np.ptp(poses[:, :3], axis=0).max()
    ):
        raise InputError(f"no smooth motion follows these samples: {shortfall}; check their times and columns")
    notes = []
    if rmse_m > 1.05 * training.tolerance_m or rmse_rad > 1.05 * training.tolerance_rad:
        notes.append(f"{shortfall}: {'more kernels would fit closer' if training.kernels else 'noise, or too abrupt'}")
    return Fit(shape, rmse_m, rmse_rad, tuple(notes))


def _fewest_kernels(phases: Array, values: Array, duration_s: float, training: Training) -> int:
    tolerances = np.array([training.tolerance_m, training.tolerance_rad])
    # Least squares is spent at one kernel a sample. A local fit blurs, and needs more.
    per_sample = 2 if training.method == "least_squares" else 8
    most = min(MOST_KERNELS, per_sample * len(phases) + 30, max(100, 20 * per_sample * duration_s))
    noise = _noise(phases, values) if len(phases) >= 50 else np.zeros(2)
    kernels = _FEWEST_TRIED
    while kernels * _GROWTH <= most:
        stride = max(1, len(phases) // (_SAMPLES_PER_KERNEL_IN_SEARCH * kernels))
        taken = np.append(np.arange(0, len(phases) - 1, stride), len(phases) - 1)
        weights = fitting.fit(phases[taken], values[taken], kernels, training.method)
        fitted = basis.evaluate(weights, phases[taken])
        errors = _rms_of_parts(fitted - values[taken])
        # Among few samples, what looks like noise may be the shape.
        floor = 1.1 * noise * (4 * kernels <= len(phases))
        overshoot_m = max(_overshoot_m(fitted[::way, :3], values[taken][::way, :3]) for way in (1, -1))
        if (errors <= np.maximum(tolerances, floor)).all() and overshoot_m < 0.1 * training.tolerance_m + floor[0]:
            break
        kernels = math.ceil(kernels * _GROWTH)
    return kernels


def _overshoot_m(fitted: Array, recorded: Array) -> float:
    """How much further past its end the fit goes than the recording. At a hole's bottom, that is force."""
    from_end_m = arrays.norms(recorded - recorded[-1])
    last_far = np.flatnonzero(from_end_m >= 0.05 * from_end_m.max())[-1]
    direction = (recorded[-1] - recorded[last_far]) / max(from_end_m[last_far], 1e-12)
    return float((fitted[last_far:] @ direction).max() - (recorded[last_far:] @ direction).max())


def _noise(phases: Array, values: Array) -> Array:
    """The white noise in position and orientation, from fourth divided differences."""
    count = len(phases) - 4
    windows = [phases[offset : offset + count] for offset in range(5)]
    factors = np.array(
        [1.0 / np.prod([own - other for other in windows if other is not own], axis=0) for own in windows]
    )
    factors /= np.linalg.norm(factors, axis=0)
    residuals = sum(factors[offset, :, None] * values[offset : offset + count] for offset in range(5))
    deviations = np.median(np.abs(residuals), axis=0) / 0.6745
    return _rms_of_parts(deviations[None, :])


def _rms_of_parts(errors: Array) -> Array:
    return np.array([_rms(arrays.norms(errors[:, :3])), _rms(arrays.norms(errors[:, 3:]))])


def _rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(errors**2)))
