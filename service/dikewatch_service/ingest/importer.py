"""Stores one file, whole or not at all."""

import hashlib
import itertools
import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
from sqlalchemy import select as select_columns
from sqlalchemy.orm import defer
from sqlmodel import Session, col, delete, select

from dikewatch_db.database import Database
from dikewatch_db.records import insert_rows, merge_records, read_frame
from dikewatch_db.tables import HeldRow, Import, Photo, table_of
from dikewatch_service import clock
from dikewatch_service.district.model import District
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.delivery import Batch, Context, Options, Reading
from dikewatch_service.ingest.formats import open_file, read_opened
from dikewatch_service.ingest.packed import Packed, about, packed, packed_file
from dikewatch_service.ingest.sources import with_source
from dikewatch_service.registry import register_structures

_OUTDATED = "a later import gives another value for this record"


@dataclass(frozen=True, kw_only=True)
class ImportReport:
    file: str
    format: str
    import_id: int
    stored: int
    unchanged: int
    corrected_rows: tuple[int, ...]
    held_back: Mapping[int, str]
    notices: tuple[str, ...]

    @property
    def nothing_usable(self) -> bool:
        return bool(self.held_back) and not (self.stored or self.unchanged or self.corrected_rows)

    def lines(self, most_rows: int | None = None) -> list[str]:
        """Return the report in words."""
        details = itertools.chain(
            (f"row {row}: held back: {reason}" for row, reason in self.held_back.items()),
            (f"row {row}: corrects an earlier value, which is kept in the history" for row in self.corrected_rows),
        )
        shown = [*itertools.islice(details, most_rows), *self.notices[:most_rows]]
        more = len(self.held_back) + len(self.corrected_rows) + len(self.notices) - len(shown)
        summary = (
            f"{self.file}: {self.format}: {self.stored} new, {self.unchanged} unchanged, "
            f"{len(self.corrected_rows)} corrected, {len(self.held_back)} held back (import {self.import_id})"
        )
        return [summary, *(f"{self.file}, {detail}" for detail in shown), *([f"... and {more} more"] if more else [])]


def import_file(district: District, database: Database, path: Path, options: Options, *, author: str) -> ImportReport:
    """Store a file's good rows and note the others; raise InputError, storing nothing, if it cannot be read."""
    with about(path.name):
        context = Context(district=district, options=with_source(options, district, path.name), folder=path.parent)
        return _import(database, packed_file(path), context, origin=path.name, author=author)


def import_content(database: Database, content: bytes, context: Context, *, origin: str, author: str) -> ImportReport:
    """Store content as the context says. The same content again takes in only rows that were held back before."""
    with about(origin):
        return _import(database, packed(content), context, origin=origin, author=author)


def import_entry(database: Database, content: bytes, context: Context, *, origin: str, author: str) -> ImportReport:
    """Store a table of our own making, to which no source applies. A row that would be held back is an InputError."""
    return _import(database, packed(content), context, origin=origin, author=author, all_or_none=True)


def retry_held(district: District, database: Database) -> list[str]:
    """Try the held rows again if the district file has changed since, and return what came in, in words."""
    with database.read() as session:
        waiting = session.exec(select(Import.id, Import.tried_with).where(col(Import.tried_with).is_not(None))).all()
    version, lines = _version(district) if waiting else "", []
    for import_id in sorted(number for number, tried_with in waiting if number and tried_with != version):
        with database.read() as session:
            earlier = session.get_one(Import, import_id)
            photos = {name: session.get_one(Photo, sha256) for name, sha256 in earlier.photos.items()}
        options = Options.model_validate_json(earlier.options)
        if source := district.file.sources.get(options.source or ""):
            # Other keys would read the held rows in another way than those already stored.
            update = {"names": options.names | source.names, "offset_m": source.offset_m}
            options = options.model_copy(update=update)
        file = Packed(content=earlier.content, sha256=earlier.sha256)
        try:
            report = _store(database, file, Context(district=district, options=options, photos=photos), earlier)
        except InputError as error:
            lines.append(f"{earlier.origin}: its held rows cannot be read with this district file: {error}")
            with database.write() as session:
                session.get_one(Import, import_id).tried_with = version
            continue
        if taken := report.stored + len(report.corrected_rows):
            lines.append(f"{report.file}: {taken} held record(s) taken in, {len(report.held_back)} row(s) still held")
    return lines


def _version(district: District) -> str:
    return hashlib.sha256(district.text.encode()).hexdigest()


