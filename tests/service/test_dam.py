"""Dams and consequences through the ordinary import and run."""

import math
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from dikewatch_service.demo.dam import showcase
from support import WALL

approx = pytest.approx

DAM = """
timezone = "UTC"
[chains.dam]
mean_stay_years = [inf, inf, inf, inf]
learn = false
[structures.d]
kind = "dam"
built = 1990
variables.ground_m = 0
variables.normal_level_m = 8
variables.crest_m = 12
"""
STATED = DAM + 'variables.level_m = { dist = "gumbel", location = 8.2, scale = 0.3 }\n'
ROUTED = DAM + "variables.inflow_peak_m3_s = 30\nvariables.rise_time_h = 5\n"
GAUGE = """gauge = "pool"
[gauges.pool]
zero_m = 0.0
annual_maximum = { dist = "gumbel", location = 8.2, scale = 0.3 }
"""
# Without friction the factor of safety is proportional to the cohesion, which gives a closed form.
CLAY = """
variables.crest_width_m = 5
variables.upstream_slope = 3
variables.downstream_slope = 2
variables.foundation_depth_m = 0
variables.fill_weight_kn_m3 = 20
variables.fill_friction_deg = 0
variables.fill_cohesion_kpa = { dist = "lognormal", mean = 45, cov = 0.2 }
"""


def explained(folder, as_of="2026-01-01", name="d"):
    result = folder.run(as_of)[name]
    assert result["status"] != "unknown", result["problem"]
    return folder.json("explain", name)


def report(folder, *rows, name="d"):
    taken = folder.take("structure,date,finding\n" + "".join(f"{name},{row}\n" for row in rows))
    assert not taken["held_back"]


def daily(folder, series, column, values, end="2026-01-01"):
    times = pd.date_range(end=end, periods=len(values))
    taken = folder.take(pd.DataFrame({"series": series, "time": times, column: values}).to_csv(index=False))
    assert not taken["held_back"]


def test_turbid_seepage_on_the_demo_dam_raises_an_alert(folder):
    demo = showcase(datetime(2026, 6, 1, tzinfo=UTC), None, np.random.default_rng(1))
    folder.district('timezone = "UTC"\n' + demo.text)
    for name, content in demo.files.items():
        folder.write(name, content)
    for table in demo.records.values():
        folder.take(table.to_csv(index=False))
    before = explained(folder, "2026-06-01", "mill-dam")
    assert (before["status"], before["not_assessed"], folder.json("alerts")) == ("ok", [], [])
    assert len(before["dam"]["drawdowns"]) == 1
    assert {row["load_class"] for row in before["dam"]["safety_checks"]} == {1, 2, 3}
    cases = [row for row in before["dam"]["load_cases"] if row["slope"] == "downstream"]
    assert sum(row["per_year"] for row in cases if row["load"] in ("normal", "flood")) == approx(1)

    folder.drop("round.csv", "structure,date,finding\nmill-dam,2026-06-02,Turbid seepage\n")
    after = explained(folder, "2026-06-02T12:00", "mill-dam")
    assert {(alert["rule"], alert["level"]) for alert in folder.json("alerts")} >= {
        ("reliability", "limit"),
        ("dam_sign", "limit"),
    }
    assert after["inspection_due"] <= "2026-06-09"
    foster = [each["dam"]["erosion"]["paths"]["foundation"]["foster"] for each in (before, after)]
    assert foster[1] / foster[0] == approx(10 / 0.6, rel=0.01)


