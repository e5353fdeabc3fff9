"""Layered dikes, imported curves, the extended branches and reaches, through the ordinary run."""

import json
import math

import numpy as np
import pytest
from scipy import integrate, stats

from dikewatch_service.district.load import load_district
from dikewatch_service.planning.catalogue import catalogues_of

GAUGE = """
[assessment]
cov = 0.03
forecast_years = 1
[gauges.river]
annual_maximum = { dist = "normal", mean = 2, std = 0.5 }
[chains.dike]
mean_stay_years = [inf, inf, inf, inf]
misread = 0
learn = false
"""
# Cohesion alone and no water to speak of: F is proportional to the cohesion, whatever the surface.
CLAY = """
[structures.d]
kind = "dike"
gauge = "river"
tree = "macrostability"
[structures.d.options.macrostability]
method = "bishop"
toes_m = [0, 30]
crest_edges_m = [10, 20]
base_m = -4
layers = [{ soil = "clay", top = [[-20, 0], [0, 0], [10, 5], [20, 5], [30, 0], [60, 0]] }]
entry_m = [10, 20]
[structures.d.variables]
daily_level_m = 0
clay_weight_kn_m3 = 18
clay_friction_deg = 0
clay_cohesion_kpa = { dist = "lognormal", mean = 25, cov = 0.2 }
"""
SPREAD, MODEL_SPREAD = np.sqrt(np.log1p([0.2**2, (0.05 / 1.025) ** 2]))


def dike(folder, options="", variables="", keys="", text=CLAY, head=GAUGE):
    text = text.replace("[structures.d.variables]", f"{options}\n[structures.d.variables]\n{variables}")
    return folder.district(head + text.replace('gauge = "river"', f'gauge = "river"\n{keys}'))


def clay_beta(folder, scale=1.0):
    """The closed form, from the factor of safety of the same slope at the median cohesion."""
    top = [[10, 5], [20, 5], [30, 0], [60, 0]]
    layers = [{"top": top, "unit_weight": 18, "cohesion": scale * 25 / math.hypot(1, 0.2)}]
    path = folder.write("slope.json", json.dumps({"layers": layers, "base_level": -4}))
    factor = folder.json("slope", path)["factor_of_safety"]
    return math.log(factor * math.hypot(1, 0.05 / 1.025) / 1.025) / math.hypot(SPREAD, MODEL_SPREAD)


def test_a_clay_dike_has_the_closed_form_and_reports_what_the_guide_asks(folder):
    standard = "standard = { return_period_years = 3000, reach_length_m = 10000 }"
    beta, found = clay_beta(folder), dike(folder, standard).run()["d"]
    assert found["beta"] == pytest.approx(beta, abs=0.04)
    assert (found["status"], found["target"]["limit_beta"]) == ("limit", pytest.approx(4.64, abs=0.005))
    details = folder.json("explain", "d")
    (case,) = details["macrostability"]["cases"]
    assert case["beta"] == pytest.approx(beta, abs=0.01)
    assert case["influence"]["clay_cohesion_kpa"] == pytest.approx(SPREAD / math.hypot(SPREAD, MODEL_SPREAD), abs=0.005)
    check = case["semi_probabilistic"]
    assert check["level_m"] == pytest.approx(2 + 0.5 * stats.norm.isf(1 / 3000))
    assert check["with_median_strength"] / check["factor_of_safety"] == pytest.approx(
        math.exp(1.645 * SPREAD), rel=1e-3
    )
    assert (check["required"], check["passes"]) == (pytest.approx(1.109 * (0.15 * 4.6385 + 0.41), rel=1e-3), False)
    assert any("leaves 1.8e-06 for one cross-section" in each for each in details["warnings"])
    assert min(z for _, z in details["cross_section"]["slip_surface"]) == pytest.approx(-4, abs=0.02)


def test_the_curve_keeps_its_dependence_on_shared_variables(folder):
    """Sliding needs a weak clay, so it seldom meets a clay above 17 kPa, though 97 % of clays are."""
    text = CLAY.replace('tree = "macrostability"', 'tree = "macrostability and stiff"')
    found = dike(folder, keys='events.stiff = "17 - clay_cohesion_kpa"', text=text).run()["d"]
    beta, median, size = clay_beta(folder), 25 / math.hypot(1, 0.2), math.hypot(SPREAD, MODEL_SPREAD)
    exact = integrate.quad(
        lambda u: stats.norm.pdf(u) * stats.norm.sf((beta * size + SPREAD * u) / MODEL_SPREAD),
        math.log(17 / median) / SPREAD,
        8,
    )[0]
    assert exact < 0.3 * stats.norm.sf(beta)
    assert found["pf_annual"] == pytest.approx(exact, rel=0.2)


