"""The service: one scheduler per district, and the dashboard beside it."""

import logging
import signal
import threading
from contextlib import ExitStack
from datetime import UTC
from pathlib import Path

from apscheduler.schedulers.background import BackgroundScheduler
from filelock import FileLock, Timeout

from dikewatch_service import clock, heartbeat
from dikewatch_service.dashboard_process import HOST, start_dashboard
from dikewatch_service.errors import InputError
from dikewatch_service.feeds.poll import poll_feeds
from dikewatch_service.folder import INBOX, LOCK_FILE, open_database
from dikewatch_service.worker import Worker

_log = logging.getLogger(__name__)


def serve(folder: Path, port: int) -> None:
    """Run until Ctrl-C or SIGTERM; a run in progress is finished first."""
    database = open_database(folder)
    stop = threading.Event()
    with ExitStack() as cleanup:
        try:
            cleanup.enter_context(FileLock(folder / LOCK_FILE, blocking=False))
        except Timeout:
            raise InputError(f"another Dikewatch is serving {folder.resolve()} already") from None
        worker = Worker(folder, database)
        (folder / INBOX).mkdir(exist_ok=True)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stop.set())

        # By default APScheduler drops a job that starts a second late, and waits an interval before the first.
        scheduler = BackgroundScheduler(timezone=UTC, job_defaults={"misfire_grace_time": None, "coalesce": True})
        logging.getLogger("apscheduler").setLevel(logging.ERROR)  # ticks are skipped during a run, as meant
        seconds = worker.district.file.schedule.inbox_every_seconds
        scheduler.add_job(worker.tick, "interval", seconds=seconds, next_run_time=clock.now())
        # A job of its own, so that a slow service delays no run. Each feed keeps its own time.
        scheduler.add_job(
            lambda: poll_feeds(worker.district, database), "interval", seconds=20, next_run_time=clock.now()
        )
        scheduler.add_job(
            heartbeat.beat, "interval", [folder], seconds=heartbeat.BEAT_SECONDS, next_run_time=clock.now()
        )
        cleanup.callback(heartbeat.stop_beating, folder)
        scheduler.start()
        cleanup.callback(scheduler.shutdown)

        dashboard = start_dashboard(folder, port)
        _log.info("The dashboard is at http://%s:%s (Ctrl-C stops it)", HOST, port)
        while not stop.wait(0.5):
            if dashboard.poll() is not None and not stop.wait(2):
                _log.error("the dashboard ended; starting it again")
                dashboard = start_dashboard(folder, port)
        dashboard.terminate()
        dashboard.wait()
    _log.info("Stopped.")
