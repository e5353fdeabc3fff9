"""The Deltares guide's worked figures, and the slope module against calculations by hand."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from dikewatch_models.arrays import beta_of, probability_of
from dikewatch_models.errors import ModelError
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.probability.joint import JointLaw
from dikewatch_models.reliability.curve import Curve, integrated
from dikewatch_models.reliability.engine import finish
from dikewatch_models.reliability.series import any_fails, both_fail, in_series, independent_length_m, over_length
from dikewatch_models.structures.slope import guide, strength, surfaces
from dikewatch_models.structures.slope.dike_water import Aquifer, DikeWater, Piezometer
from dikewatch_models.structures.slope.limit_state import Sliding
from dikewatch_models.structures.slope.model import Load, Slope, Soil, WaterLine
from dikewatch_models.structures.slope.points import Analysis, anchored, trace
from dikewatch_models.structures.slope.search import Limits, assess
from dikewatch_models.structures.slope.section import layered, zoned

GROUND = [[-30, 0], [0, 0], [15, 5], [20, 5], [35, 0], [80, 0]]
SECTION = layered([GROUND, [[-30, 0], [80, 0]], [[-30, -3], [80, -3]]], -10)
SOILS = (
    Soil(weight_kn_m3=18, saturated_weight_kn_m3=20, friction_deg=30),
    Soil(weight_kn_m3=16, strength_ratio=0.3, strength_exponent=0.8, pop_kpa=20, pop_beside_kpa=10),
    Soil(weight_kn_m3=20, friction_deg=35),
)
AQUIFER = Aquifer(layer=2, inner_leakage=(50.0,), outer_leakage=(115.0,))
WATER = DikeWater(
    section=SECTION,
    corners_m=(0, 15, 20, 35),
    level_m="h",
    daily_level_m=0.0,
    polder_level_m=0.0,
    crest_response=0.5,
    toe_response=0.0,
    aquifer=AQUIFER,
)


def lognormal(mean, std):
    return Distribution.from_moments("lognormal", mean, std)


@pytest.fixture(scope="module")
def cases(reference):
    known = json.loads((reference / "reference/macrostability.json").read_text())
    return {case["id"]: case for case in known["cases"] + known["derived_checks"]}


def slice_at(x, z, level, water=WATER, **changes):
    slope = Slope(
        section=SECTION, soils=SOILS, water=water, daily_water=replace(water, level_m=0.0), footprint_m=(0, 35)
    )
    slope = replace(slope, **changes)
    columns = slope.columns(surfaces.Polyline(np.array([x - 0.01, x + 0.01, z, z]), 1), 1)
    body = slope.body({"h": level}, columns, 1)
    return body.pore_pressure_kpa.item(), body.cohesion_kpa.item()


def test_pore_pressure_follows_the_outer_level():
    """A quarter of the flood's height reaches the toe: 50 / (115 + 35 + 50)."""
    assert slice_at(60, -5, 2)[0] == pytest.approx(9.81 * (5 + 0.5 * math.exp(-25 / 50)))
    assert slice_at(17, -5, 2)[0] == pytest.approx(9.81 * (5 + 2 * (50 + 18) / 200))
    assert slice_at(17, 0.2, 4)[0] == pytest.approx(9.81 * (2 * 18 / 20 - 0.2))
    assert slice_at(17, 0.2, 4, replace(WATER, saturated=True))[0] == pytest.approx(9.81 * 4.8)
    assert Piezometer(WATER, 35, "aquifer")({"h": np.array([2.0, 4.0])}) == pytest.approx([0.5, 1.0])
    head = 0.5 * math.exp(-25 / 50)
    assert slice_at(60, -1.5, 2)[0] == pytest.approx(9.81 * (1.5 + head / 2))
    slow = replace(WATER, aquifer=replace(AQUIFER, penetration_m=1.0))
    assert slice_at(60, -1.5, 2, slow)[0] == pytest.approx(9.81 * 1.5)
    assert slice_at(60, -2.5, 2, slow)[0] == pytest.approx(9.81 * (2.5 + head / 2))