def test_scenarios_are_weighted_and_a_damage_state_has_its_own_curve(folder):
    scenarios = """
scenarios.usual = {}
scenarios.soft = { probability = "very unlikely", variables.clay_cohesion_kpa = { factor = 0.6 } }
"""
    dike(folder, scenarios, keys="by_state.5.clay_cohesion_kpa = { factor = 0.8 }").run()
    by_state = folder.json("explain", "d")["pf_annual_by_state"]
    for state, scale in (("1", 1.0), ("4", 1.0), ("5", 0.8)):
        usual, soft = (stats.norm.sf(clay_beta(folder, scale * each)) for each in (1, 0.6))
        assert by_state[state] == pytest.approx(0.99 * usual + 0.01 * soft, rel=0.1)


def test_the_guides_short_circuit_nearly_doubles_the_probability(folder):
    scenarios = "scenarios = { usual = {}, short = { probability = 0.01 } }"
    stated = "events = { slide_usual = { probability = 0.0033 }, slide_short = { probability = 0.27 } }"
    found = dike(folder, scenarios, keys=stated).run()["d"]
    assert found["pf_annual"] == pytest.approx(0.99 * 0.0033 + 0.01 * 0.27, rel=3 * found["cov"])


def test_damage_that_does_not_reach_the_slope_is_said_beside_the_result(folder):
    def warned(keys):
        dike(folder, keys=keys).run()
        return any("as for the undamaged dike" in each for each in folder.json("explain", "d")["warnings"])

    assert not warned("")
    folder.take("structure,date,state\nd,2025-06-01,4\n")
    assert warned("")
    assert not warned("by_state.4.phreatic_rise_m = { add = 0.5 }")


ON_SAND = (
    CLAY.replace("base_m = -4", 'base_m = -9\naquifer = "sand"\nthin_cover_m = 0')
    .replace("[60, 0]] }]", '[60, 0]] }, { soil = "sand", top = [[-20, -3], [60, -3]] }]')
    .replace("clay_friction_deg = 0", 'clay_friction_deg = { dist = "lognormal", mean = 25, std = 2 }')
    .replace("mean = 25, cov = 0.2", "mean = 6, cov = 0.2")
    + """sand_weight_kn_m3 = 20
sand_friction_deg = 35
aquifer_permeability_m_s = 1e-4
aquifer_thickness_m = 6
cover_thickness_m = 3
cover_permeability_m_s = { dist = "lognormal", mean = 1e-6, cov = 0.8 }
"""
)


def test_a_worse_grade_does_not_drain_the_aquifer_and_the_error_includes_that_of_the_curve(folder):
    """Grades 4 and 5 thin the cover for uplift and piping, which must not shorten the leakage length."""
    found = dike(folder, text=ON_SAND, head=GAUGE.replace("0.03", "0.1")).run()["d"]
    details = folder.json("explain", "d")
    assert details["pf_annual_by_state"]["5"] == pytest.approx(details["pf_annual_by_state"]["1"], rel=0.02)
    assert found["cov"] >= details["macrostability"]["cases"][0]["cov"] > 0


def test_measures_leave_the_slopes_water_alone_and_a_thinner_cover_is_doubted(folder):
    dike(folder, text=ON_SAND + "foreland_m = 10\ncrest_m = 5", head=GAUGE.replace("0.03", "0.1"))
    changed = {name for each in catalogues_of(load_district(folder.path))["d"].measures for name in each.changes}
    assert ("crest_m" in changed, changed & {"foreland_m", "cover_thickness_m"}) == (True, set())
    assert "Redraw the layers" in folder.json("what-if", "d", "--set", "cover_thickness_m-=1")["notes"][0]


SAND = CLAY.replace("clay_friction_deg = 0", 'clay_friction_deg = { dist = "normal", mean = 30, std = 2 }').replace(
    '{ dist = "lognormal", mean = 25, cov = 0.2 }', "5"
)


def test_overtopping_mixes_the_curves_at_each_level(folder):
    freeboard = 'infiltration_freeboard_m = { dist = "normal", mean = 2, std = 0.3 }'
    found = dike(folder, "overtopping = true", freeboard, text=SAND).run()["d"]
    level = np.linspace(-1, 5, 601)
    dry, wet = (
        stats.norm.sf(
            np.interp(level, *zip(*((point["level_m"], point["beta"]) for point in case["points"]), strict=True))
        )
        for case in folder.json("explain", "d")["macrostability"]["cases"]
    )
    soaked = stats.norm.sf(5 - level, 2, 0.3)
    assert wet[300] > 100 * dry[300]
    mixed = np.trapezoid((dry * (1 - soaked) + wet * soaked) * stats.norm.pdf(level, 2, 0.5), level)
    assert found["pf_annual"] == pytest.approx(mixed, rel=0.1)


