"""Tables of traffic counts and of single passages."""

import re

import pandas as pd

from dikewatch_db.tables import Passage, TrafficCount
from dikewatch_service.district.mistakes import need_known
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.dates import month_named
from dikewatch_service.ingest.delivery import Batch, Context, Reading
from dikewatch_service.ingest.rows import Rows
from dikewatch_service.kinds import KINDS
from dikewatch_service.kinds.revetment_loads import SHIP_LOADS

_LARGEST_SHIP = {"length_m": 500.0, "beam_m": 130.0, "draught_m": 30.0}
PASSAGE_COLUMNS = (*_LARGEST_SHIP, *SHIP_LOADS, "ship")
_PERIOD_COLUMNS = ("period", "date", "month", "year")
_OTHER_PERIODS = ("week", "woche", "kw", "quarter", "quartal", "kwartaal")
_DIRECTION_COLUMNS = ("direction", "richtung", "fahrtrichtung", "richting", "vaarrichting")
_TOTAL = r"(?i)all|alle|both|beide|totals?|sum|summe|gesamt|insgesamt|totaal|som"
# Traffic statistics list cargo beside ships.
_NO_COUNT = re.compile(r"(?i)\bt\b|\btons?\b|tonn|\bteu\b|\bkm\b|%|ladung|lading|gewicht|weight|güter\b|share|anteil")
_COUNT_KEY = ("waterway", "time", "until", "ship_class")


def is_wide_counts(rows: Rows, *, of_waterway: bool) -> bool:
    """Tell counts with a column for each period or ship class. `of_waterway` if the user gives the file to one."""
    if rows.column("structure", "series", "time", "level"):
        return False
    of_waterway = of_waterway or bool(rows.column("waterway"))
    if _period_columns(rows):
        return of_waterway or bool(rows.column("ship_class"))
    return bool(of_waterway and rows.column(*_PERIOD_COLUMNS) and _class_columns(rows))


def read_counts(rows: Rows, context: Context) -> Reading:
    waterways, classes, notices = _waterways(rows, context), rows.text(rows.column("ship_class")), []
    blank = rows.text(None)
    if (part := rows.column(*_OTHER_PERIODS)) and not rows.column("date"):
        raise InputError(f"counts are read per day, month or year, and these are per {rows.table.headings[part]}")
    if column := rows.column("ships", "count"):
        parts = {column: (_periods(rows), classes)}
    elif periods := _period_columns(rows):
        year = " " + rows.text(rows.column("year"))
        parts = {column: ((blank + heading + year).str.strip(), classes) for column, heading in periods.items()}
    else:
        written, named = _periods(rows), _class_columns(rows)
        parts = {column: (written, blank + heading) for column, heading in named.items()}
        notices.append(f"these columns are read as ships of a class: {', '.join(named.values())}")
    tables = []
    for column, (written, ship_class) in parts.items():
        starts, ends = _spans(rows, written)
        ships = rows.numbers(column, required=len(parts) == 1, least=0)
        ship_class = ship_class.mask(ship_class.str.fullmatch(_TOTAL), "total")
        tables.append(
            pd.DataFrame(dict(zip(_COUNT_KEY, (waterways, starts, ends, ship_class), strict=True), ships=ships))
        )
    if direction := rows.column(*_DIRECTION_COLUMNS):
        tables = [_both_directions(rows, table, rows.text(direction)) for table in tables]
    batches = [Batch(model=TrafficCount, key=_COUNT_KEY, rows=table[table["ships"].notna()]) for table in tables]
    return Reading(batches=batches, notices=notices)


def _period_columns(rows: Rows) -> dict[str, str]:
    headings = pd.Series(rows.table.headings, dtype=str)
    dated = _first_days(headings).str.match(r"\d{4}-\d+-\d+|\d+[./]\d+[./]\d{4}")
    months = headings.map(lambda heading: bool(rows.column("year") and month_named(heading.casefold().rstrip("."))))
    return {str(column): heading for column, heading in headings[dated | months].items()}


def _class_columns(rows: Rows) -> dict[str, str]:
    others = {rows.column(name) for name in (*_PERIOD_COLUMNS, *_DIRECTION_COLUMNS, "waterway", "note", "name")}
    return {
        column: heading
        for column, heading in rows.table.headings.items()
        if column not in others
        and not (_NO_COUNT.search(heading.replace("_", " ")) or rows.measured(column))
        and rows.table.cells[column].str.fullmatch(r"\d[\d.,' eE+]*").any()
    }


def _periods(rows: Rows) -> "pd.Series[str]":
    """Return each row's period, which may be spread over columns for year, month and day."""
    written = rows.text(rows.need(*_PERIOD_COLUMNS))
    if rows.column("period") or not (rows.column("year") and rows.column("month")):
        return written
    year, month = rows.text(rows.column("year")), rows.text(rows.column("month"))
    spread = month.where(month.str.contains(r"\d{4}"), (month + " " + year).str.strip())
    if not rows.column("date"):
        return spread
    return written.mask(written.str.fullmatch(r"\d{1,2}"), _first_days(spread).str[:-2] + written)


