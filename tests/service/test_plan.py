"""`dikewatch plan`, on walls whose probabilities have a closed form."""

import itertools
import math
import os
import shutil
import zipfile
from datetime import date, timedelta

import pytest
from python_calamine import CalamineWorkbook
from scipy.optimize import milp
from scipy.stats import norm

from support import WALL

HEAD = """
[assessment]
cov = 0.01
[planning]
horizon_years = 2
programme_years = 2
discount_rate = 0.25
[waterways.canal]
[chains.wear]
states = ["good", "fair", "poor"]
mean_stay_years = [inf, inf]
misread = 0
learn = false
[designs.wall]
kind = "custom"
chain = "wear"
target = { signal_beta = 3.0, limit_beta = 2.5 }
events.breaks = "strength - load"
variables.strength = { dist = "normal", mean = 10, std = 0.6 }
variables.load = { dist = "normal", mean = 6, std = 0.8 }
by_state.fair.strength = { add = -1.2 }
by_state.poor.strength = { add = -2 }
"""
MEND = '[measures.custom.mend]\nstate_after = "good"\ncost = 1000\ncost_per_m = { fair = 100, poor = 300 }\n'
GOOD, FAIR, POOR = norm.sf([4, 2.8, 2])
# Id, state, length and cost of failure.
WALLS = [("a", "poor", 100, 3e6), ("b", "fair", 150, 9e7), ("c", "poor", 50, 1e5), ("d", "fair", 200, 6e7)]


def wall(name, cost=None, more=""):
    consequence = "" if cost is None else f"consequence.cost = {cost}\n"
    return f'[structures.{name}]\ndesign = "wall"\n{consequence}{more}\n'


def seen(folder, day="2025-12-01", **states):
    folder.take("structure,date,state\n" + "\n".join(f"{name},{day},{state}" for name, state in states.items()))


def bought(plan):
    return [(each["structure"], each["measure"], each["year"]) for each in plan["measures"]]


@pytest.fixture
def walls(folder):
    folder.district(HEAD + MEND + "".join(wall(name, cost, f"length_m = {length}") for name, _, length, cost in WALLS))
    seen(folder, **{name: state for name, state, _, _ in WALLS})
    return folder


def closed_form(state, length, consequence, year):
    """Return the cost, the risk removed and the years past the limit saved. A failure rebuilds the wall."""
    pf = POOR if state == "poor" else FAIR
    removed = consequence * (pf - GOOD) * ((year == 0) + (1 - pf) / 1.25)
    return 1000 + length * (300 if state == "poor" else 100), removed, (2 - year) * (state == "poor")


@pytest.mark.parametrize("limits_first", [False, True])
def test_programmes_match_exhaustive_search_and_grow_with_the_budget(walls, limits_first):
    walls.run()
    merits = []
    for budget in (0, 16_000, 21_000, 31_000, 37_000, 53_000, 90_000):
        programmes = []
        for years in itertools.product([None, 0, 1], repeat=4):
            taken = [(y, *closed_form(*w[1:], y)) for w, y in zip(WALLS, years, strict=True) if y is not None]
            if all(sum(each[1] for each in taken if each[0] == year) <= budget for year in (0, 1)):
                programmes.append((sum(each[3] for each in taken) * limits_first, sum(each[2] for each in taken)))
        plan = walls.json("plan", "--budget", budget, *["--limits-first"] * limits_first)
        merits.append(((4 - plan["years_past_limit"]) * limits_first, plan["risk_reduction"]))
        # Three times the sampling error that was asked for.
        assert merits[-1] == pytest.approx(max(programmes), rel=0.03)
        assert plan["gap"] < 1e-6 and all(year["cost"] <= budget for year in plan["years"])
    assert merits == sorted(merits)


