"""What lies where in a district's folder."""

from pathlib import Path

from dikewatch_db.database import Database
from dikewatch_service.errors import InputError

DISTRICT_FILE = "district.toml"
DATABASE_FILE = "dikewatch.db"
INBOX = "inbox"
HEARTBEAT_FILE = ".heartbeat"
LOCK_FILE = ".serve.lock"


def district_file(folder: Path) -> Path:
    """Return the path of the district file, which must exist."""
    if not (folder / DISTRICT_FILE).is_file():
        raise InputError(f"no {DISTRICT_FILE} in {folder.resolve()}; use --district DIR, or `dikewatch init`")
    return folder / DISTRICT_FILE


def open_database(folder: Path) -> Database:
    """Open the district's database, creating or migrating it as needed."""
    return Database.at(district_file(folder).resolve().with_name(DATABASE_FILE))
