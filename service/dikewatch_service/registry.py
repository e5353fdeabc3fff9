"""Keeps the table of structures in step with the district file. A structure is never deleted."""

from sqlalchemy import insert, select, update
from sqlmodel import Session

from dikewatch_db.tables import Structure, table_of
from dikewatch_service.district.model import District


def register_structures(session: Session, district: District) -> None:
    known = {row.id: row._asdict() for row in session.connection().execute(select(table_of(Structure)))}
    new, changed = [], []
    for identifier, model in district.structures.items():
        section = model.section
        row = {
            "id": identifier,
            "name": model.name,
            "kind": section.kind,
            "waterway": section.waterway,
            "km": section.km,
        }
        if identifier not in known:
            new.append(row)
        elif known[identifier] != row:
            changed.append(row)
    if new:
        session.connection().execute(insert(table_of(Structure)), new)
    if changed:
        session.execute(update(Structure), changed)