def test_what_stays_past_the_limit_the_curve_and_the_priorities(walls):
    assert list(walls.run()) == ["a", "c", "b", "d"]
    plan = walls.json("plan", "--budget", 21_000)
    assert [(each["structure"], each["remedy_cost"]) for each in plan["past_limit"]] == [("a", 31_000), ("c", 16_000)]
    assert [each["structure"] for each in walls.json("plan", "--budget", 21_000, "--limits-first")["past_limit"]] == [
        "a"
    ]
    risks = [point["risk_remaining"] for point in plan["curve"]]
    assert risks == sorted(risks, reverse=True)
    assert (plan["curve"][0]["budget"], plan["curve"][-1]["budget"]) == (0, 84_000)
    assert risks[-1] == pytest.approx(sum(each[3] for each in WALLS) * GOOD * 1.8, rel=0.03)
    assert "Still past the limit in 2027: 2" in walls.call("plan", "--budget", 21_000).out


def test_changed_variables_go_through_the_tree_in_the_run_or_on_demand(folder):
    measures = "[measures.custom.brace]\ncost = 500\nchanges.strength = { add = 1 }\n"
    measures += "[measures.custom.paint]\ncost = 1\nchanges.colour = 2\n[measures.custom.restore]\noffered = false\n"
    weak = 'variables.strength = { dist = "normal", mean = 8, std = 0.6 }\nvariables.colour = 1'
    folder.district(HEAD + measures + wall("weak", 1e6, weak) + wall("dear", 1e8) + wall("cheap", 1e4))
    found = folder.run()
    assert [found[name]["best_measure"] for name in ("weak", "dear")] == ["brace", None]
    plan = folder.json("plan")
    assert bought(plan) == [("weak", "brace", 2026), ("dear", "brace", 2026)]
    expected = [1e6 * (POOR - norm.sf(3)) * 1.8, 1e8 * (GOOD - norm.sf(5)) * 1.8]
    assert [each["risk_reduction"] for each in plan["measures"]] == pytest.approx(expected, rel=0.03)
    assert "paint does not apply" in " ".join(plan["notes"])
    assert folder.json("plan") == plan
    assert folder.json("run", "--as-of", "2026-01-02")["problems_solved"] == 0


def test_without_consequences_distance_to_target_decides_and_the_plan_says_so(folder):
    folder.district(HEAD + wall("fair") + wall("poor") + wall("good"))
    seen(folder, fair="fair", poor="poor", good="good")
    assert [(name, row["ranked_by"]) for name, row in folder.run().items()] == [
        (name, "distance to target") for name in ("poor", "fair", "good")
    ]
    plan = folder.json("plan", "--budget", 50_000)
    assert bought(plan) == [("poor", "restore", 2026), ("fair", "restore", 2027)]
    assert {(each["risk_reduction"], each["cost_assumed"]) for each in plan["measures"]} == {(None, True)}
    assert "distance to target" in " ".join(plan["notes"])


def test_what_cannot_be_planned_is_named(folder):
    folder.district(
        '[structures.bare]\nkind = "custom"\nevents.e = 0.1\nconsequence.cost = 1e6\n[structures.blank]\nkind = "dike"'
    )
    assert "dikewatch run" in folder.refusal("plan")
    folder.run()
    plan = folder.json("plan", "--budget", 1e6)
    assert (plan["measures"], plan["past_limit"][0]["remedy"]) == ([], None)
    assert "[measures.KIND.NAME] (bare)" in plan["notes"][2] and "(blank)" in plan["notes"][1]
    for budget in ("-1", "nan", "inf"):
        assert "budget must be" in folder.refusal("plan", "--budget", budget)
    assert "must end in .xlsx" in folder.refusal("plan", "--workbook", "district.toml")
    folder.district(HEAD)
    assert "has changed" in folder.json("plan")["notes"][0]


