"""The records that a run had before it, and the imports that brought them."""

import hashlib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import ColumnElement, func, select
from sqlmodel import Session

from dikewatch_db import tables
from dikewatch_db.hindsight import records_seen, stood
from dikewatch_db.tables import table_of

# What each table holds, and the column that says whose a record is.
HOLDINGS: Mapping[type[tables.Record], tuple[str, str]] = {
    tables.Inspection: ("Inspections", "structure"),
    tables.Repair: ("Repairs", "structure"),
    tables.LabSample: ("Lab samples", "structure"),
    tables.Observation: ("Observations", "structure"),
    tables.SurveyPoint: ("Survey points", "structure"),
    tables.WaterLevel: ("Water levels", "series"),
    tables.SensorReading: ("Sensor readings", "series"),
    tables.TrafficCount: ("Traffic counts", "waterway"),
    tables.Passage: ("Ship passages", "waterway"),
}
_MOST_PARAMETERS = 900
_LISTED_PER_ORIGIN = 10


@dataclass(frozen=True, kw_only=True)
class Holding:
    """Records of one table, in sum."""

    what: str
    owner: str
    count: int
    first: datetime
    last: datetime
    imports: frozenset[int]


class RecordsOfRun:
    """The records up to the as-of time as they stood then, whatever was imported or withdrawn since."""

    def __init__(self, session: Session, run: tables.Run) -> None:
        self._session, self._connection, self._run = session, session.connection(), run
        self.changed_since = records_seen(session) != run.records_seen

    def _standing(self, model: type[tables.Record]) -> list[ColumnElement[bool]]:
        columns = table_of(model).c
        dated = columns.get("until", columns.time) <= self._run.as_of
        return [dated, stood(self._session, model, self._run.records_seen)]

    def listed(self, model: type[tables.Record], structure: str) -> list[dict[str, Any]]:
        table = table_of(model)
        query = select(table).where(table.c.structure == structure, *self._standing(model))
        return [dict(row) for row in self._connection.execute(query.order_by(table.c.time, table.c.id)).mappings()]

    def holding(self, model: type[tables.Record], owners: Collection[str], label: str) -> Holding | None:
        """Return the sum of these owners' records, if they have any."""
        table, (what, key) = table_of(model), HOLDINGS[model]
        time, owner = table.c.time, table.c[key]
        query = select(owner, table.c.import_id, func.count(), func.min(time), func.max(time))
        query = query.where(*self._standing(model)).group_by(owner, table.c.import_id)
        if len(wanted := set(owners)) < _MOST_PARAMETERS:
            query = query.where(owner.in_(wanted))
        if not (rows := [row for row in self._connection.execute(query) if row[0] in wanted]):
            return None
        _, imports, counts, firsts, lasts = zip(*rows, strict=True)
        return Holding(
            what=what, owner=label, count=sum(counts), first=min(firsts), last=max(lasts), imports=frozenset(imports)
        )

    def imports(self, holdings: Iterable[Holding]) -> list[dict[str, Any]]:
        """Return the imports behind these records. A feed's many deliveries share a row, and a hash of their hashes."""
        used = {number for each in holdings for number in each.imports}
        held_rows = table_of(tables.HeldRow)
        counted = select(held_rows.c.import_id, func.count()).group_by(held_rows.c.import_id)
        held = {row[0]: row[1] for row in self._connection.execute(counted)}
        by_origin: dict[str, list[Any]] = {}
        imports = table_of(tables.Import).c
        query = select(imports.id, imports.origin, imports.sha256, imports.imported_at, imports.author)
        for each in self._connection.execute(query.order_by(imports.id)):
            if each.id in used:
                by_origin.setdefault(each.origin, []).append(each)
        groups = [
            group
            for same in by_origin.values()
            for group in ([same] if len(same) > _LISTED_PER_ORIGIN else [[each] for each in same])
        ]
        return [
            {
                "first": group[0],
                "last": group[-1],
                "count": len(group),
                "sha256": _hash_of([each.sha256 for each in group]),
                "held": sum(held.get(each.id, 0) for each in group),
            }
            for group in sorted(groups, key=lambda group: group[0].id)
        ]


def _hash_of(hashes: list[str]) -> str:
    return hashlib.sha256("".join(hashes).encode()).hexdigest() if hashes[1:] else hashes[0]
