"""Tables of readings, with a column per series or a column that names the series."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any

import numpy as np
import pandas as pd

from dikewatch_service.district.mistakes import need_known
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.dates import place_in_zone
from dikewatch_service.ingest.delivery import Options
from dikewatch_service.ingest.producers import Series
from dikewatch_service.ingest.rows import Rows
from dikewatch_service.ingest.table import Table, plain_name
from dikewatch_service.ingest.units import Unit, unit_named

_BAD_FLAGS = (
    "missing|bad|invalid|rejected|unreliable|error|gap|fehlt|fehlwert|fehler|lücke|ungültig|unplausibel"
    "|ontbreekt|hiaat(?: ?waarde)?|ongeldig|onbetrouwbaar|afgekeurd|fout"
)
_NO_VALUES = ("year", "month", "date", "hour", "minute", "time", "timezone", "unit", "note", "quality", "id")


@dataclass
class _Gathered:
    """One series so far: times as written, whether they are UTC, values, and source rows."""

    arrays: tuple[list[Any], ...] = field(default_factory=lambda: ([], [], [], []))
    missing: dict[int, str] = field(default_factory=dict)
    unreadable: dict[int, str] = field(default_factory=dict)


def series_column(rows: Rows) -> str | None:
    """Return the column that names each row's series. `Pegel` or `Sensor (cm)` may as well head the values."""
    if (column := rows.column("series", "gauge")) is None or "series" in rows.table.options.columns:
        return column
    others = [name for name in _numeric_columns(rows) if name != column]
    return column if not rows.measured(column) and (others or column not in _numeric_columns(rows)) else None


def table_series(first: Rows, later: Iterator[Table], options: Options) -> tuple[list[Series], list[str]]:
    """Return the series and notices. Only numbers are kept of each part, so a long table takes little memory."""
    if options.unit is not None and unit_named(options.unit) is None:
        raise InputError(f"unknown unit '{options.unit}'; use one such as m, cm, mm, ft, kPa, mbar or degC")
    naming = series_column(first)
    columns = _value_columns(first, options, naming)
    units = {column: _column_unit(first, column, options.unit, alone=len(columns) == 1) for column in columns}
    gathered: dict[tuple[str, str], _Gathered] = {}
    notices: list[str] = []
    for rows in itertools.chain([first], (Rows(table, first.zone, earlier=first) for table in later)):
        zone = _gather(rows, naming, units, gathered)
        notices += rows.table.notices
    if unused := first.unused():
        notices.append(f"these columns were not read: {', '.join(unused)}")
    return [_series(*key, gathered.pop(key), zone) for key in list(gathered)], list(dict.fromkeys(notices))


def _numeric_columns(rows: Rows) -> list[str]:
    taken = {rows.column(name) for name in _NO_VALUES}
    found = []
    for column in (column for column in rows.columns if column not in taken):
        cells = rows.table.cells[column]
        cells = cells[cells != ""].head(1000)
        if rows.measured(column) or cells.str.fullmatch(r"\W?[\d.,' ]*\d(?:[eE]\W?\d+)?(?: ?[a-z]{1,3})?").any():
            found.append(column)
    return [column for column in found if column != "column_1"] or found  # a first column without a name counts rows


def _value_columns(rows: Rows, options: Options, naming: str | None) -> list[str]:
    if options.column is not None:
        need_known(plain_name(options.column), rows.columns, "column")
        return [plain_name(options.column)]
    if "value" in options.columns:
        return [rows.need("value")]
    columns = [column for column in _numeric_columns(rows) if column != naming]
    if naming or rows.column("unit"):
        likely = [column for column in columns if rows.measured(column) or column == rows.column("value", "level")]
        columns = likely or columns
    if not columns or (naming and len(columns) > 1):
        raise InputError(f"which column holds the values? Choose with --column from: {', '.join(rows.columns)[:300]}")
    return columns


def _column_unit(rows: Rows, column: str, option: str | None, *, alone: bool) -> str:
    stated = (rows.measured(column) or ("", ""))[1]
    if option is None or unit_named(stated) is None:
        return option or stated
    if alone and unit_named(stated) != unit_named(option):
        raise InputError(f"--unit {option} contradicts the column's name, {rows.table.headings[column]}")
    return stated


def _gather(
    rows: Rows, naming: str | None, units: dict[str, str], gathered: dict[tuple[str, str], _Gathered]
) -> tzinfo:
    times, stated, zone = rows.clock_times(rows.stamps())
    lines = rows.index.to_numpy(dtype=np.int32)
    flagged = rows.text(rows.column("quality")).str.fullmatch(_BAD_FLAGS, case=False)
    in_rows, held_anyway = rows.text(rows.column("unit")), dict(rows.held)
    for column, unit in units.items():
        rows.held = dict(held_anyway)
        if strange := [text for text in in_rows.unique() if text and unit_named(text) is None]:
            rows.hold(in_rows.isin(strange), "unknown unit '" + in_rows + "'")
        values = rows.numbers(column, required=False, convert=False)
        is_held = rows.index.isin(list(rows.held))
        is_missing = (values.isna() | flagged).to_numpy() & ~is_held
        names = rows.text(naming) if naming else rows.text(None) + rows.table.headings[column]
        keys = pd.DataFrame({"name": names, "unit": in_rows.mask(in_rows.isin(["", *strange]), unit)})
        groups: Any = keys.groupby(["name", "unit"], sort=False).indices
        for key, places in groups.items():
            own = gathered.setdefault(key, _Gathered())
            own.unreadable |= {line: rows.held[line] for line in lines[places[is_held[places]]].tolist()}
            # Beside other series, an empty cell is no more than the table's shape.
            gaps = places[is_missing[places] & (flagged.to_numpy()[places] | (len(units) == 1))]
            own.missing |= dict.fromkeys(lines[gaps].tolist(), f"{column} is empty or marked as missing")
            good = places[~(is_held | is_missing)[places]]
            in_si = (unit_named(key[1]) or Unit(key[1])).to_si(values.iloc[good]).to_numpy()
            for parts, part in zip(own.arrays, (times[good], stated[good], in_si, lines[good]), strict=True):
                parts.append(part)
    return zone


def _series(name: str, unit: str, own: _Gathered, zone: tzinfo) -> Series:
    arrays = []
    for parts in own.arrays:
        arrays.append(np.concatenate(parts))
        parts.clear()
    times, stated, values, lines = arrays
    unplaced = {int(lines[place]): reason for place, reason in place_in_zone(times, stated, zone).items()}
    utc = pd.DatetimeIndex(times.view(np.int64), dtype="datetime64[us, UTC]", copy=False)
    readings = pd.DataFrame({"time": utc.array, "value": values}, index=pd.Index(lines, copy=False), copy=False)
    return Series(
        name=name,
        unit=(unit_named(unit) or Unit(unit)).si,
        delivered_unit=unit,
        readings=readings.dropna() if unplaced else readings,
        missing=own.missing,
        unreadable=own.unreadable | unplaced,
    )
