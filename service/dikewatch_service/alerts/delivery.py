"""Empties the outbox. A notice counts as sent only once it was taken, so a crash may repeat one but loses none."""

import logging
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

from filelock import FileLock, Timeout
from sqlalchemy import bindparam, update
from sqlmodel import col, select

from dikewatch_db.database import Database
from dikewatch_db.tables import Alert, Dispatch, Notice, table_of
from dikewatch_service import clock
from dikewatch_service.alerts.digest import Digest, digest_of, title_of
from dikewatch_service.alerts.lifecycle import apply_findings
from dikewatch_service.alerts.outbox import DELIVERY, route_notices
from dikewatch_service.alerts.rules import Finding
from dikewatch_service.alerts.sending import send
from dikewatch_service.district.model import District

_log = logging.getLogger(__name__)
EVERY_SECONDS = 10
_FIRST_RETRY, _LONGEST_RETRY = timedelta(seconds=30), timedelta(minutes=15)
_LOCK_FILE = ".delivery.lock"
_WAIT_FOR_TURN_S = 60


def deliver(district: District, database: Database, *, retry_now: bool = False) -> dict[str, str | None]:
    """Send one message to each route with notices due. Return by route why it failed, or None if it did not."""
    try:
        # The lock ends with its process, so after a kill the next sender need not wait.
        with FileLock(district.folder / _LOCK_FILE, timeout=_WAIT_FOR_TURN_S):
            outcomes = _deliver(district, database, retry_now=retry_now)
            # A route that has just failed or recovered is news for the others.
            return outcomes | _deliver(district, database, retry_now=False) if outcomes else outcomes
    except Timeout:
        _log.warning("another process is sending the notices")
        return {}


def send_test(district: District) -> dict[str, str | None]:
    """Send a test message along every route. Return by route why it failed, or None."""
    return {
        name: send(route.url_env, Digest(title=title_of(district, "test"), lines=[f"This tests the route {name}."]))
        for name, route in district.file.alerts.routes.items()
    }


def _deliver(district: District, database: Database, *, retry_now: bool) -> dict[str, str | None]:
    routes, now = district.file.alerts.routes, clock.now()
    _route(district, database, now)
    waiting: dict[str, list[tuple[Dispatch, Notice, Alert]]] = {}
    with database.read() as session:
        query = select(Dispatch, Notice, Alert).select_from(Dispatch).join(Notice).join(Alert)
        query = query.where(col(Dispatch.sent_at).is_(None), col(Dispatch.route).in_(routes))
        for row in session.exec(query.order_by(col(Notice.id))):
            waiting.setdefault(row[0].route, []).append(row)
        failing = set(session.exec(select(Alert.subject).where(Alert.rule == DELIVERY, Alert.state != "resolved")))

    def attempt(name: str) -> str | None:
        notices, route = [row[1:] for row in waiting[name]], routes[name]
        problem = send(route.url_env, digest_of(district, notices, escalated=route.unacknowledged_hours > 0))
        _note_attempt(database, [row[0] for row in waiting[name]], sent=problem is None)
        return problem

    due = [
        name
        for name, rows in waiting.items()
        if any(each.due_at <= now or (retry_now and each.failures) for each, _, _ in rows)
    ]
    with ThreadPoolExecutor(4) as pool:  # so that one slow receiver holds up no other
        outcomes = dict(zip(due, pool.map(attempt, due), strict=True))
    findings = [Finding(subject=name) for name in waiting.keys() - outcomes.keys()]
    for name, problem in outcomes.items():
        if problem:
            message = f"Notices for route {name} are waiting: {problem}."
            _log.warning("%s", message)
            findings.append(Finding(subject=name, level="unknown", message=message))
    if outcomes or failing - waiting.keys():
        with database.write() as session:
            apply_findings(session, DELIVERY, findings, clock.now())
    return outcomes


def _route(district: District, database: Database, now: datetime) -> None:
    with database.read() as session:
        dispatches, fresh = route_notices(session, district, now)
    if dispatches or fresh:
        notice = table_of(Notice)
        with database.write() as session:
            session.add_all(dispatches)
            if fresh:
                routed = update(notice).where(notice.c.id == bindparam("number")).values(routed=True)
                session.connection().execute(routed, [{"number": number} for number in fresh])


def _note_attempt(database: Database, dispatches: Sequence[Dispatch], *, sent: bool) -> None:
    now, failures = clock.now(), max(each.failures for each in dispatches)
    with database.write() as session:
        for each in dispatches:
            if sent:
                each.sent_at = now
            else:
                each.failures += 1
                each.due_at = now + min(_FIRST_RETRY * 2 ** min(failures, 10), _LONGEST_RETRY)
        session.add_all(dispatches)
