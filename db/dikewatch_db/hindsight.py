"""Which records stood when a run was made, whatever has been imported, corrected or withdrawn since."""

from collections.abc import Mapping
from typing import Any

from sqlalchemy import ColumnElement, and_, exists, func, or_, select
from sqlmodel import Session, col

from dikewatch_db.tables import Import, ImportPart, Record, table_of


def records_seen(session: Session) -> dict[str, Any]:
    """Return what fixes the records as they stand now. Rows are never deleted, and their ids only rise."""
    connection, tables = session.connection(), map(table_of, Record.__subclasses__())
    withdrawn = select(col(Import.id)).where(col(Import.withdrawn_at).is_not(None)).order_by(col(Import.id))
    return {
        "last_ids": {table.name: connection.scalar(select(func.max(table.c.id))) or 0 for table in tables},
        "withdrawn": list(connection.scalars(withdrawn)),
    }


def stood(session: Session, model: type[Record], seen: Mapping[str, Any]) -> ColumnElement[bool]:
    """Return the condition for the records that stood then: of those with one key, the last that was not withdrawn."""
    table, connection = table_of(model), session.connection()
    later, last_id = table.alias(), seen["last_ids"].get(table.name, 0)
    keys = select(col(ImportPart.key)).where(col(ImportPart.table_name) == table.name)
    key = connection.scalar(keys.order_by(col(ImportPart.id).desc()).limit(1)) or ["id"]
    corrected = exists().where(
        *(later.c[name] == table.c[name] for name in key),
        later.c.id > table.c.id,
        later.c.id <= last_id,
        later.c.import_id.not_in(seen["withdrawn"]),
    )
    # A withdrawal puts corrected records back in force. Without one since, a record that stands now was not corrected.
    is_last: ColumnElement[bool] = ~corrected
    if records_seen(session)["withdrawn"] == seen["withdrawn"]:
        is_last = or_(table.c.replaced_by.is_(None), is_last)
    return and_(table.c.id <= last_id, table.c.import_id.not_in(seen["withdrawn"]), is_last)
