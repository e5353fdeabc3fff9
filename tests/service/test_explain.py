"""The wall's index is 4, 2.8 and 2 in its three states, so each part has a closed form."""

import math
import re

import pytest
from scipy import stats

from support import WALL

FINE = "assessment.cov = 0.005\n" + WALL
INSPECTED = "structure,date,state\n"


def parts(folder, *options, structure="wall"):
    """Return the parts, having checked that they lead from one stored result to the other without a remainder."""
    change = folder.json("explain", structure, *options)["change"]
    found, since, until = change["parts"], change["since"], change["until"]
    assert [since["pf_annual"], *(each["pf_after"] for each in found)] == [
        *(each["pf_before"] for each in found),
        until["pf_annual"],
    ]
    assert sum(each["beta_change"] for each in found) == pytest.approx(until["beta"] - since["beta"], abs=1e-12)
    assert not any("model" in each["causes"] for each in found)
    return found


def told(found):
    return [("+".join(each["causes"]), round(each["beta_change"], 1)) for each in found]


def origins(part):
    return [(each["file"], each["rows"], each["standing"]) for each in part["records"]]


def test_an_edit_an_inspection_and_a_repair_each_get_their_part(folder):
    folder.district(FINE).take(INSPECTED + "wall,2025-01-01,good")
    folder.run("2025-02-01")
    folder.take(INSPECTED + "wall,2025-01-01,good\nwall,2025-03-01,poor\nwall,2027-01-01,poor")
    folder.take("structure,date,state_after\nwall,2025-04-01,fair")
    folder.district(FINE.replace("mean = 6,", "mean = 6.3,")).run("2025-05-01")
    edit, _, inspection, repair = found = parts(folder)
    assert told(found) == [("edit", -0.3), ("time", 0), ("inspection", -2.0), ("repair", 0.8)]
    assert edit["edits"] == [{"key": "structures.wall.variables.load.mean", "before": "6", "after": "6.3"}]
    assert (origins(inspection), origins(repair)) == ([("records-2.csv", "3", "new")], [("records-3.csv", "2", "new")])
    text = folder.call("explain", "wall").out
    start, end = map(float, re.search(r"Beta went from (\S+) to (\S+),", text).groups())
    assert start + sum(map(float, re.findall(r"^  ([+-]\d\.\d{3})", text, re.M))) == pytest.approx(end, abs=1e-9)
    assert "The branch 'breaks' governs" in text
    assert "The variable load accounts for 64 % of the scatter." in text


def test_late_records_and_withdrawals_are_not_laid_to_the_earlier_run(folder):
    folder.district(FINE).take(INSPECTED + "wall,2025-01-01,good")
    folder.run()
    folder.take(INSPECTED + "wall,2025-06-01,poor")
    folder.run()
    (late,) = parts(folder)
    assert (told([late]), origins(late)) == ([("inspection", -2.0)], [("records-2.csv", "2", "late")])
    folder.call("withdraw", 2)
    assert origins(parts(folder)[0]) == origins(late)  # no run has seen the withdrawal yet
    folder.run()
    (gone,) = parts(folder)
    assert (told([gone]), origins(gone)) == ([("inspection", 2.0)], [("records-2.csv", "2", "withdrawn")])
    assert parts(folder, "--since", 1) == []


def test_a_correction_and_its_withdrawal_name_both_records(folder):
    repair = "structure,date,state_after\nwall,2025-04-01,"
    folder.district(FINE).take(repair + "fair")
    folder.run()
    folder.take(repair + "good")
    folder.run()
    (part,) = parts(folder)
    assert told([part]) == [("repair", 1.2)]
    assert origins(part) == [("records-1.csv", "2", "corrected"), ("records-2.csv", "2", "late")]
    folder.call("withdraw", 2)
    folder.run()
    (part,) = parts(folder)
    assert told([part]) == [("repair", -1.2)]
    assert origins(part) == [("records-1.csv", "2", "restored"), ("records-2.csv", "2", "withdrawn")]


