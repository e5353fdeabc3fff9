"""The dam formulas against Berger (2018), closed forms and independent calculations."""

import json
import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.structures import consequences
from dikewatch_models.structures.dam import erosion, filters, loads, overtopping
from dikewatch_models.structures.dam.section import DamSection, critical_circles
from dikewatch_models.structures.slope.surfaces import unpacked

approx = pytest.approx


@pytest.fixture(scope="module")
def cases(reference):
    text = (reference / "reference" / "embankment-dam.json").read_text(encoding="utf-8")
    return {case["id"]: case for case in json.loads(text)["cases"]}


def published(case, key=None):
    expected = case["expected"] if key is None else case["expected"][key]
    return approx(np.array(expected), rel=case["tolerance"].get("rel"), abs=case["tolerance"].get("abs", 0))


def soil(sizes_by_percent, **rest):
    percents = sorted(sizes_by_percent)
    return filters.Soil(grading=filters.Grading(tuple(sizes_by_percent[p] for p in percents), tuple(percents)), **rest)


def verdicts(base, filter_soil):
    return {each.criterion: each for each in filters.filter_verdicts(base, filter_soil)}


def test_fosters_rates_at_kartell(cases):
    case = cases["kartell-foster"]
    construction = [
        math.prod(value for name, value in case["inputs"]["weights"][path].items() if name not in ("obs", "obb", "mon"))
        for path in ("E", "F", "EF")
    ]
    found = erosion.foster_per_year(
        "zoned_earth_and_rockfill",
        young=False,
        construction=construction,
        seepage=0.6,
        pore_pressure=0.8,
        surveillance=0.6,
    )
    for key, value in zip(("P_e", "P_f", "P_ef", "P_p"), (*found, found.sum()), strict=True):
        assert value == published(case, key)


def test_event_chain_and_the_mean_of_both_methods(cases):
    """The largest cut sets of two paths share one pool band, whose probability the source implies to be 0.192."""
    top_band = erosion.initiation_per_year(np.array([1.0]), np.array([0.192]))
    continues = erosion.continuation(open_exit=0, unfiltered_exit=0.1)
    found = erosion.event_chain_per_year(
        top_band, continues=continues, progresses=0.025, intervention_fails=0.1, breaches=0.5
    )
    assert found[1:] == approx([2.4e-7, 2.4e-8], rel=0.01)
    case = cases["kartell-erosion-combination"]
    mean = erosion.combined_per_year(case["inputs"]["fault_tree"], case["inputs"]["foster"])
    assert mean == published(case, "mean")
    assert mean.sum() == published(case, "mean_total")


def test_bands_give_the_published_weightings_without_counting_twice(cases):
    down, up = cases["mariasdorf-downstream-weighting"], cases["mariasdorf-upstream-weighting"]
    bands = loads.band_probabilities(1 / np.array(down["inputs"]["T_years"]))
    assert np.cumsum(bands[::-1] * 8e-4)[::-1] == published(down)
    assert bands.sum() == approx(1)  # where the source's rows add up to 1.34
    bands = loads.band_probabilities(1 / np.array(up["inputs"]["T_years"][::-1]))
    assert np.cumsum(bands[::-1])[:, None] * up["inputs"]["conditional_pf"] == published(up)


def test_earthquake_weightings(cases):
    operating, maximum = 1 / loads.OPERATING_QUAKE_YEARS, 1 / loads.MAXIMUM_QUAKE_YEARS
    both = [loads.coincidence_per_year(0.01, each, flood_h=17.5, rule="same_year") for each in (operating, maximum)]
    for name, per_year in (("mariasdorf", [both[0], maximum, both[1]]), ("kartell", [maximum, operating, maximum])):
        case = cases[f"{name}-seismic-weighting"]
        assert np.array(per_year)[:, None] * case["inputs"]["conditional_pf"] == published(case)
    assert loads.coincidence_per_year(0.01, operating, flood_h=17.5, rule="duration") == approx(
        5e-5 * 17.5 / 8766, rel=0.002
    )
    case = cases["effective-accelerations"]
    horizontal = np.array([9.81 * loads.seismic_coefficient(peak) for peak in case["inputs"]["a_max_m_s2"]])
    assert horizontal == published(case, "a_h")
    assert horizontal * loads.VERTICAL_SHARE == published(case, "a_v")


@pytest.mark.parametrize("median_m_s2", [0.6, 1.0, 1.6, 2.2])
def test_earthquake_bands_follow_the_closed_form_of_a_power_law_hazard(median_m_s2):
    """A lognormal fragility under H = k0 a^-k fails at H(median) exp(k^2 s^2 / 2). Five bands are good to 25 %."""
    power, spread = math.log(50) / math.log(1.4 / 0.5), 0.25
    exact = (median_m_s2 / 0.5) ** -power / 200 * math.exp((power * spread) ** 2 / 2)
    found = sum(p * stats.norm.cdf(math.log(a / median_m_s2) / spread) for a, p, _ in loads.quake_bands(0.5, 1.4))
    assert found == approx(exact, rel=0.25)


