import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

from dikewatch_service import worker
from dikewatch_service.assess import cluster
from dikewatch_service.folder import open_database
from postgresql import free_port
from storage import contents
from support import WALL, Folder

distributed = pytest.importorskip("distributed")
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Dask:
    """A real scheduler and its workers, as processes on loopback."""

    def __init__(self, cleanup, scratch):
        self._cleanup, self._scratch, port = cleanup, scratch, free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        self.scheduler = self._start("scheduler", "--port", str(port))
        self.client = cleanup.enter_context(distributed.Client(self.address, timeout=120, set_as_default=False))

    def _start(self, *arguments):
        command = [Path(sys.executable).with_name("dask"), *arguments, *LOOPBACK]
        process = self._cleanup.enter_context(subprocess.Popen(command, cwd=self._scratch))
        self._cleanup.callback(process.kill)
        return process

    def start_worker(self, name):
        return self._start("worker", self.address, "--name", name, "--nthreads", "1", "--no-nanny")


@pytest.fixture
def dask(tmp_path_factory):
    with ExitStack() as cleanup:
        yield Dask(cleanup, tmp_path_factory.mktemp("dask"))


def test_results_are_those_of_a_local_run_though_a_worker_is_killed(dask, tmp_path, monkeypatch):
    folder = Folder(tmp_path).district(WALL)
    monkeypatch.setattr(cluster, "_NO_WORKER_S", 0)
    assert "no worker" in folder.refusal("run", "--cluster", dask.address)
    monkeypatch.undo()

    steady, doomed = dask.start_worker("steady"), dask.start_worker("doomed")
    assert folder.call("demo", "local", "--structures", 6, "--no-serve").code == 0
    local, spread = Folder(tmp_path / "local"), Folder(tmp_path / "spread")
    local.call("backup", tmp_path / "demo.zip")
    folder.call("restore", "demo.zip", "--district", "spread")
    dask.client.wait_for_workers(2, timeout=120)

    def kill_once_busy(name, victim):
        deadline = time.monotonic() + 120
        while not (had_work := any(dask.client.processing(name).values())) and time.monotonic() < deadline:
            time.sleep(0.05)
        victim.kill()
        return had_work

    doomed.send_signal(signal.SIGSTOP)  # so that it cannot finish its share before the kill
    with ThreadPoolExecutor(1) as pool:
        killed = pool.submit(kill_once_busy, "doomed", doomed)
        there = spread.run("2100-01-01", "--full", "--cluster", dask.address)
    assert killed.result()
    assert there == local.run("2100-01-01", "--full", "--workers", 1)
    assert "unknown" not in {row["status"] for row in there.values()}
    for table in ("result", "stored_solution"):
        assert contents(spread.path)[table] == contents(local.path)[table]

    monkeypatch.setattr(cluster, "_release", lambda: "0.0.1")
    assert "install the same Dikewatch" in folder.refusal("run", "--cluster", dask.address)

    monkeypatch.undo()
    steady.send_signal(signal.SIGSTOP)
    with ThreadPoolExecutor(1) as pool:
        killed = pool.submit(kill_once_busy, "steady", dask.scheduler)
        assert "no result was stored" in folder.refusal("run", "--cluster", dask.address)
    assert (killed.result(), folder.json("status")["structures"]) == (True, [])


def test_without_its_cluster_a_command_fails_and_the_service_runs_alone(folder, monkeypatch):
    monkeypatch.setattr(cluster, "_ANSWER_S", 0.3)
    assert "tcp://" in folder.district(WALL).refusal("run", "--cluster", "")
    with socket.socket() as silent:  # our own port, on which nothing listens
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert "cannot reach" in folder.refusal("run", "--cluster", address)
        worker.Worker(folder.path, open_database(folder.path), cluster=address).tick()
    assert (folder.json("status")["structures"][0]["status"], len(folder.alerts("cluster"))) == ("ok", 1)
