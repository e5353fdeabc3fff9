"""Connections that behave alike on SQLite and PostgreSQL: one writer at a time, and readers that see one state."""

import sqlite3
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError

from dikewatch_db.errors import StorageError

BUSY_WAIT_S = 120
# PostgreSQL's advisory locks are numbers, valid within one database.
WRITER_LOCK, SCHEDULER_LOCK = 0x44494B4501, 0x44494B4502
_POSTGRESQL_SETTINGS = {
    "TimeZone": "UTC",
    "client_encoding": "UTF8",
    "extra_float_digits": "3",  # numbers come back with every bit
    "lock_timeout": f"{BUSY_WAIT_S}s",
    "idle_session_timeout": "0",  # the scheduler's lock lives on an idle connection
    # The locks of a machine that has vanished are given up within two minutes, not two hours.
    "tcp_keepalives_idle": "60",
    "tcp_keepalives_interval": "10",
    "tcp_keepalives_count": "5",
}


def postgresql_url(text: str) -> URL:
    """Read a user's URL. No message repeats it, since it may hold a password."""
    try:
        url = make_url(text.strip())
    except (ArgumentError, ValueError):
        url = None
    if (
        url is None
        or url.drivername not in ("postgresql", "postgres", "postgresql+psycopg")
        or not url.database
        or len(text.split()) != 1
        # With a bare @ or / in the password, a part of it would be taken for a name and shown in messages.
        or "@" in f"{url.host}{url.database}"
    ):
        raise StorageError(
            "write the database's URL as postgresql://USER:PASSWORD@HOST:PORT/NAME, "
            "with %40 for @, %2F for / and %20 for a space in the password"
        )
    return url.set(drivername="postgresql+psycopg")


def engine_for(url: str | URL) -> Engine:
    """Return an engine on which a transaction with the option `writes` waits for the writer before it."""
    url = make_url(url)
    if url.get_backend_name() == "sqlite":
        engine = create_engine(url)
        event.listen(engine, "connect", _configure_sqlite)
        event.listen(engine, "begin", _begin_sqlite)
        return engine
    patience = {"connect_timeout": "10", "keepalives_idle": "60", "application_name": "dikewatch"}
    try:
        # The ping replaces connections that a restart of the server has cut.
        engine = create_engine(url.set(query=patience | dict(url.query)), pool_pre_ping=True)
    except ImportError:
        raise StorageError("PostgreSQL needs its driver: install Dikewatch with the extra [postgresql]") from None
    event.listen(engine, "connect", _configure_postgresql)
    event.listen(engine, "begin", _begin_postgresql)
    return engine


def _wal_is_safe() -> bool:
    """A race can corrupt a write-ahead log in older SQLite versions, so those keep the rollback journal."""
    version = sqlite3.sqlite_version_info
    return version >= (3, 51, 3) or (3, 50, 7) <= version < (3, 51) or (3, 44, 6) <= version < (3, 45)


def _configure_sqlite(connection: sqlite3.Connection, _: Any) -> None:
    connection.isolation_level = None  # transactions begin in _begin_sqlite, so they cover migrations too
    connection.execute(f"PRAGMA busy_timeout = {BUSY_WAIT_S * 1000}")
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute("PRAGMA synchronous = FULL")
    if _wal_is_safe():
        connection.execute("PRAGMA journal_mode = WAL")


def _begin_sqlite(connection: Connection) -> None:
    # A reader that turns writer fails at once if another wrote in between; a writer from the start waits.
    connection.exec_driver_sql("BEGIN IMMEDIATE" if connection.get_execution_options().get("writes") else "BEGIN")


def _configure_postgresql(connection: Any, _: Any) -> None:
    connection.execute("; ".join(f"SET {name} = '{value}'" for name, value in _POSTGRESQL_SETTINGS.items()))
    connection.commit()


def _begin_postgresql(connection: Connection) -> None:
    if connection.get_execution_options().get("writes"):
        # A snapshot for the whole transaction would be taken before the wait, and miss what the last writer stored.
        connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL READ COMMITTED")
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({WRITER_LOCK})")
    else:
        connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
