"""One district through the whole loop on the real Rhine record, with the installed program."""

import json
import shutil
import subprocess

import pytest

from support import PROGRAM


def test_five_steps_give_the_separately_calculated_values(reference, folder, database_kind):
    tmp_path = folder.path
    for path in (reference / "acceptance").iterdir():
        shutil.copyfile(path, tmp_path / path.name)
    shutil.copyfile(reference / "data/water-levels/rhine_kaub_daily_minmax_2000-2025.csv", tmp_path / "kaub.csv")

    def call(line):
        if database_kind == "postgresql":  # one pass through the program's own start is enough
            return folder.json(*line.split())
        command = [PROGRAM, *line.split(), "--json"]
        return json.loads(subprocess.run(command, cwd=tmp_path, check=True, capture_output=True).stdout)

    def step(as_of, states, pf, status):
        run = call(f"run --as-of {as_of}")
        (row,) = run["structures"]
        assert list(row["state_probabilities"].values()) == pytest.approx(states, abs=0.005)
        assert row["pf_annual"] == pytest.approx(pf, rel=0.02)  # the district's cov; 8 % would be allowed
        assert (row["status"], row["cov"] <= 0.02) == (status, True)
        fit = run["gauges"]["kaub"]["fit"]
        assert (fit["location"], fit["scale"]) == pytest.approx((72.595, 0.9246), abs=5e-4)
        return row["pf_annual"]

    def alerts(rule="reliability"):
        return [(each["id"], each["level"], each["state"]) for each in call("alerts --all") if each["rule"] == rule]

    call("import kaub.csv --series kaub --column max_cm")
    call("import inspections-2020.csv")
    first = step("2026-01-01", [0.628, 0.234, 0.139], 2.135e-3, "signal")
    ((alert, *opened),) = alerts()
    assert (opened, alerts("stale_data")) == (["signal", "open"], [])

    results = []
    for _ in range(2):
        call("import inspections-2026.csv")
        results.append(step("2026-04-02", [0, 0, 1], 9.06e-3, "limit"))
        assert alerts() == [(alert, "limit", "open")]
    assert results[0] == results[1]

    call("import repairs-2026.csv")
    step("2026-06-02", [1, 0, 0], 6.83e-4, "ok")
    assert alerts() == [(alert, "limit", "resolved")]
    assert len(alerts("stale_data")) == 1

    before = call("alerts --all")
    assert step("2026-01-01", [0.628, 0.234, 0.139], 2.135e-3, "signal") == first
    assert call("alerts --all") == before
    assert call("status")["as_of"].startswith("2026-06-02")