def test_the_acceptance_district_gets_a_measure(folder, reference):
    shutil.copytree(reference / "acceptance", folder.path, dirs_exist_ok=True, copy_function=shutil.copyfile)
    levels = reference / "data/water-levels/rhine_kaub_daily_minmax_2000-2025.csv"
    folder.json("import", levels, "--series", "kaub", "--column", "max_cm")
    folder.json("import", "inspections-2026.csv")
    folder.run("2026-04-02")
    (measure,) = folder.json("plan", "--budget", 300_000)["measures"]
    assert (measure["year"], measure["cost_assumed"]) == (2026, True)
    assert measure["pf_after"] == pytest.approx(6.83e-4, rel=0.08)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[measures.dyke.berm]\ncost = 1", "Did you mean 'dike'"),
        ('[measures.custom.x]\nstate_after = "good"', "measures.custom.x: a measure needs cost"),
        ("[measures.custom.x]\ncost = 1", "needs state_after or changes"),
        ('[measures.custom.x]\ncost = -1\nstate_after = "good"', "greater than or equal to 0"),
        ('[measures.custom.x]\ncost = { por = -1 }\nstate_after = "good"', "greater than or equal to 0"),
        ('[measures.custom.x]\ncost = 1\nstate_after = "god"', "Did you mean 'good'"),
        ('[measures.custom.x]\ncost = { por = 1 }\nstate_after = "good"', "Did you mean 'poor'"),
        ('[measures.custom.x]\ncost_per_m = 1\nstate_after = "good"', "length_m"),
        ("[measures.custom.x]\ncost = 1\nchanges.strenght = 3", "Did you mean 'strength'"),
        ('[measures.custom.restore]\nonly_for = ["b"]', "structure or design 'b'"),
        ('[planning.repair_worthy]\nwear = "bad"', "unknown state 'bad'"),
    ],
)
def test_mistakes_in_the_catalogue_name_their_key(folder, text, message):
    refusal = folder.district(HEAD + wall("a") + text).refusal("run")
    assert message in refusal and "district.toml" in refusal


def test_unseen_damage_sets_a_date_that_stays_put_once_overdue(folder):
    head = HEAD.replace("[inf, inf]", "[2, inf]").replace("add = -1.2", "add = -0.1")
    folder.district(head + '[planning.repair_worthy]\nwear = "fair"\n' + wall("a"))
    seen(folder, a="good")
    due = date(2025, 12, 1) + timedelta(days=-2 * math.log(0.8) * 365.25)
    early, late = folder.run()["a"], folder.run("2026-09-01")["a"]
    assert {(row["inspection_due"], row["inspection_rule"]) for row in (early, late)} == {(str(due), "unseen_damage")}
    assert (late["next_inspection"], late["inspection_in_days"]) == ("2026-09-01", (due - date(2026, 9, 1)).days)


def test_a_flood_an_ice_run_and_an_alarm_call_for_a_visit(folder):
    # The level of once in five years is 10 + 1.5 = 11.5 m.
    gauge = '[gauges.river]\nzero_m = 0\nannual_maximum = { dist = "gumbel", location = 10, scale = 1 }\n'
    canal = 'waterway = "canal"'
    folder.district(
        HEAD + gauge + wall("a", more='gauge = "river"') + wall("b", more=canal) + wall("c", more=canal) + wall("d")
    )
    seen(folder, a="good", b="good", c="good", d="good")
    folder.take("time,value\n2025-12-27T12:00Z,11.4\n2025-12-28T12:00Z,11.6", "--series", "river", "--unit", "m")
    folder.take("structure,date,finding\nb,2025-12-10,ice run\nd,2025-12-30,alarm")
    assert {name: (row["inspection_rule"], row["inspection_due"]) for name, row in folder.run().items()} == {
        "a": ("flood", "2026-01-04"),
        "b": ("ice_run", "2025-12-17"),
        "c": ("ice_run", "2025-12-17"),
        "d": ("alarm", "2026-01-06"),
    }
    seen(folder, "2025-12-31", a="good", b="good", c="good", d="good")
    assert {row["inspection_rule"] for row in folder.run().values()} == {"interval"}


def test_a_revetment_counts_ships_and_a_top_up_cannot_mend_an_open_filter(folder):
    bank = 'kind = "revetment"\nwaterway = "canal"\nlength_m = 200\nconsequence.cost = 300_000\n'
    bank += "variables.stone_d50_m = 0.4\ninspection_interval_days = 200\n"
    folder.district(
        '[waterways.canal]\npublished_loads = "DEK"\nships_per_year = 36525\n[chains.revetment]\nmisread = 0\n'
        + "".join(f"[structures.{name}]\n{bank}" for name in "abc")
    )
    seen(folder, "2026-01-01", a="S0", b="S2.1", c="S2.2")
    assert folder.run()["a"]["inspection_reason"].endswith("in 200 days or about 20,000 ships")
    costs = {each["structure"]: (each["measure"], each["cost"]) for each in folder.json("plan")["measures"]}
    assert costs == {"b": ("top_up_stone", 3_000 + 200 * 150), "c": ("rebuild_armour", 10_000 + 200 * 600)}


