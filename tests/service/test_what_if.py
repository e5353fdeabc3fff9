"""Scenarios and sensor thresholds, on margins with a closed form."""

import math

import pytest
from sqlmodel import select

from dikewatch_db.tables import Result, Run, StoredSolution
from dikewatch_service.folder import open_database
from support import WALL

EXACT = "assessment.cov = 0.02\n" + WALL


def counts(folder):
    with open_database(folder.path).read() as session:
        return [len(session.exec(select(table)).all()) for table in (Run, Result, StoredSolution)]


@pytest.mark.parametrize(
    ("options", "beta"),
    [
        (["--set", "load+=1"], 3),
        (["--set", "strength -= 1.5"], 2.5),
        (["--set", "load=8"], 2 / 0.6),
        (["--set", "load*=1.25", "--set", "strength+=1"], 3.5 / math.hypot(0.6, 1)),
        (["--set", 'strength={ dist = "normal", mean = 9, std = 0.6 }'], 3),
        (["--state", "POOR"], 2),
    ],
)
def test_a_scenario_stands_beside_the_present_and_is_not_stored(folder, options, beta):
    stored = folder.district(EXACT).run()["wall"]
    before = counts(folder)
    answer = folder.json("what-if", "wall", *options)
    assert answer["present"]["beta"] == stored["beta"]
    assert answer["scenario"]["beta"] == pytest.approx(beta, abs=0.03)
    assert counts(folder) == before
    assert folder.json("alerts") == []


def test_the_present_side_has_the_rates_that_the_run_learned(folder):
    folder.district(WALL.replace("[inf, inf]", "[20, 20]").replace("learn = false", ""))
    folder.take("structure,date,state\nwall,2020-01-01,good\nwall,2021-01-01,fair\n")
    stored = folder.run()["wall"]
    assert folder.json("what-if", "wall", "--state", "good")["present"]["beta"] == stored["beta"]


def test_a_fixed_value_is_remarked_on(folder):
    printed = folder.district(WALL).call("what-if", "wall", "--set", "load=9").out
    assert all(part in printed for part in ("Present", "Scenario", "Past limit", "load is now fixed"))


GAUGED = """
assessment.cov = 0.03
[gauges.river]
annual_maximum = { dist = "normal", mean = 6, std = 0.8 }
[structures.wall]
kind = "custom"
gauge = "river"
target = { signal_beta = 3.0, limit_beta = 2.5 }
events.breaks = "strength - level_m"
variables.strength = { dist = "normal", mean = 10, std = 0.6 }
"""


def test_the_gauge_s_level_can_be_set(folder):
    answer = folder.district(GAUGED).json("what-if", "wall", "--set", "level_m+=0.5")
    assert answer["scenario"]["beta"] == pytest.approx(3.5, abs=0.03)
    folder.district(GAUGED.replace("- level_m", "- 8"))
    assert "changes nothing" in folder.refusal("what-if", "wall", "--set", "level_m+=1", "--set", "strength+=0.1")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["wal", "--set", "load=1"], "Did you mean 'wall'"),
        (["wall", "--set", "laod=1"], "Did you mean 'load'"),
        (["wall", "--set", "load"], "cannot read 'load'"),
        (["wall", "--set", "load=1,5"], "decimal point"),
        (["wall", "--set", "load=nan"], "finite"),
        (["wall", "--set", "load={ dist = 1"], "cannot read"),
        (["wall", "--set", "load=1", "--set", "load+=1"], "set twice"),
        (["wall", "--state", "awful"], "unknown state"),
        (["wall"], "give --set"),
    ],
)
def test_bad_scenarios_are_refused(folder, options, message):
    assert message in folder.district(WALL).refusal("what-if", *options)


def sensor(variable, reading=None):
    return f'[sensors.s]\nstructure = "wall"\nvariable = "{variable}"\nlearn = false\n' + (
        f'reading = "{reading}"\n' if reading else ""
    )


def limits(folder, as_of="2026-01-01"):
    folder.run(as_of)
    found = folder.json("explain", "wall")["thresholds"]["s"]
    return {(each["level"], each["direction"]): each["reading"] for each in found["limits"]}


