"""CPU time of planning for a generated district. The aim is 10,000 structures in under a minute.

Usage: python benchmarks/plan.py [STRUCTURES]

The structures have five damage states and three measures each, one of which changes a variable. Their single
limit state is cheap, so this times planning and not the fault trees of the built-in kinds.
"""

import os
import sys
import tempfile
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from dikewatch_service import loop
from dikewatch_service.cli import app
from dikewatch_service.district.load import load_district
from dikewatch_service.folder import open_database
from dikewatch_service.planning.basis import assess_pending, read_basis
from dikewatch_service.planning.export import calendar_of, workbook_of
from dikewatch_service.planning.programme import curve_view, inspections_view, programme_view

HEAD = """
generated = true
[chains.wear]
states = [1, 2, 3, 4, 5]
mean_stay_years = [15, 12, 8, 6]
[designs.wall]
kind = "custom"
chain = "wear"
events.breaks = "strength - load"
variables.load = { dist = "normal", mean = 6, std = 0.8 }
by_state.3.strength = { add = -0.5 }
by_state.4.strength = { add = -1.0 }
by_state.5.strength = { add = -1.6 }
[measures.custom]
patch = { cost = 2000, cost_per_m = { 2 = 40, 3 = 90 }, state_after = 1, up_to_state = 3 }
rebuild = { cost = 9000, cost_per_m = { 4 = 250, 5 = 400 }, state_after = 1 }
strengthen = { cost = 20000, cost_per_m = 700, state_after = 1, changes.strength = { add = 1 } }
"""


def cpu_seconds():
    return sum(os.times()[:4])  # with that of finished workers


@contextmanager
def timed(label, seconds):
    started = cpu_seconds()
    yield
    seconds[label] = cpu_seconds() - started


def write_district(folder, count):
    random = np.random.default_rng(0)
    tables = [
        f'[structures.s{n}]\ndesign = "wall"\nlength_m = {random.uniform(50, 400):.0f}\n'
        f"consequence.cost = {random.lognormal(14, 1):.0f}\n"
        f'variables.strength = {{ dist = "normal", mean = {random.normal(9.8, 0.4):.3f}, std = 0.6 }}\n'
        for n in range(count)
    ]
    (folder / "district.toml").write_text(HEAD + "".join(tables))
    states = random.choice(5, count, p=[0.35, 0.3, 0.2, 0.1, 0.05]) + 1
    rows = [f"s{n},2025-{1 + n % 12:02}-01,{state}\n" for n, state in enumerate(states)]
    (folder / "inspections.csv").write_text("structure,date,state\n" + "".join(rows))
    app(["import", str(folder / "inspections.csv"), "--district", str(folder)], standalone_mode=False)


def main(count=10_000):
    seconds = {}
    with tempfile.TemporaryDirectory() as name:
        write_district(folder := Path(name), count)
        district, database = load_district(folder), open_database(folder)
        run = loop.run_loop(district, database, as_of=datetime(2026, 1, 1, tzinfo=UTC))
        with timed("Read the run", seconds), database.read() as session:
            basis = read_basis(session, run)
        with timed(f"Assess {len(basis.pending):,} pending measures, once per run", seconds):
            assess_pending(district, database, run, basis)
        with timed("Read it again", seconds), database.read() as session:
            basis = read_basis(session, run)
    with timed("Programme", seconds):
        plan = programme_view(basis, 1000.0 * count)
    with timed("Curve of risk against budget", seconds):
        plan["curve"] = curve_view(basis)
    with timed("Inspections and both exports", seconds):
        plan["inspections"] = inspections_view(basis)
        calendar_of(basis, plan["inspections"])
        workbook_of(basis, plan)
    seconds["All of plan"] = sum(seconds.values())
    with timed("Programme, limits first", seconds):
        first = programme_view(basis, 1000.0 * count, limits_first=True)
    for label, spent in seconds.items():
        print(f"{label:48}{spent:7.2f} s")
    print(f"{len(plan['measures']):,} measures, gap {plan['gap']:.4%}; with limits first, gap {first['gap']:.4%}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