def test_the_records_set_the_weights_that_give_fosters_figure_for_kartell(folder):
    weights = {
        "embankment": {
            "filter": 0.05,
            "core_origin": 0.5,
            "core_soil": 0.4,
            "compaction": 0.5,
            "conduits": 0.5,
            "abutments": 0.9,
        },
        "foundation": {"filter": 0.9, "type": 0.1, "cutoff": 0.9, "geology": 0.4},
        "contact": {
            "type": 1.5,
            "erosion_control": 0.2,
            "grouting": 0.8,
            "geology": 0.9,
            "core_origin": 0.5,
            "core_soil": 0.4,
            "abutments": 0.9,
        },
    }
    lines = [
        f"variables.{path}_{name}_weight = {value}\n" for path, own in weights.items() for name, value in own.items()
    ]
    options = """options.dam_type = "zoned_earth_and_rockfill"
options.watch.weir = { finding = "increasing_seepage", above = 0.02 }
[sensors.weir]
structure = "d"
"""
    folder.district(STATED + "".join(lines) + options)
    rounds = pd.date_range(end="2025-12-30", periods=30, freq="14D")
    report(folder, *(f"{day:%F},little_seepage" for day in rounds), "2025-12-30,low_pore_pressure")
    daily(folder, "weir", "head_cm", [0.8] * 5)
    paths = explained(folder)["dam"]["erosion"]["paths"]
    assert sum(each["foster"] for each in paths.values()) == approx(2.5e-7, rel=0.025)

    daily(folder, "weir", "head_cm", [3.0], end="2026-01-02")
    assert explained(folder, "2026-01-03")["dam"]["erosion"]["seepage"]["finding"] == "increasing_seepage"
    assert [alert["level"] for alert in folder.alerts("dam_sign")] == ["signal"]


def test_a_bad_sign_outlasts_a_clear_day_but_not_a_repair(folder):
    folder.district(STATED)
    report(folder, "2025-06-01,turbid_seepage", "2025-06-02,clear_seepage", "2025-08-01,little_seepage")
    folder.take("structure,date,measure,state_after\nd,2025-06-01T12:00,railing painted,\nd,2025-07-01,filter berm,1\n")
    seen = [
        explained(folder, day)["dam"]["erosion"]["seepage"]["weight"]
        for day in ("2025-06-03", "2025-07-02", "2025-08-02", "2026-09-01")
    ]
    assert seen == [10, 10, 0.6, 1]
    assert not folder.alerts("dam_sign")


def test_an_unwatched_dam_by_hand(folder):
    result = explained(folder.district(STATED))
    pool = stats.gumbel_r(8.2, 0.3)
    assert result["branches"]["overflow"]["pf_annual"] == approx(pool.sf(12), rel=0.25)
    bands = np.diff([0, *pool.cdf([8, 9, 10, 11]), 1])
    initiation = bands @ np.interp(np.arange(8, 13) / 12, [0.5, 0.9], [2e-3, 1e-2])
    expected = (19e-6 * 2 + initiation * 0.999 * 0.025 * 0.9 * 0.5) / 2
    assert result["branches"]["foundation_erosion"]["pf_annual"] == approx(expected, rel=0.002)
    assert any("The slopes lack" in each for each in result["not_assessed"])
    assert result["pf_annual"] == approx(sum(each["pf_annual"] for each in result["branches"].values()))


def test_slides_have_the_closed_form_and_a_drawdown_is_found_in_the_record(folder):
    folder.district(DAM + CLAY + GAUGE)
    daily(folder, "pool", "level_m", [8.0] * 800)
    before = explained(folder)
    spread = math.sqrt(math.log(1 + 0.2**2))
    exact = dict.fromkeys(("downstream_failure", "drawdown_failure"), 0.0)
    for row in before["dam"]["load_cases"]:
        slides = stats.norm.cdf(-math.log(row["factor_bishop"]) / spread)
        assert row["slide_given_load"]["1"] == approx(slides, rel=0.3)  # three standard errors
        exact[row["branch"]] = exact.get(row["branch"], 0) + row["per_year"] * slides * row["breach_given_slide"]
    assert {name: before["branches"][name]["pf_annual"] for name in exact} == approx(exact, rel=0.3)
    assert next(iter(before["drivers"])) == "fill_cohesion_kpa"
    check = before["dam"]["safety_checks"][0]
    assert check["utilisation"] == approx(1.25 / (check["factor"] * math.exp(-1.645 * spread)), rel=1e-3)

    daily(folder, "pool", "level_m", np.arange(7.2, 1, -0.8), end="2026-01-09")
    after = explained(folder, "2026-01-09")
    assert after["dam"]["drawdown_now"]["to_m"] == approx(1.6)
    assert after["branches"]["drawdown_failure"]["pf_annual"] > 10 * before["branches"]["drawdown_failure"]["pf_annual"]
    assert [alert["level"] for alert in folder.alerts("dam_sign")] == ["warning"]


