"""Reading and writing records as data frames, whose columns are those of the tables."""

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from sqlalchemy import Boolean, Column, Connection, Float, Select, Table, bindparam, select, update
from sqlalchemy.exc import DBAPIError
from sqlmodel import Session, SQLModel, col

from dikewatch_db.tables import Import, ImportPart, Record, table_of

# Under this key a session's info may hold, by model, a condition that says which records it takes to stand.
STANDING = "standing"
_TIME_COLUMNS = ("time", "until")
_ROWS_AT_ONCE = 100_000
_MOST_PARAMETERS = 999  # of one statement, in the oldest SQLite


def read_records(
    session: Session,
    model: type[Record],
    *,
    since: datetime | None = None,
    until: datetime | None = None,
    columns: Sequence[str] = (),
    **equal: str,
) -> pd.DataFrame:
    """Return the records that stand, neither corrected nor withdrawn, in order of time."""
    table = table_of(model)
    query = select(*(table.c[name] for name in columns) if columns else table.c)
    standing = session.info.get(STANDING, {}).get(model, table.c.replaced_by.is_(None))
    query = query.where(standing, *(table.c[name] == value for name, value in equal.items()))
    if since is not None:
        query = query.where(table.c.time >= since)
    if until is not None:
        query = query.where(table.c.time <= until)
    # The id settles ties, which each database would else leave in an order of its own.
    return read_frame(session, query.order_by(table.c.time, table.c.id))


def read_frame(session: Session, query: Select[Any]) -> pd.DataFrame:
    """Return what a query on plain columns gives. They are converted whole, which is far quicker than by row."""
    columns: Any = query.selected_columns
    parts = []
    with session.connection().execute(query) as result:
        while True:
            rows = result.cursor.fetchmany(_ROWS_AT_ONCE)
            cells = np.array(rows, dtype=object).reshape(len(rows), len(columns)).T
            parts.append(pd.DataFrame({each.name: _typed(each, own) for each, own in zip(columns, cells, strict=True)}))
            if len(rows) < _ROWS_AT_ONCE:
                return pd.concat(parts[:-1] if parts[1:] and not rows else parts, ignore_index=True)


def _typed(column: Column[Any], cells: NDArray[Any]) -> Any:
    if column.name in _TIME_COLUMNS:  # SQLite gives UTC as text, other databases give times
        times = pa.array(cells).cast(pa.timestamp("us")).to_numpy(zero_copy_only=False)
        return pd.DatetimeIndex(times).tz_localize("UTC")
    if isinstance(column.type, Float | Boolean):
        return cells.astype(column.type.python_type)
    return pd.Series(cells).infer_objects()


def insert_rows(session: Session, model: type[SQLModel], rows: pd.DataFrame) -> None:
    """Insert many rows. The one place where records are written in a database's own dialect."""
    table, connection = table_of(model), session.connection()
    defaults = {name: field.default for name, field in model.model_fields.items() if not field.is_required()}
    rows = rows.assign(**{name: each for name, each in defaults.items() if name not in rows and each is not None})
    if not len(rows):
        return
    cells = np.empty(rows.shape, dtype=object)
    for place, name in enumerate(rows.columns):
        if name in _TIME_COLUMNS:  # as SQLAlchemy writes them, so that its comparisons hold
            times = pa.array(rows[name].dt.tz_convert(None).dt.as_unit("us"))
            cells[:, place] = times.cast(pa.string()).to_numpy(zero_copy_only=False)
        else:
            cells[:, place] = rows[name].to_numpy(dtype=object)
            cells[rows[name].isna().to_numpy(), place] = None
    if connection.dialect.name != "sqlite":
        copy_rows(connection, table.name, list(rows.columns), cells.tolist())
        return
    names = ", ".join(f'"{table.c[name].name}"' for name in rows.columns)
    marks = f"({', '.join('?' * rows.shape[1])})"
    # Many rows to a statement halve the time.
    step = _MOST_PARAMETERS // rows.shape[1]
    whole = len(cells) - len(cells) % step
    for some, count in ((cells[:whole], step), (cells[whole:], len(cells) - whole)):
        if len(some):
            statement = f'INSERT INTO "{table.name}" ({names}) VALUES {", ".join([marks] * count)}'
            connection.exec_driver_sql(statement, list(map(tuple, some.reshape(-1, count * rows.shape[1]).tolist())))


