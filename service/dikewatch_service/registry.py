"""Keeps the table of structures in step with the district file. A structure is never deleted."""

from sqlmodel import Session, select

from dikewatch_db.tables import Structure
from dikewatch_service.district.model import District


def register_structures(session: Session, district: District) -> None:
    known = {row.id: row for row in session.exec(select(Structure))}
    for identifier, model in district.structures.items():
        section = model.section
        values = {"name": model.name, "kind": section.kind, "waterway": section.waterway, "km": section.km}
        if identifier in known:
            known[identifier].sqlmodel_update(values)
        else:
            session.add(Structure.model_validate({"id": identifier, **values}))
    session.flush()
