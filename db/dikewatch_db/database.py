"""Connections, transactions and migration."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import URL, Connection, create_engine, event
from sqlmodel import Session

_BUSY_WAIT_S = 120


class NewerDatabaseError(Exception):
    """A later release wrote this database."""


class Database:
    """A migrated database. Keep this object; open a session for each piece of work."""

    def __init__(self, url: str | URL) -> None:
        self.engine = create_engine(url)
        if self.engine.dialect.name == "sqlite":
            event.listen(self.engine, "connect", _configure_sqlite)
            event.listen(self.engine, "begin", _begin_sqlite)
        self._migrate()

    @classmethod
    def at(cls, path: Path) -> "Database":
        """Open or create an SQLite file."""
        return cls(URL.create("sqlite", database=str(path)))

    @contextmanager
    def read(self) -> Iterator[Session]:
        """Yield a session that sees one consistent state."""
        with Session(self.engine, expire_on_commit=False) as session:
            yield session

    @contextmanager
    def write(self) -> Iterator[Session]:
        """Yield a session whose changes are stored whole or not at all."""
        engine = self.engine.execution_options(writes=True)
        with Session(engine, expire_on_commit=False) as session, session.begin():
            yield session

    def _migrate(self) -> None:
        config = migration_config()
        scripts = ScriptDirectory.from_config(config)
        with self.read() as session:
            current = MigrationContext.configure(session.connection()).get_current_revision()
        if current == scripts.get_current_head():
            return
        if current is not None and current not in {script.revision for script in scripts.walk_revisions()}:
            raise NewerDatabaseError(f"the database has format {current}, from a newer Dikewatch; please upgrade")
        with self.write() as session:
            config.attributes["connection"] = session.connection()
            command.upgrade(config, "head")


def migration_config() -> Config:
    """Return Alembic's settings; the caller adds a connection."""
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).parent / "migrations").replace("%", "%%"))
    return config


def _wal_is_safe() -> bool:
    """A race can corrupt a write-ahead log in older SQLite versions, so those keep the rollback journal."""
    version = sqlite3.sqlite_version_info
    return version >= (3, 51, 3) or (3, 50, 7) <= version < (3, 51) or (3, 44, 6) <= version < (3, 45)


def _configure_sqlite(connection: sqlite3.Connection, _: Any) -> None:
    connection.isolation_level = None  # transactions begin in _begin_sqlite, so they cover migrations too
    connection.execute(f"PRAGMA busy_timeout = {_BUSY_WAIT_S * 1000}")
    connection.execute("PRAGMA foreign_keys = ON")
    if _wal_is_safe():
        connection.execute("PRAGMA journal_mode = WAL")


def _begin_sqlite(connection: Connection) -> None:
    # A reader that turns writer fails at once if another wrote in between; a writer from the start waits.
    connection.exec_driver_sql("BEGIN IMMEDIATE" if connection.get_execution_options().get("writes") else "BEGIN")
