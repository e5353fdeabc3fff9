"""Survived floods and observations, against integrals over the lasting variable."""

import numpy as np
import pytest
from scipy import stats

DIKE = """
[assessment]
cov = 0.03
[gauges.river]
zero_m = 0
annual_maximum = { dist = "gumbel", location = 4, scale = 0.4 }
[chains.wear]
states = ["good", "poor"]
mean_stay_years = [inf]
misread = 0
learn = false
[structures.dike]
kind = "custom"
gauge = "river"
chain = "wear"
events.piping = "critical_m - surge_m - level_m"
variables.critical_m = { dist = "normal", mean = 6, std = 0.8 }
variables.surge_m = { dist = "normal", mean = 0, std = 0.2 }
by_state.poor.critical_m = { add = -0.5 }
findings.sand_boil = { shows = "piping" }
"""
CREDIT = 'survived_since = 2000\nsurvived_margin_m = 0\nrenewed = ["surge_m"]\n'
LEVELS = "series,time,level_m\nriver,1995-01-10,7\nriver,2010-01-10,5.5\nriver,2015-01-10,5\nriver,2025-12-20,6.5"
CRITICAL = np.linspace(0, 12, 1201)
LEVEL = np.linspace(2, 12, 1001)


def annual(likelihood=1.0, gain_m=0.0):
    fails = stats.norm.sf(CRITICAL[:, None] + gain_m - LEVEL, 0, 0.2) @ stats.gumbel_r.pdf(LEVEL, 4, 0.4) * 0.01
    return np.average(fails, weights=stats.norm.pdf(CRITICAL, 6, 0.8) * likelihood)


def held(level_m):
    return stats.norm.cdf(CRITICAL - level_m, 0, 0.2)


def near(value):
    return pytest.approx(value, rel=0.09)  # three times the error asked for


def explained(folder, *records, keys=CREDIT):
    folder.district(DIKE + keys)
    for each in (LEVELS, *records):
        assert not folder.take(each)["held_back"]
    folder.run()
    return folder.json("explain", "dike")


def test_no_credit_unless_asked_for(folder):
    found = explained(folder, keys="")
    assert (found["pf_annual"], "evidence" in found) == (near(annual()), False)


def test_the_highest_finished_flood_since_the_date_counts_for_undamaged_states(folder):
    found = explained(folder)
    assert found["pf_annual_by_state"] == {"good": near(annual(held(5.5))), "poor": near(annual(gain_m=-0.5))}
    assert found["evidence"] == {
        "records": [{"date": "2010-01-10", "what": "survived flood", "values": {"level_m": 5.5}}],
        "probability": pytest.approx(stats.norm.cdf(0.5 / np.hypot(0.8, 0.2)), rel=0.03),
        "pf_annual_before": near(annual()),
        "pf_annual_after": found["pf_annual"],
    }
    assert folder.json("run", "--as-of", "2026-01-01")["problems_solved"] == 0


@pytest.mark.parametrize(("lasting", "beta"), [(0, 2.7416), (0.9, 2.9682), (0.99, 3.3469)])
def test_a_survived_flood_on_the_curve_of_schweckendiek(folder, lasting, beta):
    """The example curve of Schweckendiek et al. (2017) after a level of 3.8 m, by a separate quadrature."""
    curve = "min(2.89 - 0.02 * (level_m - 1.5), 2.87 - 0.11 * (level_m - 2.5), 2.76 - 0.17 * (level_m - 3.5))"
    folder.district(f"""assessment.cov = 0.02
        gauges.river = {{ zero_m = 0, annual_maximum = {{ dist = "gumbel", location = 3.5516, scale = 0.089665 }} }}
        [structures.dike]
        kind = "custom"
        gauge = "river"
        events.slide = "{curve} - sqrt({lasting}) * soil - sqrt(1 - {lasting}) * surge_m"
        variables.soil = {{ dist = "normal", mean = 0, std = 1 }}
        variables.surge_m = {{ dist = "normal", mean = 0, std = 1 }}
        {CREDIT}""").take("series,time,level_m\nriver,2010-01-10,3.8")
    assert folder.run()["dike"]["beta"] == pytest.approx(beta, abs=0.02)


