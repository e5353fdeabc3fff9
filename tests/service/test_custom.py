"""The custom kind against closed forms, and the guarantees of a run."""

from datetime import date, timedelta

import numpy as np
import pytest
from scipy import integrate, stats
from sqlmodel import select

from dikewatch_db.tables import Result, Run, StoredSolution
from dikewatch_service import loop
from dikewatch_service.assess import solutions
from dikewatch_service.folder import open_database
from support import WALL

GUMBEL = stats.gumbel_r(5, 0.5)


def by_river(folder, event, variables="", law='annual_maximum = { dist = "gumbel", location = 5, scale = 0.5 }'):
    return folder.district(f"""assessment.cov = 0.02
[gauges.river]
{law}
[structures.wall]
kind = "custom"
gauge = "river"
events.fails = "{event}"
{variables}""")


def daily(levels, first=date(1999, 11, 1)):
    return "series,date,level_m\n" + "".join(
        f"river,{first + timedelta(day)},{level}\n" for day, level in enumerate(levels)
    )


def floods(years=26):
    levels = np.full(365 * years + 60, 2.0)
    levels[100 : 365 * years : 365] = GUMBEL.rvs(years, random_state=1).round(2)
    return levels


def test_a_probability_of_1e_7_with_its_drivers(folder):
    found = folder.district(WALL.replace("mean = 10,", "mean = 11.2,")).run()["wall"]
    assert found["cov"] <= 0.1
    assert found["pf_annual"] == pytest.approx(stats.norm.sf(5.2), rel=3 * found["cov"])
    assert folder.json("explain", "wall")["drivers"] == pytest.approx({"load": -0.8, "strength": 0.6}, abs=0.03)


@pytest.mark.parametrize(("mean", "std"), [(13, 0.1), (8, 0.002), (9, 1.0), (4, 0.3)])
def test_the_level_is_integrated_over_its_whole_law(folder, mean, std):
    found = by_river(
        folder, "crest - level_m", f'variables.crest = {{ dist = "normal", mean = {mean}, std = {std} }}'
    ).run()["wall"]
    exact = integrate.quad(lambda u: GUMBEL.sf(mean + std * u) * stats.norm.pdf(u), -9, 9, epsabs=0)[0]
    assert found["cov"] <= 0.02
    assert found["pf_annual"] == pytest.approx(exact, rel=3 * found["cov"])


@pytest.mark.parametrize(
    ("event", "exact"),
    [
        ("7.77 - level_m", GUMBEL.sf(7.77)),
        ("level_m - 4.1", GUMBEL.cdf(4.1)),
        ("abs(level_m - 7.3) - 0.1", GUMBEL.sf(7.2) - GUMBEL.sf(7.4)),
    ],
)
def test_jumps_in_the_fragility_curve_are_found(folder, event, exact):
    assert by_river(folder, event).run()["wall"]["pf_annual"] == pytest.approx(exact, rel=0.002)


def test_water_far_above_gives_one_and_far_below_an_upper_bound(folder):
    crest = 'variables.crest = { dist = "normal", mean = %s, std = 0.1 }'
    above = by_river(folder, "crest - level_m", crest % -50).run()["wall"]
    assert (above["pf_annual"], above["status"]) == (pytest.approx(1, abs=1e-9), "limit")
    below = by_river(folder, "crest - level_m", crest % 500).run()["wall"]
    assert (below["pf_annual"], below["is_upper_bound"], below["status"]) == (1e-12, True, "ok")


def test_an_undefined_formula_is_unknown_and_stops_no_other_structure(folder):
    root = '[structures.root]\nkind = "custom"\nevents.g = "sqrt(x) + 1"\n'
    root += 'variables.x = { dist = "normal", mean = 1, std = 1 }'
    found = folder.district(WALL + root).run()
    assert (found["root"]["status"], found["root"]["priority"], found["wall"]["status"]) == ("unknown", 1, "ok")
    assert "event 'g' has no value" in folder.alerts("failed_calculation")[0]["message"]


