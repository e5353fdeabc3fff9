"""Laws of the annual maximum, fitted to a gauge's annual maxima or to its peaks over a threshold."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.errors import ModelError
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.probability.families import FAMILIES, score_of

FEWEST_YEARS = 5
_FEWEST_FOR_A_SHAPE = 30  # a shorter record says too little about the shape to rule out high floods
_SHAPE_PRIOR_STD = 0.15  # assumption; close to the spread of the prior of Martins and Stedinger (2000)


@dataclass(frozen=True, kw_only=True)
class Threshold:
    """Says that the values are all independent peaks above this level in so many years."""

    level: float
    years: float


@dataclass(frozen=True, kw_only=True)
class ExtremeFit:
    """A maximum-likelihood law. The shape is negative for a bounded tail, and 0 unless the law is a GEV."""

    family: str
    location: float
    scale: float
    shape: float
    log_likelihood: float
    count: int

    @property
    def law(self) -> Distribution:
        parameters = (self.location, self.scale, self.shape)
        return Distribution(self.family, parameters if self.family == "gev" else parameters[:2])

    def score(self, criterion: str) -> float:
        """Return the `aic` or the `bic`; lower is better."""
        penalty = 2.0 if criterion == "aic" else math.log(self.count)
        return penalty * len(self.law.parameters) - 2 * self.log_likelihood


def fit_extremes(
    values: FloatArray, family: str = "auto", *, criterion: str = "bic", threshold: Threshold | None = None
) -> ExtremeFit:
    """Fit `gumbel`, `gev` or `exponential`; `auto` takes the GEV only where it beats the Gumbel on the criterion.

    Peaks over a threshold are fitted as a Poisson process (Coles 2001, chapter 7). That is a generalised Pareto law
    of the excesses, or an exponential one for `gumbel`, written as the law of the annual maximum that follows from it.
    """
    what = "annual maxima" if threshold is None else "peaks"
    if len(values) < FEWEST_YEARS:
        raise ModelError(f"a fit needs {FEWEST_YEARS} {what} or more, and there are {len(values)}")
    if np.ptp(values) == 0:
        raise ModelError(f"all {what} are equal, so no law can be fitted")
    if threshold is not None and not (threshold.years >= FEWEST_YEARS and len(values) >= threshold.years):
        raise ModelError(
            f"peaks need {FEWEST_YEARS} years of record and a threshold that is passed once a year or more; "
            f"there are {len(values)} in {threshold.years:.1f} years"
        )
    if family == "exponential" and threshold is None:
        location, scale = float(values.min()), float(values.mean() - values.min())
        likelihood = -len(values) * (math.log(scale) + 1)
        return ExtremeFit(
            family=family, location=location, scale=scale, shape=0, log_likelihood=likelihood, count=len(values)
        )
    if family != "auto":
        return _fit_gev(values, "gev" if family == "gev" else "gumbel", threshold)
    gumbel = _fit_gev(values, "gumbel", threshold)
    if (threshold.years if threshold else len(values)) < _FEWEST_FOR_A_SHAPE:
        return gumbel
    return min(gumbel, _fit_gev(values, "gev", threshold), key=lambda fit: fit.score(criterion))


@dataclass(frozen=True, kw_only=True, eq=False)
class ExtremePosterior:
    """The parameters' posterior: columns of grid points, and their weights."""

    fit: ExtremeFit
    location: FloatArray
    scale: FloatArray
    shape: FloatArray
    weights: FloatArray

    def predictive_law(self) -> Distribution:
        """Return the law of next year's maximum, averaged over the parameters."""
        levels = self.fit.location + self.fit.scale * np.sinh(np.linspace(-2.6, 6.0, 260))
        if self.fit.family == "exponential":
            log_above = -np.maximum(levels - self.location, 0.0) / self.scale
            below, above = -np.expm1(log_above), np.exp(log_above)
        else:
            with np.errstate(over="ignore"):
                rate = np.exp(-_reduced(levels, self.location, self.scale, self.shape))
            below, above = np.exp(-rate), -np.expm1(-rate)
        scores = score_of(np.minimum(self.weights @ below, 1.0), np.minimum(self.weights @ above, 1.0))
        usable = np.abs(scores) < 9
        return Distribution.tabulated(levels[usable], scores[usable])

    def interval(self, return_period_years: float) -> tuple[float, float]:
        """Return the 90 % interval of the level that one annual maximum in so many exceeds."""
        parameters = (self.location, self.scale, self.shape)[: len(self.fit.law.parameters)]
        levels = FAMILIES[self.fit.family].from_normal(-special.ndtri(1 / return_period_years), *parameters)[:, 0]
        order = np.argsort(levels, kind="stable")
        low, high = np.interp([0.05, 0.95], np.cumsum(self.weights[order]), levels[order])
        return float(low), float(high)