def test_piezometer_readings_set_the_phreatic_line_and_get_thresholds(folder):
    sand = CLAY.replace("friction_deg = 0", "friction_deg = 33").replace("mean = 45", "mean = 5")
    keys = """tree = "overflow or downstream_failure"
options.piezometers.p = 50
variables.p_head_share = { dist = "normal", mean = 0.4, std = 0.2 }
"""
    sensor = '[sensors.p]\nstructure = "d"\nvariable = "p_head_share"\nbias_std = 0.1\n'
    folder.district(DAM + sand + keys + GAUGE + sensor)
    daily(folder, "pool", "level_m", [8.0] * 30)
    daily(folder, "p", "head_m", 1.6 + 0.01 * np.sin(np.arange(30)))
    after = explained(folder)
    # The readings show 0.2, and count for the part of the 100-year load that they saw.
    seen = 8 / stats.gumbel_r(8.2, 0.3).isf(0.01)
    share = 0.2 * seen + 0.4 * (1 - seen)
    assert after["updated_variables"]["p_head_share"]["posterior"]["mean"] == approx(share, abs=0.005)
    assert np.interp(50, *np.transpose(after["cross_section"]["water_line"])) == approx(
        share * after["cross_section"]["level_m"], abs=0.15
    )
    limits = {each["level"]: each["reading"] for each in after["thresholds"]["p"]["limits"]}
    assert 1.6 < limits["warning"] < limits["alarm"] < 8
    # The search leaves out rare loads, so the whole calculation must confirm it.
    alarm = next(each for each in after["thresholds"]["p"]["limits"] if each["level"] == "alarm")
    shift = alarm["variable_mean"] - after["updated_variables"]["p_head_share"]["posterior"]["mean"]
    assert folder.json("what-if", "d", "--set", f"p_head_share+={shift}")["scenario"]["beta"] == approx(3.719, abs=0.1)


def test_a_strength_without_scatter_is_not_quietly_taken_for_safe(folder):
    certain = CLAY.replace('{ dist = "lognormal", mean = 45, cov = 0.2 }', "45")
    result = explained(folder.district(STATED + certain + 'tree = "overflow or downstream_failure"'))
    assert any("strength of fill has no scatter" in each for each in result["warnings"])


def test_every_flood_in_a_dry_basin_ends_in_a_drawdown_unless_it_is_too_short_to_wet_the_dam(folder):
    dry = STATED.replace("normal_level_m = 8", "normal_level_m = 0") + CLAY + 'tree = "overflow or drawdown_failure"\n'
    cases = explained(folder.district(dry))["dam"]["load_cases"]
    assert sum(row["per_year"] for row in cases) == approx(1)
    assert {row["pool_m"] for row in cases} == {0}
    assert not explained(folder.district(dry + "variables.seepage_response = 0"))["dam"]["load_cases"]


def test_gates_that_fail_on_demand(folder):
    """A tiny pool passes its inflow at once, so the crest is reached at the weirs' capacity under 4 m of head."""
    folder.district(
        DAM
        + """options = { storage = [[0, 0], [12, 1200]], spillway_gates = 2 }
variables.inflow_peak_m3_s = { dist = "gumbel", location = 30, scale = 12 }
variables.rise_time_h = 10
variables.spillway_sill_m = 8
variables.spillway_width_m = 6
variables.gate_sill_m = 8
variables.gate_width_m = 4
variables.gate_failure_probability = 0.1
variables.all_gates_failure_probability = 0
"""
    )
    capacity = 2 / 3 * 0.5 * math.sqrt(2 * 9.81) * 8 * np.array([6, 10, 14])
    exact = stats.gumbel_r(30, 12).sf(capacity) @ [0.01, 0.18, 0.81]
    result = explained(folder)["branches"]["overflow"]
    assert result["pf_annual"] == approx(exact, abs=3 * result["standard_error"] + 0.02 * exact)