def test_inspections_are_listed_by_place_and_ranked_by_value(folder):
    head = HEAD.replace("[inf, inf]", "[10, 10]")
    places = [("far", 5e6, 12), ("near", 1e3, 2)]
    folder.district(head + "".join(wall(n, c, f'waterway = "canal"\nkm = {km}\nbuilt = 2020') for n, c, km in places))
    folder.run()
    listed = folder.json("plan")["inspections"]
    assert [(each["structure"], each["rank"]) for each in listed] == [("near", 2), ("far", 1)]
    assert listed[0]["value_of_information"] == 0 < listed[1]["value_of_information"]


def test_exports_keep_text_as_text(folder):
    names = ["=1+1", "Süd; a, b\nEND:VEVENT \\ " + "ü" * 80, "<r><t>x</t></r>"]
    folder.district(HEAD + "".join(wall(f"w{n}", 1e7, f"name = '''{name}'''") for n, name in enumerate(names)))
    seen(folder, w0="poor", w1="good", w2="good")
    folder.run()
    plan = folder.json("plan", "--calendar", "visits.ics", "--workbook", "plan.xlsx")

    content = (folder.path / "visits.ics").read_bytes()
    assert all(len(line) <= 75 and "\n" not in line.decode() for line in content.split(b"\r\n"))
    lines = content.decode().replace("\r\n ", "").split("\r\n")
    assert (lines[0], lines[-2:], lines.count("END:VEVENT")) == ("BEGIN:VCALENDAR", ["END:VCALENDAR", ""], 3)
    assert r"SUMMARY:Inspect Süd\; a\, b\nEND:VEVENT \\ " + "ü" * 80 in lines
    assert lines.count("DTSTART;VALUE=DATE:20261201") == 2
    assert len({line for line in lines if line.startswith("UID:")}) == 3

    book = CalamineWorkbook.from_path(str(folder.path / "plan.xlsx"))
    rows = book.get_sheet_by_name("Inspections").to_python()[1:]
    assert [row[3].strip() for row in rows] == names and rows[1][4] == date(2026, 12, 1)
    assert book.get_sheet_by_name("Measures").to_python()[1][6] == plan["measures"][0]["risk_reduction"]
    with zipfile.ZipFile(folder.path / "plan.xlsx") as archive:
        assert not any(b"<f>" in archive.read(name) for name in archive.namelist())


def test_a_rising_water_level_enters_the_risk(folder):
    gauge = '[gauges.river]\nzero_m = 0\nannual_maximum = { dist = "normal", mean = 6, std = 0.8 }\n'
    more = 'gauge = "river"\nevents.breaks = "strength - level_m"'
    folder.district(HEAD + gauge + "climate_rise_m_per_year = 0.05\n" + wall("a", 1e7, more)).run()
    assert folder.json("plan")["risk_remaining"] == pytest.approx(1e7 * (GOOD + norm.sf(3.95) / 1.25), rel=0.03)


def test_a_low_dike_gets_a_higher_crest_and_its_reach_counts_no_risk_twice(folder):
    folder.district("""
assessment.cov = 0.02
planning = { horizon_years = 1, programme_years = 1 }
gauges.river = { zero_m = 0, annual_maximum = { dist = "normal", mean = 10, std = 0.5 } }
chains.dike = { mean_stay_years = [inf, inf, inf, inf], learn = false }
[structures.low]
kind = "dike"
gauge = "river"
tree = "overflow"
length_m = 100
consequence.cost = 1e7
variables = { crest_m = 11, ground_m = 7 }
[structures.all]
kind = "reach"
options.sections = ["low"]
consequence.cost = 1e7
""")
    assert [(name, row["best_measure"]) for name, row in folder.run().items()] == [
        ("low", "raise_crest"),
        ("all", None),
    ]
    plan = folder.json("plan")
    assert (bought(plan), plan["cost"]) == ([("low", "raise_crest", 2026)], 30_000 + 100 * 500)
    assert [plan["risk_reduction"], plan["risk_remaining"]] == pytest.approx(
        [1e7 * (norm.sf(2) - norm.sf(3)), 1e7 * norm.sf(3)], rel=0.06
    )
    assert [each["structure"] for each in plan["inspections"]] == ["low"]


