"""Stores one file, whole or not at all."""

import hashlib
import json
import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

import pandas as pd
from sqlmodel import Session, col, delete, select

from dikewatch_db.database import Database
from dikewatch_db.records import merge_records
from dikewatch_db.tables import HeldRow, Import
from dikewatch_service import clock
from dikewatch_service.district.model import District
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.delivery import Batch, Context, Options
from dikewatch_service.ingest.formats import recognise
from dikewatch_service.ingest.rows import Rows
from dikewatch_service.ingest.table import read_table
from dikewatch_service.registry import register_structures


@dataclass(frozen=True, kw_only=True)
class ImportReport:
    file: str
    format: str
    import_id: int | None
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
        details = [
            *(f"row {row}: held back: {reason}" for row, reason in self.held_back.items()),
            *(f"row {row}: corrects an earlier value, which is kept in the history" for row in self.corrected_rows),
            *self.notices,
        ]
        shown = [f"{self.file}, {detail}" for detail in details[:most_rows]]
        summary = (
            f"{self.file}: {self.format}: {self.stored} new, {self.unchanged} unchanged, "
            f"{len(self.corrected_rows)} corrected, {len(self.held_back)} held back"
        )
        return [
            summary,
            *shown,
            *([f"... and {len(details) - len(shown)} more"] if len(details) > len(shown) else []),
        ]


def import_file(district: District, database: Database, path: Path, options: Options, *, author: str) -> ImportReport:
    """Store a file's good rows and note the others; raise InputError, storing nothing, if it cannot be read."""
    try:
        context = Context(district=district, options=options, folder=path.parent)
        return import_content(database, path.read_bytes(), context, origin=path.name, author=author)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def import_content(database: Database, content: bytes, context: Context, *, origin: str, author: str) -> ImportReport:
    """Store a file's content. The same content again takes in only rows that were held back before."""
    try:
        zone = clock.zone_named(context.options.timezone) if context.options.timezone else context.district.zone
        rows = Rows(read_table(content), zone)
        if rows.index.empty:
            raise InputError("there are no rows under the header")
        kind, reader = recognise(rows)
        reading = reader(rows, context)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    good = [(batch, _good_rows(batch, rows.held)) for batch in reading.batches]
    delivery = Import(
        origin=origin,
        sha256=hashlib.sha256(content).hexdigest(),
        options=json.dumps({key: value for key, value in asdict(context.options).items() if value}, sort_keys=True),
        format=kind,
        content=zlib.compress(content, 1),
        imported_at=clock.now(),
        author=author,
        units=dict(reading.units),
    )
    with database.write() as session:
        register_structures(session, context.district)
        delivery, retried = _first_or_repeat(session, delivery)
        assert delivery.id is not None
        for photo in reading.photos:
            session.merge(photo)
        session.flush()
        merged = [
            merge_records(
                session,
                batch.model,
                (own if retried is None else own[own.index.isin(retried)]).rename_axis("source_row").reset_index(),
                key=batch.key,
                import_id=delivery.id,
            )
            for batch, own in good
        ]
        held = dict(sorted(rows.held.items()))
        session.add_all(
            HeldRow(import_id=delivery.id, source_row=row, reason=reason)
            for row, reason in held.items()
            if retried is None or row in retried
        )
        stored, corrected = sum(each.stored for each in merged), sum((each.corrected for each in merged), ())
        delivery.stored += stored
        delivery.corrected += len(corrected)
    return ImportReport(
        file=origin,
        format=kind,
        import_id=delivery.id,
        stored=stored,
        unchanged=len(rows.index) - len(held) - stored - len(corrected),
        corrected_rows=corrected,
        held_back=held,
        notices=tuple(reading.notices),
    )


def _good_rows(batch: Batch, held: dict[int, str]) -> pd.DataFrame:
    """Return the rows not held back, each once. Rows with one key and different values are all held back."""
    rows = batch.rows.drop(index=list(held), errors="ignore")
    distinct = rows.drop_duplicates()
    clashing = distinct.loc[distinct.duplicated(list(batch.key), keep=False), list(batch.key)]
    for row in rows.index[pd.MultiIndex.from_frame(rows[list(batch.key)]).isin(pd.MultiIndex.from_frame(clashing))]:
        held[row] = f"another row has the same {', '.join(batch.key)} and says something else"
    return distinct.drop(index=clashing.index)


def _first_or_repeat(session: Session, delivery: Import) -> tuple[Import, set[int] | None]:
    """Return the import's row, and for a repeat the rows to try again."""
    same = select(Import).where(Import.sha256 == delivery.sha256, Import.options == delivery.options)
    if (earlier := session.exec(same).first()) is None:
        session.add(delivery)
        session.flush()
        return delivery, None
    held = set(session.exec(select(HeldRow.source_row).where(HeldRow.import_id == earlier.id)))
    session.exec(delete(HeldRow).where(col(HeldRow.import_id) == earlier.id))
    return earlier, held
