"""What lies where in a district's folder."""

from pathlib import Path

from sqlalchemy import URL, Engine

from dikewatch_db.database import Database, sqlite_url
from dikewatch_db.engines import postgresql_url
from dikewatch_db.errors import StorageError
from dikewatch_service.errors import InputError
from dikewatch_service.text import decoded

DISTRICT_FILE = "district.toml"
DATABASE_FILE = "dikewatch.db"
# Apart from the district file, whose text is stored with every run, since it may hold a password.
URL_FILE = "database.url"
INBOX = "inbox"
BACKUPS = "backups"
HEARTBEAT_FILE = ".heartbeat"
LAST_GOOD_FILE = ".last-good.zip"


def district_file(folder: Path) -> Path:
    """Return the path of the district file, which must exist."""
    if not (folder / DISTRICT_FILE).is_file():
        raise InputError(f"no {DISTRICT_FILE} in {folder.resolve()}; use --district DIR, or `dikewatch init`")
    return folder / DISTRICT_FILE


def open_database(folder: Path) -> Database:
    """Open the district's database, creating it as needed. One of an older format is backed up and migrated."""

    def back_up(engine: Engine) -> None:
        from dikewatch_service.backup import backup_before_migration  # which builds on this module

        backup_before_migration(folder, engine)

    return Database(_database_url(folder), before_migration=back_up)


def _database_url(folder: Path) -> URL:
    if not (folder / LAST_GOOD_FILE).is_file():
        district_file(folder)
    if not (folder / URL_FILE).exists() and not (folder / URL_FILE).is_symlink():
        return sqlite_url(folder.resolve() / DATABASE_FILE)
    if (folder / DATABASE_FILE).exists():
        raise InputError(
            f"{folder.resolve()} holds both {DATABASE_FILE} and {URL_FILE}; remove the one that is not meant. "
            "Records move to PostgreSQL with `dikewatch backup` and `dikewatch restore`"
        )
    try:
        return postgresql_url(decoded((folder / URL_FILE).read_bytes()))
    except (InputError, StorageError) as error:
        raise InputError(f"{URL_FILE}: {error}") from None
