"""The inbox: files dropped here are imported and then moved to `done/` or `refused/`."""

import itertools
import logging
import os
import signal
import sys
import time
from pathlib import Path

from dikewatch_db.database import Database
from dikewatch_service.district.model import District
from dikewatch_service.errors import InputError
from dikewatch_service.folder import INBOX
from dikewatch_service.ingest.delivery import Options
from dikewatch_service.ingest.importer import import_file, retry_held
from dikewatch_service.ingest.photos import PHOTO_SUFFIXES

DONE, REFUSED = "done", "refused"
_QUIET_SECONDS = 2.0  # a file changed more recently may still be being written
_MID_LINE_SECONDS = 10.0
# Some network file systems refuse every lease, so a writer is believed in only so long.
_OPEN_SECONDS = 600.0
_UNFINISHED_SUFFIXES = (".part", ".partial", ".tmp", ".crdownload", ".filepart")
_log = logging.getLogger(__name__)


def take_inbox(district: District, database: Database, *, wait: bool = False) -> list[str]:
    """Import the files that have come to rest, oldest first, and return what happened in words.

    A file in `inbox/ID/` belongs to that source, gauge, sensor or waterway. With `wait`, a file that has only just
    arrived is given the time to come to rest. Rows held back earlier come first, if the district now knows them.
    """
    inbox, lines = district.folder / INBOX, retry_held(district, database)
    files = _waiting(inbox)
    if wait and files:
        time.sleep(min(max(_QUIET_SECONDS + 0.1 - (time.time() - max(files.values())), 0.0), _QUIET_SECONDS + 0.1))
        files = _waiting(inbox)
    for path in sorted(files, key=lambda path: (files[path], path)):
        try:
            if _at_rest(path, patient=not wait):
                lines += _take(district, database, inbox, path)
            elif wait:
                lines.append(f"{path.name} is still being written and stays in the inbox")
        except OSError as error:  # gone, locked or not ours to move; the other files must still come in
            lines.append(f"{path.name} stays in the inbox: {error.strerror}")
    return lines


def _take(district: District, database: Database, inbox: Path, path: Path) -> list[str]:
    owner, before = None if path.parent == inbox else path.parent.name, _stamp(path)
    options = Options(source=owner) if owner in district.file.sources else Options(series=owner)
    report = None
    try:
        report = import_file(district, database, path, options, author="inbox")
        whole, short = report.lines(), report.lines(most_rows=10)
    except InputError as error:
        whole = short = [f"refused {error}"]
    except (ValueError, LookupError, TypeError, ArithmeticError) as error:  # one odd file must not stop every run
        _log.exception("cannot read %s", path)
        whole = short = [f"refused {path.name}: reading it failed in a way that was not foreseen: {error!r}"]
    if _stamp(path) != before:
        # Its writer only paused. The file is read again later, and then corrects any row that was cut short.
        return [*short, f"{path.name} has changed meanwhile and stays in the inbox"]
    _move(path, inbox / (DONE if report and not report.nothing_usable else REFUSED), whole)
    return short


def _stamp(path: Path) -> tuple[int, int]:
    state = path.stat()
    return state.st_size, state.st_mtime_ns


def _at_rest(path: Path, *, patient: bool) -> bool:
    """Tell whether the file is complete, as far as can be known from outside."""
    with path.open("rb") as file:
        state = os.fstat(file.fileno())
        file.seek(max(state.st_size - 2, 0))
        ends_in_mid_line = patient and not set(file.read()) & set(b"\r\n\0}]>")
        needed = _MID_LINE_SECONDS if ends_in_mid_line else _QUIET_SECONDS
        return abs(time.time() - state.st_mtime) >= (_OPEN_SECONDS if _open_for_writing(file.fileno()) else needed)


def _open_for_writing(descriptor: int) -> bool:
    """Linux refuses a read lease on a file that is open for writing. Elsewhere this cannot be told."""
    if sys.platform == "linux":
        import fcntl

        try:
            fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)  # a broken lease's usual signal would end us
            fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_RDLCK)
            fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_UNLCK)
        except OSError as error:
            return isinstance(error, BlockingIOError)
    return False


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
    target.with_name(f"{target.name}.report.txt").write_text(
        "\n".join(report) + "\n", encoding="utf-8", errors="replace"
    )
    path.rename(target)
