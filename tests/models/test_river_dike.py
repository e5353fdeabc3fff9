"""Weissmann (2014): published values, and checks calculated separately from the printed equations."""

import numpy as np
import pytest
from scipy import optimize, stats

from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.structures import river_dike
from dikewatch_models.structures.dike_circles import DikeCircle
from dikewatch_models.structures.slope.slices import balancing_factor, bishop_forces_kn, shear_capacity_kn

SECTION = {"crest_m": 21.2, "ground_m": 17.2, "crest_width_m": 4, "waterside_slope": 2.5, "landside_slope": 2.5}
SAND = {"landside_level_m": 17.2, "seepage_length_m": 45}
COUNT = 1_000_000


def lognormal(rng, mean, cov):
    return mean * rng.lognormal(-np.log1p(cov**2) / 2, np.sqrt(np.log1p(cov**2)), COUNT)


def levels(rng):
    return 17.52698 + rng.exponential(0.466019, COUNT)


def wetting(**changes):
    given = {"ground_m": 0, "level_m": 3, "waterside_slope": 2.5, "body_permeability_m_s": 8.5e-5}
    given |= {"body_air_porosity": 0.26, "body_suction_m": 0.2, "rise_time_h": 150, "plateau_time_h": 0}
    return river_dike.wetting_margin_m(**given | changes)


def test_base_width():
    assert river_dike.base_width_m(**SECTION) == pytest.approx(24)


def test_water_level_law():
    law = Distribution.from_moments("exponential", 17.993, 17.993 * 0.0259)
    assert law.from_normal(stats.norm.isf([0.1, 0.01, 0.001])) == pytest.approx([18.6, 19.673, 20.746], abs=1e-3)
    assert law.exceedance(21.2) == pytest.approx(3.776e-4, rel=1e-3)


def test_uplift_at_means():
    cover = {"cover_thickness_m": 4, "cover_weight_kn_m3": 19, "head_loss_m_per_100m": 0.3, "seepage_length_m": 45}
    margins = river_dike.uplift_margin_kpa(level_m=np.array([20.2, 21.082]), ground_m=17.2, **cover)
    assert margins == pytest.approx([8.654, 0], abs=2e-3)


@pytest.mark.parametrize(("density", "head_m"), [(2650, 3.7724), (2700, 3.8867)])
def test_sellmeijer_at_means(density, head_m):
    sand = SAND | {
        "aquifer_permeability_m_s": 1e-4,
        "d70_m": 1.55e-4,
        "rolling_angle_deg": 41,
        "drag_coefficient": 0.25,
    }

    def margin(thickness_m):
        return river_dike.sellmeijer_margin_m(
            level_m=17.2, grain_density_kg_m3=density, aquifer_thickness_m=thickness_m, **sand
        )

    assert margin(20) == pytest.approx(head_m, rel=1e-4)
    assert margin(45) == pytest.approx(head_m / 1.28815 * np.exp(0.1), rel=1e-4)  # the limit of 0/0


@pytest.mark.parametrize(
    ("derived", "pf", "tolerance", "gradient", "cov"),
    [(False, 0.0026, 0.12, 0.0695, 0.3968), (True, 0.0012, 0.15, 0.067, 0.2578)],
)
def test_published_piping_by_sellmeijer(derived, pf, tolerance, gradient, cov):
    rng = np.random.default_rng(1)
    d70_m = lognormal(rng, 1.55e-4, 0.23)
    from_grading = river_dike.kozeny_carman_permeability_m_s(
        d70_m=d70_m,
        uniformity=np.maximum(rng.normal(1.5, 0.225, COUNT), 0.1),
        aquifer_porosity=rng.normal(0.41, 0.0041, COUNT),
    )
    assert (from_grading.mean(), stats.variation(from_grading)) == pytest.approx((1e-4, 0.5), rel=0.05)
    margin = river_dike.sellmeijer_margin_m(
        level_m=levels(rng),
        aquifer_thickness_m=rng.normal(20, 2, COUNT),
        aquifer_permeability_m_s=from_grading if derived else lognormal(rng, 1e-4, 0.5),
        d70_m=d70_m,
        grain_density_kg_m3=rng.normal(2650, 132.5, COUNT),
        rolling_angle_deg=lognormal(rng, 41, 0.05),
        drag_coefficient=lognormal(rng, 0.25, 0.1),
        **SAND,
    )
    assert np.mean(margin < 0) == pytest.approx(pf, rel=tolerance)
    assert (margin.mean() / 45, stats.variation(margin)) == pytest.approx((gradient, cov), rel=0.02)