def test_renewed_variables_earn_nothing(folder):
    found = explained(folder, keys=CREDIT.replace('["surge_m"]', '["surge_m", "critical_m"]'))
    assert found["pf_annual"] == near(annual())


def test_a_flood_survived_in_a_damaged_state_counts_for_that_state(folder):
    found = explained(folder, "structure,date,state\ndike,2012-01-01,poor")
    assert found["pf_annual_by_state"] == {
        "good": near(annual(held(5.5) * held(5))),
        "poor": near(annual(held(5 + 0.5), gain_m=-0.5)),
    }


@pytest.mark.parametrize(
    ("repair", "expected"),
    [
        (",critical_m = { add = 0.3 }", lambda: annual(held(5.5), gain_m=0.3)),
        (',"critical_m = { dist = ""normal"", mean = 6, std = 0.8 }"', annual),
        ("good,", lambda: annual(held(5.5))),
    ],
)
def test_credit_outlives_a_strengthening_but_not_a_rebuilding(folder, repair, expected):
    found = explained(folder, f"structure,date,measure,state_after,changes\ndike,2020-01-01,Works,{repair}")
    assert found["pf_annual"] == near(expected())
    assert any("a repair replaced" in each for each in found["warnings"]) == ("dist" in repair)


def test_a_recorded_repair_does_not_raise_the_probability_but_new_damage_loses_the_credit(folder):
    """The dike survived 5.5 m while poor, and turns poor again within months."""
    folder.district(DIKE.replace("[inf]", "[0.3]") + CREDIT).take(LEVELS)
    folder.take("structure,date,state\ndike,2009-01-01,poor")
    before = folder.run()["dike"]["pf_annual"]
    assert before == near(annual(held(5.5 + 0.5), gain_m=-0.5))
    folder.take("structure,date,state_after\ndike,2025-10-01,good")
    assert folder.run()["dike"]["pf_annual"] <= before
    folder.take("structure,date,state\ndike,2025-11-01,poor")
    assert folder.run()["dike"]["pf_annual"] == near(annual(gain_m=-0.5))


def test_a_sand_boil_counts_once_and_in_every_state(folder):
    boils = "structure,date,finding\ndike,2015-01-11,sand_boil\ndike,2015-01-13,sand_boil"
    found = explained(folder, boils, keys='renewed = ["surge_m"]')
    boiled = 1 - held(5)
    assert found["pf_annual_by_state"] == {"good": near(annual(boiled)), "poor": near(annual(boiled, gain_m=-0.5))}


def test_an_impossible_observation_makes_the_result_unknown(folder):
    found = explained(
        folder, "series,time,level_m\nriver,2016-01-10,-3", "structure,date,finding\ndike,2016-01-10,sand_boil", keys=""
    )
    assert (found["status"], "impossible" in found["problem"]) == ("unknown", True)


def test_an_incredible_survival_earns_no_credit(folder):
    found = explained(folder, "series,time,level_m\nriver,2016-01-10,9")
    assert (found["pf_annual"], found["evidence"]["records"]) == (near(annual()), [])
    assert any("no credit" in warning for warning in found["warnings"])


