"""Laws of the annual maximum, fitted to a gauge's record."""

from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.errors import ModelError
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.probability.families import score_of

FEWEST_YEARS = 5
_SHAPE_PRIOR_STD = 0.15  # assumption; close to the spread of the prior of Martins and Stedinger (2000)


@dataclass(frozen=True, kw_only=True)
class ExtremeFit:
    """A maximum-likelihood law. The shape is negative for a bounded tail, and 0 unless the law is a GEV."""

    family: str
    location: float
    scale: float
    shape: float
    log_likelihood: float

    @property
    def law(self) -> Distribution:
        parameters = (self.location, self.scale, self.shape)
        return Distribution(self.family, parameters if self.family == "gev" else parameters[:2])


def fit_extremes(maxima: FloatArray, family: str = "auto") -> ExtremeFit:
    """Fit `gumbel`, `gev` or `exponential`; `auto` takes the GEV only where its BIC beats the Gumbel's."""
    if len(maxima) < FEWEST_YEARS:
        raise ModelError(f"a fit needs {FEWEST_YEARS} annual maxima or more, and there are {len(maxima)}")
    if np.ptp(maxima) == 0:
        raise ModelError("all annual maxima are equal, so no law can be fitted")
    if family == "exponential":
        location, scale = float(maxima.min()), float(maxima.mean() - maxima.min())
        likelihood = -len(maxima) * (float(np.log(scale)) + 1)
        return ExtremeFit(family=family, location=location, scale=scale, shape=0, log_likelihood=likelihood)
    if family != "auto":
        return _fit_gev(maxima, family)
    gumbel = _fit_gev(maxima, "gumbel")
    if len(maxima) < 30:  # a shorter record says too little about the shape to rule out high floods
        return gumbel
    gev = _fit_gev(maxima, "gev")
    return gev if 2 * (gev.log_likelihood - gumbel.log_likelihood) > np.log(len(maxima)) else gumbel


def predictive_law(maxima: FloatArray, fit: ExtremeFit) -> Distribution:
    """Return the law of next year's maximum, averaged over the posterior of the parameters.

    Flat priors on location and log scale, a normal one on the GEV's shape; the posterior is summed on a grid.
    """
    reach = np.linspace(-1, 1, 41) * 9 / np.sqrt(len(maxima))
    offsets = reach
    if fit.family == "exponential":  # the location cannot lie above the lowest maximum
        offsets = -(np.arange(41) + 0.5) * 0.3 / len(maxima)
    shapes = np.linspace(-0.6, 0.6, 25) if fit.family == "gev" else np.zeros(1)
    grid = np.meshgrid(fit.location + fit.scale * offsets, fit.scale * np.exp(reach * 0.8), shapes)
    location, scale, shape = (axis.reshape(-1, 1) for axis in grid)
    if fit.family == "exponential":
        log_density = -np.log(scale) - (maxima - location) / scale
    else:
        log_density = _gev_log_density(maxima, location, scale, shape)
    weights = special.softmax(log_density.sum(axis=1) - 0.5 * (shape[:, 0] / _SHAPE_PRIOR_STD) ** 2)
    kept = weights > 1e-14
    location, scale, shape, weights = location[kept], scale[kept], shape[kept], weights[kept]

    levels = fit.location + fit.scale * np.sinh(np.linspace(-2.6, 6.0, 260))
    if fit.family == "exponential":
        log_above = -np.maximum(levels - location, 0.0) / scale
        below, above = -np.expm1(log_above), np.exp(log_above)
    else:
        with np.errstate(over="ignore"):
            rate = np.exp(-_reduced(levels, location, scale, shape))
        below, above = np.exp(-rate), -np.expm1(-rate)
    scores = score_of(np.minimum(weights @ below, 1.0), np.minimum(weights @ above, 1.0))
    usable = np.abs(scores) < 9
    return Distribution.tabulated(levels[usable], scores[usable])


def _reduced(values: FloatArray, location: FloatArray, scale: FloatArray, shape: FloatArray) -> FloatArray:
    """Return the Gumbel variate y with F = exp(-exp(-y)); infinite outside the support."""
    scaled = (values - location) / scale
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(abs(shape) < 1e-9, scaled, np.log1p(np.maximum(shape * scaled, -1.0)) / shape)


def _gev_log_density(values: FloatArray, location: FloatArray, scale: FloatArray, shape: FloatArray) -> FloatArray:
    """Coles (2001), eq. 3.7."""
    reduced = _reduced(values, location, scale, shape)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(np.isfinite(reduced), -np.log(scale) - (1 + shape) * reduced - np.exp(-reduced), -np.inf)


def _fit_gev(maxima: FloatArray, family: str) -> ExtremeFit:
    centre, spread = float(maxima.mean()), float(maxima.std())

    def parameters(point: FloatArray) -> FloatArray:
        shape = point[2] if family == "gev" else 0.0
        return floats([centre + spread * point[0], spread * np.exp(point[1]), shape])

    def cost(point: FloatArray) -> float:
        location, scale, shape = parameters(point)
        # Below -1 the likelihood has no maximum (Coles 2001, 3.3.2).
        return -float(_gev_log_density(maxima, location, scale, shape).sum()) if shape > -1 else np.inf

    start = floats([-0.45, -0.25, 0.0][: 3 if family == "gev" else 2])
    simplex = np.vstack([start, start + 0.1 * np.eye(len(start))])
    found = optimize.minimize(
        cost,
        start,
        method="Nelder-Mead",
        options={"xatol": 1e-8, "fatol": 1e-10, "maxiter": 5000, "initial_simplex": simplex},
    )
    if not found.success:
        raise ModelError(f"the {family} fit to the annual maxima did not converge")
    location, scale, shape = map(float, parameters(found.x))
    return ExtremeFit(family=family, location=location, scale=scale, shape=shape, log_likelihood=-found.fun)
