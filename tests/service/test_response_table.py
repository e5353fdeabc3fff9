"""A structural model that runs elsewhere, played by a formula."""

import math

import numpy as np
import pandas as pd
import pytest

DISTRICT = """
assessment.cov = 0.03
[structures.frame]
kind = "custom"
events.collapse = { responses = "runs.csv", variables = ["Load", "depth"], margin = "strength - response" }
variables.strength = { dist = "lognormal", mu_log = 1.2, sigma_log = 0.1 }
variables.Load = { dist = "lognormal", mu_log = 0, sigma_log = 0.25 }
variables.depth = { dist = "lognormal", mu_log = 0, sigma_log = 0.05 }
[structures.other]
kind = "custom"
events.gate = 0.001
"""
BETA = 1.2 / math.hypot(0.1, 0.25, 0.1)


def answer(folder, model=lambda runs: runs["Load"] / runs["depth"] ** 2, **format):
    runs = pd.read_csv(folder.path / "runs.csv")
    runs.assign(response=model(runs)).to_csv(folder.path / "runs.csv", index=False, **format)


def problem(folder):
    rows = folder.run()
    assert (rows["frame"]["status"], rows["other"]["status"]) == ("unknown", "ok")
    return rows["frame"]["problem"]


def test_rounds_lead_to_the_exact_index(folder):
    assert "sample-points" in problem(folder.district(DISTRICT))
    assert "16 points" in folder.call("sample-points", "frame").out
    assert "response is empty" in problem(folder)
    assert "response is empty" in folder.refusal("sample-points", "frame")
    answer(folder)
    first = (folder.path / "runs.csv").read_bytes()
    assert "outside" in problem(folder)
    assert "runs-round-1.csv" in folder.call("sample-points", "frame").out
    assert (folder.path / "runs-round-1.csv").read_bytes() == first
    answer(folder, sep=";", decimal=",", encoding="utf-8-sig")
    assert "passes its check" in folder.call("sample-points", "frame").out
    assert folder.run()["frame"]["beta"] == pytest.approx(BETA, abs=0.03)
    assert folder.json("explain", "frame")["response_surfaces"]["collapse"]["beta"] == pytest.approx(BETA, abs=0.02)
    # A scenario far from the runs gets no figure either.
    assert "outside" in folder.json("what-if", "frame", "--set", "strength*=0.3")["scenario"]["problem"]


def test_a_response_that_no_quadratic_follows_is_refused(folder):
    folder.district(DISTRICT.replace("mu_log = 1.2", "mu_log = 0.4")).call("sample-points", "frame")
    answer(folder, lambda runs: runs["Load"] + 0.3 * np.sin(40 * runs["depth"] * runs["Load"]))
    assert "misses its own runs" in problem(folder)


def test_a_solver_s_errors_are_counted_and_other_text_is_refused(folder):
    folder.district(DISTRICT.replace("mu_log = 1.2", "mu_log = 0.4")).call("sample-points", "frame")
    answer(folder, lambda runs: runs["Load"].astype(str).mask(runs["point"] == 9, "Error"))
    folder.run()
    assert "1 run(s)" in " ".join(folder.json("explain", "frame")["warnings"])
    answer(folder, lambda runs: runs["Load"].astype(str).mask(runs["point"] == 9, "collapsed"))
    assert "row 10" in problem(folder)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("runs.csv", "../runs.csv", "in the district's folder"),
        ("runs.csv", "district.toml", ".csv file"),
        ('"depth"]', '"dept"]', "Did you mean 'depth'"),
        ('"depth"]', '"load"]', "more than case"),
        ("strength - response", "strength", "must use 'response'"),
        ('{ dist = "lognormal", mu_log = 0, sigma_log = 0.05 }', "1", "ranges.depth"),
    ],
)
def test_mistakes_are_named(folder, old, new, message):
    assert message in folder.district(DISTRICT.replace(old, new)).refusal("sample-points", "frame")
