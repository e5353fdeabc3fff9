"""Copies a whole database to and from an SQLite file, the form in which backups hold it."""

import sqlite3
from collections.abc import Iterable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from sqlalchemy import JSON, Column, Connection, DateTime, Engine, MetaData, Table, Text, cast, func, select

from dikewatch_db.database import Database, format_of, migrate, sqlite_url
from dikewatch_db.engines import engine_for
from dikewatch_db.errors import StorageError
from dikewatch_db.records import copy_rows

_ROWS_AT_ONCE = 10_000
_LARGE_ROWS_AT_ONCE = 20  # of tables with files or photos


def save_to_file(engine: Engine, path: Path) -> None:
    """Write one consistent state of a database, in the format that it has, to a new file."""
    with engine.connect() as source:
        number = format_of(source)  # the first read fixes the state
        if source.dialect.name == "sqlite":
            driver: Any = source.connection.driver_connection
            with closing(sqlite3.connect(path)) as copy:
                driver.backup(copy)
            return
        target = engine_for(sqlite_url(path))
        try:
            migrate(target, to=number)
            with target.execution_options(writes=True).begin() as writer:
                for table in _tables(writer):
                    _table_to_sqlite(source, writer, table)
        finally:
            target.dispose()


def load_from_file(path: Path, target: Database) -> None:
    """Fill an empty PostgreSQL database from a file of the same format, whole or not at all."""
    source = Database.at(path)
    with source.read() as reading, target.write() as writing:
        reader, writer = reading.connection(), writing.connection()
        tables = _tables(reader)
        if any(writer.execute(select(1).select_from(table).limit(1)).first() for table in tables):
            raise StorageError("that database holds a district already; restore into an empty one")
        for table in tables:
            # PostgreSQL reads times, truth values and JSON in the forms in which SQLite keeps them.
            with reader.execute(select(table).order_by(*table.primary_key)) as result:
                rows: Iterable[Sequence[Any]] = iter(result.cursor.fetchone, None)
                copy_rows(writer, table.name, table.c.keys(), rows)
            if (counter := table.autoincrement_column) is not None:
                sequence = func.pg_get_serial_sequence(f'"{table.name}"', counter.name)
                writer.execute(select(func.setval(sequence, func.max(counter))))
        writer.exec_driver_sql("ANALYZE")
    source.engine.dispose()


def _tables(connection: Connection) -> list[Table]:
    """Return the tables as this database has them, each after those that it refers to."""
    found = MetaData()
    found.reflect(connection)
    return [table for table in found.sorted_tables if table.name != "alembic_version"]


def _table_to_sqlite(source: Connection, writer: Connection, table: Table) -> None:
    names = ", ".join(f'"{name}"' for name in table.c.keys())  # noqa: SIM118
    statement = f'INSERT INTO "{table.name}" ({names}) VALUES ({", ".join("?" * len(table.c))})'
    query = select(*map(_as_sqlite_keeps_it, table.c)).order_by(*table.primary_key)
    size = _LARGE_ROWS_AT_ONCE if table.name in ("data_import", "photo", "district_version") else _ROWS_AT_ONCE
    for rows in source.execute(query, execution_options={"yield_per": size}).partitions(size):
        writer.exec_driver_sql(statement, list(map(tuple, rows)))


def _as_sqlite_keeps_it(column: Column[Any]) -> Any:
    if isinstance(column.type, DateTime):
        return func.to_char(column, "YYYY-MM-DD HH24:MI:SS.US")
    return cast(column, Text) if isinstance(column.type, JSON) else column
