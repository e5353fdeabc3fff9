"""The service: one scheduler per district, with the API and the dashboard beside it."""

import logging
import signal
import threading
from collections.abc import Callable
from contextlib import ExitStack
from datetime import UTC
from pathlib import Path

from apscheduler.schedulers.background import BackgroundScheduler
from sqlalchemy.exc import OperationalError

from dikewatch_db.database import Database
from dikewatch_db.scheduler_lock import SchedulerLock
from dikewatch_service import clock, heartbeat
from dikewatch_service.alerts import delivery
from dikewatch_service.api.app import create_app
from dikewatch_service.api.server import serving
from dikewatch_service.dashboard_process import HOST, start_dashboard
from dikewatch_service.dashboard_settings import check_host
from dikewatch_service.errors import InputError
from dikewatch_service.feeds.poll import poll_feeds
from dikewatch_service.folder import INBOX, open_database
from dikewatch_service.worker import Worker

_log = logging.getLogger(__name__)


def serve(
    folder: Path, port: int, *, host: str = HOST, api_port: int | None = None, cluster: str | None = None
) -> None:
    """Run until Ctrl-C or SIGTERM; a run in progress is finished first."""
    check_host(folder, host)
    database = open_database(folder)
    lock, stop, displaced = SchedulerLock(database.engine), threading.Event(), threading.Event()
    taken = InputError(f"another Dikewatch is serving {folder.resolve()} already")
    with ExitStack() as cleanup:
        if not lock.hold():
            raise taken
        cleanup.callback(lock.release)
        worker = Worker(folder, database, cluster=cluster)
        (folder / INBOX).mkdir(exist_ok=True)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: stop.set())
        _log.info("The database is %s", database.description)

        try:
            app = create_app(lambda: worker.district, database)
            _log.info(
                "The API is at http://%s:%s", host, cleanup.enter_context(serving(app, host, api_port or port + 1))
            )
        except InputError as error:
            if api_port:
                raise
            _log.error("%s", error)  # nobody asked for this port, so the rest of the service goes on

        scheduler = _scheduler(folder, database, worker, _while_holding(lock, displaced))
        cleanup.callback(heartbeat.stop_beating, folder)
        scheduler.start()
        cleanup.callback(scheduler.shutdown)

        dashboard = start_dashboard(folder, port, host)
        _log.info("The dashboard is at http://%s:%s (Ctrl-C stops it)", host, port)
        while not stop.wait(0.5) and not displaced.is_set():
            if dashboard.poll() is not None and not stop.wait(2):
                _log.error("the dashboard ended; starting it again")
                dashboard = start_dashboard(folder, port, host)
        dashboard.terminate()
        dashboard.wait()
    if displaced.is_set():
        raise taken
    _log.info("Stopped.")


Job = Callable[[], object]


def _while_holding(lock: SchedulerLock, displaced: threading.Event) -> Callable[[Job], None]:
    """Return a function that does a job if the database is there, and this is still its scheduler."""
    away = threading.Event()

    def do(job: Job) -> None:
        try:
            if not lock.hold():
                displaced.set()
                return
            if away.is_set():
                away.clear()
                _log.info("the database answers again")
            job()
        except OperationalError as error:
            if not away.is_set():
                away.set()
                _log.error("the database cannot be used; waiting for it: %s", error.orig)

    return do


def _scheduler(folder: Path, database: Database, worker: Worker, do: Callable[[Job], None]) -> BackgroundScheduler:
    # By default APScheduler drops a job that starts a second late, and waits an interval before the first.
    scheduler = BackgroundScheduler(timezone=UTC, job_defaults={"misfire_grace_time": None, "coalesce": True})
    logging.getLogger("apscheduler").setLevel(logging.ERROR)  # ticks are skipped during a run, as meant
    # Jobs of their own, so that a slow outside service delays no run. Each feed keeps its own time.
    jobs: list[tuple[Job, float]] = [
        (worker.tick, worker.district.file.schedule.inbox_every_seconds),
        (lambda: poll_feeds(worker.district, database), 20),
        (lambda: delivery.deliver(worker.district, database), delivery.EVERY_SECONDS),
        (lambda: heartbeat.beat(folder), heartbeat.BEAT_SECONDS),
    ]
    for job, seconds in jobs:
        scheduler.add_job(do, "interval", [job], seconds=seconds, next_run_time=clock.now())
    return scheduler