def _import(
    database: Database, file: Packed, context: Context, *, origin: str, author: str, all_or_none: bool = False
) -> ImportReport:
    delivery = Import(
        origin=origin.encode(errors="replace").decode(),
        sha256=file.sha256,
        options=json.dumps(context.options.model_dump(exclude_defaults=True), sort_keys=True),
        format="",
        content=file.content,
        imported_at=clock.now(),
        author=author,
    )
    return _store(database, file, context, delivery, all_or_none=all_or_none)


def _store(
    database: Database, file: Packed, context: Context, delivery: Import, *, all_or_none: bool = False
) -> ImportReport:
    origin, opened = delivery.origin, open_file(file, context.options, context.district)
    delivery.format = opened.format
    with database.read() as session:
        # A reading that was dated ahead when it came is wrong for good, however much later it is tried again.
        came = next((each for each in _alike(session, delivery) if each.options == delivery.options), delivery)
        reading = read_opened(opened, context, session, now=came.imported_at)
    del opened
    if all_or_none and reading.held:
        raise InputError(next(iter(reading.held.values())))
    with database.write() as session:
        if any("structure" in batch.key for batch in reading.batches):
            register_structures(session, context.district)
        alike = _alike(session, delivery)
        earlier = next((each for each in alike if each.options == delivery.options), None)
        if earlier is None and delivery.id is not None:
            raise InputError("it has been withdrawn")
        if earlier is None:
            session.add(delivery)
            session.flush()
        report = _merge(session, earlier or delivery, reading, context.district, again=earlier is not None)
    twice = [
        f"the same file is import {each.id}, read with other options; withdraw that one if it was read wrongly"
        for each in alike
        if earlier is None and (not reading.units or each.units.keys() & reading.units.keys())
    ]
    return replace(report, file=origin, notices=(*twice, *report.notices))


def _alike(session: Session, delivery: Import) -> list[Import]:
    """Return the imports in force that have the same content."""
    content: Any = Import.content
    query = select(Import).where(Import.sha256 == delivery.sha256, col(Import.withdrawn_at).is_(None))
    return list(session.exec(query.options(defer(content))))


def _waiting(session: Session, batch: Batch, import_id: int, lines: list[int]) -> pd.DataFrame:
    """Return the records of these lines that the import has not stored. One line may hold several."""
    rows = batch.rows[batch.rows.index.isin(lines)]
    if rows.empty:
        return rows
    # A grade may mean another state by now, and is the same record all the same.
    key = ["source_row", *(name for name in batch.key if name != "state")]
    table = table_of(batch.model)
    span = table.c.time.between(rows["time"].min(), rows["time"].max())
    stored = read_frame(session, select_columns(*table.c[*key]).where(table.c.import_id == import_id, span))
    done = set(stored.itertuples(index=False, name=None))
    return rows.loc[[each not in done for each in rows[key[1:]].itertuples(name=None)]]


def _merge(session: Session, delivery: Import, reading: Reading, district: District, *, again: bool) -> ImportReport:
    assert delivery.id is not None
    tried = list(session.exec(select(HeldRow.source_row).where(HeldRow.import_id == delivery.id)))
    session.exec(delete(HeldRow).where(col(HeldRow.import_id) == delivery.id))
    for photo in reading.photos.values():
        session.merge(photo)
        session.flush()
    merged = [
        merge_records(
            session,
            batch.model,
            _waiting(session, batch, delivery.id, tried) if again else batch.rows,
            key=batch.key,
            import_id=delivery.id,
        )
        for batch in reading.batches
    ]
    outdated = dict.fromkeys((row for each in merged for row in each.outdated), _OUTDATED)
    held = dict(sorted((outdated | dict(reading.held)).items()))
    if again:
        held = {row: held[row] for row in sorted(held.keys() & set(tried))}
    reasons = pd.DataFrame({"source_row": list(held), "reason": list(held.values()), "import_id": delivery.id})
    insert_rows(session, HeldRow, reasons)
    stored, corrected = sum(each.stored for each in merged), tuple(row for each in merged for row in each.corrected)
    delivery.stored += stored
    delivery.corrected += len(corrected)
    delivery.units = delivery.units | dict(reading.units)
    delivery.photos = delivery.photos | {name: photo.sha256 for name, photo in reading.photos.items()}
    delivery.tried_with = _version(district) if outdated or (held and not reading.held_for_good) else None
    return ImportReport(
        file=delivery.origin,
        format=delivery.format,
        import_id=delivery.id,
        stored=stored,
        unchanged=sum(len(batch.rows) for batch in reading.batches) - stored - len(corrected) - len(outdated),
        corrected_rows=corrected,
        held_back=held,
        notices=tuple(reading.notices),
    )
