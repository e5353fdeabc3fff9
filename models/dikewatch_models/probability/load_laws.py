"""The law of a load per passage, fitted to a measuring campaign."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from dikewatch_models.arrays import FloatArray
from dikewatch_models.errors import ModelError
from dikewatch_models.probability.distribution import Distribution

FEWEST_VALUES = 30
# The 5 % point of the Anderson-Darling statistic for a normal law with fitted mean and variance.
_REJECTED_ABOVE = 0.752


@dataclass(frozen=True, kw_only=True)
class LoadFit:
    """A maximum-likelihood law and how well it fits."""

    name: str
    law: Distribution
    count: int
    bic: float
    kolmogorov_smirnov: float
    anderson_darling: float

    @property
    def rejected(self) -> bool:
        return self.anderson_darling > _REJECTED_ABOVE

    @property
    def predictive(self) -> Distribution:
        """The law widened by the uncertainty of its mean and variance, as the variance of Student's law is."""
        centre, spread = self.law.parameters
        return replace(self.law, parameters=(centre, spread * math.sqrt((self.count + 1) / (self.count - 3))))


def fit_load(values: FloatArray) -> list[LoadFit]:
    """Return the normal, lognormal and shifted lognormal fits that the values allow, the best by BIC first."""
    values = np.sort(values)
    if len(values) < FEWEST_VALUES or values[0] == values[-1]:
        raise ModelError(f"a fit needs {FEWEST_VALUES} values or more, and some scatter")
    fits = [_described("normal", Distribution("normal", (values.mean(), values.std())), values, 2)]
    if values[0] > 0:
        fits.append(_described("lognormal", _lognormal(values, 0.0), values, 2))

    def shifted(log_gap: float) -> Distribution:
        return _lognormal(values, float(values[0] - values.std() * math.exp(log_gap)))

    # The likelihood grows without bound as the shift nears the lowest value; the useful maximum is the inner one.
    found = optimize.minimize_scalar(
        lambda log_gap: -_log_likelihood(shifted(log_gap), values), bounds=(-4.0, 4.0), method="bounded"
    )
    fits.append(_described("shifted lognormal", shifted(found.x), values, 3))
    return sorted(fits, key=lambda fit: fit.bic)


def pooled_correlation(first: FloatArray, second: FloatArray, prior: float, prior_weight: float) -> float:
    """Return the Pearson correlation of paired values, drawn towards a prior one on Fisher's z scale."""
    if len(first) <= 3 or np.ptp(first) == 0 or np.ptp(second) == 0:
        return prior
    measured, weight = np.clip(np.corrcoef(first, second)[0, 1], -0.99, 0.99), len(first) - 3
    return math.tanh((weight * math.atanh(measured) + prior_weight * math.atanh(prior)) / (weight + prior_weight))


def _lognormal(values: FloatArray, shift: float) -> Distribution:
    logs = np.log(values - shift)
    return Distribution("lognormal", (logs.mean(), logs.std()), shift)


def _log_likelihood(law: Distribution, values: FloatArray) -> float:
    """Holds at the fitted mean and variance only."""
    centre, spread = law.parameters
    return -len(values) * (math.log(spread) + 0.5 * math.log(2 * math.pi * math.e) + centre * (law.family != "normal"))


def _described(name: str, law: Distribution, values: FloatArray, parameters: int) -> LoadFit:
    count, scores = len(values), law.to_normal(values)
    ranks, below = np.arange(1, count + 1), special.ndtr(scores)
    tails = special.log_ndtr(scores) + special.log_ndtr(-scores[::-1])
    return LoadFit(
        name=name,
        law=law,
        count=count,
        bic=parameters * math.log(count) - 2 * _log_likelihood(law, values),
        kolmogorov_smirnov=float(np.maximum(ranks / count - below, below - (ranks - 1) / count).max()),
        anderson_darling=float(-count - (2 * ranks - 1) @ tails / count),
    )
