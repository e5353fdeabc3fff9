"""Zip files that hold a district file with the files that it names."""

import json
import os
import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any

from dikewatch_service.district.model import District
from dikewatch_service.district.named_files import file_names
from dikewatch_service.errors import InputError
from dikewatch_service.folder import DATABASE_FILE, DISTRICT_FILE, URL_FILE
from dikewatch_service.text import decoded

_INSIDE = "district/"
_OUTSIDE = "outside.json"  # for files that lie outside the folder: their place in the archive, by their name
_LIKE_A_FILE = re.compile(r"[^\n\0]{1,200}\.[A-Za-z]\w{1,7}")


@contextmanager
def new_archive(path: Path) -> Iterator[zipfile.ZipFile]:
    """Yield an archive that only its owner can read, and that gets its name once it is whole and on the disk."""
    handle, unfinished = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.", suffix=".part")
    try:
        with os.fdopen(handle, "w+b") as file:
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as archive:
                yield archive
            file.flush()
            os.fsync(file.fileno())
        Path(unfinished).replace(path)
    finally:
        Path(unfinished).unlink(missing_ok=True)


def pack_district(archive: zipfile.ZipFile, folder: Path, district: District | None) -> None:
    """Add the district's files. Those that a register names are known only if the district could be loaded."""
    content = (folder / DISTRICT_FILE).read_bytes()
    names = set(_names_within(district.file.structures)) if district else set()
    with suppress(InputError):
        names.update(file_names(decoded(content)))
    files: dict[str, Path] = {}
    outside: dict[str, str] = {}
    for name in sorted(names):
        place = Path(os.path.normpath(name))
        if (folder / name).is_file() and place.name not in (DATABASE_FILE, URL_FILE):
            if place.anchor or place.parts[0] == "..":
                place = Path("outside", str(len(outside) + 1), place.name)
                outside[name] = place.as_posix()
            files[place.as_posix()] = folder / name
    archive.writestr(_INSIDE + DISTRICT_FILE, content)
    archive.writestr(_OUTSIDE, json.dumps(outside))
    for member in sorted(files.keys() - {DISTRICT_FILE}):
        archive.write(files[member], _INSIDE + member)


def unpack_district(archive: zipfile.ZipFile, folder: Path) -> dict[str, str]:
    """Write the district's files into a folder, and return the new names of those that lay outside it."""
    for member in archive.namelist():
        if member.startswith(_INSIDE) and not member.endswith("/"):
            path = folder / PurePosixPath(member.removeprefix(_INSIDE))
            if not path.resolve().is_relative_to(folder.resolve()) or path.name in (DATABASE_FILE, URL_FILE):
                raise InputError(f"it holds '{member}', which no backup does")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(archive.read(member))
    outside: dict[str, str] = json.loads(archive.read(_OUTSIDE))
    if outside:
        text = decoded((folder / DISTRICT_FILE).read_bytes())
        for name, place in outside.items():
            for written in (f"'{name}'", json.dumps(name, ensure_ascii=False)):
                text = text.replace(written, json.dumps(place, ensure_ascii=False))
        (folder / DISTRICT_FILE).write_text(text, encoding="utf-8")
    return outside


def _names_within(given: Any) -> Iterator[str]:
    if isinstance(given, dict | list):
        for each in given.values() if isinstance(given, dict) else given:
            yield from _names_within(each)
    elif isinstance(given, str) and _LIKE_A_FILE.fullmatch(given):
        yield given