def test_drawdowns_are_told_from_slow_falls_ripples_and_gaps():
    levels = [10, 10, 9.5, 9, 9, 8.4, 8.4, 8.4, 8.4, 10, 9.6, 10, 9.9, 9.8, 9.7, 7]
    days = np.array([*range(15), 60.0])
    (fall,) = loads.find_drawdowns(days, np.array(levels), rate_m_day=0.3, least_fall_m=1)
    assert (fall.first_day, fall.last_day, fall.from_m, fall.to_m) == (1, 5, 10, 8.4)


def test_spillway_at_kartell(cases):
    flow = overtopping.weir_flow_m3_s(np.array([1.0, 1.5]), width_m=40, coefficient=0.52 * 0.95)
    assert flow == published(cases["kartell-spillway"], "Q_m3_s")


def reservoir(area_m2, gates=2):
    return overtopping.Reservoir(
        level_m=(0, 10), volume_m3=(0, 10 * area_m2), gates=gates, spillway_sill_m=8, spillway_width_m=5,
        gate_sill_m=8, gate_width_m=4, outlet_level_m=0, outlet_area_m2=0.3,
    )  # fmt: skip


def solved_peak_m(area_m2, inflow, open_gates, outlet):
    def rise(hours, level):
        out = 2 / 3 * 0.5 * (5 + 4 * open_gates) * math.sqrt(19.62) * max(level[0] - 8, 0) ** 1.5
        net = inflow * (hours / 6 * math.exp(1 - hours / 6)) ** 4 - out - outlet * 0.3 * math.sqrt(19.62 * level[0])
        return [3600 * (net if level[0] > 8 else max(net, 0)) / area_m2]

    return integrate.solve_ivp(rise, (0, 24), [8.0], max_step=0.1, rtol=1e-7).y.max()


@pytest.mark.parametrize("area_m2", [2e3, 1e5, 3e6])
def test_routing_agrees_with_an_ode_solver(area_m2):
    found = overtopping.peak_level_m(
        reservoir(area_m2), start_m=8, inflow_m3_s=90, rise_h=6, coefficient=0.5, open_gates=1, outlet_open=1
    )
    assert found - 8 == approx(solved_peak_m(area_m2, 90, 1, 1) - 8, rel=0.005)


def test_routed_law_is_that_of_the_critical_inflow():
    inflow, fixed = stats.gumbel_r(25, 10), Distribution.constant
    table = overtopping.routed_exceedance(
        reservoir(1e5), 8.0, (11.0,), Distribution("gumbel", (25, 10)), fixed(6), fixed(0.5)
    )
    for gates, outlet in ((0, 0), (2, 1)):
        critical = optimize.brentq(
            lambda q, *rest: solved_peak_m(1e5, q, *rest) - 11, 20, 300, (gates, outlet), xtol=0.01
        )
        assert table[gates][outlet][0] == approx(inflow.sf(critical), rel=0.03)
    shut = overtopping.open_gate_probabilities(2, each_fails=0.1, all_fail=0.01)
    assert shut == approx([0.01 + 0.99 * 0.01, 0.99 * 0.18, 0.99 * 0.81])


def test_wind_by_hand():
    """20 m/s over 1 km: set-up 0.0209 m, Hs 0.3231 m, Tp 1.694 s, on a slope of 1:3."""
    given = {"crest_m": 10, "crest_loss_m": 0, "level_m": 8, "ground_m": 0, "upstream_slope": 3, "fetch_m": 1000}
    margin = overtopping.wave_margin_m(**given, wind_speed_m_s=20, roughness_factor=1, tolerated_runup_m=0)
    breaker = (1 / 3) / math.sqrt(0.3231 / (9.81 * (1.694 / 1.1) ** 2 / (2 * math.pi)))
    assert margin == approx(2 - 0.0209 - 1.65 * breaker * 0.3231, abs=0.002)


SHAPE = {"ground_m": 0, "crest_m": 12, "crest_width_m": 5, "upstream_slope": 3, "downstream_slope": 2}


