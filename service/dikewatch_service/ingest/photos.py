"""Photos that an inspection table names."""

import hashlib
from pathlib import Path

import pandas as pd

from dikewatch_db.tables import Photo
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.delivery import Context

PHOTO_SUFFIXES = (".jpg", ".jpeg", ".png")
_SIGNATURES = (b"\xff\xd8\xff", b"\x89PNG\r\n\x1a\n")
_LARGEST_BYTES = 25_000_000


def photo_from(name: str, content: bytes) -> Photo:
    if not content.startswith(_SIGNATURES) or len(content) > _LARGEST_BYTES:
        raise InputError(f"the photo '{name}' is not a JPEG or PNG of at most {_LARGEST_BYTES // 10**6} MB")
    return Photo(sha256=hashlib.sha256(content).hexdigest(), name=name, content=content)


def photos_named(names: "pd.Series[str]", context: Context) -> tuple[dict[str, Photo], "pd.Series[str]", list[str]]:
    """Return the photos by name, each row's hash, and notices. A missing photo never holds its inspection back."""
    photos: dict[str, Photo] = {}
    notices = []
    for row, name in names[names != ""].items():
        try:
            photos[name] = photos.get(name) or context.photos.get(name) or _read(name, context.folder)
        except InputError as error:
            notices.append(f"row {row}: stored without its photo: {error}")
    return photos, names.map({name: photo.sha256 for name, photo in photos.items()}), notices


def _read(name: str, folder: Path | None) -> Photo:
    try:
        # A table from outside must not be able to pull in other files of this computer.
        if (
            folder
            and (path := (folder / name.replace("\\", "/")).resolve()).is_relative_to(folder.resolve())
            and path.is_file()
        ):
            with path.open("rb") as file:
                return photo_from(name, file.read(_LARGEST_BYTES + 1))
    except (OSError, ValueError):
        pass
    raise InputError(f"no file '{name}' lies beside the table or below it")