def test_own_branches_join_the_tree_and_built_in_ones_stay_whole(folder):
    own = STATED + 'events.sabotage = { probability = 0.01 }\ntree = "%s"\n'
    result = explained(folder.district(own % "overflow or sabotage or contact_erosion"))
    assert set(result["branches"]) == {"overflow", "sabotage", "contact_erosion"}
    assert result["pf_annual"] == approx(0.01, rel=0.3)
    assert "whole branch" in folder.district(own % "overflow or (sabotage and upstream_slide)").run()["d"]["problem"]


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ('options.dam_type = "homogenous"', "Did you mean 'homogeneous'"),
        ("options.storage = [[0, 5], [1, 2]]", "both rising"),
        ('options.filters = [["a", "b"]]', "unknown grading 'a'"),
        ("options.gradings.a = { size_mm = [2, 1], passing_percent = [0, 100] }", "gradings.a: size_mm must rise"),
        ("variables.embankment_filter_weight = 0.001", "outside 0.02 to 2"),
        ('consequence.floods.a = { places = "none.csv" }', "cannot read none.csv"),
        ('consequence.floods.a = { places = "x.csv", branches = ["overflow"] }', "exactly one flood"),
    ],
)
def test_mistakes_in_the_file(folder, extra, message):
    assert message in folder.district(STATED + extra).refusal("run")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DAM, "needs level_m"),
        (ROUTED + "variables.gate_width_m = 4", "need options.spillway_gates"),
        (ROUTED + "variables.spillway_sill_m = 8", "needs spillway_width_m"),
        (STATED.replace("normal_level_m = 8", "normal_level_m = 13"), "normal_level_m must lie"),
        (STATED + "variables.maximum_quake_m_s2 = 1", "needs operating_quake_m_s2"),
        (STATED + "by_state.4.crest_m = { add = -1 }", "by_state cannot change"),
        (STATED + CLAY + "options.piezometers.p = 500", "between the toes"),
        (STATED + 'options.watch.x = { finding = "turbid_seepage", above = 1 }', "no sensor of this dam"),
    ],
)
def test_what_cannot_be_computed_is_unknown(folder, text, message):
    assert message in folder.district(text).run()["d"]["problem"]


def test_any_kind_takes_consequences(folder):
    folder.write(
        "breach.csv",
        "people,people_night,depth_m,velocity_m_s,rise_m_h,arrival_min\n"
        "10,20,4,2,5,5\n100,200,2.5,0.5,1,50\n1000,1000,1,0.2,0.1,100\n500,500,0,0,0,0\n",
    )
    folder.write("anyway.csv", "people,depth_m,velocity_m_s\n100,0.5,0.1\n")
    flood = 'places = "breach.csv", places_without_failure = "anyway.csv", load_per_year = 0.01, observed = true'
    result = explained(folder.district(f"{WALL}consequence.floods.all = {{ {flood} }}"), name="wall")
    pf, found = result["pf_annual"], result["consequences"]
    # Warned 20, 65 and 115 minutes ahead, vaguely, by day; -10, 35 and 85 minutes, precisely, by night.
    day, night = 10 * 0.04 + 100 * 0.0003 + 1000 * 0.0003, 20 * 0.15 + 200 * 0.002 + 1000 * 0.0002
    assert found["floods"]["all"]["deaths"]["graham"] == approx({"day": day, "night": night})
    jonkman = 10 + 100 * stats.norm.cdf((math.log(2.5) - 1.46) / 0.28) + 1000 * stats.norm.cdf(-7.6 / 2.75)
    assert found["floods"]["all"]["deaths"]["jonkman"]["day"] == approx(jonkman)
    anyway, graham = (100 * 0.007 + 100 * 0.01) / 2, found["methods"]["graham"]
    assert graham["deaths_per_year"]["incremental"] == approx(pf * ((day + night) / 2 - anyway))
    assert graham["deaths_per_year"]["total"] == approx(pf * (day + night) / 2 + (0.01 - pf) * anyway)
    assert graham["fn_curve"]["deaths"] == approx([1, night - 1])
    assert graham["tolerable"]

    folder.take("structure,date,state\nwall,2025-12-01,poor\n")
    assert any("F-N curve" in each for each in explained(folder, name="wall")["warnings"])
    folder.write("breach.csv", "people,depth_m,velocity_m_s\n10,2,1\n10,deep,1\n")
    assert "breach.csv: row 3" in folder.refusal("run")
