"""Tables of water levels and sensor readings."""

from datetime import timedelta

import pandas as pd

from dikewatch_db.tables import SensorReading, WaterLevel
from dikewatch_service import clock
from dikewatch_service.district.mistakes import need_known
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.delivery import Batch, Context, Reading
from dikewatch_service.ingest.rows import Rows
from dikewatch_service.ingest.table import plain_name

TIME_COLUMNS = ("time", "datetime", "timestamp", "date")
_SERIES_COLUMNS = ("series", "gauge", "sensor")
_LENGTHS_M = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
_TO_SI = {**_LENGTHS_M, "pa": 1.0, "hpa": 100.0, "kpa": 1000.0, "degc": 1.0, "1": 1.0}
_MISSING_CODES = (-777, -888, -999, -9999, -99999, -999999, 9999, 99999, 999999)
_LOWEST_M, _HIGHEST_M = -500.0, 6000.0  # no water on earth stands outside these
_WIDEST_SWING_M = 100.0


def read_series(rows: Rows, context: Context) -> Reading:
    file, options = context.district.file, context.options
    known = [*file.gauges, *file.sensors]
    id_column, time_column = rows.column(*_SERIES_COLUMNS), rows.need(*TIME_COLUMNS)
    if options.series is not None:
        need_known(options.series, known, "gauge or sensor")
    elif id_column is None:
        raise InputError("which gauge or sensor is this? Add a series column, use --series, or drop it in inbox/ID/")
    named = rows.text(id_column)
    if options.series is not None and named.nunique() > 1:
        raise InputError(f"the column {id_column} names several series, so --series cannot apply to them all")
    series = rows.names(named if options.series is None else rows.text(None) + options.series, known, "gauge or sensor")
    column = _value_column(rows, options.column)
    stamps = rows.text(time_column)
    if {"date", "time"} <= set(rows.columns):
        stamps = (rows.text("date") + " " + stamps).str.strip()
    times, written = rows.times(stamps), rows.numbers(column)
    is_level = series.isin(file.gauges)
    units = _units(rows, column, options.unit, is_level)
    values = (written * units.map(_TO_SI)).round(9)

    rows.hold(written.isin(_MISSING_CODES), rows.text(column) + " is a code for a missing value")
    usual = values.where(~values.index.isin(list(rows.held))).groupby(series).transform("median")
    impossible = ~values.between(_LOWEST_M, _HIGHEST_M) | ((values - usual).abs() > _WIDEST_SWING_M)
    rows.hold(is_level & impossible, rows.text(column) + " " + units + " is no possible level for this gauge")
    rows.hold(times > clock.now() + timedelta(hours=1), "'" + stamps + "' lies in the future")
    records = pd.DataFrame({"series": series, "time": times, "value": values})
    return Reading(
        batches=[
            Batch(model=WaterLevel, key=("series", "time"), rows=records[is_level]),
            Batch(model=SensorReading, key=("series", "time"), rows=records[~is_level]),
        ],
        units=dict(zip(series, units, strict=True)),
    )


def _value_column(rows: Rows, chosen: str | None) -> str:
    if chosen is not None:
        need_known(plain_name(chosen), rows.columns, "column")
        return plain_name(chosen)
    others = [name for name in rows.columns if name not in (*TIME_COLUMNS, *_SERIES_COLUMNS, "unit", "note")]
    if len(others) != 1:
        raise InputError(f"which column holds the values? Choose with --column from: {', '.join(rows.columns)}")
    return others[0]


def _units(rows: Rows, column: str, option: str | None, is_level: "pd.Series[bool]") -> "pd.Series[str]":
    in_header = column.rpartition("_")[2] if column.rpartition("_")[2] in _TO_SI.keys() - {"1"} else None
    if option is not None:
        need_known(option.casefold(), _TO_SI, "unit")
        if in_header not in (None, option.casefold()):
            raise InputError(f"--unit {option} contradicts the column's name, {column}")
    units = rows.text(rows.column("unit")).str.casefold().replace("", (option or in_header or "").casefold())
    if (units == "").all():
        raise InputError(f"the unit of '{column}' is not stated; use --unit, or name the column like {column}_cm")
    rows.hold(~units.isin(_TO_SI), "unknown unit '" + units + "'")
    rows.hold(is_level & ~units.isin(_LENGTHS_M), "a water level cannot be in '" + units + "'")
    return units
