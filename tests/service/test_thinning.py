from datetime import date, timedelta

import pytest
from scipy import stats

from dikewatch_db import thinning
from storage import contents
from support import WALL


def fixed(beta):
    return f'assessment.cov = 0.01\n[structures.wall]\nkind = "custom"\nevents.e = {stats.norm.sf(beta)}\n'


def kept(folder):
    """The stored results as (time, has details)."""
    found = contents(folder.path)
    times = {run["id"]: f"{run['as_of']:%m-%d %H}" for run in found["run"]}
    assert times.keys() == {row["run_id"] for row in found["result"]}
    return [(times[row["run_id"]], bool(row["details"])) for row in found["result"]]


def test_without_change_storage_stops_growing(folder):
    folder.district(fixed(4))
    for day in range(1, 14):
        for hour in (6, 18):
            folder.run(f"2025-01-{day:02}T{hour:02}:00")
    last_of_eight_days = [(f"01-{day:02} 18", False) for day in range(5, 13)]
    assert kept(folder) == [("01-01 06", True), *last_of_eight_days, ("01-13 06", True), ("01-13 18", True)]


def test_drift_is_kept_in_steps_and_a_jump_with_both_sides(folder):
    #        Jan  Feb   Mar   Apr   May   Jun   Jul  Aug  Sep  Oct  Nov
    betas = (4.5, 4.47, 4.44, 4.41, 4.38, 4.37, 4.0, 4.0, 4.0, 4.0, 4.0)
    for month, beta in enumerate(betas, start=1):
        folder.district(fixed(beta)).run(f"2025-{month:02}-01")
    assert [(int(time[:2]), whole) for time, whole in kept(folder)] == [
        *((month, False) for month in (1, 3, 5)),
        *((month, True) for month in (6, 7, 10, 11)),
    ]


def test_a_change_of_status_is_kept_however_small(folder):
    target = "target = { signal_beta = 3.0, limit_beta = 2.5 }"
    for month, beta in enumerate((3.02, 3.02, 2.99, 2.99, 2.99, 2.99), start=1):
        folder.district(fixed(beta) + target).run(f"2025-{month:02}-01")
    assert [row["status"] for row in contents(folder.path)["result"]] == ["ok", "ok", "signal", "signal", "signal"]


def test_replays_keep_their_figures_forecasts_go_and_records_stay(folder, monkeypatch):
    folder.district(WALL).take("structure,date,state\nwall,2024-01-01,poor\nwall,2023-01-01,good")
    records = contents(folder.path)["inspection"]
    for as_of in ("2025-01-02", "2023-06-02", date.today() + timedelta(days=99), "2025-01-03"):  # noqa: DTZ011
        folder.run(as_of)
    assert [run["mode"] for run in contents(folder.path)["run"]] == ["live", "replay", "forecast", "live"]
    monkeypatch.setattr(thinning, "_SIDE_RUNS_WHOLE", timedelta(0))
    folder.run("2025-01-04")
    found = contents(folder.path)
    assert [run["mode"] for run in found["run"]] == ["live", "replay", "live", "live"]
    assert (found["result"][1]["beta"], found["result"][1]["details"]) == (pytest.approx(4, abs=0.05), b"")
    assert found["inspection"] == records