def test_a_load_test_cuts_off_the_weak_tail(folder):
    folder.district(
        '[assessment]\ncov = 0.03\n[structures.beam]\nkind = "custom"\nevents.breaks = "strength - load"\n'
        'variables.strength = { dist = "normal", mean = 10, std = 2 }\n'
        'variables.load = { dist = "normal", mean = 6, std = 1 }\n'
        'renewed = ["load"]\nfindings.load_test = { shows = "not breaks", value = "load" }'
    ).take("structure,date,finding,value\nbeam,2020-01-01,load_test,8")
    strength = stats.truncnorm(-1, np.inf, 10, 2)
    found = folder.run()["beam"]
    assert found["pf_annual"] == near(strength.expect(lambda each: stats.norm.sf(each, 6)))
    assert not found["is_upper_bound"]
    folder.take("structure,date,finding,value\nbeam,2021-01-01,load_test,12")
    exact = stats.truncnorm(1, np.inf, 10, 2).expect(lambda each: stats.norm.sf(each, 6))
    found = folder.run()["beam"]
    assert exact < found["pf_annual"] < stats.norm.sf(4 / np.sqrt(5)) / 20  # too small to resolve
    assert found["is_upper_bound"]
    assert any("upper estimate" in each for each in folder.json("explain", "beam")["warnings"])


def test_the_cumulative_probability_knows_that_resistance_lasts(folder):
    forecast = explained(folder, keys='renewed = ["surge_m"]')["forecast"]
    fails = stats.norm.sf(CRITICAL[:, None] - LEVEL, 0, 0.2) @ stats.gumbel_r.pdf(LEVEL, 4, 0.4) * 0.01
    exact = np.average(1 - (1 - fails) ** 30, weights=stats.norm.pdf(CRITICAL, 6, 0.8))
    print(forecast["pf_cumulative_lasting"][29], exact, forecast["pf_cumulative"][29])
    assert forecast["pf_cumulative_lasting"][29] == pytest.approx(exact, rel=0.2)  # a first-order result
    assert forecast["pf_cumulative"][29] > 1.5 * exact


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("survived_since = 2000", "needs renewed"),
        ('renewed = ["surge"]', "surge_m"),
        ('findings.crack = { shows = "pipng" }', "piping"),
        ("level_relation = [[1, 2], [2, 1]]", "rising"),
        ('[sensors.tube]\nstructure = "dike"\nvariable = "critical_m"', "bias_std"),
        ('[sensors.tube]\nstructure = "dike"\nvariable = "critical"\nbias_std = 1', "critical_m"),
        ('[sensors.tube]\nstructure = "dike"\nvariable = "critical_m"\nbias_std = 1\nreading = "level_m"', "depend"),
    ],
)
def test_mistakes_in_the_keys_are_named(folder, keys, message):
    assert message in folder.district(DIKE + keys).refusal("run")


def test_a_sensor_and_a_damage_class_on_one_variable_get_a_warning(folder):
    sensor = '[sensors.tube]\nstructure = "dike"\nvariable = "critical_m"\nbias_std = 0.3'
    found = explained(folder, "series,time,head_m\ntube,2025-12-01,5.6", keys=sensor)
    assert not any("count twice" in each for each in found["warnings"])
    folder.take("structure,date,state\ndike,2025-11-01,poor")
    folder.run()
    assert any("count twice" in each for each in folder.json("explain", "dike")["warnings"])


@pytest.mark.parametrize("zone", ["UTC", "Europe/Berlin", "America/Chicago"])
@pytest.mark.parametrize("hour", ["", "T12:00"])
def test_an_observation_meets_the_level_of_its_own_day(folder, zone, hour):
    keys = 'renewed = ["surge_m"]\nsurvived_margin_m = 0\nfindings.dry = { shows = "not piping" }'
    folder.district(f'timezone = "{zone}"' + DIKE + keys)
    folder.take("series,time,level_m" + "".join(f"\nriver,2020-03-0{d}{hour},{m}" for d, m in ((4, 4), (5, 5), (6, 4))))
    folder.take("structure,date,finding\ndike,2020-03-05,sand_boil\ndike,2020-03-06,dry")
    folder.run()
    assert [each["values"]["level_m"] for each in folder.json("explain", "dike")["evidence"]["records"]] == [5, 4]