def test_facing_the_other_way_changes_nothing(folder):
    first = dike(folder, text=SAND).run()["d"]
    turned = SAND.replace("toes_m = [0, 30]", "toes_m = [30, 0]").replace("edges_m = [10, 20]", "edges_m = [20, 10]")
    turned = turned.replace("[-20, 0]", "[-30, 0]").replace("[60, 0]", "[50, 0]")
    assert dike(folder, text=turned).run()["d"]["beta"] == pytest.approx(first["beta"], abs=0.05)


def test_new_levels_and_samples_do_not_search_again(folder, monkeypatch):
    before = dike(folder).run()["d"]

    def no_search(*arguments):
        raise AssertionError("searched again")

    monkeypatch.setattr("dikewatch_models.structures.slope.points.search", no_search)
    with monkeypatch.context() as patch:
        patch.setattr("dikewatch_models.structures.slope.limit_state.margin", no_search)
        assert dike(folder, head=GAUGE.replace("mean = 2,", "mean = 2.1,")).run()["d"]["status"] != "unknown"
    rows = "".join(f"d,2025-01-0{day},clay_cohesion_kpa,{value}\n" for day, value in enumerate((24, 26, 25, 27), 1))
    folder.take("structure,date,variable,value\n" + rows)
    assert folder.run()["d"]["beta"] > before["beta"] + 0.05


def test_a_piezometer_sets_the_phreatic_line_and_a_survived_flood_earns_credit(folder):
    sensor = '[sensors.p]\nstructure = "d"\nvariable = "phreatic_response"\nbias_std = 0.05\n'
    variables = 'phreatic_response = { dist = "normal", mean = 0.75, std = 0.15 }'
    dike(folder, variables=variables, text=SAND, head=GAUGE + sensor)
    days = [(f"2025-{month:02}-15T12:00Z", 1 + month / 4) for month in range(1, 13)]
    folder.take("time,value\n" + "".join(f"{day},{level}\n" for day, level in days), "--series", "river", "--unit", "m")
    folder.take(
        "time,value\n" + "".join(f"{day},{0.4 * level}\n" for day, level in days), "--series", "p", "--unit", "m"
    )
    folder.run()
    assert folder.json("explain", "d")["updated_variables"]["phreatic_response"]["posterior"]["mean"] == pytest.approx(
        0.4, abs=0.05
    )
    dike(
        folder,
        variables="traffic_kpa = 13",
        keys="survived_since = 2024-01-01",
        head=GAUGE + '[sensors.p]\nstructure = "d"\n',
    ).run()
    evidence = folder.json("explain", "d")["evidence"]
    # What slides without traffic is ruled out, and what traffic adds is left.
    left = evidence["pf_annual_before"] - stats.norm.sf(clay_beta(folder))
    assert evidence["pf_annual_after"] == pytest.approx(left, rel=0.25)


def test_cone_tests_give_the_overconsolidation(folder):
    """q_net / N_kt = S s' OCR^m, with OCR = 1.5 in both tests; the guide finds a scatter of 0.3 for these figures."""
    net = [15 * 0.3 * stress * 1.5**0.8 for stress in (20, 50)]
    tests = f"""[structures.d.options.macrostability.cone_tests.clay]
net_resistance_kpa = {net}\neffective_stress_kpa = [20, 50]\ncone_factor = 15\ncone_factor_cov = 0.25"""
    strength = """clay_strength_ratio = { dist = "lognormal", mean = 0.3, cov = 0.1 }
clay_strength_exponent = { dist = "lognormal", mean = 0.8, cov = 0.05 }"""
    dike(folder, tests, strength, text=CLAY.split("clay_friction_deg")[0])
    ocr = load_district(folder.path).structures["d"].prior.variables["clay_ocr"]
    assert (ocr.mean, ocr.std / ocr.mean) == pytest.approx((1.5, 0.3), abs=0.005)
    assert folder.run()["d"]["status"] == "limit"
    assert any("would slide at the daily level" in each for each in folder.json("explain", "d")["warnings"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("clay_weight_kn_m3 = 18", "", "needs the variable clay_weight_kn_m3"),
        ("clay_weight_kn_m3 = 18", "clay_weight_kn_m3 = 1800", "check the unit"),
        ("clay_cohesion_kpa", "clay_cohesion", "Did you mean 'clay_cohesion_kpa'"),
        ("toes_m = [0, 30]", "toes_m = [30, 0]", "water's side first"),
        ("toes_m = [0, 30]", "toes_m = [0, 90]", "within the cross-section"),
        ("base_m = -4", 'base_m = -4\naquifer = "sand"', "unknown soil 'sand'"),
        (
            "base_m = -4",
            "base_m = -4\nscenarios = { a = { probability = 0.5 }, b = { probability = 0.4 } }",
            "add up to 1",
        ),
        ("base_m = -4", "base_m = -4\novertopping = true", "infiltration_freeboard_m"),
        ("daily_level_m = 0", "", "daily_level_m"),
    ],
)
def test_mistakes_are_named(folder, old, new, message):
    assert message in dike(folder, text=CLAY.replace(old, new)).refusal("run")


