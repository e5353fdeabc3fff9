"""Keeps the last district file that was free of mistakes, so that the service can start while the file is broken."""

import logging
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path

from dikewatch_service.archive import new_archive, pack_district, unpack_district
from dikewatch_service.district.load import load_district
from dikewatch_service.district.model import District
from dikewatch_service.district.named_files import Stamp, district_stamp
from dikewatch_service.errors import InputError
from dikewatch_service.folder import LAST_GOOD_FILE

_log = logging.getLogger(__name__)


def keep_as_good(district: District, stamp: tuple[Stamp, ...]) -> None:
    """Keep a copy of the district's files, unless they have changed since the stamp, which predates their loading."""
    try:
        with new_archive(district.folder / LAST_GOOD_FILE) as archive:
            pack_district(archive, district.folder, district)
            if district_stamp(district.folder) != stamp:
                raise InputError("it is being edited")
    except (OSError, InputError) as error:
        _log.warning("no copy of the district file was kept: %s", error)


def usable_district(folder: Path) -> tuple[District, str | None]:
    """Return the district; or the last good one, with what is wrong with the file. Without one, raise that."""
    try:
        return load_district(folder), None
    except (InputError, OSError) as mistake:
        try:
            with zipfile.ZipFile(folder / LAST_GOOD_FILE) as archive, tempfile.TemporaryDirectory() as copy:
                unpack_district(archive, Path(copy))
                return replace(load_district(Path(copy)), folder=folder), str(mistake)
        except (InputError, OSError, zipfile.BadZipFile):
            raise mistake from None