def test_time_alone_follows_the_chain_and_since_chooses_the_run(folder):
    text = FINE.replace('"fair", ', "").replace("[inf, inf]", "[10]").replace("by_state.fair", "#")
    folder.district(text).take(INSPECTED + "wall,2020-01-01,good")
    for day in ("2020-01-01", "2024-01-01T15:00", "2024-01-02"):
        folder.run(day)
    good, poor = stats.norm.sf([4, 2])
    (part,) = parts(folder)  # a day makes no visible difference, so run 1 is taken
    assert part["causes"] == ["time"]
    assert part["pf_change"] == pytest.approx(
        (poor - good) * 10 * (1 - math.exp(-0.1)) * (1 - math.exp(-0.4)), rel=0.02
    )
    assert folder.json("explain", "wall", "--since", "2024-01-01")["change"]["since"]["run"] == 2
    for since, words in (("2019-01-01", "run --as-of"), ("9", "a run 9"), ("last week", "cannot read")):
        assert words in folder.refusal("explain", "wall", "--since", since)


def test_a_neighbours_inspection_acts_through_the_learned_rates(folder):
    text = FINE.replace("[inf, inf]", "[10, 10]").replace("learn = false", "")
    folder.district(text + text[text.index("[structures") :].replace("wall", "twin"))
    folder.take(INSPECTED + "wall,2020-01-01,good\ntwin,2020-01-01,good")
    folder.run()
    folder.take(INSPECTED + "twin,2020-06-01,poor")
    folder.run()
    (part,) = parts(folder)
    assert (part["causes"], origins(part), part["beta_change"] < 0) == (
        ["rates"],
        [("records-2.csv", "2", "late")],
        True,
    )


def test_readings_and_samples_are_told_apart(folder):
    folder.district(FINE + '[sensors.s]\nstructure = "wall"\nvariable = "load"\nbias_std = 0.6').run("2025-01-01")
    folder.take("time,value\n2025-12-29T12:00Z,7\n2025-12-30T12:00Z,7", "--series", "s", "--unit", "m")
    folder.take("structure,date,variable,value\nwall,2025-06-01,strength,9\nwall,2025-06-02,strength,9.2")
    folder.run()
    _, readings, samples = parts(folder)
    assert (readings["causes"], origins(readings)) == (["readings"], [("records-1.csv", "2-3", "new")])
    assert (samples["causes"], origins(samples)) == (["samples"], [("records-2.csv", "2-3", "new")])
    assert samples["beta_change"] < 0


def test_a_long_history_is_told_by_its_newest_dates_and_still_adds_up(folder):
    folder.district(FINE).run("2000-01-01")
    folder.take(
        INSPECTED + "\n".join(f"wall,{year}-06-01,{'fair' if year < 2020 else 'poor'}" for year in range(2001, 2021))
    )
    folder.run()
    _, older, *dated = parts(folder)
    assert (told([older, dated[-1]]), origins(older), len(dated)) == (
        [("inspection", -1.2), ("inspection", -0.8)],
        [("records-1.csv", "2-9", "new")],
        12,
    )
    assert "other causes changed nothing" in folder.call("explain", "wall").out


def test_an_edited_register_is_read_as_it_was(folder):
    text = FINE.replace("[structures.wall]", "[designs.d]") + '[registers.r]\nfile = "walls.csv"\ndesign = "d"'
    for mean in (6, 7):
        folder.write("walls.csv", f"id,variables.load.mean\nwall,{mean}\nother,6\n")
        folder.district(text).run()
    assert told(parts(folder)) == [("edit", -1.0)]
    assert folder.json("explain", "other")["change"] is None


def test_an_unknown_result_gets_causes_without_figures(folder):
    folder.district(FINE).run()
    folder.district(FINE.replace("strength - load", "log(load - strength)")).run()
    (part,) = folder.json("explain", "wall")["change"]["parts"]
    assert (part["causes"], part["pf_change"]) == (["edit"], None)
    assert "wall has no result" in folder.call("explain", "wall").out