def test_what_the_solver_prints_stays_out_of_the_output(walls, monkeypatch, capfd):
    calls = []

    def talkative(*arguments, **options):
        calls.append(os.write(1, b"a line from the solver\n"))
        return milp(*arguments, **options)

    walls.run()
    monkeypatch.setattr("dikewatch_models.planning.budget.milp", talkative)
    walls.json("plan", "--budget", 31_000)
    assert calls and capfd.readouterr().out == ""


def test_a_structure_that_was_never_inspected_can_be_overdue(folder):
    built = {"old": "built = 2024-06-01", "new": "built = 2025-06-01", "mended": "", "undated": ""}
    folder.district(HEAD + "".join(wall(name, more=more) for name, more in built.items()))
    folder.take("structure,date,state_after\nmended,2023-03-01T12:00,good")
    found = folder.run()
    assert {row["inspection_rule"] for row in found.values()} == {"never_inspected"}
    due = {"old": "2025-06-01", "new": "2026-01-01", "mended": "2024-02-29", "undated": "2026-01-01"}
    assert {name: row["inspection_due"] for name, row in found.items()} == due


@pytest.mark.parametrize(("keys", "sign"), [("threshold = 2", ""), ('threshold = -2\ndirection = "below"', "-")])
def test_a_sensor_alarm_calls_for_one_visit(folder, keys, sign):
    folder.district(HEAD + wall("a") + f'[sensors.tube]\nstructure = "a"\n{keys}')
    seen(folder, a="good")
    days = {"11-20": 2.1, "11-25": 1.9, "12-10": 1.9, "12-20": 2.1, "12-30": 2.2}
    folder.take("series,time,head_m\n" + "\n".join(f"tube,2025-{day}T12:00Z,{sign}{m}" for day, m in days.items()))
    found = folder.run()["a"]
    assert (found["inspection_rule"], found["inspection_due"]) == ("alarm", "2025-12-27")
    seen(folder, "2025-12-28", a="good")
    assert folder.run()["a"]["inspection_rule"] == "interval"


def test_a_computed_alarm_calls_for_a_visit_once_it_is_sustained(folder):
    """Beta is 10 - mean load, so the limit of 2.5 is reached at a load of 7.5."""
    folder.district(WALL + '[sensors.s]\nstructure = "wall"\nvariable = "load"\nlearn = false')
    seen(folder, wall="good")
    for day, loads in (10, (6, 6, 9, 6)), (20, (6, 9, 9, 9)):
        rows = "".join(f"\ns,2025-12-{day}T1{hour}:00Z,{load}" for hour, load in enumerate(loads))
        folder.take("series,time,load_m" + rows)
    assert folder.run("2025-12-15")["wall"]["inspection_rule"] != "alarm"
    found = folder.run()["wall"]
    assert (found["inspection_rule"], found["inspection_due"]) == ("alarm", "2025-12-27")


def test_the_totals_say_what_they_leave_out(folder):
    folder.district(HEAD + wall("a", 1e6) + '[structures.free]\nkind = "custom"\nevents.e = 0.5').run()
    assert folder.json("plan")["without_risk"] == 1


def test_a_measure_does_not_wait_for_a_better_one_that_the_budget_cannot_buy(folder):
    """Beta is 1 now, 1.5 after the small measure and 4 after the large one, so the small one pays from the start."""
    weak = WALL.replace("mean = 10", "mean = 7") + "consequence.cost = 1e7\n[measures.custom]\n"
    small, large = "cost = 1e5, changes.strength = { add = 0.5 }", "cost = 1e6, changes.strength = { add = 3 }"
    folder.district(f"{weak}small = {{ {small} }}\nlarge = {{ {large} }}").run()
    found = [folder.json("plan", "--budget", budget)["measures"] for budget in (2e5, 2e6)]
    assert [(each["measure"], each["year"]) for (each,) in found] == [("small", 2026), ("large", 2026)]
