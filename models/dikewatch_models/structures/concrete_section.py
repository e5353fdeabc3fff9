"""A rectangular or flanged concrete section in bending and shear, with bars, bonded tendons or both.

Margins are negative where the event occurs. Moments are positive where they pull on the side of the bars.
The forms follow EN 1992-1-1 with mean values and no partial factors; they were not checked against its text.
Internally lengths are in m, stresses in MPa and forces in MN.
"""

from dataclasses import dataclass

import numpy as np

from dikewatch_models.arrays import FloatArray, floats

BAR_MODULUS_MPA = 205_000.0
TENDON_MODULUS_MPA = 195_000.0
_CRUSHING_STRAIN = 0.0035
_M2_PER_CM2 = 1e-4
_LEVER_SHARE = 0.9  # the inner lever arm as a share of the effective depth


def concrete_modulus_mpa(concrete_strength_mpa: FloatArray) -> FloatArray:
    """E_c = 9500 f_c^(1/3) (Schnetgöke 2008, eq. 4.12)."""
    return floats(9500 * np.cbrt(concrete_strength_mpa))


def tensile_strength_mpa(concrete_strength_mpa: FloatArray) -> FloatArray:
    """f_ct = 0.25 f_c^(2/3) (Schnetgöke 2008, eq. 4.11)."""
    return floats(0.25 * np.cbrt(concrete_strength_mpa) ** 2)


def bending_resistance_knm(
    *,
    width_m: FloatArray,
    concrete_strength_mpa: FloatArray,
    bars_left_cm2: FloatArray,
    bar_yield_mpa: FloatArray,
    bar_depth_m: FloatArray,
    tendons_left_cm2: FloatArray,
    tendon_strength_mpa: FloatArray,
    tendon_depth_m: FloatArray,
) -> FloatArray:
    """M_R = T (d - a/2), with the steel's force T at its centroid d and a stress block a = T / (0.85 f_c b).

    Tendons yield at f_p / 1.15. The formula needs steel that yields, so the block stops at its balanced depth.
    """
    bars = bars_left_cm2 * _M2_PER_CM2 * bar_yield_mpa
    tendons = tendons_left_cm2 * _M2_PER_CM2 * tendon_strength_mpa / 1.15
    force = np.maximum(bars + tendons, 1e-12)
    depth = (bars * bar_depth_m + tendons * tendon_depth_m) / force
    per_depth = 0.85 * concrete_strength_mpa * width_m
    balanced = 0.8 * depth * _CRUSHING_STRAIN / (_CRUSHING_STRAIN + bar_yield_mpa / BAR_MODULUS_MPA)
    block = np.minimum(force / per_depth, balanced)
    return floats(1000 * per_depth * block * (depth - block / 2))


def concrete_shear_resistance_kn(
    *,
    web_width_m: FloatArray,
    effective_depth_m: FloatArray,
    concrete_strength_mpa: FloatArray,
    bars_left_cm2: FloatArray,
    tendons_left_cm2: FloatArray,
    axial_stress_mpa: FloatArray,
) -> FloatArray:
    """Without links: V_R = [max(0.18 k (100 rho f_c)^(1/3), 0.035 k^1.5 sqrt f_c) + 0.15 sigma_cp] b_w d."""
    area = web_width_m * effective_depth_m
    size = np.minimum(2.0, 1 + np.sqrt(0.2 / effective_depth_m))
    ratio = np.minimum((bars_left_cm2 + tendons_left_cm2) * _M2_PER_CM2 / area, 0.02)
    stress = np.maximum(
        0.18 * size * np.cbrt(100 * ratio * concrete_strength_mpa), 0.035 * size**1.5 * np.sqrt(concrete_strength_mpa)
    )
    return floats(1000 * (stress + 0.15 * np.minimum(axial_stress_mpa, 0.2 * concrete_strength_mpa)) * area)


def link_shear_resistance_kn(
    *,
    web_width_m: FloatArray,
    effective_depth_m: FloatArray,
    concrete_strength_mpa: FloatArray,
    links_left_cm2_per_m: FloatArray,
    bar_yield_mpa: FloatArray,
) -> FloatArray:
    """The truss model: the lesser of links and struts, at the best strut angle with 1 <= cot <= 2.5."""
    links = np.maximum(links_left_cm2_per_m * _M2_PER_CM2 * bar_yield_mpa, 1e-12)
    struts = web_width_m * 0.6 * (1 - concrete_strength_mpa / 250) * concrete_strength_mpa
    cot = np.sqrt(np.clip(struts / links - 1, 1.0, 6.25))
    return floats(1000 * _LEVER_SHARE * effective_depth_m * np.minimum(links * cot, struts / (cot + 1 / cot)))


@dataclass(frozen=True)
class SteelDetail:
    """A characteristic S-N line: the stress range at a million cycles, and the slopes above and below it."""

    knee_mpa: float
    slope_above: float
    slope_below: float


STEEL_DETAILS = {
    "straight_bar": SteelDetail(162.5, 5, 9),
    "curved_tendon": SteelDetail(120, 5, 7),
    "coupler": SteelDetail(80, 5, 5),
}


def fatigue_margin(
    *,
    critical_damage: FloatArray,
    stress_range_mpa: FloatArray,
    fatigue_steel_left: FloatArray,
    cycles_per_year: FloatArray,
    age_years: FloatArray,
    fatigue_knee_mpa: FloatArray,
    fatigue_slope_above: FloatArray,
    fatigue_slope_below: FloatArray,
) -> FloatArray:
    """Miner's rule as ln(D_crit / D), with D = n / N and N = 1e6 (knee / range)^slope.

    The range is that of the sound steel; its rise through lost section is taken to have held from the start.
    """
    excess = np.log(np.maximum(stress_range_mpa, 1e-9) / (np.maximum(fatigue_steel_left, 1e-6) * fatigue_knee_mpa))
    slope = np.where(excess > 0, fatigue_slope_above, fatigue_slope_below)
    cycles = np.maximum(cycles_per_year * age_years, 1.0)
    return floats(np.log(np.maximum(critical_damage, 1e-12)) - np.log(cycles / 1e6) - slope * excess)