def test_phreatic_lines():
    x, share = np.array(DamSection(**SHAPE, foundation_depth_m=0, drain_length_m=15).phreatic_shares(10)).T
    focus = math.hypot(20, 10) - 20
    assert 10 * share == approx(np.sqrt(focus**2 + 2 * focus * (50 - x)))  # Kozeny's parabola

    x, share = np.array(DamSection(**SHAPE, foundation_depth_m=0).phreatic_shares(10)).T
    angle = math.atan(1 / 2)
    wetted = 35 / math.cos(angle) - math.sqrt((35 / math.cos(angle)) ** 2 - (10 / math.sin(angle)) ** 2)
    assert (65 - x[-1], 10 * share[-1]) == approx((wetted * math.cos(angle), wetted * math.sin(angle)), abs=0.002)

    core = (("core", ((36, 0), (36, 12), (41, 12), (41, 0))),)
    dam = DamSection(**SHAPE, foundation_depth_m=0, zones=core, permeability_m_s=(("core", 1e-8), ("fill", 1e-6)))
    x, share = np.array(dam.phreatic_shares(10)).T
    # In series: 24 m of shell behind the core, of 530 m in all at the shell's permeability.
    assert np.interp(47.4, x, share) == approx(math.sqrt((65 - 47.4) / 530), abs=0.02)


@pytest.mark.parametrize(
    ("key", "pool_m", "peak_m_s2"), [("empty", 442, 0), ("empty_OBE", 442, 0.8), ("empty_MCE", 442, 1.4)]
)
def test_upstream_slope_at_mariasdorf(cases, key, pool_m, peak_m_s2):
    """A plausibility check: the source's section is lost, and its tolerance is 8 %."""

    def layer(name, top, bottom):
        return name, ((-37, 442 - bottom), (-37, 442 - top), (114, 442 - top), (114, 442 - bottom))

    dam = DamSection(
        ground_m=442, crest_m=454, crest_width_m=5, upstream_slope=3, downstream_slope=3, foundation_depth_m=9.5,
        groundwater_depth_m=1.5, zones=(layer("silt", 0, 3), layer("weak", 3, 4)),
    )  # fmt: skip
    values = {"crest_load_kpa": 10, "phreatic_rise": 0}
    for name, numbers in {
        "fill": (25, 5, 20),
        "silt": (22.5, 0, 20),
        "weak": (15, 0, 18),
        "foundation": (27.5, 5, 20),
    }.items():
        values |= zip((f"{name}_friction_deg", f"{name}_cohesion_kpa", f"{name}_weight_kn_m3"), numbers, strict=True)
    coefficient, found = loads.seismic_coefficient(peak_m_s2), []
    for method in ("bishop", "janbu"):
        circle, vertical = critical_circles(dam, "upstream", method, (pool_m, 442), (coefficient,), values)[0][0]
        found.append(dam.under(pool_m, 442, coefficient, vertical).factor(method, unpacked(circle), values))
    assert np.array(found) == published(cases["mariasdorf-upstream-factors"], key)


@pytest.mark.parametrize(("pool_m", "exact"), [(12, 2.1006), (0, 0.9558)])
def test_sand_slope_under_water_and_after_a_drawdown(pool_m, exact):
    """An infinite slope has tan(phi) / tan(a) submerged, and 1 - gamma_w / (gamma cos^2 a) of that drawn down.

    Circles of some depth lie a little above it.
    """
    dam = DamSection(**SHAPE, foundation_depth_m=0)
    values = {
        "crest_load_kpa": 0,
        "phreatic_rise": 0,
        "fill_friction_deg": 35,
        "fill_cohesion_kpa": 0,
        "fill_weight_kn_m3": 20,
    }
    circle, _ = critical_circles(dam, "upstream", "bishop", (pool_m, 12), (0.0,), values)[0][0]
    assert exact < dam.under(pool_m, 12, 0, 0).factor("bishop", unpacked(circle), values) < 1.06 * exact


def test_suffosion_at_kartell(cases):
    case = cases["kartell-void-ratio"]
    soils = [
        soil({10: 1, 60: 2}, dry_density_kg_m3=dry, grain_density_kg_m3=grain)
        for dry, grain in zip(case["inputs"]["rho_d"], case["inputs"]["rho_s"], strict=True)
    ]
    assert np.array([each.void_ratio for each in soils]) == published(case, "e")
    assert np.array([each.porosity for each in soils]) == published(case, "n")

    case = cases["kartell-istomina"]
    found = [
        filters.suffosion_verdicts(soil({10: 1, 60: uniformity}, gradient=gradient))[3]
        for uniformity, gradient in zip(case["inputs"]["C_u"], case["inputs"]["i_present"], strict=True)
    ]
    assert np.array([each.value for each in found]) == published(case, "eta")
    assert not any(each.met for each in found)

    # The transition zone matches only with 1e-5 m/s, not the printed 3e-6; d17 is interpolated as the reference does.
    case, found = cases["kartell-busch"], []
    for (uniformity, dry, grain, d15, d20), k, gradient in zip(
        case["inputs"]["values"], (1e-7, 1e-5, 1e-5), (1.25, 0.5, 0.5), strict=False
    ):
        sizes = {10: d15 / 2, 17: d15 + 0.4 * (d20 - d15), 60: uniformity * d15 / 2}
        each = soil(sizes, dry_density_kg_m3=dry, grain_density_kg_m3=grain, permeability_m_s=k, gradient=gradient)
        found.append(filters.suffosion_verdicts(each)[2].value)
    assert found == approx(cases["kartell-busch-factors"]["expected"][1:4], rel=0.01)


