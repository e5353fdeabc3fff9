"""Conjugate update of a normal or lognormal variable by measured values."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from dikewatch_models.arrays import FloatArray
from dikewatch_models.errors import ModelError
from dikewatch_models.probability.distribution import Distribution


@dataclass(frozen=True, kw_only=True)
class PriorWeight:
    """How many measurements the prior's mean and its scatter are each worth."""

    mean: float
    scatter: float


def update_by_values(
    prior: Distribution, values: FloatArray, weight: PriorWeight, *, error_std: float = 0.0, variance_share: float = 1.0
) -> Distribution:
    """Return the predictive law of the variable after these independent measurements of it.

    Normal-inverse-gamma update (Rackwitz 1983), on logarithms for a lognormal variable:
    n'' = n' + n, m'' = (n' m' + n y) / n'', v'' = v' + n,
    v'' s''^2 = v' s'^2 + sum (y_i - y)^2 + (n' n / n'') (y - m')^2.
    The predictive Student law is replaced by the normal one of equal variance, s^2 (G + 1/n) v / (v - 2),
    and s' is set so that no measurements give back the prior. G is the share of the point values' variance that
    spatial averaging leaves in the variable (Schweckendiek et al. 2017, note to table 5.3).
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
    prior_squares = spread**2 * (weight.scatter - 2) / (variance_share + 1 / weight.mean)
    within = float(np.sum((scores - average) ** 2))
    if error_std == 0:
        squares = prior_squares + within + weight.mean * count / total * (average - centre) ** 2
        mean = (weight.mean * centre + count * average) / total
        return replace(prior, parameters=(mean, math.sqrt(squares * (variance_share + 1 / total) / (degrees - 2))))

    # With a measurement error the update is conjugate only for a given point variance, so that is summed on a grid.
    error = error_std / prior.factor / (math.exp(average) if prior.family == "lognormal" else 1.0)
    widest = prior_squares + within + (average - centre) ** 2 * weight.mean
    point = np.geomspace(prior_squares / degrees / 50, 50 * widest, 4000)
    measured = point + error**2
    of_average = point / weight.mean + measured / count
    weights = special.softmax(
        -0.5 * (weight.scatter * np.log(point) + prior_squares / point)
        - 0.5 * ((count - 1) * np.log(measured) + within / measured)
        - 0.5 * (np.log(of_average) + (average - centre) ** 2 / of_average)
    )
    gain = point / weight.mean / of_average
    means = centre + gain * (average - centre)
    mean = float(weights @ means)
    variance = weights @ (point * (variance_share + (1 - gain) / weight.mean) + (means - mean) ** 2)
    return replace(prior, parameters=(mean, math.sqrt(variance)))