def cracked_depth_m(
    *, width_m: FloatArray, bar_depth_m: FloatArray, bars_left_cm2: FloatArray, concrete_strength_mpa: FloatArray
) -> FloatArray:
    """The compression zone of a cracked elastic section: x = d (sqrt(r^2 + 2 r) - r), r = E_s A_s / (E_c b d)."""
    ratio = BAR_MODULUS_MPA / concrete_modulus_mpa(concrete_strength_mpa) * _area_m2(bars_left_cm2)
    ratio = ratio / (width_m * bar_depth_m)
    return floats(bar_depth_m * (np.sqrt(ratio**2 + 2 * ratio) - ratio))


def cracked_bar_stress_mpa(
    *, service_moment_knm: FloatArray, bars_left_cm2: FloatArray, bar_depth_m: FloatArray, cracked_depth_m: FloatArray
) -> FloatArray:
    return floats(service_moment_knm / 1000 / (_area_m2(bars_left_cm2) * (bar_depth_m - cracked_depth_m / 3)))


def cracked_concrete_stress_mpa(
    *, service_moment_knm: FloatArray, width_m: FloatArray, bar_depth_m: FloatArray, cracked_depth_m: FloatArray
) -> FloatArray:
    return floats(2 * service_moment_knm / 1000 / (width_m * cracked_depth_m * (bar_depth_m - cracked_depth_m / 3)))


def crack_width_mm(
    *,
    lasting_bar_stress_mpa: FloatArray,
    bars_left_cm2: FloatArray,
    bar_diameter_mm: FloatArray,
    cover_mm: FloatArray,
    web_width_m: FloatArray,
    height_m: FloatArray,
    bar_depth_m: FloatArray,
    cracked_depth_m: FloatArray,
    concrete_strength_mpa: FloatArray,
) -> FloatArray:
    """w = (3.4 c + 0.17 diameter / rho) max(sigma - 0.4 f_ct (1 + n rho) / rho, 0.6 sigma) / E_s.

    For ribbed bars at close spacing in bending under a lasting load.
    """
    zone = np.maximum(np.minimum(2.5 * (height_m - bar_depth_m), (height_m - cracked_depth_m) / 3), cover_mm / 1000)
    ratio = _area_m2(bars_left_cm2) / (web_width_m * zone)
    modular = BAR_MODULUS_MPA / concrete_modulus_mpa(concrete_strength_mpa)
    relief = 0.4 * tensile_strength_mpa(concrete_strength_mpa) * (1 + modular * ratio) / ratio
    strain = np.maximum(lasting_bar_stress_mpa - relief, 0.6 * lasting_bar_stress_mpa) / BAR_MODULUS_MPA
    return floats((3.4 * cover_mm + 0.17 * bar_diameter_mm / ratio) * strain)


def tendon_stress_mpa(
    *,
    prestress_left_kn: FloatArray,
    tendons_left_cm2: FloatArray,
    service_moment_knm: FloatArray,
    tendon_depth_m: FloatArray,
    bars_left_cm2: FloatArray,
) -> FloatArray:
    """The prestress, plus what tendons and bars take together once the moment passes P z, with z = 0.9 d."""
    added_kn = np.maximum(service_moment_knm / (_LEVER_SHARE * tendon_depth_m) - prestress_left_kn, 0.0)
    stress_kpa = prestress_left_kn / _area_m2(tendons_left_cm2) + added_kn / _area_m2(tendons_left_cm2 + bars_left_cm2)
    return floats(stress_kpa / 1000)


def long_term_loss_mpa(
    *,
    age_years: FloatArray,
    shrinkage_strain: FloatArray,
    relaxation_mpa: FloatArray,
    creep_coefficient: FloatArray,
    loss_half_time_years: FloatArray,
    concrete_strength_mpa: FloatArray,
    anchored_prestress_kn: FloatArray,
    permanent_moment_knm: FloatArray,
    tendon_area_cm2: FloatArray,
    section_area_m2: FloatArray,
    inertia_m4: FloatArray,
    eccentricity_m: FloatArray,
) -> FloatArray:
    """(e_cs E_p + 0.8 relaxation + n phi sigma_c) / (1 + n A_p (1/A + e^2/I) (1 + 0.8 phi)), n = E_p / E_c.

    Shrinkage, relaxation and creep are assumed to approach their final values as t / (t + half time).
    """
    done = age_years / (age_years + loss_half_time_years)
    modular, creep = TENDON_MODULUS_MPA / concrete_modulus_mpa(concrete_strength_mpa), done * creep_coefficient
    softness = 1 / section_area_m2 + eccentricity_m**2 / inertia_m4
    pressure = np.maximum(anchored_prestress_kn * softness - permanent_moment_knm * eccentricity_m / inertia_m4, 0)
    free = done * (shrinkage_strain * TENDON_MODULUS_MPA + 0.8 * relaxation_mpa) + modular * creep * pressure / 1000
    return floats(free / (1 + modular * tendon_area_cm2 * _M2_PER_CM2 * softness * (1 + 0.8 * creep)))


def _area_m2(area_cm2: FloatArray) -> FloatArray:
    """Steel that is all gone gives a huge stress, not an undefined one."""
    return np.maximum(area_cm2, 1e-6) * _M2_PER_CM2
