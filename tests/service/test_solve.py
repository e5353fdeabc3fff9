import json

import pytest
from scipy import stats

PROBLEM = """
correlation = [["strength", "load", 0.5]]
[variables]
strength = { dist = "normal", mean = 10, std = 1 }
load = { dist = "normal", mean = 6, std = 1 }
[events]
breaks = "strength - load"
"""
TREE = """<opsa-mef><define-fault-tree name="t">
<define-gate name="top"><label>Top</label>
<or><gate name="both"/><and><not><event name="a"/></not><house-event name="on"/></and></or></define-gate>
<define-gate name="both"><and><basic-event name="a"/><basic-event name="b"/></and></define-gate>
</define-fault-tree><model-data>
<define-basic-event name="a"><float value="0.9"/></define-basic-event>
<define-basic-event name="b"><parameter name="p"/></define-basic-event>
<define-parameter name="p"><float value="0.2"/></define-parameter>
<define-house-event name="on"><constant value="true"/></define-house-event>
</model-data></opsa-mef>"""


@pytest.mark.parametrize("number", range(22))
def test_reference_problems_lie_within_three_stated_errors(folder, reference, number):
    problem = json.loads((reference / "reference/reliability-problems.json").read_text())["problems"][number]
    found = folder.json("solve", folder.write("problem.json", json.dumps(problem)))
    assert found["cov"] <= 0.05
    assert found["pf"] == pytest.approx(problem["pf_reference"], abs=3 * found["cov"] * found["pf"])


@pytest.mark.parametrize(
    "name", ["chinese", "baobab1", "baobab2", "das9201", "das9209", "das9601", "isp9601", "edfpa15r"]
)
def test_aralia_trees_are_exact(folder, reference, name):
    expected = json.loads((reference / "reference/open-psa/expected.json").read_text())["trees"][f"{name}.xml"]
    found = folder.json("solve", reference / f"reference/open-psa/{name}.xml")
    assert (found["pf"], found["method"]) == (pytest.approx(expected["value"], rel=1e-9, abs=0), "exact")


@pytest.mark.parametrize(
    ("name", "count"), [("chinese", 392), ("baobab1", 46188), ("baobab2", 4805), ("das9209", 82_000_000_000)]
)
def test_published_numbers_of_minimal_cut_sets(folder, reference, name, count):
    assert folder.json("solve", reference / f"reference/open-psa/{name}.xml", "--importance")["cut_set_count"] == count


def test_a_toml_problem(folder):
    found = folder.json("solve", folder.write("wall.toml", PROBLEM), "--cov", "0.01")
    assert found["pf"] == pytest.approx(stats.norm.sf(4), rel=0.03)
    assert found["design_point"] == pytest.approx({"strength": 8, "load": 8}, abs=0.01)
    assert "fussell_vesely = (P - P0) / P" in folder.call("solve", "wall.toml", "--importance").out


def test_open_psa_parameters_house_events_and_a_chosen_gate(folder):
    path = folder.write("tree.xml", TREE)
    assert [folder.json("solve", path, *top)["pf"] for top in ([], ["--top", "both"])] == pytest.approx([0.28, 0.18])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PROBLEM.replace("- load", "- lode"), "Did you mean 'load'?"),
        (PROBLEM.replace("correlation", "corelation"), "Did you mean 'correlation'?"),
        (PROBLEM.replace("strength - load", "sqrt(load - 5)"), "has no value"),
        ('{"events": {"a": 0.1, "b": 0.1}, "tree": {"nor": ["a", "b"]}}', "cannot read the gate"),
        ('{"events": ', "line 1"),
        ('{"events": {"a": 0.1, "b": 0.1}, "tree": ""}', "give a tree"),
        (TREE.replace("0.9", "9"), "between 0 and 1"),
        (
            TREE.replace('<gate name="both"/>', '<gate name="bot"/>').replace(
                'name="both"><and>', 'name="both"><and><gate name="top"/>'
            ),
            "unknown event",
        ),
        (TREE.replace('<float value="0.9"/>', "<GLM/>"), "<GLM> is not supported"),
        ('<!DOCTYPE x [<!ENTITY a "b">]><opsa-mef/>', "cannot read the XML"),
    ],
    ids=range(10),
)
def test_bad_problems_are_refused_with_file_and_cause(folder, content, message):
    refusal = folder.refusal("solve", folder.write("bad", content))
    assert (refusal.startswith("error: bad: "), message in refusal) == (True, True), refusal
