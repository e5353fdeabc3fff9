import json
import os
import resource
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import httpx
import pytest
from sqlalchemy import text

import postgresql
from dikewatch_db.scheduler_lock import SchedulerLock
from dikewatch_db.tables import Inspection, SensorReading, WaterLevel
from dikewatch_service import serve, worker
from dikewatch_service.district.load import load_district
from dikewatch_service.folder import open_database
from dikewatch_service.ingest.forms import store_inspection
from storage import GAUGED, contents, readings
from support import PROGRAM, WALL, Folder

DOCKER = Path(__file__).parents[2] / "docker"


def eventually(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.3)


def test_kill_9_leaves_the_old_state_or_the_new_one(database_kind, request):
    environment = {name: value for name, value in os.environ.items() if name != postgresql.VARIABLE}
    if database_kind == "postgresql":
        environment[postgresql.VARIABLE] = request.getfixturevalue("postgresql_url")
    command = [sys.executable, Path(postgresql.__file__).with_name("crashes.py"), "4"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr
    assert sum(int(line.split()[1]) for line in done.stdout.splitlines()[2:]) == 4


@contextmanager
def disk_full_at(size):
    """No file of this process can grow beyond this size."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_full_disk_changes_nothing_and_work_goes_on_later(tmp_path, monkeypatch):
    monkeypatch.setattr(worker, "_RETRY_AFTER_OUTAGE", worker.timedelta(0))
    folder = Folder(tmp_path).district(GAUGED)
    ticking = worker.Worker(tmp_path, open_database(tmp_path))
    ticking.tick()
    folder.drop("tilt.csv", readings(20_000))
    before = contents(tmp_path)
    with disk_full_at((tmp_path / "dikewatch.db").stat().st_size):
        assert "nothing was changed" in folder.refusal("import", "inbox/tilt.csv")
        assert contents(tmp_path) == before
        ticking.tick()
    with disk_full_at(50_000):
        assert folder.refusal("backup").startswith("error: ")
    assert (list((tmp_path / "backups").iterdir()), len(folder.records(SensorReading))) == ([], 0)
    ticking.tick()
    assert (len(folder.records(SensorReading)), folder.alerts("failed_run")) == (20_000, [])


@pytest.mark.parametrize("broken", ["district.toml", "sections.csv", "gone"])
def test_the_last_good_district_file_survives_a_restart(tmp_path, broken):
    good = WALL + '[designs.plain]\nkind = "custom"\nevents.e = 0.001\n[registers.all]\ndesign = "plain"\n'
    folder = Folder(tmp_path).district(good := good + 'file = "sections.csv"')
    folder.write("sections.csv", "id,km\nweir,0.1\n")
    worker.Worker(tmp_path, open_database(tmp_path))
    if broken == "gone":
        (tmp_path / "district.toml").unlink()
    else:
        folder.write(broken, "oops =")
    folder.drop("new.csv", "structure,date,state\nwall,2025-01-01,poor")
    restarted = worker.Worker(tmp_path, open_database(tmp_path))
    restarted.tick()
    assert {row["id"]: row["status"] for row in folder.json("status")["structures"]} == {"wall": "limit", "weir": "ok"}
    assert "last good" in folder.alerts("district_file")[0]["message"]
    folder.district(good).write("sections.csv", "id,km\nweir,0.2\n")
    restarted.tick()
    assert folder.alerts("district_file") == []


def test_a_broken_file_that_was_never_good_is_refused(tmp_path):
    assert "district.toml" in Folder(tmp_path).district("oops =").refusal("serve")


def test_other_computers_are_not_served_without_a_login(tmp_path, monkeypatch):
    for name in ("serving", "start_dashboard"):
        monkeypatch.setattr(serve, name, lambda *_: pytest.fail("it began to listen"))
    assert "no login" in Folder(tmp_path).district(WALL).refusal("serve", "--host", "0.0.0.0")


@contextmanager
def service(folder):
    """Yield the process of `serve`, once it is healthy, and a client of its API."""
    token = folder.call("token", "create", "test", "--scope=read", "--scope=readings").out.strip()
    port = postgresql.free_port()
    # The systemd unit's own command, with this folder and free ports.
    start = next(line for line in (DOCKER / "dikewatch.service").read_text().split("\n") if "ExecStart=" in line)
    arguments = start.replace("/var/lib/dikewatch", ".").split()[1:]
    command = [PROGRAM, *arguments, "--port", str(postgresql.free_port()), "--api-port", str(port)]
    headers = {"Authorization": f"Bearer {token}"}
    with (
        (folder.path / "log").open("w") as log,
        subprocess.Popen(command, cwd=folder.path, stderr=log) as process,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", headers=headers, trust_env=False, timeout=120) as api,
    ):
        try:
            eventually(lambda: process.poll() is not None or "dashboard is at" in (folder.path / "log").read_text())
            eventually(lambda: api.get("/health").status_code == 200)
            yield process, api
        finally:
            process.terminate()


def container_health(api):
    """Return the exit code of the image's health check."""
    check = json.loads((DOCKER / "Dockerfile").read_text().split("HEALTHCHECK")[1].split("CMD")[1].split("\n")[0])
    command = [sys.executable, *(part.replace("8502", str(api.base_url.port)) for part in check[1:])]
    return subprocess.run(command, capture_output=True, timeout=60).returncode


def push(api, hour):
    body = {"series": "river", "unit": "m", "readings": [{"time": f"2025-01-01T{hour:02}:00:00Z", "value": 2.0}]}
    return api.post("/v1/readings", json=body).status_code


def wall_status(api):
    return api.get("/v1/results").json()["structures"][0]["status"]


def test_forms_api_and_scheduler_write_at_once(folder):
    folder.district("schedule.inbox_every_seconds = 0.5\n" + GAUGED)
    district, database = load_district(folder.path), open_database(folder.path)

    def fill_in(day):
        folder.drop(f"tilt-{day}.csv", readings(50).replace("2025-01-01", f"2025-02-{day:02}"))
        store_inspection(district, database, structure="wall", day=date(2025, 3, day), state="poor", author="tester")

    with service(folder) as (process, api), ThreadPoolExecutor(3) as pushers, ThreadPoolExecutor(3) as forms:
        pushed, entered = pushers.map(lambda hour: push(api, hour), range(12)), forms.map(fill_in, range(1, 13))
        assert (list(pushed), len(list(entered))) == ([200] * 12, 12)
        eventually(lambda: not list(folder.path.glob("inbox/*.csv")) and wall_status(api) == "limit")
    assert process.returncode == 0
    assert [len(folder.records(model)) for model in (WaterLevel, Inspection, SensorReading)] == [12, 12, 600]
    assert (len(folder.alerts("reliability", "--all")), folder.alerts("failed_run", "--all")) == (1, [])


@pytest.mark.usefixtures("postgresql_url")
def test_the_service_outlives_a_restart_of_the_database(tmp_path):
    folder = Folder(tmp_path).district(GAUGED)
    with postgresql.running_server() as server:
        folder.write("database.url", server.url)
        with service(folder) as (process, api):
            database = open_database(tmp_path)
            assert (push(api, 1), container_health(api)) == (200, 0)
            with pytest.raises(Exception, match="connection"), database.write() as session:
                session.exec(text("DELETE FROM water_level"))
                server.crash()
            assert (push(api, 2), api.get("/health").status_code, container_health(api)) == (503, 503, 1)
            folder.drop("new.csv", "structure,date,state\nwall,2025-01-01,poor")
            server.start()
            eventually(lambda: wall_status(api) == "limit")
            assert (push(api, 2), len(folder.records(WaterLevel))) == (200, 2)
            rival = SchedulerLock(database.engine)
            assert not rival.hold()

            # If another scheduler gets the lock after the connection was cut, this one gives way.
            holders = "SELECT pid FROM pg_locks WHERE locktype = 'advisory' AND objid = x'494B4502'::int"
            while not rival.hold():
                with database.read() as session:
                    session.exec(text(f"SELECT pg_terminate_backend(pid, 5000) FROM ({holders}) AS held"))
            assert process.wait(120) == 1
            rival.release()
    log = (tmp_path / "log").read_text()
    assert ("another Dikewatch" in log, server.url.split(":")[2].split("@")[0] in log) == (True, False)
