"""Whether one passing ship moves an armour stone, after Sorgatz (2021), eq. 10 and fig. 17.

The source gives only the numbers of the GBB 2010 equations. Their forms here are unverified: they reproduce
the source's table 10, but were not checked against GBB 2010 itself. Each margin is D50 less the size needed.
"""

import numpy as np

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.structures.water import GRAVITY_M_S2, WATER_DENSITY_KG_M3

# Eq. 6-11 diverges as the wave vanishes, and the fitted laws of the wave reach below zero.
_SMALLEST_WAVE_M = 0.05


def buoyant_density(*, stone_density_kg_m3: FloatArray) -> FloatArray:
    """Return the stone's density under water, relative to water."""
    return stone_density_kg_m3 / WATER_DENSITY_KG_M3 - 1


def slope_factor(*, slope: FloatArray, repose_angle_deg: FloatArray) -> FloatArray:
    """Return C = 1 / (cos b sqrt(1 - tan^2 b / tan^2 phi)) for a slope 1:m."""
    return floats(np.sqrt((slope**2 + 1) / (slope**2 - np.tan(np.radians(repose_angle_deg)) ** -2)))


def wave_size_per_m(
    *,
    slope: FloatArray,
    slope_factor: FloatArray,
    buoyant_density: FloatArray,
    wave_coefficient_b1: FloatArray,
    wave_coefficient_b2: FloatArray,
) -> FloatArray:
    """Return the stone size needed per metre of wave: the mean of eqs. 6-1 (with B') and 6-2 (with B*)."""
    both = 1 / (wave_coefficient_b1 * np.cbrt(slope)) + slope_factor / wave_coefficient_b2
    return floats(both / (2 * buoyant_density))


def primary_wave_margin_m(
    *,
    stone_d50_m: FloatArray,
    ship_speed_m_s: FloatArray,
    stern_wave_m: FloatArray,
    wave_size_per_m: FloatArray,
    slope_factor: FloatArray,
    buoyant_density: FloatArray,
) -> FloatArray:
    """Stern wave and slope supply flow: the mean of eqs. 6-1, 6-2, 6-10 and 6-11."""
    wave_m, speed_m_s = np.maximum(stern_wave_m, _SMALLEST_WAVE_M), np.maximum(ship_speed_m_s, 0.0)
    froude_squared = speed_m_s**2 / (GRAVITY_M_S2 * wave_m)
    supply_m_s = speed_m_s * np.clip(1 - 0.7 * (froude_squared - 0.71) / 1.12, 0.3, 1.0)
    head_m = slope_factor * supply_m_s**2 / (GRAVITY_M_S2 * buoyant_density)
    turbulent = head_m / (1.4 * np.cbrt(wave_m))
    return floats(stone_d50_m - (2 * wave_size_per_m * wave_m + 0.5 * head_m + turbulent * np.sqrt(turbulent)) / 4)


def return_current_margin_m(
    *,
    stone_d50_m: FloatArray,
    return_current_m_s: FloatArray,
    slope_factor: FloatArray,
    buoyant_density: FloatArray,
) -> FloatArray:
    """Return current: eq. 6-8, of Izbash's type."""
    current_m_s = np.maximum(return_current_m_s, 0.0)
    return floats(stone_d50_m - 0.7 * slope_factor * current_m_s**2 / (GRAVITY_M_S2 * buoyant_density))


def secondary_wave_margin_m(
    *,
    stone_d50_m: FloatArray,
    ship_speed_m_s: FloatArray,
    secondary_wave_m: FloatArray,
    slope: FloatArray,
    wave_size_per_m: FloatArray,
    buoyant_density: FloatArray,
) -> FloatArray:
    """Secondary waves: the greater of eq. 6-7 and the mean of 6-1 and 6-2. No published value checks 6-7."""
    wave_m = np.maximum(secondary_wave_m, 1e-6)
    length_m = 4.2 * np.maximum(ship_speed_m_s, 0.0) ** 2 / GRAVITY_M_S2
    surf_similarity = np.sqrt(length_m / wave_m) / slope
    cosine_plus_sine = (slope + 1) / np.hypot(slope, 1)
    diverging = np.sqrt(np.cos(np.radians(55)) * surf_similarity) / (2.25 * buoyant_density * cosine_plus_sine)
    return floats(stone_d50_m - wave_m * np.maximum(diverging, wave_size_per_m))
