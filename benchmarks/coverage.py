"""How often the engine's 95 % interval holds the truth, with default settings.

Usage: python benchmarks/coverage.py [SEEDS]. Reads the reference problems from $DIKEWATCH_REFERENCE.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import json
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from dikewatch_models.api import DEFAULT_COV, problem_from
from dikewatch_models.reliability.engine import solve_all
from dikewatch_service.problems.files import read_problem

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from hard_problems import HARD

REFERENCE = Path(os.environ.get("DIKEWATCH_REFERENCE", Path(__file__).parents[2] / "shared"))
COSTLY_VARIABLES, COSTLY_SHARE = 10, 20  # problems with more variables get a twentieth of the seeds


def reference_problems():
    with tempfile.TemporaryDirectory() as folder:
        for each in json.loads((REFERENCE / "reference/reliability-problems.json").read_text())["problems"]:
            (path := Path(folder, "problem.json")).write_text(json.dumps(each))
            yield each["id"], read_problem(path), each["pf_reference"]


def hard_problems():
    for name, (given, exact) in HARD.items():
        yield name, problem_from(given["variables"], given["events"], given["tree"], None, ()), exact


def runs(problem, exact, seeds):
    """Return a row per seed: the result over the truth, the miss in stated errors, and the stated cov."""
    count = max(seeds // COSTLY_SHARE, 2) if len(problem.random_variables) > COSTLY_VARIABLES else seeds
    solutions = solve_all([replace(problem, cov=DEFAULT_COV, seed=seed) for seed in range(count)])
    pf, error = np.array([(each.probability[0, 0], each.standard_error[0, 0]) for each in solutions]).T
    return np.column_stack([pf / exact, np.abs(pf - exact) / np.maximum(error, 1e-300), error / pf])


def report(name, rows):
    ratio, miss, cov = rows.T
    shares = f"{np.mean(miss < 1.96):9.1%} {np.mean(miss < 3):9.1%} {np.mean(cov <= DEFAULT_COV):10.1%}"
    print(f"{name:30} {len(rows):6} {shares} {ratio.mean():7.3f} {miss.max():7.1f}", flush=True)


if __name__ == "__main__":
    size = int(sys.argv[1]) if sys.argv[1:] else 200
    print(f"{'Problem':30} {'Runs':>6} {'In 95 %':>9} {'In 3 err':>9} {'Error met':>10} {'Ratio':>7} {'Worst':>7}")
    for title, problems in (("REFERENCE", reference_problems()), ("HARD", hard_problems())):
        found = []
        for label, each, truth in problems:
            found.append(runs(each, truth, size))
            report(label, found[-1])
        report(f"ALL {len(found)} {title}", np.vstack(found))
