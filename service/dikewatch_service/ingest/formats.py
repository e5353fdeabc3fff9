"""Tells what a file is by its content, and reads it. A new kind of table is one reader and one line here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from zoneinfo import ZoneInfo

import pandas as pd
from sqlmodel import Session

from dikewatch_service import clock
from dikewatch_service.district.model import District
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.delivery import Context, Options, Reading
from dikewatch_service.ingest.field_records import read_inspections, read_observations, read_repairs, read_samples
from dikewatch_service.ingest.packed import Packed
from dikewatch_service.ingest.producers import Series, producer_format, read_producer_file
from dikewatch_service.ingest.quality import checked, each_key_once
from dikewatch_service.ingest.rows import Rows
from dikewatch_service.ingest.series import TIME_COLUMNS, read_series, the_one_for, with_name
from dikewatch_service.ingest.series_table import series_column, table_series
from dikewatch_service.ingest.surveys import read_surveys
from dikewatch_service.ingest.table import joined, table_parts
from dikewatch_service.ingest.traces import passages_from_trace
from dikewatch_service.ingest.tracks import passages_from_positions
from dikewatch_service.ingest.traffic import PASSAGE_COLUMNS, is_wide_counts, read_counts, read_passages
from dikewatch_service.ingest.wide import lengthened

READINGS = "readings"
# The first kind for which the table has one of the marking columns reads it.
_KINDS: dict[str, tuple[tuple[str, ...], Callable[[Rows, Context], Reading]]] = {
    "profile surveys": (("offset_m",), read_surveys),
    "observations": (("finding",), read_observations),
    "repairs": (("state_after", "measure", "changes"), read_repairs),
    "inspections": (("state",), read_inspections),
    "lab samples": (("variable",), read_samples),
    "traffic counts": (("ships", "count"), read_counts),
    "passages": (PASSAGE_COLUMNS, read_passages),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Opened:
    """A file as far as it can be read without a district: time series, or the rows of another kind of table."""

    format: str
    series: Sequence[Series] = ()
    # The series bear the names that a column gave them.
    named: bool = False
    positions: pd.DataFrame | None = None
    rows: Rows | None = None
    # For a wide table, the line in the file of each of `rows`.
    lines: "pd.Series[int] | None" = None
    notices: Sequence[str] = ()


def open_file(file: Packed, options: Options, district: District | None) -> Opened:
    zone = district.zone if district else ZoneInfo("UTC")
    if producer_format(next(file.blocks())):
        made = read_producer_file(
            file.whole(), timezone=options.timezone, unit=options.unit, dates=options.dates, district_zone=zone
        )
        assert made is not None
        return Opened(format=made.format, series=with_name(made.series, options.column), positions=made.positions)
    zone = clock.zone_named(options.timezone) if options.timezone else zone
    parts = table_parts(file.blocks(), options)
    table, lines = next(parts), None
    if lengthened(replace(table, cells=table.cells.head(1)), zone):
        table, lines = lengthened(joined([table, *parts]), zone, none_is_a_state=_has_none(district)) or (table, None)
    if table.cells.empty:
        raise InputError("there are no rows under the header")
    kind = _kind(Rows(table, zone), options, district)
    if kind != READINGS:
        rows = Rows(joined([table, *parts]), zone)
        return Opened(format=kind, rows=rows, lines=lines, notices=rows.table.notices)
    rows = Rows(table, zone)
    series, notices = table_series(rows, parts, options)
    return Opened(format=kind, series=series, named=series_column(rows) is not None, rows=rows, notices=notices)


def _kind(rows: Rows, options: Options, district: District | None) -> str:
    marked = [name for name, (marks, _) in _KINDS.items() if rows.column(*marks)]
    if not (rows.column("structure") and rows.column("height_m")) and "profile surveys" in marked:
        marked.remove("profile surveys")
    if {"repairs", "inspections"} <= set(marked) and not rows.column("state_after", "changes"):
        if "state" not in options.columns:
            heading = rows.table.headings[rows.need("state")]
            raise InputError(
                f'is this a table of inspections or of repairs? Say --map "state={heading}" for the first, '
                f'or --map "state_after={heading}" for the second'
            )
        return "inspections"
    if "observations" in marked and "inspections" in marked:  # an inspector's findings in words, beside the grade
        marked.remove("observations")
    of_waterway = district is not None and options.series in district.file.waterways
    if not marked and is_wide_counts(rows, of_waterway=of_waterway):
        marked.append("traffic counts")
    is_measured = district is not None and options.series in (*district.file.gauges, *district.file.sensors)
    is_measured |= bool(rows.column("series")) and not rows.column("structure", "waterway", "state", "ships", "ship")
    if rows.column(*TIME_COLUMNS, "year") and (is_measured or not marked):
        if not is_measured and options.series is None and rows.column("structure") not in (None, rows.column("id")):
            rows.need("state", "state_after")
        return READINGS
    if not marked:
        raise InputError(
            f"these columns match no kind of record: {', '.join(rows.columns)[:200]}. "
            "Say what they mean with --map, such as --map time=HEADING"
        )
    return marked[0]


def read_opened(opened: Opened, context: Context, session: Session, *, now: datetime) -> Reading:
    """Return the records that can be stored, each once, and the reasons for all rows that cannot."""
    if opened.rows is not None and opened.format in _KINDS:
        reading = read_rows(opened, opened.rows, context)
    elif opened.positions is not None:
        unreadable = {row: reason for each in opened.series for row, reason in each.unreadable.items()}
        reading = replace(passages_from_positions(opened.positions, context), held=unreadable)
    elif _is_trace(context):
        reading = _read_trace(opened.series, context, now)
    else:
        reading = read_series(opened.series, context, session, named=opened.named, now=now)
    held, batches = dict(reading.held), []
    for batch in reading.batches:
        rows, clashing = each_key_once(batch.rows, batch.key)
        batches.append(replace(batch, rows=rows))
        held |= clashing
    notices = [*opened.notices, *reading.notices]
    return replace(reading, batches=batches, held=dict(sorted(held.items())), notices=notices)


def _is_trace(context: Context) -> bool:
    """A time series that is given to a waterway is a trace of the ships' waves."""
    file, name = context.district.file, context.options.series
    return name in file.waterways and name not in file.gauges and name not in file.sensors