def test_uplift_caps_the_head_and_takes_the_strength_of_a_thin_cover():
    short = replace(WATER, aquifer=replace(AQUIFER, outer_leakage=(1.0,), inner_leakage=(500.0,)))
    assert slice_at(40, -4, 5, short)[0] == pytest.approx(3 * 16 + 9.81)
    assert slice_at(40, -1, 5, short)[1] == 0
    assert slice_at(40, -1, 1.5, short)[1] == 0  # the uplift factor is 1.12
    assert slice_at(40, -1, 1.5, replace(short, aquifer=replace(short.aquifer, thin_cover_m=2)))[1] > 0


def test_the_yield_stress_stays_at_the_daily_state_and_traffic_adds_only_what_has_consolidated():
    still = replace(WATER, aquifer=None)
    daily, flood = 5 * 18 + 16 - 9.81, 5 * 18 + 1.8 * 2 + 16 - 9.81 * 2.8
    assert slice_at(17, -1, 4, still)[1] == pytest.approx(0.3 * flood * ((daily + 20) / flood) ** 0.8)
    beside = 16 - 9.81
    assert slice_at(60, -1, 4, still)[1] == pytest.approx(0.3 * beside * ((beside + 10) / beside) ** 0.8)
    loaded = slice_at(17, -1, 4, still, loads=(Load(16, 18, 10.0, consolidation=0.3),))[1]
    assert loaded == pytest.approx(0.3 * (flood + 3) * ((daily + 20) / (flood + 3)) ** 0.8)


def test_zones_give_what_the_same_layers_give():
    zones = [
        (2, [[-30, 0], [80, 0], [80, -10], [-30, -10]]),
        (1, [[-30, 0], [80, 0], [80, -3], [-30, -3]]),
        (0, GROUND[1:5]),
    ]
    circle = surfaces.circle(SECTION, 28, 12, 16, 1)
    layers, polygons = (
        assess(Slope(section=each, soils=SOILS), "bishop", circle, {}).factor for each in (SECTION, zoned(zones))
    )
    assert polygons == pytest.approx(layers, rel=1e-6)
    with pytest.raises(ModelError, match="hollow"):
        zoned([zones[1], (0, [[0, 1], [9, 1], [5, 4]])])


@pytest.mark.parametrize("method", ["bishop", "uplift-van", "spencer", "janbu"])
def test_the_limit_state_changes_sign_where_the_factor_meets_the_model_factor(method):
    slope = Slope(section=SECTION, soils=SOILS, water=WaterLine(((0.0, "h"), (35.0, 0.0))))
    arcs = surfaces.two_arcs(SECTION, [[27, 10], [34, 5]], -2.9, 1)
    surface = surfaces.circle(SECTION, 28, 12, 14.9, 1) if method == "bishop" else arcs
    levels = np.array([1.0, 4.0])
    factors = np.array([assess(slope, method, surface, {"h": level}).factor for level in levels])
    margins = Sliding(slope, method, surface, "d")({"h": levels, "d": factors * [[0.99], [1.01]]})
    assert (margins[0] > 0).all() and (margins[1] < 0).all()


def test_a_fragility_point_has_the_closed_form_of_a_cohesive_slope():
    """F is proportional to a lognormal cohesion, so ln F - ln d is normal."""
    slope = Slope(
        section=layered([GROUND], -10),
        soils=(Soil(weight_kn_m3=18, cohesion_kpa="c"),),
        water=WaterLine(((0.0, "h"), (1.0, "h"))),
    )
    circle = surfaces.circle(slope.section, 28, 10, 15, 1)
    analysis = Analysis(slope=slope, method="bishop", limits=Limits(direction=1), level="h", model_factor="d")
    law = JointLaw({"c": lognormal(25, 5), "d": lognormal(1.025, 0.05)})
    (point,) = finish(trace(analysis, law, {-9.0: [circle]}, 0.05))
    spreads = np.sqrt(np.log1p([0.2**2, (0.05 / 1.025) ** 2]))
    median = assess(slope, "bishop", circle, {"c": law.variables["c"].median, "h": -9}).factor
    assert point.beta == pytest.approx(math.log(median / law.variables["d"].median) / np.hypot(*spreads), abs=0.005)
    assert point.alpha == pytest.approx(spreads * [1, -1] / np.hypot(*spreads), abs=0.005)