def test_filter_criteria_at_kartell(cases):
    def given(name, key):
        return cases[f"kartell-{name}"]["inputs"][key]

    bases = [
        soil({0: 0.1, 15: d15, 20: d20, 50: d50 / 4, 85: d85})
        for d15, d20, d50, d85 in zip(
            given("terzaghi-permeability", "d15_B_mm"),
            given("lafleur", "d_SF_equals_d20_mm"),
            given("kenney-lau-filter", "four_d50_B_mm"),
            given("terzaghi-retention", "d85_B_mm"),
            strict=True,
        )
    ]
    sizes = zip(given("kenney-lau-filter", "d5_F_mm"), given("lafleur", "d15_F_mm"), strict=True)
    table = [
        [verdicts(base, soil({5: d5, 15: d15})) for d5, d15 in zip(*row, strict=True)]
        for base, row in zip(bases, sizes, strict=True)
    ]

    def found(criterion, field):
        return np.array([[getattr(each[criterion], field) for each in row] for row in table])

    assert found("Terzaghi, retention", "value") == published(cases["kartell-terzaghi-retention"])
    assert found("Terzaghi, permeability", "value") == published(cases["kartell-terzaghi-permeability"])
    assert found("Lafleur", "value") == published(cases["kartell-lafleur"])
    for criterion, name, key in (
        ("Sherard and Dunnigan", "sherard-group3", "limit_mm"),
        ("Fell, permeability", "fell-permeability", "limit_mm"),
        ("Kenney and Lau, d15", "kenney-lau-filter", "five_d50_B_mm"),
    ):
        assert found(criterion, "limit")[:, 0] == published(cases[f"kartell-{name}"], key)
        assert found(criterion, "met").tolist() == cases[f"kartell-{name}"]["expected"]["pass"]
    assert found("Kenney and Lau, d5", "met").all()
    assert found("Segregation", "met")[0, 0] is None  # these curves do not reach d90


@pytest.mark.parametrize(
    ("d85_mm", "fines", "limit_mm"),
    [(3.01, 10, 12.04), (3.06, 10, 12.23), (2.82, 20.03, 8.62), (2.8, 16.24, 10.55), (1, 50, 0.7)],
)
def test_fell_regrades_the_base(d85_mm, fines, limit_mm):
    """Tables A.20 and A.21, for a soil that is half gravel. The fines of group 4 are solved back from the table."""
    base = soil({fines / 2: 0.075, 42.5: d85_mm, 50: 4.75, 100: 60})
    assert filters.largest_filter_d15_mm(base, after_fell=True) == approx(limit_mm, abs=0.021)


def test_kenney_and_lau_find_a_gap():
    gap = filters.Grading((0.05, 0.2, 2, 20), (0, 15, 15, 100))
    assert filters.kenney_lau_ratio(gap) == approx(0)
    even = filters.Grading((0.1, 25.6), (0, 100))  # 25 % for each fourfold size, so H / F is least at F = 20 %
    assert filters.kenney_lau_ratio(even) == approx(25 / 20)


@pytest.mark.parametrize("site", ["mariasdorf", "kartell"])
def test_warning_times(cases, site):
    case, corrected = cases[f"{site}-warning-times"], cases[f"{site}-warning-times-erratum"]["corrected"]
    for model, arrival in case["inputs"]["arrival_min"].items():
        found = [
            consequences.warning_min(arrival, observed=seen, night=night)
            for seen in (True, False)
            for night in (False, True)
        ]
        expected = np.hstack([case["expected"][model], corrected.get(model, np.zeros((5, 0)))])
        assert np.transpose(found).tolist() == expected.tolist()


def test_breach_peaks():
    peaks = consequences.breach_peaks_m3_s(volume_m3=9e6, head_m=48)
    assert (peaks["pierce"], peaks["pierce_multiple"]) == approx((3010.34, 5195.19), rel=1e-4)
    assert consequences.breach_peaks_m3_s(volume_m3=250_000, head_m=12)["ruedisser"] == approx(366.5, rel=1e-3)


def test_fn_curve_is_cumulative():
    deaths, per_year = consequences.fn_curve([(1e-5, 100), (1e-4, 10), (2e-4, 10), (1e-3, 0.5), (1e-2, 0)])
    assert deaths == [1, 10, 100]
    assert per_year == approx([8.1e-4, 3.1e-4, 1e-5])
