"""Overflow, subsoil erosion and wetting of a river dike, after Weissmann (2014), chapter 7.

Each margin is negative where its event occurs. Levels are metres above the district's datum; slopes are 1:m.
"""

import numpy as np

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.structures.water import (
    GRAVITY_M_S2,
    KINEMATIC_VISCOSITY_M2_S,
    WATER_DENSITY_KG_M3,
    WATER_WEIGHT_KN_M3,
)

_KOZENY_CARMAN_CONSTANT = 270.0
_SECONDS_PER_HOUR = 3600.0


def base_width_m(
    *,
    crest_m: FloatArray,
    ground_m: FloatArray,
    crest_width_m: FloatArray,
    waterside_slope: FloatArray,
    landside_slope: FloatArray,
) -> FloatArray:
    """Return the width of the dike at ground level."""
    return crest_width_m + (crest_m - ground_m) * (waterside_slope + landside_slope)


def seepage_length_m(*, base_width_m: FloatArray, foreland_m: FloatArray) -> FloatArray:
    """Return the length of the path through the aquifer."""
    return base_width_m + foreland_m


def overflow_margin_m(*, crest_m: FloatArray, crest_loss_m: FloatArray, level_m: FloatArray) -> FloatArray:
    """Return the freeboard (eq. 7.2). Any overflow counts as a breach."""
    return crest_m - crest_loss_m - level_m


def uplift_margin_kpa(
    *,
    level_m: FloatArray,
    ground_m: FloatArray,
    cover_thickness_m: FloatArray,
    cover_weight_kn_m3: FloatArray,
    head_loss_m_per_100m: FloatArray,
    seepage_length_m: FloatArray,
) -> FloatArray:
    """Return the cover's weight less the water pressure under it (eq. 7.3).

    The pressure is the full one, so the weight is the moist and not the buoyant one.
    """
    head_m = level_m - head_loss_m_per_100m * seepage_length_m / 100 - (ground_m - cover_thickness_m)
    return cover_weight_kn_m3 * cover_thickness_m - WATER_WEIGHT_KN_M3 * head_m


def lane_margin_m(
    *, level_m: FloatArray, landside_level_m: FloatArray, seepage_length_m: FloatArray, lane_ratio: FloatArray
) -> FloatArray:
    """Return l / 3 - c dH, Lane's rule for a horizontal path (eq. 7.6)."""
    return seepage_length_m / 3 - lane_ratio * (level_m - landside_level_m)


def sellmeijer_margin_m(
    *,
    level_m: FloatArray,
    landside_level_m: FloatArray,
    seepage_length_m: FloatArray,
    aquifer_thickness_m: FloatArray,
    aquifer_permeability_m_s: FloatArray,
    d70_m: FloatArray,
    grain_density_kg_m3: FloatArray,
    rolling_angle_deg: FloatArray,
    drag_coefficient: FloatArray,
) -> FloatArray:
    """Return the critical head of Weijers and Sellmeijer less the actual one (eqs. 7.7 to 7.12).

    Holds for fine to medium sand. Unlike Dutch practice, it gives no credit for the head lost in the exit.
    """
    log_ratio = np.log(aquifer_thickness_m / seepage_length_m)
    # r^(0.28 / (r^2.8 - 1)), written so that r = 1 gives its limit.
    exponent = 2.8 * np.where(log_ratio == 0, 1e-12, log_ratio)
    geometry = np.exp(0.1 * exponent / np.expm1(exponent))
    intrinsic_m2 = KINEMATIC_VISCOSITY_M2_S * aquifer_permeability_m_s / GRAVITY_M_S2
    scale = drag_coefficient * d70_m / np.cbrt(intrinsic_m2 * seepage_length_m)
    resistance = (grain_density_kg_m3 / WATER_DENSITY_KG_M3 - 1) * np.tan(np.radians(rolling_angle_deg))
    critical_m = geometry * scale * resistance * (0.68 - 0.1 * np.log(scale)) * seepage_length_m
    return floats(critical_m - (level_m - landside_level_m))


def kozeny_carman_permeability_m_s(
    *, d70_m: FloatArray, uniformity: FloatArray, aquifer_porosity: FloatArray
) -> FloatArray:
    """Return the permeability from the grading (eq. 8.1).

    The effective size d70 U^-0.4 is inferred: the source does not print its rule.
    """
    size_m = d70_m * uniformity**-0.4
    voids = aquifer_porosity**3 / (1 - aquifer_porosity) ** 2
    return voids * GRAVITY_M_S2 * size_m**2 / (_KOZENY_CARMAN_CONSTANT * KINEMATIC_VISCOSITY_M2_S)


def settlement_factor(
    *,
    pipe_width_m: FloatArray,
    fine_sand_thickness_m: FloatArray,
    cover_thickness_m: FloatArray,
    crest_m: FloatArray,
    ground_m: FloatArray,
    body_friction_deg: FloatArray,
) -> FloatArray:
    """Return the crest's settlement per metre of washed-out sand, from the width of the pipe (eq. 7.15)."""
    depth_m = crest_m - ground_m + cover_thickness_m + fine_sand_thickness_m
    return floats(pipe_width_m / (pipe_width_m + 2 * depth_m * np.tan(np.radians(45 - body_friction_deg / 2))))


def settlement_margin_m(
    *,
    level_m: FloatArray,
    crest_m: FloatArray,
    crest_loss_m: FloatArray,
    fine_sand_thickness_m: FloatArray,
    settlement_factor: FloatArray,
) -> FloatArray:
    """Return the freeboard left after the pipe has collapsed (eq. 7.13)."""
    return crest_m - crest_loss_m - fine_sand_thickness_m * settlement_factor - level_m


def wetting_margin_m(
    *,
    level_m: FloatArray,
    ground_m: FloatArray,
    base_width_m: FloatArray,
    waterside_slope: FloatArray,
    body_permeability_m_s: FloatArray,
    body_air_porosity: FloatArray,
    body_suction_m: FloatArray,
    rise_time_h: FloatArray,
    plateau_time_h: FloatArray,
) -> FloatArray:
    """Return the length of the base that is still dry when the flood starts to fall (eqs. 7.19 to 7.23).

    The source steps through the hydrograph; its sum is taken in closed form here.
    """
    rise_s = rise_time_h * _SECONDS_PER_HOUR
    rate_m_s = np.maximum(level_m - ground_m, 1e-9) / rise_s
    seepage_m_s = body_permeability_m_s / body_air_porosity
    correction = (1.015 + 0.13 * np.sqrt(seepage_m_s / rate_m_s) / base_width_m) ** 2
    time_s = (rise_s + plateau_time_h * _SECONDS_PER_HOUR) / correction
    rising_s = np.minimum(time_s, rise_s)
    depth_m = rate_m_s * rising_s
    path_m2 = 2 * seepage_m_s * (depth_m * (time_s - rising_s / 2) + body_suction_m * time_s)
    wetted_m = np.sqrt(np.maximum(path_m2 - depth_m**2 / 4, 0.0)) + waterside_slope * depth_m / 2
    return floats(base_width_m - wetted_m)
