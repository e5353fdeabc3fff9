"""Carbonation, chloride ingress and the corrosion that follows them.

The forms are those of the JCSS Probabilistic Model Code and fib Bulletin 34; no published case checks them here.
"""

import math

import numpy as np
from scipy import special

from dikewatch_models.arrays import FloatArray, floats, normal_quadrature
from dikewatch_models.probability.distribution import Distribution

_REFERENCE_YEARS = 28 / 365.25
_MM2_PER_YEAR = 1e6 * 365.25 * 86400  # in one m2/s
_NEVER_YEARS = 1e4
_NODES, _WEIGHTS = normal_quadrature(12)


def carbonation_rate_law(*, inverse_resistance: float, humidity: float, curing_days: float) -> Distribution:
    """Return k in mm per root year, as the lognormal law with the logarithm's moments.

    k^2 = 2 k_e k_c (k_t R + e_t) C_s, with R from the accelerated test in 1e-11 (m2/s)/(kg/m3). The positive
    factors are taken as lognormal with their published moments.
    """

    def logs(mean: float, cov: float) -> FloatArray:
        return np.log(Distribution.from_moments("lognormal", mean, mean * cov).from_normal(_NODES))

    def moments(values: FloatArray, weights: FloatArray) -> FloatArray:
        mean = float((weights * values).sum())
        return floats([mean, (weights * (values - mean) ** 2).sum()])

    tested = logs(1.25, 0.28)[:, None] + logs(inverse_resistance, 0.69 * inverse_resistance**-0.22)
    natural = np.logaddexp(tested[..., None], logs(1.0, 0.15))
    mean, variance = (
        moments(natural, np.einsum("i,j,k->ijk", _WEIGHTS, _WEIGHTS, _WEIGHTS))
        + moments(logs(8e-4, 0.12), _WEIGHTS)
        + moments(-0.567 * (1 + 0.04 * _NODES) * math.log(curing_days / 7), _WEIGHTS)
    )
    environment = ((1 - humidity**5) / (1 - 0.65**5)) ** 2.5
    mean += math.log(2 * environment * 1e-11 * _MM2_PER_YEAR)
    return Distribution("lognormal", (round(mean / 2, 9), round(math.sqrt(variance) / 2, 9)))


def weather_exponent(*, driving_rain: float, wet_days_per_year: float) -> float:
    """w = (p_sr ToW)^0.446 / 2; zero under shelter."""
    return math.pow(driving_rain * wet_days_per_year / 365.25, 0.446) / 2


def carbonation_depth_mm(
    *, carbonation_mm_per_root_year: FloatArray, weather_exponent: FloatArray, age_years: FloatArray
) -> FloatArray:
    """x = k sqrt(t) (t_0 / t)^w, with t_0 = 28 days."""
    return floats(
        carbonation_mm_per_root_year * _REFERENCE_YEARS**weather_exponent * age_years ** (0.5 - weather_exponent)
    )


def carbonation_start_years(
    *, cover_mm: FloatArray, carbonation_mm_per_root_year: FloatArray, weather_exponent: FloatArray
) -> FloatArray:
    """Return the age at which the front reaches the bars."""
    first_year_mm = np.maximum(carbonation_mm_per_root_year, 1e-9) * _REFERENCE_YEARS**weather_exponent
    return _age(cover_mm / first_year_mm, 0.5 - weather_exponent)


def chloride_reach_mm(
    *,
    chloride_diffusion_m2_s: FloatArray,
    chloride_ageing: FloatArray,
    temperature_c: FloatArray,
    surface_chloride_percent: FloatArray,
    initial_chloride_percent: FloatArray,
    critical_chloride_percent: FloatArray,
) -> FloatArray:
    """Return how far the critical content gets in the first year; it then advances as t^((1 - m) / 2).

    From C = C_i + (C_s - C_i) erfc(x / (2 sqrt(D t))), D = D_0 exp(4800 (1/293 - 1/T)) (t_0 / t)^m.
    """
    warmth = np.exp(4800 * (1 / 293 - 1 / (temperature_c + 273.15)))
    diffusion = chloride_diffusion_m2_s * _MM2_PER_YEAR * warmth * _REFERENCE_YEARS**chloride_ageing
    supply = np.maximum(surface_chloride_percent - initial_chloride_percent, 1e-9)
    share = np.clip((critical_chloride_percent - initial_chloride_percent) / supply, 0.0, 1.0)
    return floats(np.where(share > 0, 2 * np.sqrt(diffusion) * special.erfcinv(np.maximum(share, 1e-300)), 1e6))


def chloride_depth_mm(
    *,
    convection_depth_mm: FloatArray,
    chloride_reach_mm: FloatArray,
    chloride_ageing: FloatArray,
    age_years: FloatArray,
) -> FloatArray:
    """Return the depth at which the content is critical."""
    return floats(convection_depth_mm + chloride_reach_mm * age_years ** ((1 - chloride_ageing) / 2))


def chloride_start_years(
    *, cover_mm: FloatArray, convection_depth_mm: FloatArray, chloride_reach_mm: FloatArray, chloride_ageing: FloatArray
) -> FloatArray:
    """Return the age at which the content at the bars becomes critical."""
    return _age((cover_mm - convection_depth_mm) / np.maximum(chloride_reach_mm, 1e-9), (1 - chloride_ageing) / 2)


def corroded_share_left(
    *,
    corrosion_um_per_year: FloatArray,
    corrosion_start_years: FloatArray,
    age_years: FloatArray,
    cover_renewed_years: FloatArray,
    bar_diameter_mm: FloatArray,
) -> FloatArray:
    """Uniform corrosion: the share (1 - 2 x / d)^2 of a bar is left, with x = v (t - t_i).

    A new cover stops it until the front has passed that too. What was lost stays lost.
    """
    before = np.minimum(cover_renewed_years, age_years)
    years = sum(np.maximum(each - corrosion_start_years, 0.0) for each in (before, age_years - before))
    depth_mm = corrosion_um_per_year / 1000 * years
    return floats(np.maximum(1 - 2 * depth_mm / bar_diameter_mm, 0.0) ** 2)


def _age(ratio: FloatArray, exponent: FloatArray) -> FloatArray:
    """Solve t^exponent = ratio, without overflow."""
    log_age = np.log(np.maximum(ratio, 1e-12)) / np.maximum(exponent, 1e-3)
    return floats(np.exp(np.minimum(log_age, math.log(_NEVER_YEARS))))