def test_kozeny_carman_at_means():
    found = river_dike.kozeny_carman_permeability_m_s(d70_m=1.55e-4, uniformity=1.5, aquifer_porosity=0.41)
    assert found == pytest.approx(9.538e-5, rel=1e-3)


def test_settlement_factor():
    layers = {"fine_sand_thickness_m": 1, "cover_thickness_m": 4, "crest_m": 21.2, "ground_m": 17.2}
    found = river_dike.settlement_factor(pipe_width_m=np.array([1, 5, 10, 20]), body_friction_deg=30, **layers)
    assert found == pytest.approx([0.08778, 0.32484, 0.49038, 0.65806], rel=1e-3)
    assert river_dike.settlement_factor(pipe_width_m=5, body_friction_deg=90, **layers) == pytest.approx(1)


def test_wetting_front_of_figure_7_11():
    assert optimize.brentq(lambda width: wetting(base_width_m=width), 5, 60) == pytest.approx(25, abs=1)


def test_time_to_wet_through():
    """At 2 cm/h up to 3 m, 24 m of base are wet after 141.15 h, and 34 m after 209.51 h."""
    rising = optimize.brentq(lambda hours: wetting(base_width_m=24, rise_time_h=hours, level_m=0.02 * hours), 50, 150)
    plateau = optimize.brentq(lambda hours: wetting(base_width_m=34, plateau_time_h=hours), 0, 200)
    assert (rising, 150 + plateau) == pytest.approx((141.15, 209.51), rel=0.005)


def test_sudden_impoundment_is_the_limit_of_a_fast_rise():
    """Brauns's 58.39 h, times the source's correction of 1.015 squared at an infinite rate of rise."""
    sudden = {"base_width_m": 24, "rise_time_h": 1e-6, "body_suction_m": 0}
    hours = optimize.brentq(lambda hours: wetting(plateau_time_h=hours, **sudden), 1, 200)
    assert hours == pytest.approx(58.39 * 1.015**2, rel=1e-3)


def test_no_wetting_without_water_on_the_dike():
    assert wetting(base_width_m=24, level_m=-1) > 20


@pytest.mark.parametrize(
    ("circle", "expected"),
    [
        ("toe", (20, 2755.1, 1456.3, 2.018)),
        ("deep", (13, 8943.6, 3141.1, 2.881)),
        ("weakened", (13, 4788.2, 3141.1, 1.652)),
    ],
)
def test_slip_circles_match_a_calculation_with_4000_slices(circle, expected):
    values = SECTION | {"level_m": 20.2, "base_width_m": 24, "body_weight_kn_m3": 17, "body_buoyant_weight_kn_m3": 10}
    values |= {"body_friction_deg": 22, "body_cohesion_kpa": 6, "cover_thickness_m": 4}
    values |= {"cover_buoyant_weight_kn_m3": 10, "cover_friction_deg": 25, "cover_cohesion_kpa": 12}
    radius, slices = DikeCircle(circle).slices(values)
    resisting, driving = bishop_forces_kn(slices)
    factor = balancing_factor(slices, shear_capacity_kn(slices), driving)
    assert (radius, radius * resisting, radius * driving, factor) == pytest.approx(expected, rel=0.002)
    assert DikeCircle(circle)(values) == pytest.approx(expected[1] - expected[2], rel=0.005)
