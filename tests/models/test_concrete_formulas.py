"""The concrete formulas against independent calculations."""

import math

import numpy as np
import pytest
from scipy import special

from dikewatch_models.errors import ModelError
from dikewatch_models.reliability.periods import beta_over
from dikewatch_models.reliability.response_surface import fit_surface, sample_points
from dikewatch_models.structures import concrete_ageing as ageing
from dikewatch_models.structures import concrete_section as section

NO_TENDONS = {"tendons_left_cm2": 0.0, "tendon_strength_mpa": 0.0, "tendon_depth_m": 0.0}


def test_targets_over_a_period():
    """Schnetgöke (2008), table 3.4, to the digits of eq. 3.49; the printed 1.9 for 30 years belongs to 20."""
    assert [beta_over(4.7, 50), beta_over(3, 50), beta_over(3, 30)] == pytest.approx([3.8263, 1.5117, 1.754], abs=5e-4)
    assert beta_over(3.8263, 1 / 50) == pytest.approx(4.7, abs=1e-4)


def test_bending_by_hand():
    """750 kN of bars and 1600 kN of tendons on a block 2350 / (0.85 * 30 * 1000) = 92.2 mm deep."""
    shared = {"width_m": 1.0, "concrete_strength_mpa": 30.0, "bar_yield_mpa": 500.0, "bar_depth_m": 0.9}
    tendons = {"tendons_left_cm2": 10.0, "tendon_strength_mpa": 1840.0, "tendon_depth_m": 0.8}
    expected = 750 * (0.9 - 0.04608) + 1600 * (0.8 - 0.04608)
    assert section.bending_resistance_knm(**shared, **tendons, bars_left_cm2=15.0) == pytest.approx(expected, rel=1e-5)
    over_reinforced = section.bending_resistance_knm(**shared, **NO_TENDONS, bars_left_cm2=np.array([500.0, 5000.0]))
    assert over_reinforced[0] == over_reinforced[1]
    assert section.bending_resistance_knm(**shared, **NO_TENDONS, bars_left_cm2=0.0) == pytest.approx(0, abs=1e-6)


# Shear and crack widths: values from fib's structuralcodes 0.7.2 (EN 1992-1-1:2004), with partial factors of 1.
@pytest.mark.parametrize(
    ("depth", "area", "axial", "expected"), [(0.45, 15, 0, 130.341), (0.45, 1, 0, 55.685), (0.15, 30, 2, 76.921)]
)
def test_shear_without_links(depth, area, axial, expected):
    found = section.concrete_shear_resistance_kn(
        web_width_m=0.3,
        effective_depth_m=depth,
        concrete_strength_mpa=30.0,
        bars_left_cm2=area,
        tendons_left_cm2=0.0,
        axial_stress_mpa=axial,
    )
    assert found == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("links", "expected"), [(5, 253.12), (20, 784.48), (60, 962.28)])
def test_shear_with_links_takes_the_best_strut_angle(links, expected):
    found = section.link_shear_resistance_kn(
        web_width_m=0.3,
        effective_depth_m=0.45,
        concrete_strength_mpa=30.0,
        links_left_cm2_per_m=links,
        bar_yield_mpa=500.0,
    )
    assert found == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("stress", "expected"), [(250, 0.235396), (90, 0.063793)])
def test_crack_width(stress, expected):
    found = section.crack_width_mm(
        lasting_bar_stress_mpa=stress,
        bars_left_cm2=15.0,
        bar_diameter_mm=20.0,
        cover_mm=40.0,
        web_width_m=0.3,
        height_m=0.5,
        bar_depth_m=0.45,
        cracked_depth_m=0.13,
        concrete_strength_mpa=30.0,
    )
    assert found == pytest.approx(expected, rel=1e-4)


def test_cracked_section_is_in_equilibrium_and_plane():
    shared = {"width_m": 0.3, "bar_depth_m": 0.45}
    depth = section.cracked_depth_m(**shared, bars_left_cm2=15.0, concrete_strength_mpa=27.0)
    loaded = {"service_moment_knm": 100.0, "cracked_depth_m": depth}
    steel = section.cracked_bar_stress_mpa(**loaded, bars_left_cm2=15.0, bar_depth_m=0.45)
    concrete = section.cracked_concrete_stress_mpa(**loaded, **shared)
    assert steel * 15e-4 == pytest.approx(concrete * 0.3 * depth / 2)
    assert steel / 205_000 / (0.45 - depth) == pytest.approx(concrete / 28_500 / depth)
    assert steel * 15e-4 * (0.45 - depth / 3) == pytest.approx(0.1)


