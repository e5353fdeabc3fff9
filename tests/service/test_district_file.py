import pytest

from support import WALL


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("timezone", "timezon", "unknown key 'timezon'. Did you mean 'timezone'?"),
        ("Europe/Berlin", "Europe/Berln", "Did you mean 'Europe/Berlin'?"),
        ('"custom"', '"dyke"', "structures.wall.kind: unknown kind 'dyke'. Did you mean 'dike'?"),
        ("strength - load", "strenght - load", "events.breaks: unknown variable 'strenght'. Did you mean 'strength'?"),
        ("strength - load", "strength - level_m", "level_m needs a gauge"),
        ("strength - load", "strength < load", "write a margin"),
        ("strength - load", "strength ^ 2", "Write a power as **"),
        ("strength - load", "strength.real", "(Attribute) is not allowed"),
        ("strength - load", "open(load)", "unknown function 'open'"),
        ("std = 0.6", "std = -0.6", "variables.strength: std must not be negative"),
        ("std = 0.6", "sd = 0.6", "Did you mean 'std'?"),
        ("std = 0.6", "std = 0.6, cov = 0.1", "either by mean and std"),
        ("mean = 10", "mean = nan", "expected a finite number"),
        ("mean = 10", 'mean = "10,5"', "expected a finite number"),
        ("by_state.poor", "by_state.bad", "unknown state 'bad'"),
        ("[inf, inf]", "[5]", "needs 2 values"),
        ("limit_beta = 2.5", "limit_beta = 3.5", "signal_beta must not lie below"),
        ('chain = "wear"', 'chain = "wear"\ntree = "breaks or brakes"', "unknown event 'brakes'"),
        ('chain = "wear"', 'chain = "wear"\ncorrelation = [["load", "strength", 1.2]]', "between -1 and 1"),
        ("misread = 0", "misread = ", "line 6"),
    ],
)
def test_a_mistake_gets_the_file_the_key_and_a_suggestion(folder, old, new, message):
    refusal = folder.district(WALL.replace(old, new, 1)).refusal("run")
    assert refusal.startswith("error: district.toml: ")
    assert message in refusal


def test_a_misspelt_variable_does_not_leave_a_default_in_force(folder):
    folder.district('[structures.bank]\nkind = "revetment"\nvariables.slop = 2')
    assert "Did you mean 'slope'?" in folder.refusal("run")


def test_a_structure_overrides_single_values_of_its_design(folder):
    design = WALL.replace("structures.wall", "designs.standard")
    found = folder.district(
        design + '[structures.a]\ndesign = "standard"\nvariables.strength = 6\ntarget.limit_beta = 1'
    ).run()
    assert found["a"]["pf_annual"] == pytest.approx(0.5, rel=0.15)
    assert found["a"]["target"] == {"signal_beta": 3, "limit_beta": 1}


def test_a_folder_without_a_district_gets_no_database(folder):
    assert "dikewatch init" in folder.refusal("status")
    assert list(folder.path.iterdir()) == []
