"""The records in which two runs differ, grouped into the causes of a change."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import ColumnElement, and_, case, or_, select
from sqlmodel import Session, col

from dikewatch_db import tables
from dikewatch_db.hindsight import stood
from dikewatch_db.records import read_frame
from dikewatch_db.tables import table_of
from dikewatch_service.district.model import District

Condition = ColumnElement[bool]
Model = type[tables.Record]

# By table: the cause, the column that names a record's owner, and the part of the district that lists the owners.
_TABLES: dict[Model, tuple[str, str, str]] = {
    tables.WaterLevel: ("levels", "series", "gauges"),
    tables.TrafficCount: ("traffic", "waterway", "waterways"),
    tables.Passage: ("passages", "waterway", "waterways"),
    tables.SensorReading: ("readings", "series", "sensors"),
    tables.LabSample: ("samples", "structure", "structures"),
    tables.Inspection: ("inspection", "structure", "structures"),
    tables.Observation: ("observation", "structure", "structures"),
    tables.Repair: ("repair", "structure", "structures"),
}
# These are taken date by date, with the column that says what was found or done.
_DATED: dict[Model, str] = {tables.Inspection: "state", tables.Observation: "finding", tables.Repair: "measure"}
_MOST_DATES = 12
_MOST_RANGES = 12
_SENTENCES = {
    "levels": "The water levels of gauge {owner} changed in {count} record(s).",
    "traffic": "The traffic counts of {owner} changed in {count} record(s).",
    "passages": "The ship passages of {owner} changed in {count} record(s).",
    "readings": "The readings of sensor {owner} changed in {count} record(s).",
    "samples": "The lab samples of {owner} changed in {count} record(s).",
    "inspection": "The inspections changed in {count} record(s).",
    "observation": "The observations changed in {count} record(s).",
    "repair": "The repairs changed in {count} record(s).",
}
_ONE_RECORD = {
    "new": "The {cause} of {owner} on {date} is new: {what}.",
    "late": "The {cause} of {owner} on {date} came in late: {what}.",
    "restored": "The {cause} of {owner} on {date} stands again: {what}.",
    "corrected": "The {cause} of {owner} on {date} was corrected; it was: {what}.",
    "withdrawn": "The {cause} of {owner} on {date} was withdrawn; it was: {what}.",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Cause:
    key: str
    sentences: Sequence[str]
    records: Sequence[Mapping[str, Any]] = ()
    edits: Sequence[Mapping[str, Any]] = ()
    # The rows of one table that this cause brings from the earlier run's state to the later one's.
    model: Model | None = None
    scope: Condition | None = None


class Records:
    """The records as each of two runs knew them."""

    def __init__(self, session: Session, earlier: tables.Run, later: tables.Run) -> None:
        self._session, self._earlier = session, earlier
        self.before, self.after = (
            {model: _known(session, model, run) for model in _TABLES} for run in (earlier, later)
        )
        self._files = dict(session.connection().execute(select(col(tables.Import.id), col(tables.Import.origin))).all())

    def standing(self, taken: Sequence[Cause]) -> dict[Model, Condition]:
        """Return the records of the earlier run, with these causes brought up to date."""
        standing = dict(self.before)
        for model in standing:
            if scopes := [cause.scope for cause in taken if cause.model is model and cause.scope is not None]:
                inside = or_(*scopes)
                standing[model] = or_(and_(inside, self.after[model]), and_(~inside, self.before[model]))
        return standing

    def causes(self, district: District) -> Iterator[Cause]:
        """Yield what differs for this district: loads and measurements by source, then field records by date."""
        dated = []
        for model, (key, column, _) in _TABLES.items():
            table, rows = table_of(model), self._differing(model, district)
            if model in _DATED:
                dated.append((model, rows))
                continue
            for owner, own in rows.groupby("owner"):
                sentence = _SENTENCES[key].format(
                    owner=owner, count=own["time"].nunique() if column == "series" else len(own)
                )
                records = self._named(model, own, district)
                yield Cause(key=key, sentences=[sentence], records=records, model=model, scope=table.c[column] == owner)
        # Of a long history the newest dates are told one by one, and those before them together.
        times = sorted({time for _, rows in dated for time in rows["time"]})[-_MOST_DATES:]
        for model, rows in dated:
            if times and len(older := rows[rows["time"] < times[0]]):
                key, scope = _TABLES[model][0], table_of(model).c.time < times[0].to_pydatetime()
                sentences, records = [_SENTENCES[key].format(count=len(older))], self._named(model, older, district)
                yield Cause(key=key, sentences=sentences, records=records, model=model, scope=scope)
        for time in times:
            for model, rows in dated:
                if len(own := rows[rows["time"] == time]):
                    yield self._on_date(model, own, time, district)

    def of_inspections(self, district: District) -> list[dict[str, Any]]:
        """Return the inspections and repairs that differ, from which this district's rates are learned."""
        models = (tables.Inspection, tables.Repair)
        return [each for model in models for each in self._named(model, self._differing(model, district), district)]

    def _on_date(self, model: Model, rows: pd.DataFrame, time: pd.Timestamp, district: District) -> Cause:
        key, date = _TABLES[model][0], f"{time.astimezone(district.zone):%Y-%m-%d}"
        sentences = [
            _ONE_RECORD[row["standing"]].format(cause=key, owner=row["owner"], date=date, what=row["what"] or key)
            for row in rows.to_dict("records")
        ]
        records, scope = self._named(model, rows, district), table_of(model).c.time == time.to_pydatetime()
        return Cause(key=key, sentences=sentences, records=records, model=model, scope=scope)

    def _differing(self, model: Model, district: District) -> pd.DataFrame:
        table, (_, column, listed) = table_of(model), _TABLES[model]
        before, after = self.before[model], self.after[model]
        owners = list(district.structures if listed == "structures" else getattr(district.file, listed))
        was_due = _due(model, self._earlier)
        standing = case(
            (and_(before, table.c.replaced_by == table.c.import_id), "withdrawn"),
            (before, "corrected"),
            (~was_due, "new"),
            (table.c.id <= self._earlier.records_seen["last_ids"].get(table.name, 0), "restored"),
            else_="late",
        )
        what = [table.c[_DATED[model]].label("what")] if model in _DATED else []
        query = select(table.c.time, table.c.import_id, table.c.source_row, table.c[column].label("owner"), *what)
        query = query.add_columns(standing.label("standing")).where(or_(and_(before, ~after), and_(after, ~before)))
        query = query.where(table.c[column].in_(owners)) if len(owners) < 900 else query
        rows = read_frame(self._session, query.order_by(table.c.time, table.c.id))
        return rows[rows["owner"].isin(owners)]

    def _named(self, model: Model, rows: pd.DataFrame, district: District) -> list[dict[str, Any]]:
        named = []
        for _, own in rows.groupby(["import_id", "standing"]):
            number = int(own["import_id"].iloc[0])
            first, last = (f"{time.astimezone(district.zone):%Y-%m-%d}" for time in own["time"].iloc[[0, -1]])
            named.append(
                {
                    "record": table_of(model).name,
                    "date": first if first == last else f"{first} to {last}",
                    "file": self._files[number],
                    "import_id": number,
                    "rows": _ranges(own["source_row"]),
                    "count": len(own),
                    "standing": own["standing"].iloc[0],
                }
            )
        return named


def _known(session: Session, model: Model, run: tables.Run) -> Condition:
    return and_(_due(model, run), stood(session, model, run.records_seen))


def _due(model: Model, run: tables.Run) -> Condition:
    """A traffic count is used once its period has ended."""
    columns = table_of(model).c
    return (columns.until if "until" in columns else columns.time) <= run.as_of


def _ranges(rows: "pd.Series[int]") -> str:
    """Return '2-9, 12'. Of many scattered rows, the first ones and the last."""
    numbers = np.unique(rows)
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    texts = [str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs]
    return ", ".join(texts if len(texts) <= _MOST_RANGES else [*texts[: _MOST_RANGES - 1], "...", texts[-1]])
