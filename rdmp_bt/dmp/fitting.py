"""Weights from samples of the pose alone: no velocities or accelerations are needed."""

from typing import Any, Literal

import numpy as np

from rdmp_bt.dmp import basis
from rdmp_bt.geometry.arrays import Array

Method = Literal["least_squares", "locally_weighted"]

# Relative to the data's weight per kernel. Enough to bridge a gap without ringing.
_SMOOTHING = 2e-5
_END_WEIGHT = 1e4


def fit(phases: Array, values: Array, kernels: int, method: Method) -> Array:
    """One row of weights per kernel, for values sampled at rising phases from 0 to 1."""
    from scipy import sparse

    indices, activations = basis.activations(phases, kernels)
    row_starts = np.arange(0, indices.size + 1, indices.shape[1])
    design = sparse.csr_array((activations.ravel(), indices.ravel(), row_starts), (len(phases), kernels))
    # A sample counts for the time that it stands for, so that a burst weighs no more than a lone sample.
    shares = np.minimum(np.gradient(phases) * kernels, 1.0)
    if method == "locally_weighted":
        return _locally_weighted(design, shares, phases, values)
    return _least_squares(design, shares, values)


def _least_squares(design: Any, shares: Array, values: Array) -> Array:
    """Minimise ‖Φw − y‖² plus a little of w's curvature, through the first and the last sample."""
    from scipy.linalg import solveh_banded

    shares[[0, -1]] = _END_WEIGHT
    weighted = design.T.multiply(shares).tocsr()
    normal = weighted @ design
    kernels = normal.shape[0]
    bands = np.zeros((min(13, kernels), kernels))
    for offset, band in enumerate(bands):
        band[: kernels - offset] = normal.diagonal(offset)
    second_difference = (1.0, -2.0, 1.0)
    for row in range(3 if kernels > 2 else 0):
        for column in range(row, 3):
            product = second_difference[row] * second_difference[column]
            bands[column - row, row : kernels - 2 + row] += _SMOOTHING * product
    weights: Array = solveh_banded(bands, weighted @ values, lower=True)
    return weights


def _locally_weighted(design: Any, shares: Array, phases: Array, values: Array) -> Array:
    """Each weight is the value, at its kernel's centre, of a line fitted to the samples under it."""
    centres = basis.centres(design.shape[1])
    mass = design.T @ shares
    has_samples = mass > 1e-3
    mass = np.maximum(mass, 1e-300)

    def local_mean(samples: Array) -> Array:
        mean: Array = (design.T @ (shares[:, None] * samples)) / mass[:, None]
        return mean

    x = phases[:, None]
    mean_x, mean_y = local_mean(x), local_mean(values)
    variance = local_mean(x * x) - mean_x**2 + 1e-4 / len(centres) ** 2
    slopes = (local_mean(x * values) - mean_x * mean_y) / variance
    bridged = np.column_stack([np.interp(centres, phases, column) for column in values.T])
    return np.where(has_samples[:, None], mean_y + slopes * (centres[:, None] - mean_x), bridged)
