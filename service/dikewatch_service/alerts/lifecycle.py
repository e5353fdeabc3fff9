"""An alert's life: open, perhaps acknowledged, resolved. One episode is one alert."""

from collections.abc import Iterable
from datetime import datetime

from sqlmodel import Session, col, select

from dikewatch_db.database import Database
from dikewatch_db.tables import Alert, AlertEvent, Notice
from dikewatch_service import clock
from dikewatch_service.alerts.rules import LEVELS, RULES, Finding, Situation
from dikewatch_service.errors import InputError


def move_alerts(session: Session, situation: Situation) -> None:
    """Apply every rule to a live run."""
    for name, rule in RULES.items():
        unresolved = _unresolved(session, name)
        current = {subject: alert.level for subject, alert in unresolved.items()}
        _move(session, name, unresolved, rule(situation, current), situation.snapshot.as_of)


def apply_findings(session: Session, rule: str, findings: Iterable[Finding], time: datetime) -> None:
    """Open, raise and lower a rule's alerts, and resolve those that have no finding."""
    _move(session, rule, _unresolved(session, rule), findings, time)


def _unresolved(session: Session, rule: str) -> dict[str, Alert]:
    query = select(Alert).where(Alert.rule == rule, Alert.state != "resolved").order_by(col(Alert.id))
    return {alert.subject: alert for alert in session.exec(query)}


def _move(
    session: Session, rule: str, unresolved: dict[str, Alert], findings: Iterable[Finding], time: datetime
) -> None:
    events: list[tuple[Alert, str]] = []
    for finding in findings:
        alert = unresolved.pop(finding.subject, None)
        if finding.level is None:
            continue
        if alert and finding.at_least and LEVELS.index(finding.level) < LEVELS.index(alert.level):
            continue
        if alert is None:
            alert = Alert(
                rule=rule,
                subject=finding.subject,
                structure=finding.structure,
                level=finding.level,
                state="open",
                message=finding.message,
                opened_at=time,
            )
            events.append((alert, "opened"))
        elif finding.level != alert.level:
            raised = LEVELS.index(finding.level) > LEVELS.index(alert.level)
            # What was acknowledged was the milder news.
            alert.level, alert.state = finding.level, "open" if raised else alert.state
            events.append((alert, "raised" if raised else "lowered"))
        alert.message = finding.message
    for alert in unresolved.values():
        alert.state, alert.resolved_at = "resolved", time
        events.append((alert, "resolved"))
    session.add_all(alert for alert, _ in events)
    session.flush()  # once for all, to give the new ones their ids
    for alert, action in events:
        _record(session, alert, action, time, note="" if action == "resolved" else alert.message)


def acknowledge(database: Database, alert_id: int, *, author: str, note: str = "") -> None:
    """Record that someone has seen an open alert. It stays unresolved until its cause is gone."""
    with database.write() as session:
        alert = session.get(Alert, alert_id) if 0 < alert_id < 2**31 else None
        if alert is None:
            raise InputError(f"there is no alert {alert_id}")
        if alert.state != "open":
            raise InputError(f"alert {alert_id} is {alert.state} already")
        alert.state = "acknowledged"
        _record(session, alert, "acknowledged", clock.now(), author=author, note=note)


def _record(session: Session, alert: Alert, action: str, time: datetime, *, author: str = "", note: str = "") -> None:
    """Write the event, and its notice to the outbox: the alert is stored with both or not at all."""
    assert alert.id is not None
    session.add(AlertEvent(alert_id=alert.id, time=time, action=action, level=alert.level, author=author, note=note))
    message = f"By {author}. {note}".strip() if author else note or alert.message
    session.add(Notice(alert_id=alert.id, action=action, level=alert.level, message=message, queued_at=clock.now()))