def _first_days(written: "pd.Series[str]") -> "pd.Series[str]":
    """Return a year (2025) or a month (2025-03, 03/2025, March 2025) as its first day, and all else as it is."""

    def first_day(text: str) -> str:
        if re.fullmatch(r"\d{4}", text):
            return f"{text}-01-01"
        if found := re.fullmatch(r"(\d{4})(?:[-/. ]|M)?(\d\d)|(\d{4})[-/. ](\d)", text):
            return f"{found[1] or found[3]}-{found[2] or found[4]}-01"
        if found := re.fullmatch(r"(\d{1,2}|[^\W\d]+)[-/. ]+(\d{4})", text):
            return f"{found[2]}-{found[1] if found[1].isdigit() else month_named(found[1].casefold())}-01"
        return text

    return written.map({text: first_day(text) for text in written.unique()}).astype(str)


def _spans(rows: Rows, written: "pd.Series[str]") -> tuple["pd.Series[pd.Timestamp]", "pd.Series[pd.Timestamp]"]:
    days = _first_days(written)
    starts = rows.times(days)
    local = starts.dt.tz_convert(rows.zone).dt.tz_localize(None)
    rows.hold(local != local.dt.normalize(), "a period is a day, a month or a year, without a time")
    is_year, is_month = written.str.fullmatch(r"\d{4}"), days != written
    # A spreadsheet turns a month into its first day.
    dates = local[~is_month].dropna()
    if len(dates) and (dates.dt.day == 1).all():
        if written.name == rows.column("year") and (dates.dt.month == 1).all():
            is_year = is_year | ~is_month
        elif written.name == rows.column("month"):
            is_month = local.notna()
        elif dates.nunique() > 2:
            raise InputError("each date is the first of a month; if months or years are meant, name the column so")
    ends = (local + pd.DateOffset(days=1)).mask(is_month, local + pd.DateOffset(months=1))
    ends = ends.mask(is_year, local + pd.DateOffset(years=1))
    return starts, ends.dt.tz_localize(rows.zone, ambiguous=True, nonexistent="shift_forward").dt.tz_convert("UTC")


def _both_directions(rows: Rows, counts: pd.DataFrame, directions: "pd.Series[str]") -> pd.DataFrame:
    """Give each row of a period the sum of its directions, or their stated total, so that they are one record."""
    period = counts.groupby(list(_COUNT_KEY), dropna=False).ngroup()
    twice = pd.DataFrame({"period": period, "direction": directions.str.casefold()}).duplicated(keep=False)
    rows.hold(twice, "another row has the same period, class and direction")
    rows.hold(period.isin(period[period.index.isin(list(rows.held))]), "the other direction's row is held back")
    stated = counts["ships"].where(directions.str.fullmatch(_TOTAL)).groupby(period).transform("max")
    return counts.assign(ships=stated.fillna(counts["ships"].groupby(period).transform("sum", min_count=1)))


def read_passages(rows: Rows, context: Context) -> Reading:
    records = pd.DataFrame(
        {
            "waterway": _waterways(rows, context),
            "time": rows.times(rows.stamps()),
            "ship": rows.text(rows.column("ship", "mmsi", "eni")),
            "ship_class": rows.text(rows.column("ship_class")),
        }
    )
    uppers = _LARGEST_SHIP | {name: KINDS["revetment"].variables[name].upper for name in SHIP_LOADS}
    for name, upper in uppers.items():
        if not rows.column(name) and (bare := rows.column(name.removesuffix("_s").removesuffix("_m"))):
            heading = rows.table.headings[bare]
            if not rows.measured(bare) and (rows.table.cells[bare] != "").any():
                raise InputError(f'the column {heading} states no unit; add it, or say --map "{name}={heading}"')
        records[name] = rows.numbers(rows.column(name), required=False)
        # A current meter's noise may read a little below zero.
        outside = (records[name] < (-1 if name == "return_current_m_s" else 0)) | (records[name] > upper)
        rows.hold(outside, f"{name} " + rows.text(rows.column(name)) + " is not possible; check its unit and sign")
    return Reading(batches=[Batch(model=Passage, key=("waterway", "time", "ship"), rows=records)])


def _waterways(rows: Rows, context: Context) -> "pd.Series[str]":
    known, chosen = context.district.file.waterways, context.options.series
    if rows.column("waterway"):
        return rows.names(rows.text(rows.column("waterway")).replace(context.options.names), known, "waterway")
    if chosen is None:
        raise InputError("which waterway is this? Add a waterway column, use --series, or drop it in inbox/ID/")
    need_known(chosen, known, "waterway")
    return rows.text(None) + chosen