def test_thresholds_follow_each_assessment(folder):
    """beta = (strength - 6 - damage) / 1, and the sensor shows 100 - 2 strength."""
    folder.district(EXACT + sensor("strength", "100 - 2 * strength"))
    assert limits(folder) == pytest.approx({("warning", "above"): 82, ("alarm", "above"): 83}, abs=0.05)
    assert folder.json("run", "--as-of", "2026-01-02")["problems_solved"] == 0
    assert "Sensor s: warning above 8" in folder.call("explain", "wall").out
    folder.take("structure,date,state\nwall,2026-02-01,poor\n")
    # Now past both targets: the thresholds lie on the safe side of today's 80.
    found = limits(folder, "2026-03-01")
    assert found == pytest.approx({("warning", "above"): 78, ("alarm", "above"): 79}, abs=0.06)


def test_a_load_keeps_its_coefficient_of_variation(folder):
    """(10 - m) / sqrt(0.36 + (0.8 m / 6)^2) = 3 at m = 6.7550."""
    folder.district(EXACT + 'renewed = ["load"]\n' + sensor("load"))
    assert limits(folder)["warning", "above"] == pytest.approx(6.755, abs=0.03)


def test_a_variable_that_can_be_too_high_or_too_low_has_thresholds_on_both_sides(folder):
    text = EXACT.replace('"strength - load"', '"strength - load - abs(tilt)"') + "variables.tilt = 0\n"
    expected = {("warning", "above"): 1, ("warning", "below"): -1, ("alarm", "above"): 1.5, ("alarm", "below"): -1.5}
    assert limits(folder.district(text + sensor("tilt"))) == pytest.approx(expected, abs=0.03)


def test_a_reading_that_follows_the_water_is_stated_at_a_level(folder):
    folder.district(GAUGED + sensor("strength", "strength - level_m"))
    assert limits(folder) == pytest.approx({("warning", "below"): 3, ("alarm", "below"): 2.5}, abs=0.04)
    assert folder.json("explain", "wall")["thresholds"]["s"]["level_m"] == pytest.approx(6)


def test_a_sensor_that_cannot_matter_gets_no_threshold(folder):
    assert limits(folder.district(WALL + "variables.other = 1\n" + sensor("other"))) == {}
    assert "No value of other" in folder.call("explain", "wall").out


def test_thresholds_of_a_dike_s_crest(folder):
    """An exponential flood passes 17.527 + 0.466 ln(n) once in n years; the default targets are 300 and 100."""
    folder.district(f"""
[gauges.river]
annual_maximum = {{ dist = "exponential", location = 17.527, scale = 0.466 }}
[chains.dike]
mean_stay_years = [inf, inf, inf, inf]
learn = false
[structures.wall]
kind = "dike"
gauge = "river"
variables.crest_m = 21.2
{sensor("crest_m")}""")
    expected = {("warning", "below"): 20.185, ("alarm", "below"): 19.673}
    assert limits(folder) == pytest.approx(expected, abs=0.01)


def test_a_revetment_at_its_threshold_stands_at_its_target(folder):
    text = """
[waterways.canal]
published_loads = "WDK"
ships_per_year = 26500
[structures.wall]
kind = "revetment"
waterway = "canal"
built = 2022
variables.stone_d50_m = { dist = "normal", mean = 0.3, std = 0.012 }
chain = "revetment"
[chains.revetment]
mean_stay_years = [inf, 2, 2, 1, 0.5]
"""
    warning = limits(folder.district(text + sensor("stone_d50_m")))["warning", "below"]
    assert folder.district(text.replace("0.3,", f"{warning},")).run()["wall"]["beta"] == pytest.approx(2.0, abs=0.05)


def test_a_learning_sensor_s_thresholds_use_the_narrowed_law_and_are_not_solved_daily(folder):
    """With the deviation s that the readings leave, beta is 3 at a strength of 6 + 3 sqrt(0.8^2 + s^2)."""
    folder.district(EXACT + 'renewed = ["load"]\n' + sensor("strength").replace("learn = false", "bias_std = 0.25"))
    folder.take("series,time,value_m\n" + "".join(f"s,2026-01-{day:02},{9.6 + day % 3 / 99}\n" for day in range(1, 29)))
    warning = limits(folder, "2026-01-27")["warning", "below"]
    left = folder.json("explain", "wall")["updated_variables"]["strength"]["posterior"]["std"]
    assert left < 0.4
    assert warning == pytest.approx(6 + 3 * math.hypot(0.8, left), abs=0.03)
    assert folder.json("run", "--as-of", "2026-01-28")["problems_solved"] <= 1  # the structure itself
