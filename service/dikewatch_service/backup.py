"""A backup is one zip file: the district's files, and its database as an SQLite file, whichever kind it is."""

import json
import logging
import os
import shutil
import tempfile
import zipfile
import zlib
from importlib.metadata import version
from pathlib import Path

from sqlalchemy import Engine

from dikewatch_db.database import Database
from dikewatch_db.engines import postgresql_url
from dikewatch_db.transfer import load_from_file, save_to_file
from dikewatch_service import clock
from dikewatch_service.archive import new_archive, pack_district, unpack_district
from dikewatch_service.dashboard_settings import SETTINGS_FILE
from dikewatch_service.district.load import load_district
from dikewatch_service.errors import InputError
from dikewatch_service.folder import BACKUPS, DATABASE_FILE, DISTRICT_FILE, LAST_GOOD_FILE, URL_FILE

_log = logging.getLogger(__name__)
_MANIFEST = "backup.json"
_LAYOUT = 1


def dated_path(place: Path, stem: str = "dikewatch") -> Path:
    """Return a new name in a folder, which is made if need be."""
    place.mkdir(exist_ok=True)
    return place / f"{stem}-{clock.now():%Y%m%dT%H%M%S.%f}Z.zip"


def write_backup(folder: Path, engine: Engine, path: Path) -> list[str]:
    """Write a backup while others go on working, and return remarks on it."""
    if path.exists():
        raise InputError(f"{path} exists already; a backup overwrites nothing")
    if not path.parent.is_dir():
        raise InputError(f"there is no folder {path.parent}")
    district, remarks = None, []
    try:
        district = load_district(folder)
    except InputError as error:
        remarks.append(f"The district file is saved with a mistake: {error}")
    # Beside the backup, since the system's temporary folder is often small.
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".backup-") as work, new_archive(path) as archive:
        manifest = {"layout": _LAYOUT, "release": version("dikewatch"), "made_at": clock.now().isoformat()}
        archive.writestr(_MANIFEST, json.dumps(manifest))
        pack_district(archive, folder, district)
        # Without its settings a restored dashboard would have no login.
        for name in (SETTINGS_FILE, LAST_GOOD_FILE) if district is None else (SETTINGS_FILE,):
            if (folder / name).is_file():
                archive.write(folder / name, name)
        save_to_file(engine, Path(work, DATABASE_FILE))
        archive.write(Path(work, DATABASE_FILE), DATABASE_FILE)
    return remarks


def backup_before_migration(folder: Path, engine: Engine) -> None:
    path = dated_path(folder / BACKUPS, "before-migration")
    write_backup(folder, engine, path)
    _log.warning("The database is being brought to this release's format. Its backup is %s", path)


def restore_backup(path: Path, folder: Path, url: str | None) -> list[str]:
    """Make a district in a new or empty folder, on PostgreSQL if a URL is given, and return remarks on it.

    The district file arrives last, so a restore that was cut short is never taken for a district.
    """
    if folder.exists() and any(not each.name.startswith(".restore-") for each in folder.iterdir()):
        raise InputError(f"{folder} is not empty; a restore overwrites nothing, so name a new folder")
    server = None if url is None else postgresql_url(url)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".restore-") as name:
        work = Path(name)
        moved = _unpack(path, work)
        Database.at(work / DATABASE_FILE).engine.dispose()  # migrates it, or refuses a newer one
        if server is not None:
            load_from_file(work / DATABASE_FILE, Database(server))
            (work / DATABASE_FILE).unlink()
            (work / URL_FILE).touch(mode=0o600)
            (work / URL_FILE).write_text(f"{url}\n", encoding="utf-8")
        for each in work.rglob("*"):
            if each.is_file():
                with each.open("r+b") as file:
                    os.fsync(file.fileno())
        for each in sorted(work.iterdir(), key=lambda each: (each.name == DISTRICT_FILE, each.name == LAST_GOOD_FILE)):
            shutil.move(each, folder)
    return [f"{old} lay outside the district's folder and is now {new}" for old, new in moved.items()]


def _unpack(path: Path, folder: Path) -> dict[str, str]:
    try:
        with zipfile.ZipFile(path) as archive:
            if json.loads(archive.read(_MANIFEST))["layout"] > _LAYOUT:
                raise InputError("it is from a newer Dikewatch; please upgrade")
            archive.extract(DATABASE_FILE, folder)
            for name in {SETTINGS_FILE, LAST_GOOD_FILE}.intersection(archive.namelist()):
                Path(archive.extract(name, folder)).chmod(0o600)
            archive.getinfo(f"district/{DISTRICT_FILE}")
            return unpack_district(archive, folder)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, TypeError, NotImplementedError) as error:
        raise InputError(f"{path.name} is damaged, or not a backup of Dikewatch ({error})") from None