def test_prestress_loss_by_hand():
    """n = 6.842, sigma_c = 8 MPa: (58.5 + 48 + 109.47) / (1 + 6.842 * 0.002 * 4 * 2.6) = 189.07 MPa."""
    found = section.long_term_loss_mpa(
        age_years=np.array([0, 1e9]),
        shrinkage_strain=3e-4,
        relaxation_mpa=60.0,
        creep_coefficient=2.0,
        loss_half_time_years=1.5,
        concrete_strength_mpa=27.0,
        anchored_prestress_kn=2500.0,
        permanent_moment_knm=400.0,
        tendon_area_cm2=20.0,
        section_area_m2=0.5,
        inertia_m4=0.08,
        eccentricity_m=0.4,
    )
    assert found == pytest.approx([0, 189.07], abs=0.01)


def test_carbonation_rate_against_sampling_the_published_normal_laws():
    """The lognormal stand-in keeps the median and the upper tail, which is what starts corrosion."""
    draw = np.random.default_rng(1).normal
    size, cov = 200_000, 0.69 * 6.8**-0.22
    resistance = draw(1.25, 0.35, size) * draw(6.8e-11, 6.8e-11 * cov, size) + draw(1e-11, 1.5e-12, size)
    factors = 2 * ((1 - 0.8**5) / (1 - 0.65**5)) ** 2.5 * (3 / 7) ** draw(-0.567, 0.0227, size)
    rate = 1000 * np.sqrt(np.maximum(factors * resistance * draw(8e-4, 9.6e-5, size), 0) * 31_557_600)
    law = ageing.carbonation_rate_law(inverse_resistance=6.8, humidity=0.8, curing_days=3)
    assert law.from_normal([0, 1.645]) == pytest.approx(np.quantile(rate, [0.5, 0.95]), rel=0.05)


def test_corrosion_starts_when_the_published_profiles_reach_the_bars():
    years = ageing.carbonation_start_years(cover_mm=20.0, carbonation_mm_per_root_year=4.0, weather_exponent=0.08)
    assert 4 * math.sqrt(years) * (28 / 365.25 / years) ** 0.08 == pytest.approx(20)

    def start(surface=3.0, initial=0.1):
        reach = ageing.chloride_reach_mm(
            chloride_diffusion_m2_s=9e-12,
            chloride_ageing=0.3,
            temperature_c=9.85,
            surface_chloride_percent=surface,
            initial_chloride_percent=initial,
            critical_chloride_percent=0.6,
        )
        return ageing.chloride_start_years(
            cover_mm=60.0, convection_depth_mm=10.0, chloride_reach_mm=reach, chloride_ageing=0.3
        )

    seconds = start() * 31_557_600
    diffusion = 9e-12 * math.exp(4800 * (1 / 293 - 1 / 283)) * (28 * 86400 / seconds) ** 0.3
    assert 0.1 + 2.9 * special.erfc(0.05 / (2 * math.sqrt(diffusion * seconds))) == pytest.approx(0.6)
    assert start(surface=0.5) > 1000
    assert start(initial=0.7) < 1e-6


def test_a_surface_recovers_a_quadratic_and_states_its_leave_one_out_error():
    points = 10 + sample_points(2) * [1e-4, 500]
    x, y = (points[:, 0] - 10) * 1e4, points[:, 1]
    exact = fit_surface(["a", "b"], points, 3 + x * y - 2 * x**2)
    assert exact({"a": 10.0002, "b": 7.0}) == pytest.approx(9, abs=1e-6)

    responses, misses = np.exp(3 * x), []
    terms = np.column_stack([x**0, x, y, x * x, x * y, y * y])
    for row in range(len(x)):
        weights = np.linalg.lstsq(np.delete(terms, row, 0), np.delete(responses, row))[0]
        misses.append(responses[row] - terms[row] @ weights)
    assert fit_surface(["a", "b"], points, responses).prediction_error == pytest.approx(
        np.sqrt(np.mean(np.square(misses)))
    )
    with pytest.raises(ModelError, match="do not vary enough"):
        fit_surface(["a", "b"], points[:, [1, 1]], responses)
