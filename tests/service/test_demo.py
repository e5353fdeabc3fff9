import math
import subprocess
import sys
import tomllib
import zipfile
from collections import Counter
from pathlib import Path

import pytest

from dikewatch_service.demo.sections import CANALS, geometry_at
from support import WALL


def test_the_demo_tells_its_story(folder):
    assert folder.call("demo", ".", "--no-serve").code == 0
    status = folder.json("status")
    counts = Counter(row["status"] for row in status["structures"])
    assert status["district"]["generated"]
    assert (2 <= counts["limit"] <= 3, 2 <= counts["signal"] <= 10, counts["ok"] >= 45, counts["unknown"]) == (
        True,
        True,
        True,
        0,
    )
    assert {"revetment", "dike", "dam", "concrete", "reach"} <= {row["kind"] for row in status["structures"]}
    assert [row["priority"] for row in status["structures"]] == list(range(1, len(status["structures"]) + 1))
    recovered = [alert for alert in folder.alerts("reliability", "--all") if alert["structure"] == "dek-005"][-1]
    assert (recovered["level"], recovered["state"]) == ("limit", "resolved")
    one_of_each = {row["id"].rstrip("0123456789"): row["id"] for row in status["structures"]}
    for subject in [], *([name] for name in one_of_each.values()):
        assert folder.call("report", *subject, "--language", "de", "--output", "out.html").code == 0
        assert "Generierte Daten" in (folder.path / "out.html").read_text("utf-8")


@pytest.mark.parametrize("km", [0, 199.95, 22_500, 1e6])
def test_a_national_network_stays_on_the_globe(km):
    for waterway in (*CANALS, "river"):
        start, end = tomllib.loads(geometry_at(waterway, km, 0.1))["geometry"]
        assert (-30 < start[0] < 40, 35 < start[1] < 70) == (True, True)
        assert math.hypot(68.5 * (end[0] - start[0]), 111.2 * (end[1] - start[1])) == pytest.approx(0.1, rel=0.06)


def test_the_demo_leaves_a_real_district_alone(folder):
    assert "not the demo" in folder.district(WALL).refusal("demo", ".", "--no-serve")
    assert [path.name for path in folder.path.iterdir()] == ["district.toml"]


def test_the_wheel_runs_the_demo_outside_the_checkout(tmp_path):
    root, site = Path(__file__).parents[2], tmp_path / "site"
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=root, check=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(site)
    script = (
        "import dikewatch_service.cli as cli, dikewatch_dashboard as d; print(cli.__file__, d.__file__); cli.main()"
    )
    command = [sys.executable, "-c", script, "demo", tmp_path / "demo", "--structures", "2", "--no-serve"]
    output = subprocess.run(command, cwd=site, check=True, capture_output=True, text=True).stdout
    assert (output.count(str(site)), "Ready" in output) == (2, True)