def test_points_near_uplift_agree_with_plain_sampling():
    water = replace(WATER, aquifer=replace(AQUIFER, inner_leakage=("leakage",)))
    soils = (SOILS[0], replace(SOILS[1], strength_ratio="S"), SOILS[2])
    slope = Slope(section=SECTION, soils=soils, water=water, daily_water=replace(water, level_m=0.0))
    arcs = surfaces.two_arcs(SECTION, [[29, 12], [36, 5]], -2.95, 1)
    analysis = Analysis(slope=slope, method="uplift-van", limits=Limits(direction=1), level="h", model_factor="d")
    law = JointLaw({"S": lognormal(0.24, 0.025), "d": lognormal(1, 0.03), "leakage": lognormal(50, 20)})
    generator = np.random.default_rng(1)
    samples = {name: each.from_normal(generator.normal(size=40_000)) for name, each in law.variables.items()}
    points = finish(trace(analysis, law, {level: [arcs] for level in (1.0, 2.0, 3.0, 4.0)}, 0.03))
    compared = 0
    for point in points:
        failed = (Sliding(slope, "uplift-van", arcs, "d")({**samples, "h": point.level_m}) < 0).mean()
        if 0.004 < failed < 0.5:
            compared += 1
            error = math.hypot(point.cov, math.sqrt((1 - failed) / failed / 40_000))
            assert probability_of(point.beta) == pytest.approx(failed, rel=3 * error)
    assert compared >= 3


def test_the_anchor_ignores_a_small_update_and_follows_a_large_one():
    prior = Distribution.from_moments("normal", 30, 2)
    assert anchored(prior, Distribution.from_moments("normal", 29.3, 1)) == prior
    assert anchored(prior, Distribution.from_moments("normal", 26.3, 1)).median == pytest.approx(26)


def test_the_guides_curve_integrates_to_its_published_index(cases):
    case = cases["example-integration"]
    given = case["inputs"]
    curve = Curve(tuple(given["water_level"]), tuple(given["beta"]), ((1.0,),) * 4)
    found = integrated(curve, Distribution("gumbel", tuple(given["gumbel"].values())))
    assert found.beta == pytest.approx(case["expected"]["beta"], abs=0.015)
    assert (found.probability, found.level_m) == pytest.approx(
        (case["recomputed"]["pf"], case["recomputed"]["h_star"]), rel=0.001
    )
    assert found.level_alpha**2 < 0.03


def test_influence_after_integration(cases):
    """The level's law is set so that the design point is the guide's: 3.6 m, with 2 % of the variance."""
    case = cases["influence-after-integration"]
    levels, alpha = (
        np.array(case["inputs"]["water_level"]),
        np.sqrt(np.array([*case["inputs"]["alpha2_percent"].values()]).T / 100),
    )
    share, beta = math.sqrt(0.02), 3.0
    slope = share / math.sqrt(0.98)
    curve = Curve(tuple(levels), tuple(beta * math.sqrt(0.98) - slope * (levels - 3.6)), tuple(map(tuple, alpha)))
    found = integrated(curve, Distribution("normal", (3.6 - share * beta, 1.0)))
    assert 100 * found.alpha**2 == pytest.approx(case["expected"]["after_integration"], abs=0.01)
    assert found.level_alpha == pytest.approx(-share, abs=0.001)


def test_model_factors_target_and_calibration(cases):
    quantiles = {name: law.from_normal(guide.CAUTIOUS_SCORE) for name, law in guide.MODEL_FACTORS.items()}
    assert quantiles == pytest.approx({"bishop": 1.11, "uplift-van": 1.06, "spencer": 1.07}, abs=0.005)
    target = guide.cross_section_target(
        standard=1 / 3000, share=0.04, length_m=1e4, sensitive_share=0.033, equivalent_length_m=50
    )
    assert target == pytest.approx(cases["cross-section-target"]["expected"]["p_target"], abs=5e-8)
    assert guide.calibrated_beta(0.94, 1.06) == pytest.approx(3.2, abs=0.05)
    assert guide.required_factor(3.1786, 1.06) == pytest.approx(0.94, abs=1e-4)


