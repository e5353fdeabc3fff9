"""Updating a lasting variable by a sensor whose errors are biased and correlated in time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.errors import ModelError
from dikewatch_models.probability.distribution import Distribution

_CONFLICT_SCORE = 5.0
_REACH = 8.0


@dataclass(frozen=True, kw_only=True)
class Belief:
    """A normal law of a variable's score under its prior. The default is the prior itself."""

    mean: float = 0.0
    std: float = 1.0

    def beyond(self, share_seen: float) -> "Belief":
        """Return the belief for loads of which the readings covered only this share.

        Assumption: the score under such loads has this correlation with the one that was seen. The part of the
        shift that is not carried over counts as scatter, so that bad news is not lost.
        """
        variance = (share_seen * self.std) ** 2 + 1 - share_seen**2 + ((1 - share_seen) * self.mean) ** 2
        return Belief(mean=share_seen * self.mean, std=math.sqrt(variance))

    def law(self, prior: Distribution) -> Distribution:
        if prior.family in ("normal", "lognormal"):
            centre, spread = prior.parameters
            return replace(prior, parameters=(centre + spread * self.mean, spread * self.std))
        scores = np.linspace(-_REACH, _REACH, 65)
        values, first = np.unique(prior.from_normal(self.mean + self.std * scores), return_index=True)
        least, most = prior.from_normal([-np.inf, np.inf])
        finite = np.isfinite(values)
        law = Distribution.tabulated(values[finite], scores[first][finite])
        return law.within(float(np.fmax(least, -np.inf)), float(np.fmin(most, np.inf)))


@dataclass(frozen=True, kw_only=True, eq=False)
class Readings:
    """Readings in order of time: value = expected(variable) + systematic errors + autocorrelated noise."""

    values: FloatArray
    # From a column of the variable's values to a row of expected readings for each.
    expected: Callable[[FloatArray], FloatArray]
    # From the variable's value to a row per error that does not average out: its effect at one standard deviation.
    systematic: Callable[[float], FloatArray]
    least_noise_std: float
    # No more than so many readings are independent, however smooth they look.
    occasions: int


@dataclass(frozen=True, kw_only=True)
class Learned:
    belief: Belief
    independent_readings: float
    noise_std: float


def lag_correlation(residuals: FloatArray, fitted_parameters: int) -> float:
    """Return the correlation of neighbouring residuals, raised by the bias that fitting leaves in it."""
    if not (squares := float(residuals @ residuals)) > 0:
        return 0.0
    found = float(residuals[1:] @ residuals[:-1]) / squares
    return float(np.clip(found + (fitted_parameters * (1 + found) + 2 * found) / len(residuals), 0.0, 0.999))


def update_by_readings(prior: Distribution, belief: Belief, readings: Readings) -> Learned:
    """Return the belief after the readings, by Bayes' rule on a grid of the variable's score.

    n readings with lag-one correlation r count as n (1 - r) / (1 + r) independent ones. The noise comes from the
    residuals, so whatever the formula cannot explain widens the result.
    """
    # The bounds of these two families are put back afterwards, which keeps the family.
    uncut = replace(prior, lower=-math.inf, upper=math.inf) if prior.family in ("normal", "lognormal") else prior
    count, best = len(readings.values), float(uncut.from_normal(belief.mean))
    noise_std, independent = readings.least_noise_std, float(readings.occasions)
    for _ in range(3):
        errors = readings.systematic(best)
        found, misfit = _posterior(uncut, belief, readings, errors, noise_std**2 * count / independent)
        best = float(uncut.from_normal(found.mean))
        learned = Learned(belief=found, independent_readings=independent, noise_std=noise_std)
        if count > 1:
            residuals = readings.values - readings.expected(floats([[best]]))[0]
            residuals -= residuals.mean()
            lag = lag_correlation(residuals, 1)
            independent = float(np.clip(count * (1 - lag) / (1 + lag), 1, readings.occasions))
            # Few independent readings understate their own scatter.
            noise_std = max(readings.least_noise_std, math.sqrt(residuals.var() * (1 + 3 / independent)))
    if not misfit < _CONFLICT_SCORE:
        raise ModelError(
            f"the readings lie over {_CONFLICT_SCORE:g} standard deviations from what the model expects; "
            "check the sensor's unit and datum, or correct the variable"
        )
    return learned


def _posterior(
    law: Distribution, belief: Belief, readings: Readings, errors: FloatArray, variance: float
) -> tuple[Belief, float]:
    """Also return how many standard deviations the variable and the systematic errors must move to fit."""
    inner = variance * np.eye(len(errors)) + errors @ errors.T
    low, high = belief.mean - _REACH * belief.std, belief.mean + _REACH * belief.std
    for _ in range(6):
        scores = np.linspace(low, high, 81)
        with np.errstate(all="ignore"):
            residuals = readings.values - readings.expected(law.from_normal(scores)[:, None])
        possible = np.asarray(np.isfinite(residuals).all(axis=1))
        if not possible.any() or not np.isfinite(inner).all():
            raise ModelError("the formula of the reading has no value (NaN)")
        residuals = np.where(possible[:, None], residuals, 0.0)
        moves = np.linalg.solve(inner, errors @ residuals.T).T
        distance = ((scores - belief.mean) / belief.std) ** 2 + (moves**2).sum(axis=1)
        cost = np.where(possible, distance + ((residuals - moves @ errors) ** 2).sum(axis=1) / variance, np.inf)
        likely = np.flatnonzero(cost < cost.min() + 50)
        if likely[-1] - likely[0] > 25:
            break
        low, high = scores[max(likely[0] - 1, 0)], scores[min(likely[-1] + 1, len(scores) - 1)]
    weights = special.softmax(-0.5 * cost)
    mean = float(weights @ scores)
    std = max(math.sqrt(weights @ (scores - mean) ** 2), 1e-9)
    return Belief(mean=mean, std=std), math.sqrt(distance[cost.argmin()])
