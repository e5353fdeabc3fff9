"""`fit markov` and `backtest` on files."""

import json
import math

import pytest

COLUMNS = ("--id", "id", "--time", "t", "--state", "s")
BOTH_WAYS = ("--transitions", "1->2,1->4,2->1,2->3,2->4,3->2,3->4", "--exact", "4")
HIDDEN = ("--transitions", "1->2,1->4,2->3,2->4,3->4", "--exact", "4", "--misread", "1->2,2->1,2->3,3->2")
# Of ten structures three change within two years, so the rate is -ln(0.7) / 2.
TEN = "".join(f"{each},0,1\n{each},2,{1 + (each < 3)}\n" for each in range(10))
RATE = -math.log(0.7) / 2


@pytest.fixture
def cav(folder, reference):
    path = reference / "data/inspections/msm_cav.csv"
    return lambda *more: folder.json(
        "fit", "markov", path, "--id", "PTNUM", "--time", "years", "--state", "state", *more
    )


@pytest.fixture
def published(reference):
    return json.loads((reference / "data/expected.json").read_text())["inspections/msm_cav.csv"]["published_fits"]


def fitted(folder, rows, *options, header="id,t,s"):
    return folder.json("fit", "markov", folder.write("a.csv", f"{header}\n{rows}"), *COLUMNS, *options)


def test_msm_basic_fit(cav, published):
    found, expected = cav(*BOTH_WAYS), published["basic"]
    assert found["minus2loglik"] == pytest.approx(3968.798, abs=1e-3)
    assert found["rates"] == pytest.approx(expected["q"], abs=1e-4)
    for step, interval in expected["ci95"].items():
        assert found["intervals_95"][step] == pytest.approx(interval, abs=2e-4)


def test_msm_fit_with_a_covariate(cav, published):
    found, expected = cav(*BOTH_WAYS, "--covariate", "sex"), published["covariate_sex"]
    assert found["minus2loglik"] == pytest.approx(3954.777, abs=1e-3)
    assert found["covariates"]["sex"]["hazard_ratios"] == pytest.approx(expected["hazard_ratio"], abs=1e-3)
    assert found["rates"]["1->2"] == pytest.approx(expected["q_at_covariate_mean"]["1->2"], abs=1e-4)
    assert "sex on 2->4" in found["warnings"][0]


def test_msm_fits_with_misclassification(cav, published):
    assert cav(*HIDDEN, "--start", "1")["minus2loglik"] == pytest.approx(3951.829, abs=1e-3)
    found, expected = cav(*HIDDEN), published["misclassification_first_observation_true"]
    assert found["rates"] == pytest.approx(expected["q"], abs=1e-4)
    assert found["misread"] == pytest.approx(expected["true_to_observed"], abs=1e-4)


def test_two_states_have_a_closed_form_in_any_order_of_rows(folder):
    found = fitted(folder, "\n".join(reversed(TEN.split())))
    assert found["rates"] == pytest.approx({"1->2": RATE}, rel=1e-4)
    assert found["minus2loglik"] == pytest.approx(-2 * (7 * math.log(0.7) + 3 * math.log(0.3)))


def test_exact_dates_give_events_over_time_at_risk(folder):
    assert fitted(folder, TEN + "0,5,2", "--exact", "2")["rates"]["1->2"] == pytest.approx(3 / 20, rel=1e-4)


def test_dates_named_states_and_a_german_file(folder):
    rows = TEN.replace(",0,1", ";01.03.2020;gut").replace(",2,1", ";01.03.2022;Gut").replace(",2,2", ";1.3.2022;mäßig")
    found = fitted(folder, rows, "--states", "gut,mäßig", header="ID;T;S")
    assert found["rates"] == pytest.approx({"gut->mäßig": RATE * 730.5 / 730}, rel=1e-4)


