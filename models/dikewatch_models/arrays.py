"""Array types and the two conversions that every module needs."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.intp]
BoolArray = NDArray[np.bool_]

# Phi(-8) is 6e-16. Indices are cut off here, so none is ever infinite.
BETA_CAP = 8.0
SMALLEST_PROBABILITY = float(special.ndtr(-BETA_CAP))


def floats(values: ArrayLike) -> FloatArray:
    """Return the values as a float array, without a copy where possible."""
    return np.asarray(values, dtype=np.float64)


def beta_of(probability: ArrayLike, cap: float = BETA_CAP) -> FloatArray:
    """Return the reliability index -Phi^-1(p), within +-cap."""
    return np.clip(-special.ndtri(floats(probability)), -cap, cap) + 0.0


def probability_of(beta: ArrayLike) -> FloatArray:
    """Return Phi(-beta)."""
    return floats(special.ndtr(-floats(beta)))


@cache
def normal_quadrature(count: int) -> tuple[FloatArray, FloatArray]:
    """Return Gauss-Hermite nodes and weights for the mean over a standard normal variable."""
    nodes, weights = special.roots_hermitenorm(count)
    return nodes, weights / weights.sum()


def unit_quadrature(count: int) -> tuple[FloatArray, FloatArray]:
    """Return Gauss-Legendre nodes and weights for the mean over [0, 1]."""
    nodes, weights = special.roots_legendre(count)
    return (nodes + 1) / 2, weights / 2
