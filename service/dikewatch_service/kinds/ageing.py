"""A structure that weakens with age: solved at fixed ages, and interpolated in beta between them.

The ages do not move with the as-of time, so one day's run finds its problems solved by the day before.
"""

import bisect
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from dikewatch_models.arrays import FloatArray, beta_of, floats, probability_of
from dikewatch_models.reliability.estimate import Estimate

OLDEST_YEARS = 500
_AGES = (0, 1, 2, 4, 7, *range(10, 60, 5), *range(60, 1000, 10))


def ages_around(first: float, last: float) -> Sequence[int]:
    """Return the fixed ages that enclose this span."""
    return _AGES[bisect.bisect_right(_AGES, first) - 1 : bisect.bisect_left(_AGES, last) + 1]


def estimate_at(solved: Mapping[int, Estimate], age: float) -> Estimate:
    """Interpolate in the logarithm of 1 + age, in which fatigue and diffusion are nearly straight lines."""
    around = ages_around(age, age)
    before, after = solved[around[0]], solved[around[-1]]
    if before is after:
        return before
    share = float(np.interp(np.log1p(age), np.log1p(around), (0.0, 1.0)))

    def between(one: FloatArray, other: FloatArray) -> FloatArray:
        return floats((1 - share) * one + share * other)

    def relative(part: FloatArray, whole: FloatArray) -> FloatArray:
        return floats(part / np.maximum(whole, 1e-300))

    probability = probability_of(between(beta_of(before.probability), beta_of(after.probability)))
    errors = (relative(each.standard_error, each.probability) for each in (before, after))
    bounded = (relative(each.bounded, each.probability[:, 0]) for each in (before, after))
    return replace(
        after,
        probability=probability,
        standard_error=probability * between(*errors),
        bounded=probability[:, 0] * between(*bounded),
        failure_scores=between(before.failure_scores, after.failure_scores),
    )
