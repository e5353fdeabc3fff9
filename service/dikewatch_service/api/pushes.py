"""Pushed records go the way of any import, so they are checked, traced and withdrawn like those of a file."""

from dikewatch_db.database import Database
from dikewatch_service import clock
from dikewatch_service.api.shapes import HeldBack, Readings, Receipt
from dikewatch_service.district.mistakes import need_known
from dikewatch_service.district.model import District
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.delivery import Context, Options
from dikewatch_service.ingest.importer import ImportReport, import_content

_FIRST_ROW = 3


def store_readings(district: District, database: Database, given: Readings, *, author: str) -> ImportReport:
    need_known(given.series, [*district.file.gauges, *district.file.sensors], "series")
    # The time of arrival makes each push a file of its own, so that going back to an earlier value counts.
    lines = [f"Received {clock.now().isoformat()}", "time,value"]
    lines += [f"{each.time.isoformat()},{each.value!r}" for each in given.readings]
    context = Context(district=district, options=Options(series=given.series, unit=given.unit, decimal="point"))
    report = import_content(database, "\n".join([*lines, ""]).encode(), context, origin="API", author=author)
    if report.nothing_usable:  # a sender that looks only at the status must not take this for success
        raise InputError(
            f"every reading is held back (import {report.import_id}): {report.held_back[min(report.held_back)]}"
        )
    return report


def receipt(report: ImportReport) -> Receipt:
    return Receipt(
        import_id=report.import_id,
        stored=report.stored,
        unchanged=report.unchanged,
        corrected=len(report.corrected_rows),
        held_back=[HeldBack(index=row - _FIRST_ROW, reason=reason) for row, reason in report.held_back.items()],
    )