def test_todays_level_needs_a_current_reading_but_the_annual_result_does_not(folder):
    by_river(folder, "crest - level_m", 'variables.crest = { dist = "normal", mean = 8, std = 0.5 }')
    folder.take("series,time,level_m\nriver,2025-12-31T12:00,7\nriver,2026-01-01T12:00,-888")
    fresh, stale = folder.run("2026-01-01")["wall"], folder.run("2026-01-09")["wall"]
    assert fresh["pf_at_todays_level"] == pytest.approx(stats.norm.sf(2), rel=0.06)
    assert (stale["pf_at_todays_level"], stale["pf_annual"]) == (None, fresh["pf_annual"])
    assert len(folder.alerts("stale_data")) == 1


def test_a_gauge_on_its_own_zero_is_refused_until_that_is_declared(folder):
    record = daily(floods() * 100).replace("level_m", "level_cm")
    by_river(folder, "75 - level_m", law="").take(record)
    assert "zero_m" in folder.run()["wall"]["problem"]
    by_river(folder, "75 - level_m", law="zero_m = 67\nstatistical_uncertainty = false")
    exact = stats.gumbel_r(*stats.gumbel_r.fit(floods()[100::365][:26])).sf(8)
    assert folder.run()["wall"]["pf_annual"] == pytest.approx(exact, rel=0.002)


def test_short_years_are_left_out_and_one_flood_counts_once(folder):
    first = date(2010, 7, 1)
    levels = np.full((date(2020, 1, 21) - first).days, 2.0)
    peaks = {date(year, 3, 1): 4 + year % 5 / 10 for year in range(2011, 2020)}
    for day, level in (peaks | {date(2014, 12, 30): 7, date(2015, 1, 1): 6.9}).items():
        levels[(day - first).days] = level
    by_river(folder, "9 - level_m", law='year_starts = "01-01"').take(daily(levels, first))
    gauge = folder.json("run", "--as-of", "2020-01-21")["gauges"]["river"]
    assert gauge["annual_maxima_m"] == {str(day.year): level for day, level in peaks.items()} | {"2014": 7}
    assert gauge["years_left_out"] == [2010, 2020]


def test_a_record_flood_is_kept_and_alerted_while_a_wild_value_is_not(folder):
    by_river(folder, "9 - level_m", law="zero_m = 0").take(daily(floods()))
    before = folder.json("run", "--as-of", "2025-12-25")["gauges"]["river"]
    rise = np.linspace(2, floods().max() + 0.5, 5)
    report = folder.take(daily([999999.5, *rise], date(2025, 12, 26)))
    assert (report["stored"], list(report["held_back"])) == (5, ["2"])
    after = folder.json("run", "--as-of", "2026-01-01")["gauges"]["river"]
    assert (after["fit"], after["annual_maxima_m"]) == (before["fit"], before["annual_maxima_m"])
    assert max(after["floods_m"].values()) == pytest.approx(rise[-1], abs=0.01)
    folder.run("2026-02-01")  # the gauge falls silent, which is no all-clear
    assert len(folder.alerts("record_level")) == 1


def test_a_refitted_gauge_only_reweights_and_a_full_run_agrees(folder):
    crest = 'variables.crest = { dist = "normal", mean = 8, std = 0.3 }'
    by_river(folder, "crest - level_m", crest, law="zero_m = 0").take(daily(floods()))
    first = folder.json("run", "--as-of", "2024-12-01")
    second, full = (folder.json("run", "--as-of", "2025-12-01", *flag) for flag in ([], ["--full"]))
    assert second["structures"][0]["pf_annual"] != first["structures"][0]["pf_annual"]
    assert second["problems_solved"] <= 2 < first["problems_solved"]
    assert (full["structures"], full["problems_reused"]) == (second["structures"], 0)


def test_results_do_not_depend_on_neighbours_or_workers(folder):
    alone = folder.district(WALL).run()["wall"]["pf_annual"]
    table = WALL[WALL.index("[structures") :]
    folder.district(WALL + "".join(table.replace("wall", f"wall{n}").replace("0.6", f"0.6{n}") for n in range(20)))
    one, two = (folder.run("2026-01-01", "--full", "--workers", count) for count in (1, 2))
    assert (one, one["wall"]["pf_annual"]) == (two, alone)