def test_design_values_and_design_points(cases):
    case = cases["characteristic-values"]
    for name, moments in case["inputs"]["mean_sd"].items():
        assert lognormal(*moments).from_normal(-guide.CAUTIOUS_SCORE) == pytest.approx(
            case["recomputed"][name], rel=1e-4
        )
    assert lognormal(10, 5).from_normal(-0.5 * 3) == pytest.approx(4.4, abs=0.05)


def test_scatter_of_the_undrained_strength(cases):
    mean, cov = strength.normalised_strength(lognormal(0.3, 0.03), lognormal(0.8, 0.04), strength.ocr_law(1.5, 0.3))
    assert (20 * mean, cov) == (pytest.approx(8.25, abs=0.03), pytest.approx(0.25, abs=0.005))
    case = cases["ocr-cov-back-calculation"]
    found = [
        strength.ocr_cov_for(wanted, lognormal(s, s * s_cov), lognormal(m, m * m_cov), ocr)
        for wanted, s, s_cov, m, m_cov, ocr in case["inputs"]["rows"]
    ]
    assert found == pytest.approx(case["recomputed"]["OCR_cov"], rel=0.002)
    with pytest.raises(ModelError, match="alone scatter more"):
        strength.ocr_cov_for(0.05, lognormal(0.3, 0.03), lognormal(0.8, 0.04), 1.5)


def test_length_effect(cases):
    given = cases["length-effect-by-length"]["inputs"]
    along = np.sqrt(given["alpha2"]), np.array(given["rho_x"]), np.array(given["delta_m"], float)
    assert independent_length_m(4.5, *along) == pytest.approx((19.7, 0.15), abs=0.01)
    found = [beta_of(over_length(float(probability_of(4.5)), length, *along)) for length in given["L_m"]]
    assert found == pytest.approx(cases["length-effect-by-length"]["value"]["beta_section"], abs=0.005)
    assert over_length(1e-4, 500, along[0], np.ones(5), along[2]) == 1e-4


def test_competing_surfaces_add_up_as_in_the_guide():
    beta, _ = in_series(beta_of([1 / 91, 1 / 107, 1 / 391]), np.eye(3))
    assert 1 / probability_of(beta) == pytest.approx(44, abs=0.5)
    assert in_series(np.array([3.0, 3.2]), np.ones((2, 1)))[0] == pytest.approx(3.0)


@pytest.mark.parametrize("rho", [-0.5, 0.3, 0.99])
def test_bivariate_tail(rho):
    exact = integrate.quad(lambda u: stats.norm.pdf(u) * stats.norm.sf((2.5 - rho * u) / math.sqrt(1 - rho**2)), 2, 12)[
        0
    ]
    assert both_fail(2, 2.5, rho) == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize(
    ("count", "rho"), [(2, 0.9), (10, 0.5), (10, 0.9), (50, 0.5), (50, 0.9), (50, 0.99), (200, 0.9)]
)
def test_series_systems_against_the_exact_integral_for_equal_correlation(count, rho):
    def failing(u):
        return stats.norm.pdf(u) * -np.expm1(count * stats.norm.logcdf((4 - math.sqrt(rho) * u) / math.sqrt(1 - rho)))

    exact = integrate.quad(failing, -8, 9, points=[3, 4])[0]
    shared = np.full((count, 1), math.sqrt(rho))
    assert any_fails(np.full(count, probability_of(4)), shared) == pytest.approx(exact, rel=0.002)
    if count == 2:
        alpha = np.hstack([shared, math.sqrt(1 - rho) * np.eye(2)])
        assert in_series(np.full(2, 4.0), alpha)[0] == pytest.approx(beta_of(exact), abs=1e-4)
