"""Stored results as plain data, for the command line and the dashboard alike."""

from typing import Any
from zoneinfo import ZoneInfo

from sqlalchemy import Row
from sqlmodel import Session, col, select

from dikewatch_db import queries
from dikewatch_db.tables import Alert, AlertEvent, Result, Run, Structure


def run_zone(run: Run) -> ZoneInfo:
    return ZoneInfo(run.details["district"]["timezone"])


def status_view(session: Session, run: Run | None) -> dict[str, Any]:
    """Return a run with its structures in order of priority."""
    if run is None:
        return {"as_of": None, "structures": []}
    zone = run_zone(run)
    return {
        "as_of": run.as_of.astimezone(zone).isoformat(timespec="seconds"),
        "run": run.id,
        "mode": run.mode,
        "model_version": run.model_version,
        **run.details,
        "structures": [_row(zone, row, row) for row in queries.ranked_results(session, run)],
    }


def structure_view(session: Session, run: Run, identifier: str) -> dict[str, Any] | None:
    """Return all that a run says of one structure."""
    result, structure = session.get(Result, (run.id, identifier)), session.get(Structure, identifier)
    if result is None or structure is None:
        return None
    return {**_row(run_zone(run), result, structure), "fingerprint": result.fingerprint, **result.details}


def _row(zone: ZoneInfo, result: Result | Row[Any], structure: Structure | Row[Any]) -> dict[str, Any]:
    return {
        **{key: getattr(structure, key) for key in ("id", "name", "kind", "waterway", "km")},
        **{key: getattr(result, key) for key in ("pf_annual", "beta", "cov", "status", "priority")},
        "next_inspection": result.next_inspection.astimezone(zone).date().isoformat(),
        **result.summary,
    }


def alerts_view(session: Session, *, resolved_too: bool) -> list[dict[str, Any]]:
    """Return the alerts, oldest first, each with its history."""
    names = dict(session.exec(select(Structure.id, Structure.name)).all())
    events: dict[int | None, list[AlertEvent]] = {}
    query = select(AlertEvent).join(Alert).order_by(col(AlertEvent.id))
    for event in session.exec(query if resolved_too else query.where(Alert.state != "resolved")):
        events.setdefault(event.alert_id, []).append(event)
    return [
        {
            **{key: getattr(alert, key) for key in ("id", "structure", "rule", "level", "state", "subject", "message")},
            "name": names.get(alert.structure or "", alert.subject),
            "opened_at": alert.opened_at.isoformat(timespec="seconds"),
            "history": [
                {
                    "time": event.time.isoformat(timespec="seconds"),
                    **event.model_dump(include={"action", "level", "author", "note"}),
                }
                for event in events.get(alert.id, ())
            ],
        }
        for alert in queries.list_alerts(session, resolved_too=resolved_too)
    ]
