"""Events that Weissmann (2014, chapter 9) proposes without equations. The forms are the usual ones, unverified."""

import numpy as np

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.structures.water import WATER_WEIGHT_KN_M3

_BROAD_CRESTED_WEIR = 1.705  # (2/3)^1.5 sqrt(g)


def heave_margin_kpa(
    *,
    level_m: FloatArray,
    landside_level_m: FloatArray,
    cover_thickness_m: FloatArray,
    cover_buoyant_weight_kn_m3: FloatArray,
    head_loss_m_per_100m: FloatArray,
    seepage_length_m: FloatArray,
) -> FloatArray:
    """Return the buoyant weight of a cohesionless top layer less the force of the water that rises through it."""
    excess_m = level_m - head_loss_m_per_100m * seepage_length_m / 100 - landside_level_m
    return cover_buoyant_weight_kn_m3 * cover_thickness_m - WATER_WEIGHT_KN_M3 * excess_m


def overflow_erosion_margin_m(
    *,
    level_m: FloatArray,
    crest_m: FloatArray,
    crest_loss_m: FloatArray,
    landside_slope: FloatArray,
    strickler_coefficient: FloatArray,
    critical_velocity_m_s: FloatArray,
) -> FloatArray:
    """Return the depth of overflow that the grass bears, less the actual one.

    q = 1.705 h^1.5 runs down the slope at u = k^0.6 q^0.4 sin(b)^0.3. Solving for h keeps the margin smooth.
    """
    sine = 1 / np.hypot(1.0, landside_slope)
    discharge_m2_s = (critical_velocity_m_s / (strickler_coefficient**0.6 * sine**0.3)) ** 2.5
    return floats((discharge_m2_s / _BROAD_CRESTED_WEIR) ** (2 / 3) - (level_m - crest_m + crest_loss_m))


def local_stability_margin_kn_m3(
    *, landside_slope: FloatArray, body_buoyant_weight_kn_m3: FloatArray, body_friction_deg: FloatArray
) -> FloatArray:
    """Return the margin of a slope without cohesion from which water seeps out level."""
    holding = (body_buoyant_weight_kn_m3 - WATER_WEIGHT_KN_M3 / landside_slope**2) * np.tan(
        np.radians(body_friction_deg)
    )
    return floats(holding - (body_buoyant_weight_kn_m3 + WATER_WEIGHT_KN_M3) / landside_slope)


def overtopping_margin_m(
    *, level_m: FloatArray, crest_m: FloatArray, crest_loss_m: FloatArray, infiltration_freeboard_m: FloatArray
) -> FloatArray:
    """Return the freeboard less that at which waves bring enough water over the crest to saturate the dike."""
    return crest_m - crest_loss_m - level_m - infiltration_freeboard_m