def posterior_of(values: FloatArray, fit: ExtremeFit, threshold: Threshold | None = None) -> ExtremePosterior:
    """Return the posterior under flat priors on location and log scale, and a normal one on the GEV's shape."""
    steps = np.linspace(-1, 1, 41)
    offsets = steps * 9 / math.sqrt(threshold.years if threshold else len(values))
    if fit.family == "exponential":  # the location cannot lie above the lowest maximum
        offsets = -(np.arange(41) + 0.5) * 0.3 / len(values)
    scales = np.exp(steps * 7.2 / math.sqrt(threshold.years if threshold else len(values)))
    shapes = np.linspace(-0.6, 0.6, 25) if fit.family == "gev" else np.zeros(1)
    grid = np.meshgrid(shapes, fit.location + fit.scale * offsets, fit.scale * scales, indexing="ij")
    shape, location, scale = (axis.reshape(len(shapes), -1, 1) for axis in grid)
    if fit.family == "exponential":
        likelihood = (-np.log(scale) - (values - location) / scale).sum(axis=-1)
    else:
        likelihood = floats(
            [_log_likelihood(values, *each, threshold) for each in zip(location, scale, shape, strict=True)]
        )
    weights = special.softmax(likelihood - 0.5 * (shape[..., 0] / _SHAPE_PRIOR_STD) ** 2)
    kept = weights > 1e-14
    return ExtremePosterior(
        fit=fit, location=location[kept], scale=scale[kept], shape=shape[kept], weights=weights[kept]
    )


def _reduced(values: FloatArray, location: FloatArray, scale: FloatArray, shape: FloatArray) -> FloatArray:
    """Return the Gumbel variate y with F = exp(-exp(-y)); infinite outside the support."""
    scaled = (values - location) / scale
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(abs(shape) < 1e-9, scaled, np.log1p(np.maximum(shape * scaled, -1.0)) / shape)


def _log_likelihood(
    values: FloatArray, location: FloatArray, scale: FloatArray, shape: FloatArray, threshold: Threshold | None
) -> FloatArray:
    """The two likelihoods differ only in the expected number of higher peaks."""
    reduced = _reduced(values, location, scale, shape)
    with np.errstate(over="ignore", invalid="ignore"):
        if threshold is None:
            expected = np.exp(-reduced).sum(axis=-1)
        else:
            expected = threshold.years * np.exp(-_reduced(floats([threshold.level]), location, scale, shape))[..., 0]
        total = (-np.log(scale) - (1 + shape) * reduced).sum(axis=-1) - expected
    return np.where(np.isfinite(total), total, -np.inf)


def _fit_gev(values: FloatArray, family: str, threshold: Threshold | None) -> ExtremeFit:
    centre, spread = float(values.mean()), float(values.std())

    def parameters(point: FloatArray) -> FloatArray:
        shape = point[2] if family == "gev" else 0.0
        return floats([centre + spread * point[0], spread * np.exp(point[1]), shape])

    def cost(point: FloatArray) -> float:
        location, scale, shape = parameters(point)
        # Below -1 the likelihood has no maximum (Coles 2001, 3.3.2).
        return -float(_log_likelihood(values, location, scale, shape, threshold)) if shape > -1 else np.inf

    start = floats([-0.45, -0.25, 0.0][: 3 if family == "gev" else 2])
    simplex = np.vstack([start, start + 0.1 * np.eye(len(start))])
    found = optimize.minimize(
        cost,
        start,
        method="Nelder-Mead",
        options={"xatol": 1e-8, "fatol": 1e-10, "maxiter": 5000, "initial_simplex": simplex},
    )
    if not found.success:
        raise ModelError(f"the {family} fit did not converge")
    location, scale, shape = map(float, parameters(found.x))
    return ExtremeFit(
        family=family, location=location, scale=scale, shape=shape, log_likelihood=-float(found.fun), count=len(values)
    )
