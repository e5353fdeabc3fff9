"""The files that the district file names, such as registers: they are part of the district's version."""

import base64
import re
from functools import lru_cache
from pathlib import Path

from dikewatch_service.errors import InputError
from dikewatch_service.folder import DATABASE_FILE, DISTRICT_FILE, URL_FILE
from dikewatch_service.text import decoded

# Any value that looks like a file's name, but for a source's pattern, which names records.
_FILE_NAME = re.compile(r"""=(?<!files=)(?<!files =)[ \t]*["']([^"'\n\0]{1,200}\.[A-Za-z]\w{1,7})["']""")

Stamp = tuple[int, int] | None


def with_named_files(text: str, folder: Path) -> str:
    """Return the district file's text with each file that it names appended as a comment."""
    parts = [text]
    for name in file_names(text):
        if (folder / name).is_file():
            content = (folder / name).read_bytes()
            try:
                title, body = name, decoded(content)
            except InputError:
                title, body = f"{name} (base64)", base64.encodebytes(content).decode()
            parts.append(f"# ---- {title}\n# " + body.replace("\n", "\n# "))
    return "\n".join(parts)


def district_stamp(folder: Path) -> tuple[Stamp, ...]:
    """Return something that changes when the district file or a file that it names is saved, made or removed."""
    own = _stamp(folder / DISTRICT_FILE)
    return (own, *(_stamp(folder / name) for name in _names_in(folder / DISTRICT_FILE, own)))


@lru_cache(maxsize=4)
def _names_in(path: Path, stamp: Stamp) -> list[str]:
    try:
        return file_names(decoded(path.read_bytes()))
    except (OSError, InputError):  # loading the district reports it
        return []


def file_names(text: str) -> list[str]:
    """Return what may be the names of files, but never the database or the file with its password."""
    names = {name.replace("\\\\", "\\") for name in _FILE_NAME.findall(text)}
    return sorted(name for name in names if Path(name).name not in (DATABASE_FILE, URL_FILE))


def _stamp(path: Path) -> Stamp:
    try:
        state = path.stat()
    except OSError:
        return None
    return state.st_mtime_ns, state.st_size