def test_doubtful_dates_are_refused_until_their_order_is_given(folder):
    rows = TEN.replace(",0,", ",01/02/2020,").replace(",2,", ",01/04/2020,")
    assert "--dates" in folder.refusal("fit", "markov", folder.write("a.csv", f"id,t,s\n{rows}"), *COLUMNS)
    assert fitted(folder, rows, "--dates", "dmy")["rates"]["1->2"] == pytest.approx(RATE * 730.5 / 60, rel=1e-4)


def test_a_repair_restarts_the_chain(folder):
    rows = "".join(f"a,{2 * each},1,1\na,{2 * each + 2},{1 + (each < 3)},\n" for each in range(10))
    found = fitted(folder, rows, "--repair", "mended", header="id,t,s,mended")
    assert (found["rates"]["1->2"], found["rows_set_aside"]) == (pytest.approx(RATE, rel=1e-4), [])


def test_a_vague_grade_counts_for_all_its_states(folder):
    rows = TEN.replace(",1\n", ",S1\n").replace(",2\n", ",S2\n") + "x,0,S2.1\nx,1,S2.1\nx,2,S2.2"
    assert fitted(folder, rows)["rates"] == pytest.approx({"S1->S2.1": RATE, "S2.1->S2.2": math.log(2)}, rel=1e-3)


def test_impossible_reports_are_flagged_and_never_give_a_zero_likelihood(folder):
    found = fitted(folder, TEN + "0,3,1\n1,2,1\n5,4,")
    assert (found["rates"]["1->2"], found["rows_set_aside"]) == (pytest.approx(RATE, rel=1e-4), [22, 23])
    assert ("inspector error" in found["warnings"][0], "row 24" in found["warnings"][1]) == (True, True)


@pytest.mark.parametrize("rows", ["a,0,1\na,1,1\nb,0,2", "a,0,1\na,1,2"])
def test_a_rate_that_the_data_do_not_bound_is_said_to_be_so(folder, rows):
    assert fitted(folder, rows)["intervals_95"] == {"1->2": None}


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        ("a,0,", (), "no row has a state"),
        ("a,0,1\na,soon,2", (), "row 3: t 'soon' is not a number"),
        ("a,0,1\nb,0,2", (), "no structure has two inspections"),
        ("a,0,good\na,1,bad", (), "--states"),
        ("a,0,1\na,1,\uff11\na,2,2", (), "is not clear"),
        ("a,0,9\na,1,8\nb,0,8\nb,1,8", (), "--states"),
        (TEN, ("--states", "1,3"), "row 3: unknown state '2'"),
        (TEN, ("--transitions", "1-2"), '"1->2"'),
        (TEN, ("--exact", "1"), "no transition leads"),
        (TEN, ("--covariate", "ships"), "no column ships"),
    ],
)
def test_bad_input_names_its_cause(folder, rows, options, cause):
    assert cause in folder.refusal("fit", "markov", folder.write("a.csv", f"id,t,s\n{rows}"), *COLUMNS, *options)


def test_backtest_scores_of_a_case_worked_out_in_closed_form(folder):
    path = folder.write("a.csv", f"id,t,s\n{TEN}8,6,1\n9,6,2")
    found = folder.json("backtest", path, *COLUMNS, "--until", "2")
    assert (found["fitted_on"], found["forecast"]) == (10, 2)
    counted = 7.5 / 11
    for name, stays in {"chain": 0.49, "no_change": 0.7, "counted_matrix": counted**2 + (1 - counted) / 2}.items():
        scores = found["scores"][name]
        assert scores["log_score"] == pytest.approx(-math.log(stays * (1 - stays)) / 2, abs=1e-3)
        assert scores["brier_score"] == pytest.approx(stays**2 + (1 - stays) ** 2, abs=1e-3)
    assert "no change" in folder.call("backtest", path, *COLUMNS).out
    assert "change --until" in folder.refusal("backtest", path, *COLUMNS, "--until", "9")