def _read_trace(series: Sequence[Series], context: Context, now: datetime) -> Reading:
    chosen = the_one_for(series, ["m", "Pa"])
    if len(chosen) != 1:
        raise InputError("a trace is one series in one unit")
    result = checked(chosen[0], now=now)
    reading = passages_from_trace(result.readings, chosen[0].unit, str(context.options.series))
    return replace(reading, held={**result.held, **reading.held}, held_for_good=True)


def read_rows(opened: Opened, rows: Rows, context: Context) -> Reading:
    reading = _KINDS[opened.format][1](rows, context)
    good = [batch.rows[~batch.rows.index.isin(list(rows.held))] for batch in reading.batches]
    held, notices = {**rows.held, **reading.held}, list(reading.notices)
    if (lines := opened.lines) is not None:
        good = [each.set_axis(lines[each.index]) for each in good]
        days = rows.text("date")
        held = {int(lines[row]): f"{days[row]}: {reason}" for row, reason in held.items()}
        places = (notice.removeprefix("row ").partition(":") for notice in notices)
        notices = [f"row {lines[int(row)]}:{text}" for row, _, text in places]
    if unused := rows.unused():
        notices.append(f"these columns were not read: {', '.join(unused)}")
    batches = [replace(batch, rows=own) for batch, own in zip(reading.batches, good, strict=True)]
    return replace(reading, batches=batches, held=held, notices=notices)


def _has_none(district: District | None) -> bool:
    return district is not None and any(each.chain and each.chain.has_none for each in district.structures.values())
