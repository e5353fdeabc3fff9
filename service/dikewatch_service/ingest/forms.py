"""One record from a form. It is stored as a table of one row, so it is checked, traced and withdrawn like any other."""

import csv
import io
from collections.abc import Mapping
from dataclasses import replace
from datetime import date

from dikewatch_db.database import Database
from dikewatch_db.tables import Photo
from dikewatch_service import clock
from dikewatch_service.district.model import District
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.delivery import Context, Options
from dikewatch_service.ingest.importer import ImportReport, import_entry
from dikewatch_service.ingest.photos import photo_from


def store_inspection(
    district: District,
    database: Database,
    *,
    structure: str,
    day: date,
    state: str,
    author: str,
    under_water_seen: bool = True,
    note: str = "",
    photo: tuple[str, bytes] | None = None,
) -> ImportReport:
    """Store an inspection, or raise InputError and store nothing. `photo` is a file's name and content."""
    # The hash goes into the table, so that the same entry with another photo is a correction.
    photos = {each.sha256: each for each in ([photo_from(*photo)] if photo else [])}
    cells = {
        "state": state,
        "under_water_seen": "yes" if under_water_seen else "no",
        "inspector": author,
        "note": note,
        "photo": next(iter(photos), ""),
    }
    return _store(district, database, "inspection form", structure, day, cells, author, photos)


def store_repair(
    district: District,
    database: Database,
    *,
    structure: str,
    day: date,
    measure: str,
    author: str,
    state_after: str = "",
    cost: float | None = None,
    changes: str = "",
    note: str = "",
) -> ImportReport:
    """Store a repair, or raise InputError and store nothing. `changes` is written like `crest_m = 21.7`."""
    cells = {
        "measure": measure,
        "state_after": state_after,
        "cost": "" if cost is None else repr(float(cost)),
        "changes": changes,
        "note": note,
    }
    return _store(district, database, "repair form", structure, day, cells, author, {})


def _store(
    district: District,
    database: Database,
    origin: str,
    structure: str,
    day: date,
    cells: Mapping[str, str],
    author: str,
    photos: Mapping[str, Photo],
) -> ImportReport:
    if not author.strip():
        raise InputError(f"{origin}: the author's name is missing")
    table = io.StringIO()
    # The time of entry makes each submission a file of its own, so that going back to an earlier value counts.
    rows = [
        [f"Entered {clock.now().isoformat()}"],
        ["structure", "date", *cells],
        [structure, str(day), *cells.values()],
    ]
    csv.writer(table, quoting=csv.QUOTE_ALL).writerows(rows)
    context = Context(district=district, options=Options(decimal="point"), photos=photos)
    report = import_entry(database, table.getvalue().encode(), context, origin=origin, author=author)
    return replace(report, notices=tuple(each for each in report.notices if "taken as the header" not in each))
