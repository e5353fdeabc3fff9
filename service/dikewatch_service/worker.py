"""The scheduled work: take in the inbox, and run the loop when something changed or a run is due."""

import logging
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from sqlalchemy.exc import OperationalError

from dikewatch_db.database import Database
from dikewatch_db.queries import next_reading, records_version
from dikewatch_db.tables import Run
from dikewatch_service import clock
from dikewatch_service.alerts.lifecycle import apply_findings
from dikewatch_service.alerts.rules import Finding
from dikewatch_service.assess.cluster import ClusterError, on_cluster
from dikewatch_service.district.load import load_district
from dikewatch_service.district.named_files import district_stamp
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.inbox import take_inbox
from dikewatch_service.last_good import keep_as_good, usable_district
from dikewatch_service.loop import run_loop

_log = logging.getLogger(__name__)
_RETRY_AFTER = timedelta(minutes=1)
_RETRY_AFTER_OUTAGE = timedelta(seconds=10)


class Worker:
    """Everything it needs to catch up is in the database, so a missed or failed tick loses nothing."""

    def __init__(self, folder: Path, database: Database, *, cluster: str | None = None) -> None:
        self._database, self._folder, self._cluster = database, folder, cluster
        self._ran_for: Any = None
        self._next_run = self._paused_until = clock.now()
        self._reported: dict[str, str | None] = {}
        self._file_seen = district_stamp(folder)
        self.district, self._file_mistake = usable_district(folder)
        self._note_file()

    def tick(self) -> None:
        now = clock.now()
        if now < self._paused_until:
            return
        try:
            self._reload()
            mistake = self._file_mistake
            self._report("district_file", mistake and f"The last good district file stays in use. {mistake}")
            for line in take_inbox(self.district, self._database):
                _log.info("%s", line)
            self._run_if_due(now)
            self._report("failed_run", None)
        except Exception as error:
            cause = getattr(error, "orig", error)  # without the statement and its values
            is_outage = isinstance(error, OperationalError)
            _log.error("the scheduled run failed: %s", cause, exc_info=not is_outage)
            self._paused_until = clock.now() + (_RETRY_AFTER_OUTAGE if is_outage else _RETRY_AFTER)
            with suppress(OperationalError):  # a database that is away or full takes no alert; /health tells
                self._report("failed_run", f"The scheduled run failed, so results are not current: {cause}")

    def _run_if_due(self, now: datetime) -> None:
        with self._database.read() as session:
            inputs = (records_version(session), self.district.text)
        if inputs != self._ran_for or now >= self._next_run:
            run = self._run()
            _log.info("run %s assessed %s structures", run.id, len(self.district.structures))
            self._ran_for = inputs
            self._next_run = now + timedelta(hours=self.district.file.schedule.run_every_hours)
            with self._database.read() as session:  # a logger's clock may be ahead of ours
                series = [*self.district.file.gauges, *self.district.file.sensors]
                self._next_run = min(self._next_run, next_reading(session, series, run.as_of) or self._next_run)

    def _run(self) -> Run:
        try:
            with on_cluster(self._cluster):
                run, problem = run_loop(self.district, self._database), None
        except ClusterError as error:  # the same results late are better than none
            _log.error("%s", error)
            run, problem = run_loop(self.district, self._database), f"Runs are made without the cluster: {error}"
        self._report("cluster", problem, level="warning")
        return run

    def _reload(self) -> None:
        if (stamp := district_stamp(self._folder)) == self._file_seen:
            return
        try:
            self.district, self._file_mistake = load_district(self._folder), None
        except (InputError, OSError) as error:
            self._file_mistake = str(error)
        except Exception as error:  # no edit may stop the watch over the structures
            _log.exception("reading the district file failed")
            self._file_mistake = f"Reading it failed in a way that was not foreseen: {error!r}"
        self._file_seen = stamp
        self._note_file()

    def _note_file(self) -> None:
        if self._file_mistake is None:
            keep_as_good(self.district, self._file_seen)
        else:
            _log.error("the last good district file stays in use: %s", self._file_mistake)

    def _report(self, rule: str, message: str | None, *, level: str = "unknown") -> None:
        if rule in self._reported and self._reported[rule] == message:
            return
        findings = [Finding(subject="service", level=level, message=message)] if message else []
        with self._database.write() as session:
            apply_findings(session, rule, findings, clock.now())
        self._reported[rule] = message