def copy_rows(connection: Connection, table: str, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Load rows into PostgreSQL with COPY, inside the connection's transaction. Times as text are UTC."""
    import psycopg

    names = ", ".join(f'"{name}"' for name in columns)
    statement = f'COPY "{table}" ({names}) FROM STDIN'
    driver: Any = connection.connection.driver_connection
    try:
        with driver.cursor() as cursor, cursor.copy(statement) as copy:
            for row in rows:
                copy.write_row(row)
    except psycopg.Error as error:  # as every other statement's failure is raised
        raise DBAPIError.instance(statement, None, error, psycopg.Error) from error


@dataclass(frozen=True, kw_only=True)
class Merged:
    """What became of the rows; all but the new ones are given by their source rows."""

    stored: int
    corrected: tuple[int, ...]
    # Left out, since a later import says otherwise.
    outdated: tuple[int, ...]


def merge_records(
    session: Session, model: type[Record], rows: pd.DataFrame, *, key: Sequence[str], import_id: int
) -> Merged:
    """Store the rows that are new, and those that differ from the record with their key as corrections.

    `rows` has each key once and is indexed by source row. The key's first column names the records' owner.
    """
    table, stored, corrected, outdated = table_of(model), 0, [], []
    compared = [name for name in rows.columns if name not in key]
    if not rows["time"].is_monotonic_increasing:  # so that each portion meets only a short stretch of the stored
        rows = rows.sort_values("time", kind="stable")
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        fresh = rows.iloc[start : start + _ROWS_AT_ONCE].rename_axis("source_row").reset_index()
        known, repeats = _standing_beside(session, table, fresh, key[0]), np.empty((0, 2), dtype=np.int64)
        if len(known):
            both = fresh.merge(known, on=list(key), how="left", suffixes=("", "_old"))
            same = both["id"].notna()
            for name in compared:
                new, old = both[name].astype(object), both[f"{name}_old"].astype(object)
                same &= (new == old) | (new.isna() & old.isna())
            later = ~same & (both["import_id"] > import_id)
            if (both["id"].notna() & ~same & ~later).any():
                later |= ~same & both["id"].isin(_confirmed_since(session, table, import_id))
            replaced = both[both["id"].notna() & ~same & ~later]
            if len(replaced):
                marked = update(table).where(table.c.id == bindparam("old")).values(replaced_by=import_id)
                session.connection().execute(marked, [{"old": int(old)} for old in replaced["id"]])
            corrected += replaced["source_row"].tolist()
            outdated += both.loc[later, "source_row"].tolist()
            repeats = both.loc[same, ["id", "source_row"]].to_numpy(dtype=np.int64)
            fresh = fresh[~(same | later)]
        insert_rows(session, model, fresh.assign(import_id=import_id))
        steps = zlib.compress(np.diff(repeats, axis=0, prepend=0).astype("<i8").tobytes(), 1)
        session.add(ImportPart(import_id=import_id, table_name=table.name, key=list(key), repeats=steps))
        stored += len(fresh)
    return Merged(stored=stored - len(corrected), corrected=tuple(sorted(corrected)), outdated=tuple(outdated))


def repeats_of(part: ImportPart) -> NDArray[np.int64]:
    """Return pairs of a record's id and the row in which this import held the record unchanged."""
    return np.frombuffer(zlib.decompress(part.repeats), dtype="<i8").reshape(-1, 2).cumsum(axis=0)


def _confirmed_since(session: Session, table: Table, import_id: int) -> list[int]:
    """Return the records that this import or a later one in force held unchanged."""
    parts = select(ImportPart).join(Import).where(col(Import.withdrawn_at).is_(None), col(Import.id) >= import_id)
    found = session.scalars(parts.where(col(ImportPart.table_name) == table.name))
    return [number for part in found for number in repeats_of(part)[:, 0].tolist()]


def _standing_beside(session: Session, table: Table, rows: pd.DataFrame, owner: str) -> pd.DataFrame:
    """Return the standing records that may share a key with these rows."""
    query = select(table.c.id, table.c.import_id, *(table.c[name] for name in rows.columns if name != "source_row"))
    query = query.where(table.c.replaced_by.is_(None), table.c.time.between(rows["time"].min(), rows["time"].max()))
    owners = list(rows[owner].unique())
    return read_frame(session, query.where(table.c[owner].in_(owners)) if len(owners) < 900 else query)
