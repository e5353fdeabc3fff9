"""Queries on runs, results and alerts."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy.orm import defer
from sqlmodel import Session, col, func, select

from dikewatch_db.tables import Alert, Import, Result, Run, Structure


def newest_run(session: Session) -> Run | None:
    """Return the run that stands for the present: replays and forecasts never do."""
    return session.exec(select(Run).where(Run.mode == "live").order_by(col(Run.id).desc())).first()


def ranked_results(session: Session, run: Run) -> Sequence[tuple[Result, Structure]]:
    """Return a run's results by priority, without their details."""
    details: Any = Result.details
    query = select(Result, Structure).join(Structure).where(Result.run_id == run.id)
    return session.exec(query.options(defer(details)).order_by(col(Result.priority))).all()


def list_alerts(session: Session, *, resolved_too: bool = False) -> Sequence[Alert]:
    """Return alerts, oldest first."""
    query = select(Alert).order_by(col(Alert.id))
    return session.exec(query if resolved_too else query.where(Alert.state != "resolved")).all()


def records_version(session: Session) -> tuple[Any, ...]:
    """Return something that changes whenever the records do."""
    totals = (
        func.count(),
        func.sum(Import.stored),
        func.sum(Import.corrected),
        func.count(col(Import.withdrawn_at)),
    )
    return tuple(session.exec(select(*totals)).one())
