"""The example dike of Weissmann (2014) through the ordinary run."""

import tomllib
from importlib.resources import files

import pytest

EXAMPLE = (
    (files("dikewatch_service") / "demo/head.toml")
    .read_text(encoding="utf-8")
    .split("[designs.example-dike.variables]")[1]
)
HEAD = """
[assessment]
cov = 0.05
[gauges.river]
annual_maximum = { dist = "exponential", mean = 17.993, cov = 0.0259 }
[chains.dike]
mean_stay_years = [inf, inf, inf, inf]
misread = 0
learn = false
[structures.example]
kind = "dike"
gauge = "river"
"""


def example(folder, keys="", without=(), variables="", head=HEAD):
    lines = [line for line in EXAMPLE.splitlines() if not line.startswith(tuple(without))]
    return folder.district(f"{head}{keys}\n[structures.example.variables]\n" + "\n".join([*lines, variables]))


def test_whole_tree_gives_the_value_of_the_printed_equations(folder):
    """5.7e-4, not the published 4.4e-3; 15 % covers the sampling error of that calculation."""
    assert example(folder).run()["example"]["pf_annual"] == pytest.approx(5.7e-4, rel=0.15)
    found = folder.json("explain", "example")
    branches = {name: each["pf_annual"] for name, each in found["branches"].items()}
    assert branches["overflow"] == pytest.approx(3.776e-4, rel=0.005)
    assert branches["subsoil_erosion"] == pytest.approx(3.4e-4, rel=0.15)
    assert (len(branches), sum(branches.values())) == (5, pytest.approx(7.5e-4, rel=0.15))
    assert next(iter(found["drivers"])) == "level_m"
    by_grade = list(found["pf_annual_by_state"].values())
    assert by_grade[0] == by_grade[1] < by_grade[2] < by_grade[3] < by_grade[4]


@pytest.mark.parametrize(
    ("tree", "changed", "expected", "tolerance"),
    [
        ("uplift", "", 0.0078, 0.1),
        ("piping", "", 0.0023, 0.1),
        ("settlement", "", 0.00137, 0.1),
        ("wetting", "", 0.015, 0.1),
        ("wetting", 'body_permeability_m_s = { dist = "lognormal", mean = 8.5e-5, cov = 0.25 }', 0.009, 0.1),
        ("wetting", 'body_permeability_m_s = { dist = "lognormal", mean = 8.5e-5, cov = 0.75 }', 0.0221, 0.1),
        ("uplift and piping", "", 6.1e-4, 0.15),
    ],
)
def test_parts_of_the_tree(folder, tree, changed, expected, tolerance):
    example(folder, f'tree = "{tree}"', without=tomllib.loads(changed), variables=changed)
    assert folder.run()["example"]["pf_annual"] == pytest.approx(expected, rel=tolerance)


def test_published_piping_by_lane(folder):
    ratio = 'lane_ratio = { dist = "normal", mean = 6, cov = 0.15 }'
    example(folder, 'tree = "piping"\noptions.piping = "lane"', variables=ratio)
    assert folder.run()["example"]["pf_annual"] == pytest.approx(0.0112, rel=0.05)


def test_published_piping_with_permeability_from_the_grading(folder):
    grading = """uniformity = { dist = "normal", mean = 1.5, cov = 0.15 }
aquifer_porosity = { dist = "normal", mean = 0.41, cov = 0.01 }"""
    example(folder, 'tree = "piping"', without=["aquifer_permeability", "grain_density"], variables=grading)
    assert folder.run()["example"]["pf_annual"] == pytest.approx(0.0012, rel=0.15)


def test_a_missing_and_input_counts_as_occurred_and_a_missing_branch_is_listed(folder):
    example(folder, 'tree = "subsoil_erosion or toe_slide"', without=["fine_sand", "body_", "rise_time"])
    assert folder.run()["example"]["pf_annual"] == pytest.approx(6.1e-4, rel=0.15)  # uplift and piping
    notes = {note.split()[0]: note for note in folder.json("explain", "example")["not_assessed"]}
    assert "taken to occur" in notes["settlement"]
    assert "left out" in notes["wetting"]


def test_grades_and_a_raised_crest_move_the_overflow_probability_as_the_closed_form_says(folder):
    example(folder, 'tree = "overflow"')
    folder.take("structure,date,state\nexample,2025-06-01,5")
    folder.take("structure,date,measure,state_after,changes\nexample,2026-02-01,Raised,1,crest_m = 21.7")
    for as_of, crest_m in (("2026-01-01", 20.9), ("2026-03-01", 21.7)):
        exact = 2.718281828 ** (-(crest_m - 17.52698) / 0.466019)
        assert folder.run(as_of)["example"]["pf_annual"] == pytest.approx(exact, rel=0.002)


def test_a_wrong_unit_is_refused_and_an_unusual_value_is_warned_of(folder):
    example(folder, 'tree = "piping"', without=["d70"], variables="d70_m = 0.155")
    assert "d70_m: 0.155 lies outside" in folder.refusal("run")
    example(folder, 'tree = "piping"', without=["d70"], variables="d70_m = 0.002").run()
    assert any("Sellmeijer" in warning for warning in folder.json("explain", "example")["warnings"])


@pytest.mark.parametrize(
    ("states", "keys", "message"),
    [
        ("[1, 2, 3, 4, 5, 6]", "", "say what state 6 does"),
        ("[5, 4, 3, 2, 1]", "", "grades"),
        ("[1, 2, 3]", "", "say what state 3 does"),
        ("[1, 2, 3, 4, 5, 6]", "by_state.6.crest_loss_m = 0.5", None),
    ],
)
def test_an_own_scale_does_not_meet_the_default_grades_by_chance(folder, states, keys, message):
    stays = [10] * states.count(",")
    head = HEAD.replace("mean_stay_years = [inf, inf, inf, inf]", f"states = {states}\nmean_stay_years = {stays}")
    outcome = example(folder, keys, head=head).call("run")
    assert outcome.code == 0 if message is None else message in outcome.err