def test_samples_update_a_variable_and_a_repair_replaces_it(folder):
    folder.district(WALL).take("structure,date,variable,value\n" + "wall,2025-01-01,strength,9\n" * 3)
    folder.run()
    assert folder.json("explain", "wall")["updated_variables"]["strength"]["posterior"]["mean"] == pytest.approx(9.5)
    folder.take("structure,date,measure,changes\nwall,2025-06-01,Rebuilt,strength = 8")
    assert folder.run()["wall"]["pf_annual"] == pytest.approx(stats.norm.sf(2.5), rel=0.2)


def test_contradictory_inspections_are_flagged_and_the_worse_stands(folder):
    folder.district(WALL).take("structure,date,state\nwall,2025-01-01,poor\nwall,2025-01-01,good\nwall,2025-06-01,fair")
    assert folder.run()["wall"]["state_probabilities"]["poor"] == 1
    warnings = " ".join(folder.json("explain", "wall")["warnings"])
    assert "Two classes were reported on 2025-01-01" in warnings
    assert "fair on 2025-06-01 follows class poor" in warnings


def test_an_inspection_on_the_day_of_a_repair_is_its_cause(folder):
    folder.district(WALL).take("structure,date,state_after\nwall,2025-01-01,good")
    folder.take("structure,date,state\nwall,2025-01-01,poor")
    assert folder.run()["wall"]["state_probabilities"]["good"] == 1


def test_a_renamed_state_is_never_skipped(folder):
    folder.district(WALL).take("structure,date,state\nwall,2025-01-01,poor")
    assert "unknown state 'poor'" in folder.district(WALL.replace("poor", "bad")).run()["wall"]["problem"]


def test_priorities_put_the_limit_first_and_then_risk(folder):
    def structure(name, pf, cost):
        return f'[structures.{name}]\nkind = "custom"\nevents.e = {pf}\nconsequence.cost = {cost}\n'

    found = folder.district(
        structure("cheap", 1e-3, 1e4) + structure("dear", 1e-4, 1e7) + structure("weak", 0.05, 10)
    ).run()
    assert list(found) == ["weak", "dear", "cheap"]


def test_a_run_that_fails_while_storing_leaves_nothing(folder, monkeypatch):
    monkeypatch.setattr(loop, "move_alerts", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        folder.district(WALL).run()
    with open_database(folder.path).read() as session:
        assert [session.exec(select(table)).all() for table in (Run, Result, StoredSolution)] == [[], [], []]


def test_a_large_run_that_is_cut_short_keeps_its_solutions_and_no_result(folder, monkeypatch):
    table = WALL[WALL.index("[structures") :]
    folder.district(WALL + "".join(table.replace("wall", f"wall{n}") for n in range(9)))
    monkeypatch.setattr(solutions, "_MOST_WAITING_BYTES", 0)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(loop, "move_alerts", lambda *_: 1 / 0)
        folder.run()
    assert folder.json("status")["structures"] == []
    resumed, full = (folder.json("run", "--as-of", "2026-01-01", *options) for options in ([], ["--full"]))
    assert [(run["problems_solved"], run["problems_reused"]) for run in (resumed, full)] == [(0, 10), (10, 0)]
    assert resumed["structures"] == full["structures"]


def test_a_repair_of_an_earlier_structure_changes_nothing(folder):
    plain = folder.district(WALL + "built = 2015").run()["wall"]["beta"]
    folder.take("structure,date,state_after,changes\nwall,1990-01-01,good,strength = { add = 1 }")
    assert folder.run()["wall"]["beta"] == plain
    assert "1 record(s) from before the date of building were not used." in folder.json("explain", "wall")["warnings"]


def test_a_worse_state_that_changes_nothing_is_warned_of(folder):
    folder.district("\n".join(line for line in WALL.splitlines() if "by_state.poor" not in line)).run()
    assert "class poor changes no variable" in " ".join(folder.json("explain", "wall")["warnings"])


def test_an_offset_needs_a_gauge(folder):
    assert "need a gauge" in folder.district(WALL + "level_offset_m = 1").refusal("run")