def curves(folder, events, tree="a", law='{ dist = "gumbel", location = 11, scale = 0.1 }'):
    head = f"[assessment]\ncov = 0.01\n[gauges.river]\nannual_maximum = {law}\n"
    return folder.district(f'{head}[structures.c]\nkind = "custom"\ngauge = "river"\ntree = "{tree}"\n{events}')


def test_the_d_stability_curve_integrates_to_its_published_index(folder, reference):
    folder.write("fc.json", (reference / "data/structures/dstability_fragility_FC1.json").read_bytes())
    assert curves(folder, 'events.a = { curve = "fc.json" }').run()["c"]["beta"] == pytest.approx(3.998, abs=0.005)
    assert next(iter(folder.json("explain", "c")["drivers"])) == "H_vbv_v ShearStrengthRatio"
    twice = 'events.a = { curve = "fc.json" }\nevents.b = { curve = "fc.json" }'
    assert curves(folder, twice, "a and b").run()["c"]["beta"] == pytest.approx(3.998, abs=0.005)
    tied = """events.a = { curve = "fc.json", variables = { "H_vbv_v ShearStrengthRatio" = "peat" } }
variables.peat = { dist = "lognormal", mean = %s, cov = 0.166667 }"""
    assert curves(folder, tied % 0.36).run()["c"]["beta"] == pytest.approx(3.998, abs=0.005)
    # A tenth more strength is 0.576 standard deviations, and alpha is 0.78 at the design point.
    assert curves(folder, tied % 0.396).run()["c"]["beta"] == pytest.approx(3.998 + 0.576 * 0.78, abs=0.02)


def test_a_real_table_and_a_second_export(folder, reference):
    table = (reference / "data/structures/tbci_fragility_piping.csv").read_bytes()
    folder.write("t.csv", table)
    probability, level = np.loadtxt(folder.path / "t.csv", delimiter=",", skiprows=1).T
    grid = np.linspace(0, 12, 4001)
    exact = np.trapezoid(np.exp(np.interp(grid, level, np.log(probability))) * stats.norm.pdf(grid, 6, 0.5), grid)
    found = curves(folder, 'events.a = { curve = "t.csv" }', law='{ dist = "normal", mean = 6, std = 0.5 }').run()["c"]
    assert found["pf_annual"] == pytest.approx(exact, rel=0.04)
    folder.write("b.json", (reference / "data/structures/dstability_fragility_basis.json").read_bytes())
    assert curves(folder, 'events.a = { curve = "b.json" }').run()["c"]["beta"] == pytest.approx(1.9497, abs=0.01)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("level,probability\n1,0.1\n2,30\n", "row 3: probability must lie between 0 and 1"),
        ("level,probability\n1,0.1\n1,0.2\n", "given twice"),
        ("level,probability\n1,0.1\n", "two or more points"),
        ("level,probability\n", "t.csv"),
        ("level,probability\n1,0.1\n2,0.001\n", "less likely as the water rises"),
        ('{"Calculations": [{"Beta": 3}]}', "WaterLevel"),
        ('{"Calculations": []}', "two or more points"),
    ],
)
def test_a_bad_curve_is_refused(folder, content, message):
    folder.write("t.csv", content)
    assert message in curves(folder, 'events.a = { curve = "t.csv" }').refusal("run")


RIVER = """
[structures.r]
kind = "dike"
gauge = "river"
options = { %s }
[structures.r.variables]
crest_m = 3
ground_m = 0
landside_slope = 3
%s
"""


