"""Transactions and migration."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import URL, Connection, Engine
from sqlmodel import Session

from dikewatch_db.engines import engine_for
from dikewatch_db.errors import StorageError

MIGRATIONS = Path(__file__).parent / "migrations"


class Database:
    """A migrated database. Keep this object; open a session for each piece of work."""

    def __init__(self, url: str | URL, *, before_migration: Callable[[Engine], object] = lambda engine: None) -> None:
        """`before_migration` is called if the database has an older format, while nobody can write to it."""
        self.engine = engine_for(url)
        migrate(self.engine, before=before_migration)

    def __del__(self) -> None:
        if hasattr(self, "engine"):
            self.engine.dispose()

    @classmethod
    def at(cls, path: Path) -> "Database":
        """Open or create an SQLite file."""
        return cls(sqlite_url(path))

    @property
    def description(self) -> str:
        """Its kind, version and place, without user or password."""
        url, dialect = self.engine.url, self.engine.dialect
        release = ".".join(map(str, dialect.server_version_info or ()))
        return f"{dialect.name} {release}, {url.database}" + (f" on {url.host}" if url.host else "")

    @contextmanager
    def read(self) -> Iterator[Session]:
        """Yield a session that sees one consistent state."""
        with Session(self.engine, expire_on_commit=False) as session:
            yield session

    @contextmanager
    def write(self) -> Iterator[Session]:
        """Yield a session whose changes are stored whole or not at all. Writers take turns."""
        engine = self.engine.execution_options(writes=True)
        with Session(engine, expire_on_commit=False) as session, session.begin():
            yield session


def sqlite_url(path: Path) -> URL:
    return URL.create("sqlite", database=str(path))


def format_of(connection: Connection) -> str | None:
    """Return the number of the last migration applied, or None for an empty database."""
    return MigrationContext.configure(connection).get_current_revision()


def migrate(engine: Engine, *, to: str | None = None, before: Callable[[Engine], object] = lambda engine: None) -> None:
    """Bring a database to a format, by default this release's, whole or not at all."""
    config = migration_config()
    scripts = ScriptDirectory.from_config(config)
    to = to or scripts.get_current_head()
    with engine.connect() as connection:
        if format_of(connection) == to:
            return
    with engine.connect().execution_options(writes=True) as connection, _tables_replaceable(connection):
        current = format_of(connection)  # another process may have been quicker
        if unknown := {current, to} - {None, *(script.revision for script in scripts.walk_revisions())}:
            raise StorageError(f"the database has format {unknown.pop()}, from a newer Dikewatch; please upgrade")
        if current not in (None, to):
            before(engine)
        config.attributes["connection"] = connection
        command.upgrade(config, str(to))


@contextmanager
def _tables_replaceable(connection: Connection) -> Iterator[None]:
    """A transaction for migrations. SQLite alters a table by replacing it, so references are checked at the end."""
    if connection.dialect.name != "sqlite":
        with connection.begin():
            yield
        return
    driver: Any = connection.connection.driver_connection
    driver.execute("PRAGMA foreign_keys = OFF")
    try:
        with connection.begin():
            yield
            if broken := driver.execute("PRAGMA foreign_key_check").fetchall():
                raise StorageError(f"the migration would break references of table {broken[0][0]}; nothing was changed")
    finally:
        driver.execute("PRAGMA foreign_keys = ON")


def migration_config() -> Config:
    """Return Alembic's settings; the caller adds a connection."""
    config = Config()
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    return config
