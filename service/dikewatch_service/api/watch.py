"""What a monitoring system is told. A service that answers but no longer assesses is not healthy."""

from collections.abc import Iterator
from datetime import timedelta
from typing import get_args

from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from sqlalchemy.exc import SQLAlchemyError
from sqlmodel import col, func, select

from dikewatch_db.database import Database
from dikewatch_db.queries import newest_run
from dikewatch_db.tables import Alert, Result
from dikewatch_service import clock, heartbeat
from dikewatch_service.alerts.rules import LEVELS
from dikewatch_service.assess.result import Status
from dikewatch_service.district.model import District

_RUN_MAY_TAKE = timedelta(hours=1)


def health_problems(district: District, database: Database) -> list[str]:
    """Return what is wrong, in words that anyone may read."""
    problems = [] if heartbeat.is_alive(district.folder) else ["the scheduler is not running"]
    try:
        with database.read() as session:
            run = newest_run(session)
            failed = session.exec(select(Alert.id).where(Alert.rule == "failed_run", Alert.state != "resolved")).first()
    except SQLAlchemyError:
        return [*problems, "the database does not answer"]
    if failed:
        problems.append("the last scheduled run failed")
    if run is None:
        problems.append("there is no run yet")
    elif clock.now() - run.as_of > timedelta(hours=district.file.schedule.run_every_hours) + _RUN_MAY_TAKE:
        problems.append("the results are out of date")
    return problems


class DistrictMetrics(Collector):
    """Reads the database at each scrape. No metric is per structure, since a network has 100,000 of them."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def collect(self) -> Iterator[Metric]:
        with self._database.read() as session:
            run = newest_run(session)
            results = select(Result.status, func.count()).where(Result.run_id == (run and run.id))
            by_status = dict(session.exec(results.group_by(col(Result.status))).all())
            alerts = select(Alert.level, Alert.state, func.count()).group_by(col(Alert.level), col(Alert.state))
            by_level = {(level, state): n for level, state, n in session.exec(alerts.where(Alert.state != "resolved"))}
        structures = GaugeMetricFamily("dikewatch_structures", "Structures in the newest run.", labels=["status"])
        for status in get_args(Status):
            structures.add_metric([status], by_status.get(status, 0))
        yield structures
        unresolved = GaugeMetricFamily("dikewatch_alerts", "Unresolved alerts.", labels=["level", "state"])
        for level in LEVELS:
            for state in ("open", "acknowledged"):
                unresolved.add_metric([level, state], by_level.get((level, state), 0))
        yield unresolved
        as_of = run.as_of.timestamp() if run else 0
        yield GaugeMetricFamily("dikewatch_run_timestamp_seconds", "As-of time of the newest run; 0 if none.", as_of)
