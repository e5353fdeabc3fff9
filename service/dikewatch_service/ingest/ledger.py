"""What has been imported: the list, the held rows, the origin of each record, and withdrawal."""

import json
from collections.abc import Iterator
from datetime import datetime
from typing import Any

import pandas as pd
from sqlalchemy.orm import defer
from sqlmodel import Session, col, delete, func, select

from dikewatch_db.database import Database
from dikewatch_db.records import read_frame
from dikewatch_db.tables import HeldRow, Import, Record, table_of
from dikewatch_db.withdrawal import Withdrawn, withdraw_records
from dikewatch_service import clock
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.packed import Packed

_OWNER_COLUMNS = ("structure", "series", "waterway")
_BOOKKEEPING = ("id", "time", "import_id", "source_row", "replaced_by", *_OWNER_COLUMNS)


def list_imports(session: Session, *, limit: int | None = None) -> list[dict[str, Any]]:
    """Return the imports, newest first."""
    held = dict(session.exec(select(HeldRow.import_id, func.count()).group_by(col(HeldRow.import_id))).all())
    content: Any = Import.content
    query = select(Import).options(defer(content)).order_by(col(Import.id).desc()).limit(limit)
    return [
        {
            "id": each.id,
            "file": each.origin,
            "format": each.format,
            "imported_at": each.imported_at.isoformat(),
            "author": each.author,
            "options": json.loads(each.options),
            "stored": each.stored,
            "corrected": each.corrected,
            "held_back": held.get(each.id or 0, 0),
            "withdrawn_at": each.withdrawn_at and each.withdrawn_at.isoformat(),
            "withdrawn_by": each.withdrawn_by or None,
        }
        for each in session.exec(query)
    ]


def held_rows(session: Session, import_id: int | None = None, *, limit: int | None = None) -> list[dict[str, Any]]:
    """Return the rows held back, of one import or of all, newest import first."""
    query = select(HeldRow.import_id, Import.origin, HeldRow.source_row, HeldRow.reason).join(Import)
    if import_id is not None:
        query = query.where(HeldRow.import_id == _import_numbered(session, import_id).id)
    query = query.order_by(col(HeldRow.import_id).desc(), col(HeldRow.source_row)).limit(limit)
    return [dict(zip(("import_id", "file", "row", "reason"), row, strict=True)) for row in session.exec(query)]


def original_content(session: Session, import_id: int) -> Iterator[bytes]:
    """Yield the file as it came, in blocks."""
    delivery = _import_numbered(session, import_id)
    return Packed(content=delivery.content, sha256=delivery.sha256).blocks()


def withdraw_import(database: Database, import_id: int, *, author: str) -> Withdrawn:
    """Make the records what they would be had this import never come. It stays on the list, with its content."""
    with database.write() as session:
        delivery = _import_numbered(session, import_id)
        if delivery.withdrawn_at is not None:
            raise InputError(f"import {import_id} was withdrawn on {delivery.withdrawn_at:%Y-%m-%d} already")
        withdrawn = withdraw_records(session, import_id)
        session.exec(delete(HeldRow).where(col(HeldRow.import_id) == import_id))
        delivery.sqlmodel_update({"withdrawn_at": clock.now(), "withdrawn_by": author, "tried_with": None, "units": {}})
        # Rows that gave way to this import may come in now.
        for waiting in session.exec(select(Import).where(col(Import.tried_with).is_not(None))):
            waiting.tried_with = ""
    return withdrawn


def trace_records(
    session: Session, owner: str, *, since: datetime | None = None, until: datetime | None = None, limit: int = 50
) -> list[dict[str, Any]]:
    """Return the newest records of a structure, gauge, sensor or waterway with file and row, former values too."""
    origins = dict(session.exec(select(Import.id, Import.origin)).all())
    found = []
    for model in Record.__subclasses__():
        table = table_of(model)
        query = table.select().where(next(table.c[name] for name in _OWNER_COLUMNS if name in table.c) == owner)
        query = query if since is None else query.where(table.c.time >= since)
        query = query if until is None else query.where(table.c.time < until)
        rows: Any = read_frame(session, query.order_by(table.c.time.desc(), table.c.id.desc()).limit(limit))
        for row in rows.to_dict("records"):
            successor = None if pd.isna(row["replaced_by"]) else int(row["replaced_by"])
            withdrawn = successor == row["import_id"]
            values = {name: each for name, each in row.items() if name not in _BOOKKEEPING and pd.notna(each)}
            found.append(
                {
                    "record": table.name,
                    "time": row["time"].isoformat(),
                    "values": {name: _plain(each) for name, each in values.items() if each != ""},
                    "import_id": row["import_id"],
                    "file": origins[row["import_id"]],
                    "row": row["source_row"],
                    "standing": "withdrawn" if withdrawn else "in force" if successor is None else "corrected",
                    "corrected_by": None if withdrawn else successor,
                }
            )
    return sorted(found, key=lambda each: each["time"], reverse=True)[:limit]


def _plain(value: Any) -> Any:
    return value.isoformat() if isinstance(value, datetime) else value


def _import_numbered(session: Session, import_id: int) -> Import:
    if not 0 < import_id < 2**31 or (delivery := session.get(Import, import_id)) is None:
        raise InputError(f"there is no import {import_id}; `dikewatch imports` lists them")
    return delivery
