"""Queries on runs, results and alerts."""

from collections.abc import Collection, Iterable, Sequence
from datetime import datetime
from typing import Any

from sqlalchemy import Row
from sqlalchemy import select as select_columns
from sqlmodel import Session, col, func, select

from dikewatch_db.packed import PackedJson
from dikewatch_db.tables import Alert, Import, Result, Run, SensorReading, Structure, WaterLevel, table_of


def newest_run(session: Session) -> Run | None:
    """Return the run that stands for the present: replays and forecasts never do."""
    return session.exec(select(Run).where(Run.mode == "live").order_by(col(Run.id).desc())).first()


def ranked_results(session: Session, run: Run) -> Iterable[Row[Any]]:
    """Return a run's results by priority, with their structures' columns and without their details."""
    result, structure = table_of(Result), table_of(Structure)
    columns = [each for each in result.c if not isinstance(each.type, PackedJson)]
    query = select_columns(structure, *columns).join_from(result, structure).where(result.c.run_id == run.id)
    return session.connection().execute(query.order_by(result.c.priority))


def list_alerts(session: Session, *, resolved_too: bool = False) -> Sequence[Alert]:
    """Return alerts, oldest first."""
    query = select(Alert).order_by(col(Alert.id))
    return session.exec(query if resolved_too else query.where(Alert.state != "resolved")).all()


def next_reading(session: Session, series: Collection[str], after: datetime) -> datetime | None:
    """Return the time of these series' first reading after this time."""
    times = (
        session.exec(select(func.min(model.time)).where(col(model.series).in_(series), model.time > after)).one()
        for model in (WaterLevel, SensorReading)
    )
    return min(filter(None, times), default=None)


def records_version(session: Session) -> tuple[Any, ...]:
    """Return something that changes whenever the records do."""
    totals = (
        func.count(),
        func.sum(Import.stored),
        func.sum(Import.corrected),
        func.count(col(Import.withdrawn_at)),
    )
    return tuple(session.exec(select(*totals)).one())
