"""The inbox: files dropped here are imported and then moved to `done/` or `refused/`."""

import itertools
import logging
import time
from pathlib import Path

from dikewatch_db.database import Database
from dikewatch_service.district.model import District
from dikewatch_service.errors import InputError
from dikewatch_service.folder import INBOX
from dikewatch_service.ingest.delivery import Options
from dikewatch_service.ingest.importer import import_file
from dikewatch_service.ingest.photos import PHOTO_SUFFIXES

DONE, REFUSED = "done", "refused"
_QUIET_SECONDS = 2.0  # a file changed more recently may still be being written
_UNFINISHED_SUFFIXES = (".part", ".partial", ".tmp", ".crdownload", ".filepart")
_log = logging.getLogger(__name__)


def take_inbox(district: District, database: Database, *, wait: bool = False) -> list[str]:
    """Import the files that have come to rest, oldest first, and return what happened in words.

    A file in `inbox/ID/` belongs to that gauge, sensor or waterway. With `wait`, a file that has only just
    arrived is given the time to come to rest.
    """
    inbox = district.folder / INBOX
    files = _waiting(inbox)
    if wait and files:
        time.sleep(min(max(_QUIET_SECONDS + 0.1 - (time.time() - max(files.values())), 0.0), _QUIET_SECONDS + 0.1))
        files = _waiting(inbox)
    lines = []
    for path in sorted(files, key=lambda path: (files[path], path)):
        if abs(time.time() - files[path]) < _QUIET_SECONDS:
            continue
        options = Options(series=None if path.parent == inbox else path.parent.name)
        try:
            report = import_file(district, database, path, options, author="inbox")
        except InputError as error:
            _move(path, inbox / REFUSED, [str(error)])
            lines.append(f"refused {error}")
        else:
            _move(path, inbox / (REFUSED if report.nothing_usable else DONE), report.lines())
            lines += report.lines(most_rows=10)
    return lines


def _waiting(inbox: Path) -> dict[Path, float]:
    """Return the files with the time of their last change."""
    folders = [inbox, *(path for path in inbox.glob("*/") if path.name not in (DONE, REFUSED))]
    files = {}
    for path in itertools.chain.from_iterable(folder.glob("*") for folder in folders):
        passed_over = path.name.startswith((".", "~")) or path.suffix.lower() in _UNFINISHED_SUFFIXES + PHOTO_SUFFIXES
        try:
            if path.is_file() and not path.is_symlink() and not passed_over:
                files[path] = path.stat().st_mtime
        except OSError as error:
            _log.warning("cannot look at %s: %s", path, error)
    return files


def _move(path: Path, folder: Path, report: list[str]) -> None:
    """Move a file aside without overwriting another, with its report beside it."""
    folder.mkdir(exist_ok=True)
    names = itertools.chain([path.name], (f"{path.stem}-{number}{path.suffix}" for number in itertools.count(2)))
    target = next(folder / name for name in names if not (folder / name).exists())
    target.with_name(f"{target.name}.report.txt").write_text("\n".join(report) + "\n", encoding="utf-8")
    path.rename(target)
