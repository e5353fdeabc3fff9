"""Reading and writing records as data frames, whose columns are those of the tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import pandas as pd
from sqlalchemy import Table, bindparam, insert, select, update
from sqlmodel import Session, SQLModel

from dikewatch_db.tables import Record

_TIME_COLUMNS = ("time", "until")


def table_of(model: type[SQLModel]) -> Table:
    """Return the SQLAlchemy table behind a model."""
    return model.metadata.tables[str(model.__tablename__)]


def read_records(
    session: Session,
    model: type[Record],
    *,
    since: datetime | None = None,
    until: datetime | None = None,
    columns: Sequence[str] = (),
    **equal: str,
) -> pd.DataFrame:
    """Return the records that no correction has replaced, in order of time."""
    table = table_of(model)
    query = select(*(table.c[name] for name in columns) if columns else table.c)
    query = query.where(table.c.replaced_by.is_(None), *(table.c[name] == value for name, value in equal.items()))
    if since is not None:
        query = query.where(table.c.time >= since)
    if until is not None:
        query = query.where(table.c.time <= until)
    rows = session.connection().execute(query.order_by(table.c.time))
    frame = pd.DataFrame(rows.all(), columns=list(rows.keys()))
    for name in frame.columns.intersection(list(_TIME_COLUMNS)):
        frame[name] = pd.to_datetime(frame[name], utc=True).dt.as_unit("us")
    return frame


@dataclass(frozen=True, kw_only=True)
class Merged:
    """What became of the rows. Corrections are given by their source rows."""

    stored: int
    unchanged: int
    corrected: tuple[int, ...]


def merge_records(
    session: Session, model: type[Record], rows: pd.DataFrame, *, key: Sequence[str], import_id: int
) -> Merged:
    """Store the rows that are new, and those that differ from the record with their key as corrections.

    `rows` has each key once, and a `source_row` column. The key's first column names the records' owner.
    """
    if rows.empty:
        return Merged(stored=0, unchanged=0, corrected=())
    compared = [name for name in rows.columns if name not in (*key, "source_row")]
    known = pd.concat(
        read_records(
            session,
            model,
            since=own["time"].min(),
            until=own["time"].max(),
            columns=["id", *key, *compared],
            **{key[0]: str(owner)},
        )
        for owner, own in rows.groupby(key[0])
    )
    both = rows.merge(known.astype(rows.dtypes[list(key)].to_dict()), on=list(key), how="left", suffixes=("", "_old"))
    same = both["id"].notna()
    for name in compared:
        new, old = both[name], both[f"{name}_old"]
        same &= (new == old).fillna(False) | (new.isna() & old.isna())
    replaced = both[both["id"].notna() & ~same]
    table, connection = table_of(model), session.connection()
    if len(replaced):
        marked = update(table).where(table.c.id == bindparam("old")).values(replaced_by=import_id)
        connection.execute(marked, [{"old": int(old)} for old in replaced["id"]])
    fresh = both.loc[~same, rows.columns].assign(import_id=import_id)
    if len(fresh):
        values: Any = fresh.astype(object).where(fresh.notna(), None).to_dict("records")
        connection.execute(insert(table), values)
    return Merged(stored=len(fresh) - len(replaced), unchanged=int(same.sum()), corrected=tuple(replaced["source_row"]))
