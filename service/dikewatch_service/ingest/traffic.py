"""Tables of traffic counts and of single passages."""

import pandas as pd

from dikewatch_db.tables import Passage, TrafficCount
from dikewatch_service.district.mistakes import need_known
from dikewatch_service.ingest.delivery import Batch, Context, Reading
from dikewatch_service.ingest.rows import Rows
from dikewatch_service.kinds import KINDS
from dikewatch_service.kinds.revetment_loads import SHIP_LOADS

PASSAGE_COLUMNS = ("length_m", "beam_m", "draught_m", *SHIP_LOADS)


def read_counts(rows: Rows, context: Context) -> Reading:
    """A period is a year (2025), a month (2025-03) or a day."""
    written = rows.text(rows.need("period", "date", "month", "year"))
    is_year, is_month = written.str.fullmatch(r"\d{4}"), written.str.fullmatch(r"\d{4}-\d{1,2}")
    starts = rows.times(written.mask(is_year, written + "-01-01").mask(is_month, written + "-01"))
    local = starts.dt.tz_convert(rows.zone).dt.tz_localize(None)
    rows.hold(local != local.dt.normalize(), "a period is a day, a month or a year, without a time")
    ends = (local + pd.DateOffset(days=1)).mask(is_month, local + pd.DateOffset(months=1))
    ends = ends.mask(is_year, local + pd.DateOffset(years=1))
    records = pd.DataFrame(
        {
            "waterway": _waterways(rows, context),
            "time": starts,
            "until": ends.dt.tz_localize(rows.zone, ambiguous=True, nonexistent="shift_forward").dt.tz_convert("UTC"),
            "ship_class": rows.text(rows.column("ship_class")),
            "ships": rows.numbers(rows.need("ships", "count"), least=0),
        }
    )
    return Reading(batches=[Batch(model=TrafficCount, key=("waterway", "time", "until", "ship_class"), rows=records)])


def read_passages(rows: Rows, context: Context) -> Reading:
    records = pd.DataFrame(
        {
            "waterway": _waterways(rows, context),
            "time": rows.times(rows.text(rows.need("time"))),
            "ship": rows.text(rows.column("ship")),
            "ship_class": rows.text(rows.column("ship_class")),
            "computed": False,
            **{name: rows.numbers(rows.column(name), required=False) for name in PASSAGE_COLUMNS},
        }
    )
    for name in SHIP_LOADS:
        known = KINDS["revetment"].variables[name]
        # A current meter's noise may read a little below zero.
        outside = (records[name] < -1) | (records[name] > known.upper)
        rows.hold(outside, f"{name} " + rows.text(rows.column(name)) + " is not possible; check the unit")
    return Reading(batches=[Batch(model=Passage, key=("waterway", "time", "ship"), rows=records)])


def _waterways(rows: Rows, context: Context) -> "pd.Series[str]":
    known, chosen = context.district.file.waterways, context.options.series
    if chosen is None or rows.column("waterway"):
        return rows.names(rows.text(rows.need("waterway")), known, "waterway")
    need_known(chosen, known, "waterway")
    return rows.text(None) + chosen
