"""The normalised Gaussian basis: f(x) = φ(x)ᵀw."""

import numpy as np
from numpy.typing import NDArray

from rdmp_bt.geometry.arrays import Array

# a_h in ψ_i = exp(−a_h (x − c_i)² / (c_{i+1} − c_i)²). Narrower kernels make the acceleration ripple.
WIDTH_GAIN = 0.6
_NEIGHBOURS = 13  # Kernels further away weigh less than 1e-9.


def overhang(kernels: int) -> float:
    """How many spacings the centres reach past each end, so that a path can begin or end in motion."""
    return min(1.5, (kernels - 2) / 6.0)


def centres(kernels: int) -> Array:
    result: Array = (np.arange(kernels) - overhang(kernels)) / (kernels - 1 - 2 * overhang(kernels))
    return result


def activations(phases: Array, kernels: int) -> tuple[NDArray[np.intp], Array]:
    """For each phase, which kernels matter and their φ. The cost does not grow with `kernels`."""
    in_spacings = phases * (kernels - 1 - 2 * overhang(kernels)) + overhang(kernels)
    count = min(_NEIGHBOURS, kernels)
    first = np.clip(np.rint(in_spacings).astype(np.intp) - count // 2, 0, kernels - count)
    indices = first[:, None] + np.arange(count)
    gaussians = np.exp(-WIDTH_GAIN * (in_spacings[:, None] - indices) ** 2)
    return indices, gaussians / gaussians.sum(axis=1, keepdims=True)


def evaluate(weights: Array, phases: Array) -> Array:
    """f(x), one row per phase."""
    result = np.empty((len(phases), weights.shape[1]))
    for first in range(0, len(phases), 50_000):
        rows = slice(first, first + 50_000)
        indices, values = activations(phases[rows], len(weights))
        result[rows] = np.matmul(values[:, None, :], weights.take(indices, axis=0))[:, 0]
    return result
