"""Conjugate update of a normal or lognormal variable by measured values."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dikewatch_models.arrays import FloatArray
from dikewatch_models.errors import ModelError
from dikewatch_models.probability.distribution import Distribution


@dataclass(frozen=True, kw_only=True)
class PriorWeight:
    """How many measurements the prior's mean and its scatter are each worth."""

    mean: float
    scatter: float


def update_by_values(prior: Distribution, values: FloatArray, weight: PriorWeight) -> Distribution:
    """Return the predictive law of the variable after these independent measurements of it.

    Normal-inverse-gamma update (Rackwitz 1983), on logarithms for a lognormal variable:
    n'' = n' + n, m'' = (n' m' + n y) / n'', v'' = v' + n,
    v'' s''^2 = v' s'^2 + sum (y_i - y)^2 + (n' n / n'') (y - m')^2.
    The predictive Student law is replaced by the normal one of equal variance, s^2 (1 + 1/n) v / (v - 2),
    and s' is set so that no measurements give back the prior.
    """
    if prior.family not in ("normal", "lognormal"):
        raise ModelError(f"measurements update a normal or lognormal variable, not a {prior.family} one")
    if len(values) == 0:
        return prior
    scores = (values - prior.shift) / prior.factor
    if prior.family == "lognormal":
        if scores.min() <= 0:
            raise ModelError(f"the value {values.min():g} is impossible under a lognormal distribution")
        scores = np.log(scores)
    centre, spread = prior.parameters
    count, average = len(scores), float(scores.mean())
    total, degrees = weight.mean + count, weight.scatter + count
    squares = (
        spread**2 * (weight.scatter - 2) / (1 + 1 / weight.mean)
        + float(np.sum((scores - average) ** 2))
        + weight.mean * count / total * (average - centre) ** 2
    )
    mean = (weight.mean * centre + count * average) / total
    return replace(prior, parameters=(mean, math.sqrt(squares * (1 + 1 / total) / (degrees - 2))))