def test_extended_branches_have_their_closed_forms(folder):
    def branches(options, variables=""):
        folder.district(GAUGE + RIVER % (options, variables)).run()
        return {name: each["pf_annual"] for name, each in folder.json("explain", "r")["branches"].items()}

    fighting = "flood_fighting = { crest_raising = 0.2, sandbag_ring = 0.5, emergency_berm = 1 }"
    assert branches(fighting)["overflow_breach"] == pytest.approx(0.2 * stats.norm.sf(2), rel=0.1)
    # 0.2 m over the crest is 0.1525 m2/s, which runs down 1:3 at 2.568 m/s with k = 30.
    grass = "strickler_coefficient = 30\ncritical_velocity_m_s = 2.568"
    assert branches("overflow_erosion = true", grass)["overflow_breach"] == pytest.approx(stats.norm.sf(2.4), rel=0.02)
    sand = (
        "cover_thickness_m = 2\ncover_buoyant_weight_kn_m3 = 9.81\nseepage_length_m = 100\nhead_loss_m_per_100m = 0.5"
    )
    assert branches('exit = "heave"', sand)["subsoil_erosion"] == pytest.approx(stats.norm.sf(1), rel=0.02)
    body = 'body_buoyant_weight_kn_m3 = 9.81\nbody_friction_deg = { dist = "normal", mean = 38, std = 2 }'
    critical = math.degrees(math.atan(2 / 3 / (8 / 9)))
    assert branches("local_instability = true", body)["local_slide"] == pytest.approx(
        stats.norm.cdf(critical, 38, 2), rel=0.1
    )


def reach(folder, margin, options='sections = ["a", "b"]', second=""):
    section = f"""kind = "custom"\ngauge = "river"\nlength_m = 500\nevents.fails = "{margin}"
variables.soil = {{ dist = "normal", mean = 0, std = 1 }}
variables.model_factor = {{ dist = "normal", mean = 0, std = 1 }}
"""
    whole = f'[structures.whole]\nkind = "reach"\noptions = {{ {options}, standard.return_period_years = 5000 }}\n'
    return folder.district(f"{GAUGE}[structures.a]\n{section}[structures.b]\n{section}{second}\n{whole}")


def test_a_reach_has_the_guides_length_effect_and_an_alert_of_its_own(folder):
    """Index 4.5 with 15 % in common: 3.5946 over 1000 m, which breaks a standard that each cross-section meets."""
    found = reach(folder, f"4.5 + {math.sqrt(0.85)} * soil + {math.sqrt(0.15)} * model_factor").run()
    assert found["whole"]["beta"] == pytest.approx(3.5946, abs=0.03)
    assert (found["a"]["status"], found["whole"]["status"]) == ("ok", "signal")
    assert [alert["structure"] for alert in folder.alerts("reliability")] == ["whole"]
    assert found["whole"]["risk_per_year"] is None


def test_a_reach_that_meets_its_standard_says_where_sliding_takes_more_than_its_share(folder):
    """3.2e-5 is under a third of 1 in 5,000, but 0.04 of that over 1 + 0.033 * 1000 / 50 leaves 4.8e-6."""
    reach(folder, "4 + model_factor")
    text = (folder.path / "district.toml").read_text()
    folder.district(
        text.replace("events.fails", 'tree = "macrostability or never"\nevents.never = "1"\nevents.macrostability')
    )
    assert folder.run()["whole"]["status"] == "ok"
    assert any("4.8e-06" in each and "a, b" in each for each in folder.json("explain", "whole")["warnings"])


def test_sections_that_share_their_flood_fail_together(folder):
    found = reach(folder, "3.5 - level_m").run()
    assert found["whole"]["pf_annual"] == pytest.approx(stats.norm.sf(3), rel=0.01)


def test_a_reach_with_an_unknown_section_is_unknown(folder):
    found = reach(folder, "sqrt(soil) + 1").run()["whole"]
    assert found["status"] == "unknown" and "its section 'a' is unknown" in found["problem"]
    assert "'bb' is no section" in reach(folder, "4 + soil", 'sections = ["a", "bb"]').refusal("run")


def test_a_reach_by_km_takes_the_dikes_of_its_waterway(folder):
    dikes = "".join(
        f'[structures.k{km}]\nkind = "dike"\ngauge = "river"\nwaterway = "w"\nkm = {km}\nlength_m = 400\n'
        f"variables.crest_m = {crest}\n"
        for km, crest in ((1, 3.5), (2, 3.6), (3, 2.5))
    )
    whole = '[structures.whole]\nkind = "reach"\nwaterway = "w"\noptions.km = [1, 3]\n'
    found = folder.district(f"{GAUGE}[waterways.w]\n{dikes}{whole}").run()["whole"]
    assert (found["pf_annual"], found["governing_branch"]) == (pytest.approx(stats.norm.sf(3), rel=0.01), "k1")
