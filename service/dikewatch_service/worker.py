"""The scheduled work: take in the inbox, and run the loop when something changed or a run is due."""

import logging
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from dikewatch_db.database import Database
from dikewatch_db.queries import records_version
from dikewatch_service import clock
from dikewatch_service.alerts.lifecycle import apply_findings
from dikewatch_service.alerts.rules import Finding
from dikewatch_service.district.load import load_district
from dikewatch_service.district.named_files import district_stamp
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.inbox import take_inbox
from dikewatch_service.loop import run_loop

_log = logging.getLogger(__name__)
_RETRY_AFTER = timedelta(minutes=1)


class Worker:
    """Everything it needs to catch up is in the database, so a missed or failed tick loses nothing."""

    def __init__(self, folder: Path, database: Database) -> None:
        self._database = database
        self._folder = folder
        self._file_seen = district_stamp(self._folder)
        self.district = load_district(folder)
        self._ran_for: Any = None
        self._next_run = self._paused_until = clock.now()
        self._report("district_file", None)

    def tick(self) -> None:
        now = clock.now()
        if now < self._paused_until:
            return
        try:
            self._reload()
            for line in take_inbox(self.district, self._database):
                _log.info("%s", line)
            self._run_if_due(now)
        except Exception as error:
            _log.exception("the scheduled run failed")
            self._paused_until = clock.now() + _RETRY_AFTER
            self._report("failed_run", f"The scheduled run failed, so results are not current: {error}")

    def _run_if_due(self, now: datetime) -> None:
        with self._database.read() as session:
            inputs = (records_version(session), self.district.text)
        if inputs != self._ran_for or now >= self._next_run:
            run = run_loop(self.district, self._database)
            _log.info("run %s assessed %s structures", run.id, len(self.district.structures))
            self._ran_for, self._next_run = (
                inputs,
                now + timedelta(hours=self.district.file.schedule.run_every_hours),
            )
            self._report("failed_run", None)

    def _reload(self) -> None:
        if (stamp := district_stamp(self._folder)) == self._file_seen:
            return
        self._file_seen = stamp
        try:
            self.district = load_district(self._folder)
        except InputError as error:
            _log.error("%s", error)
            self._report("district_file", f"The last good district file stays in use. {error}")
        else:
            self._report("district_file", None)

    def _report(self, rule: str, message: str | None) -> None:
        findings = [Finding(subject="service", level="unknown", message=message)] if message else []
        with self._database.write() as session:
            apply_findings(session, rule, findings, clock.now())
