"""Alerts a page at a time, since a large district has thousands."""

from collections import Counter
from typing import Any

from sqlalchemy import case
from sqlmodel import Session, col, func, select

from dikewatch_db.tables import Alert, AlertEvent, Structure
from dikewatch_service.alerts.rules import LEVELS


def alert_counts(session: Session) -> Counter[str]:
    """Return the number of unresolved alerts by state."""
    query = select(Alert.state, func.count()).where(col(Alert.state).in_(("open", "acknowledged")))
    return Counter(dict(session.exec(query.group_by(Alert.state)).all()))


def last_alert_event(session: Session) -> int | None:
    return session.exec(select(func.max(col(AlertEvent.id)))).one()


def urgent_alerts(
    session: Session, *states: str, structure: str | None = None, subject: str = "", rows: slice = slice(0, 50)
) -> list[dict[str, Any]]:
    """Return the alerts in these states, the most urgent and then the newest first, each with its acknowledgement."""
    urgency = case({level: place for place, level in enumerate(LEVELS)}, value=col(Alert.level), else_=0)
    query = select(Alert, Structure.name).outerjoin(Structure).where(col(Alert.state).in_(states))
    query = query if structure is None else query.where(Alert.structure == structure)
    query = query.where(Alert.subject == subject, col(Alert.structure).is_(None)) if subject else query
    found = session.exec(query.order_by(urgency.desc(), col(Alert.id).desc()).slice(rows.start, rows.stop)).all()
    seen = select(AlertEvent).where(col(AlertEvent.alert_id).in_([alert.id for alert, _ in found]))
    seen = seen.where(AlertEvent.action == "acknowledged").order_by(col(AlertEvent.id))
    latest = {event.alert_id: event.model_dump() for event in session.exec(seen)}
    return [{**alert.model_dump(), "name": name, "acknowledged": latest.get(alert.id or 0)} for alert, name in found]


def alert_history(session: Session, rows: slice) -> list[dict[str, Any]]:
    """Return what happened to alerts, the latest first."""
    query = select(AlertEvent, Alert, Structure.name).select_from(AlertEvent).join(Alert).outerjoin(Structure)
    return [
        {**event.model_dump(), **alert.model_dump(include={"rule", "subject", "structure"}), "name": name}
        for event, alert, name in session.exec(query.order_by(col(AlertEvent.id).desc()).slice(rows.start, rows.stop))
    ]
