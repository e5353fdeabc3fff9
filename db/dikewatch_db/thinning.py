"""Thins old runs, so that storage grows with change and not with the clock. Records are never touched.

The rule is stated in docs/operation.md. A result that `marks_change` is kept for ever.
"""

from datetime import date, timedelta, tzinfo
from typing import Any

from sqlalchemy import Connection, and_, bindparam, delete, exists, func, select, update
from sqlmodel import Session

from dikewatch_db.tables import Result, Run, table_of

BETA_STEP = 0.05
DAYS_LISTED = 8
_SIDE_RUNS_WHOLE = timedelta(days=1)  # replays and forecasts

_RESULT, _RUN = table_of(Result), table_of(Run)
_BARE: dict[str, Any] = {"appraisal": {}, "details": {}}
_Standing = tuple[str, float | None]  # status and index


def thin_runs(session: Session, newest: Run, zone: tzinfo) -> None:
    """Mark the changes that a new live run shows, and drop what it makes needless."""
    assert newest.id is not None
    connection = session.connection()
    columns = select(_RUN.c.id, _RUN.c.mode, _RUN.c.as_of, _RUN.c.finished_at, _RUN.c.kept)
    runs = connection.execute(columns.where(_RUN.c.kept != "changes").order_by(_RUN.c.id)).all()
    live = [run for run in runs if run.mode == "live"]
    _mark_changes(connection, newest.id, live[-2].id if live[:-1] else None)

    last_of_day: dict[date, int] = {run.as_of.astimezone(zone).date(): run.id for run in live}
    first_day = newest.as_of.astimezone(zone).date() - timedelta(days=DAYS_LISTED)
    first_day = min(first_day, *sorted(last_of_day)[-2:])  # after a pause, there is still a day to compare with
    listed = {number for day, number in last_of_day.items() if day >= first_day}
    for run in live[:-2]:
        if run.id not in listed:
            _keep_changes(connection, run.id)
        elif run.kept == "whole":
            _keep_list(connection, run.id)
    for run in runs:
        if run.mode != "live" and newest.finished_at - run.finished_at > _SIDE_RUNS_WHOLE:
            if run.mode == "replay":  # somebody asked for this point of the history
                connection.execute(update(_RESULT).where(_RESULT.c.run_id == run.id).values(_BARE))
            _keep_changes(connection, run.id, all_rows=run.mode == "replay")


def _mark_changes(connection: Connection, newest: int, previous: int | None) -> None:
    """Mark the results that differ from their structure's last mark, and after a jump the result before it too."""
    latest = select(_RESULT.c.structure, func.max(_RESULT.c.run_id).label("run_id")).where(_RESULT.c.marks_change)
    last = latest.group_by(_RESULT.c.structure).subquery()
    same_row = and_(last.c.structure == _RESULT.c.structure, last.c.run_id == _RESULT.c.run_id)
    columns = select(_RESULT.c.structure, _RESULT.c.run_id, _RESULT.c.status, _RESULT.c.beta)

    def read(query: Any) -> dict[str, tuple[int, _Standing]]:
        return {name: (run, (status, beta)) for name, run, status, beta in connection.execute(query)}

    marks, before = read(columns.join(last, same_row)), read(columns.where(_RESULT.c.run_id == previous))
    marked, superseded = [], []
    for name, (_, now) in read(columns.where(_RESULT.c.run_id == newest)).items():
        sides = [each[name][0] for each in (before, marks) if name in each and _differ(each[name][1], now)]
        if name not in marks:
            marked.append({"name": name, "run": newest})
        elif sides:
            marked += [{"name": name, "run": newest}, {"name": name, "run": sides[0]}]
            superseded.append({"name": name, "run": sides[0]})
    own = update(_RESULT).where(_RESULT.c.structure == bindparam("name"))
    if marked:
        connection.execute(own.where(_RESULT.c.run_id == bindparam("run")).values(marks_change=True), marked)
    if superseded:
        older = own.where(_RESULT.c.marks_change, _RESULT.c.run_id < bindparam("run"))
        connection.execute(older.values(_BARE), superseded)


def _differ(old: _Standing, new: _Standing) -> bool:
    return old[0] != new[0] or abs((old[1] or 0.0) - (new[1] or 0.0)) >= BETA_STEP


def _keep_list(connection: Connection, run: int) -> None:
    connection.execute(update(_RESULT).where(_RESULT.c.run_id == run, ~_RESULT.c.marks_change).values(_BARE))
    connection.execute(update(_RUN).where(_RUN.c.id == run).values(kept="list"))


def _keep_changes(connection: Connection, run: int, *, all_rows: bool = False) -> None:
    if not all_rows:
        connection.execute(delete(_RESULT).where(_RESULT.c.run_id == run, ~_RESULT.c.marks_change))
    if not connection.scalar(select(exists().where(_RESULT.c.run_id == run))):
        connection.execute(delete(_RUN).where(_RUN.c.id == run))
        return
    district = connection.scalar(select(_RUN.c.details["district"]).where(_RUN.c.id == run))
    connection.execute(update(_RUN).where(_RUN.c.id == run).values(kept="changes", details={"district": district}))
