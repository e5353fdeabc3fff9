"""Results and alerts, a page at a time. A page is found by where the last one ended, so none repeats or skips."""

from urllib.parse import urlencode

from fastapi import HTTPException
from sqlmodel import Session, col, select

from dikewatch_db.queries import newest_run
from dikewatch_db.tables import Alert, Result, Run, Structure
from dikewatch_service.api.shapes import AlertItem, AlertPage, ResultPage, StructureResult
from dikewatch_service.views import run_zone

_COLUMNS = ("status", "pf_annual", "beta", "cov", "priority", "next_inspection", "summary")


def result_page(session: Session, *, run_id: int | None, structure: str | None, after: int, limit: int) -> ResultPage:
    run = newest_run(session) if run_id is None else session.get(Run, run_id)
    if run_id is not None and (run is None or run.mode != "live" or run.kept == "changes"):
        raise HTTPException(404, f"run {run_id} is not kept in full; start again without `run`")
    if run is None:
        return ResultPage(run=None, as_of=None, structures=[], next=None)
    columns = [col(Structure.id), col(Structure.name), col(Structure.kind), *(getattr(Result, n) for n in _COLUMNS)]
    query = select(*columns).join(Result).where(Result.run_id == run.id, Result.priority > after)
    query = query if structure is None else query.where(Result.structure == structure)
    rows = session.connection().execute(query.order_by(col(Result.priority)).limit(limit + 1)).mappings().all()
    if structure is not None and not rows and not after:
        raise HTTPException(404, f"run {run.id} has no structure '{structure}'")
    zone = run_zone(run)
    shown = [
        StructureResult(**{**row["summary"], **row, "next_inspection": row["next_inspection"].astimezone(zone).date()})
        for row in rows[:limit]
    ]
    more = _link("results", run=run.id, after=shown[-1].priority, limit=limit) if rows[limit:] else None
    return ResultPage(run=run.id, as_of=run.as_of, structures=shown, next=more)


def alert_page(session: Session, *, resolved_too: bool, after: int, limit: int) -> AlertPage:
    query = select(Alert).where(col(Alert.id) > after).order_by(col(Alert.id)).limit(limit + 1)
    rows = session.exec(query if resolved_too else query.where(Alert.state != "resolved")).all()
    shown = [AlertItem.model_validate(row, from_attributes=True) for row in rows[:limit]]
    more = _link("alerts", all=str(resolved_too).lower(), after=shown[-1].id, limit=limit) if rows[limit:] else None
    return AlertPage(alerts=shown, next=more)


def _link(name: str, **query: object) -> str:
    return f"/v1/{name}?{urlencode(query)}"
