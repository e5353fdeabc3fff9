"""An alert's life: open, perhaps acknowledged, resolved. One episode is one alert."""

from collections.abc import Iterable
from datetime import datetime

from sqlmodel import Session

from dikewatch_db.database import Database
from dikewatch_db.queries import list_alerts
from dikewatch_db.tables import Alert, AlertEvent
from dikewatch_service import clock
from dikewatch_service.alerts.rules import LEVELS, RULES, Finding, Situation
from dikewatch_service.errors import InputError


def move_alerts(session: Session, situation: Situation) -> None:
    """Apply every rule to a live run."""
    unresolved = list_alerts(session)
    for name, rule in RULES.items():
        current = {alert.subject: alert.level for alert in unresolved if alert.rule == name}
        apply_findings(session, name, rule(situation, current), situation.snapshot.as_of)


def apply_findings(session: Session, rule: str, findings: Iterable[Finding], time: datetime) -> None:
    """Open, raise and lower a rule's alerts, and resolve those that have no finding."""
    unresolved = {alert.subject: alert for alert in list_alerts(session) if alert.rule == rule}
    for finding in findings:
        alert = unresolved.pop(finding.subject, None)
        if finding.level is None:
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
            _record(session, alert, "opened", time, note=finding.message)
        elif finding.level != alert.level:
            raised = LEVELS.index(finding.level) > LEVELS.index(alert.level)
            # What was acknowledged was the milder news.
            alert.level, alert.state = finding.level, "open" if raised else alert.state
            _record(session, alert, "raised" if raised else "lowered", time, note=finding.message)
        alert.message = finding.message
    for alert in unresolved.values():
        alert.state, alert.resolved_at = "resolved", time
        _record(session, alert, "resolved", time)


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
    session.add(alert)
    if alert.id is None:
        session.flush()
    assert alert.id is not None
    session.add(AlertEvent(alert_id=alert.id, time=time, action=action, level=alert.level, author=author, note=note))
