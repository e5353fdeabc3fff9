"""What FORM misses on a slope: failure by way of uplift, and a limit state that bends.

Points and directions are on the independent axes of the law's random variables.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from dikewatch_models.arrays import FloatArray, floats, probability_of
from dikewatch_models.probability.joint import JointLaw
from dikewatch_models.reliability.formula import Values
from dikewatch_models.structures.slope.dike_water import DikeWater
from dikewatch_models.structures.slope.limit_state import Sliding

_LEANS = np.linspace(0.25, 1.0, 7)
_BLOCK, _MOST_BLOCKS = 500, 16


def random_axes(law: JointLaw) -> tuple[str, ...]:
    return tuple(sorted(name for name, each in law.variables.items() if not each.is_constant))


def values_at(law: JointLaw, given: Values, points: FloatArray) -> dict[str, Any]:
    """Return the variables at these points, beside those that are given."""
    axes = random_axes(law)
    scores = (points if (mixing := law.cholesky(axes)) is None else points @ mixing.T).T
    return {**given, **{name: law.variables[name].from_normal(row) for name, row in zip(axes, scores, strict=True)}}


def uplift_rays(
    event: Sliding, law: JointLaw, given: Values, alpha: FloatArray, farthest: float
) -> list[tuple[float, list[float]]]:
    """Return the distance to failure and the influence factors of rays that lean from FORM's towards uplift.

    Below the level of uplift FORM sees no slope towards the loss of a thin cover's strength.
    """
    water, count = event.slope.water, len(alpha)
    assert isinstance(water, DikeWater)
    stepped = values_at(law, given, np.vstack([np.eye(count), -np.eye(count)]))
    factors = water.uplift(stepped, event.columns, event.slope.overburden(stepped, event.columns))[1]
    lowest = np.where(water.thin_cover(event.columns), factors, 1e3).min(axis=-1) + np.zeros(2 * count)
    if not (holding := lowest[:count] - lowest[count:]).any():
        return []
    rays = np.outer(1 - _LEANS, alpha) + np.outer(_LEANS, holding / np.linalg.norm(holding))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    distance = np.linspace(0.0, farthest, 60)
    margins = event(values_at(law, given, -(rays[:, None] * distance[:, None]).reshape(-1, count)))
    reach = np.where(margins.reshape(len(rays), -1) < 0, distance, np.inf).min(axis=1) - distance[1] / 2
    return sorted((beta, ray) for beta, ray in zip(reach.tolist(), rays.tolist(), strict=True) if math.isfinite(beta))


def sampled_ratio(
    events: Sequence[Sliding],
    law: JointLaw,
    given: Values,
    planes: tuple[FloatArray, FloatArray],
    centres: FloatArray,
    cov: float,
) -> tuple[float, float]:
    """Return the probability that any surface slides over that of any plane (beta, alpha), and its relative error.

    Importance sampling around the centres gives both from the same samples, so where FORM is right the ratio is 1
    without noise. Every level has the same random numbers, which keeps the curve smooth.
    """
    (beta, alpha), generator = planes, np.random.default_rng(0)
    shares = np.sqrt(probability_of(np.linalg.norm(centres, axis=1)))
    chosen = np.searchsorted(np.cumsum(shares) / shares.sum(), (np.arange(_BLOCK) + 0.5) / _BLOCK)
    used, counts = np.unique(chosen, return_counts=True)
    sliding, linear = np.zeros(0), np.zeros(0)
    for block in range(_MOST_BLOCKS):
        points = centres[chosen] + generator.standard_normal((_BLOCK, centres.shape[1]))
        exponents = points @ centres[used].T - 0.5 * (centres[used] ** 2).sum(axis=1)
        weights = np.exp(-floats(special.logsumexp(exponents, b=counts / _BLOCK, axis=1)))
        stands = np.ones(_BLOCK, dtype=bool)
        for event in events:
            if stands.any():
                stands[stands] = event(values_at(law, given, points[stands])) >= 0  # NaN is not safe
        sliding = np.r_[sliding, weights * ~stands]
        linear = np.r_[linear, weights * (beta + points @ alpha.T < 0).any(axis=1)]
        if not (sliding.any() and linear.any()):
            return 1.0, 1.0
        ratio = float(sliding.sum() / linear.sum())
        error = float(np.linalg.norm(sliding - ratio * linear) / sliding.sum())
        if error <= cov and (block or error < cov / 2):
            break
    return ratio, error
