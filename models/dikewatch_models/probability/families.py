"""The families of distributions, each as a map to and from a standard normal variable.

Both maps work from the nearer tail, so they stay accurate where a cumulative probability would round to 1.
Parameters may be arrays that broadcast against the values.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, special

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.errors import ModelError

Map = Callable[..., Any]


@dataclass(frozen=True, kw_only=True)
class Family:
    """How one family turns normal scores into values and back."""

    parameters: tuple[str, ...]
    positive: tuple[str, ...] = ()
    from_normal: Map
    to_normal: Map
    from_moments: Callable[[float, float], tuple[float, ...]] | None = None


def _unit_exponential(normal: FloatArray) -> FloatArray:
    """Return -ln(1 - Phi(u))."""
    return floats(-special.log_ndtr(-normal))


def _exponential_score(value: FloatArray) -> FloatArray:
    return floats(-special.ndtri_exp(-np.maximum(value, 0.0)))


def _gev(normal: FloatArray, location: float, scale: float, shape: float) -> FloatArray:
    reduced = -np.log(_unit_exponential(-normal))
    return floats(location + scale * reduced * special.exprel(shape * reduced))


def _gev_score(value: FloatArray, location: float, scale: float, shape: float) -> FloatArray:
    scaled = (value - location) / scale
    reduced = scaled if shape == 0 else np.log1p(np.maximum(shape * scaled, -1.0)) / shape
    return -_exponential_score(np.exp(-reduced))


def _by_tail(lower: Map, upper: Map) -> Map:
    """Join the inverse of the distribution function and that of the survival function."""

    def from_normal(normal: FloatArray, *parameters: float) -> FloatArray:
        tail = special.ndtr(-np.abs(normal))
        return floats(np.where(normal < 0, lower(tail, *parameters), upper(tail, *parameters)))

    return from_normal


def score_of(below: ArrayLike, above: ArrayLike) -> FloatArray:
    """Return the normal score of a value from the probabilities on its two sides."""
    low, high = floats(below), floats(above)
    return np.where(low < high, special.ndtri(low), -special.ndtri(high))


def _gamma_score(value: FloatArray, shape: float, scale: float) -> FloatArray:
    scaled = np.maximum(value / scale, 0.0)
    return score_of(special.gammainc(shape, scaled), special.gammaincc(shape, scaled))


def _beta_score(value: FloatArray, alpha: float, beta: float) -> FloatArray:
    inside = np.clip(value, 0.0, 1.0)
    return score_of(special.betainc(alpha, beta, inside), special.betaincc(alpha, beta, inside))


def _student(normal: FloatArray, location: float, scale: float, degrees: float) -> FloatArray:
    return floats(location - scale * np.sign(normal) * special.stdtrit(degrees, special.ndtr(-abs(normal))))


def _student_score(value: FloatArray, location: float, scale: float, degrees: float) -> FloatArray:
    scaled = (value - location) / scale
    return score_of(special.stdtr(degrees, scaled), special.stdtr(degrees, -scaled))


def _extended_line(at: FloatArray, known: tuple[float, ...], wanted: tuple[float, ...]) -> FloatArray:
    """Interpolate linearly and carry the end slopes on."""
    source, target = floats(known), floats(wanted)
    left = np.clip(np.searchsorted(source, at) - 1, 0, len(source) - 2)
    return floats(target[left] + (at - source[left]) * (np.diff(target) / np.diff(source))[left])


def _tabulated(normal: FloatArray, *table: float) -> FloatArray:
    half = len(table) // 2
    return _extended_line(normal, table[half:], table[:half])


def _tabulated_score(value: FloatArray, *table: float) -> FloatArray:
    half = len(table) // 2
    return _extended_line(value, table[:half], table[half:])


def _need_positive(mean: float) -> None:
    if mean <= 0:
        raise ModelError(f"this distribution needs a mean above its shift, got {mean:g} above it")


def _lognormal_parameters(mean: float, std: float) -> tuple[float, ...]:
    _need_positive(mean)
    variance = math.log1p((std / mean) ** 2)
    return math.log(mean) - variance / 2, math.sqrt(variance)


def _gumbel_parameters(mean: float, std: float) -> tuple[float, ...]:
    scale = std * math.sqrt(6) / math.pi
    return mean - np.euler_gamma * scale, scale


def _weibull_parameters(mean: float, std: float) -> tuple[float, ...]:
    _need_positive(mean)
    wanted = math.log1p((std / mean) ** 2)
    shape = optimize.brentq(lambda k: math.lgamma(1 + 2 / k) - 2 * math.lgamma(1 + 1 / k) - wanted, 0.02, 1e7)
    return shape, mean / math.gamma(1 + 1 / shape)


def _gamma_parameters(mean: float, std: float) -> tuple[float, ...]:
    _need_positive(mean)
    return (mean / std) ** 2, std**2 / mean


def _beta_parameters(mean: float, std: float) -> tuple[float, ...]:
    total = mean * (1 - mean) / std**2 - 1
    if total <= 0:
        raise ModelError("no beta distribution has this mean and std between its bounds")
    return mean * total, (1 - mean) * total


FAMILIES: dict[str, Family] = {
    "constant": Family(
        parameters=("value",),
        from_normal=lambda u, value: value + np.zeros_like(u),
        to_normal=lambda x, value: np.where(x < value, -np.inf, np.inf),
    ),
    "normal": Family(
        parameters=("mu", "sigma"),
        positive=("sigma",),
        from_normal=lambda u, mu, sigma: mu + sigma * u,
        to_normal=lambda x, mu, sigma: (x - mu) / sigma,
        from_moments=lambda mean, std: (mean, std),
    ),
    "lognormal": Family(
        parameters=("mu_log", "sigma_log"),
        positive=("sigma_log",),
        from_normal=lambda u, mu, sigma: np.exp(mu + sigma * u),
        to_normal=lambda x, mu, sigma: (np.log(np.maximum(x, 0.0)) - mu) / sigma,
        from_moments=_lognormal_parameters,
    ),
    "gumbel": Family(
        parameters=("location", "scale"),
        positive=("scale",),
        from_normal=lambda u, location, scale: location - scale * np.log(_unit_exponential(-u)),
        to_normal=lambda x, location, scale: _gev_score(x, location, scale, 0.0),
        from_moments=_gumbel_parameters,
    ),
    "gev": Family(  # shape < 0 bounds the upper tail (Coles 2001)
        parameters=("location", "scale", "shape"),
        positive=("scale",),
        from_normal=_gev,
        to_normal=_gev_score,
    ),
    "weibull": Family(
        parameters=("shape", "scale"),
        positive=("shape", "scale"),
        from_normal=lambda u, shape, scale: scale * np.exp(np.log(_unit_exponential(u)) / shape),
        to_normal=lambda x, shape, scale: _exponential_score((np.maximum(x, 0.0) / scale) ** shape),
        from_moments=_weibull_parameters,
    ),
    "exponential": Family(
        parameters=("location", "scale"),
        positive=("scale",),
        from_normal=lambda u, location, scale: location + scale * _unit_exponential(u),
        to_normal=lambda x, location, scale: _exponential_score((x - location) / scale),
        from_moments=lambda mean, std: (mean - std, std),
    ),
    "gamma": Family(
        parameters=("shape", "scale"),
        positive=("shape", "scale"),
        from_normal=_by_tail(
            lambda p, shape, scale: scale * special.gammaincinv(shape, p),
            lambda p, shape, scale: scale * special.gammainccinv(shape, p),
        ),
        to_normal=_gamma_score,
        from_moments=_gamma_parameters,
    ),
    "beta": Family(
        parameters=("alpha", "beta"),
        positive=("alpha", "beta"),
        from_normal=_by_tail(
            lambda p, alpha, beta: special.betaincinv(alpha, beta, p),
            lambda p, alpha, beta: special.betainccinv(alpha, beta, p),
        ),
        to_normal=_beta_score,
        from_moments=_beta_parameters,
    ),
    "uniform": Family(
        parameters=("lower", "upper"),
        from_normal=_by_tail(
            lambda p, lower, upper: lower + p * (upper - lower),
            lambda p, lower, upper: upper - p * (upper - lower),
        ),
        to_normal=lambda x, lower, upper: score_of(
            np.clip((x - lower) / (upper - lower), 0, 1), np.clip((upper - x) / (upper - lower), 0, 1)
        ),
        from_moments=lambda mean, std: (mean - std * math.sqrt(3), mean + std * math.sqrt(3)),
    ),
    "student_t": Family(
        parameters=("location", "scale", "degrees"),
        positive=("scale", "degrees"),
        from_normal=_student,
        to_normal=_student_score,
    ),
    # Its parameters are the rising values followed by their normal scores.
    "tabulated": Family(parameters=(), from_normal=_tabulated, to_normal=_tabulated_score),
}
