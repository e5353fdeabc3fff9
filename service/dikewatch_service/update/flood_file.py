"""Flood statistics of one file, without a district."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd

from dikewatch_models.arrays import floats
from dikewatch_models.errors import ModelError
from dikewatch_models.probability.extremes import Threshold
from dikewatch_service import clock
from dikewatch_service.district.mistakes import at_key, need_known
from dikewatch_service.district.schema.files import TableOptions
from dikewatch_service.district.schema.sites import GaugeSection
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.packed import packed_file
from dikewatch_service.ingest.producers import Series, read_producer_file
from dikewatch_service.ingest.quality import checked, missing_codes
from dikewatch_service.ingest.rows import Rows
from dikewatch_service.ingest.series import TIME_COLUMNS, the_one_for, with_name
from dikewatch_service.ingest.table import plain_name, read_table
from dikewatch_service.ingest.units import Unit
from dikewatch_service.update.gauges import annual_maxima, fitted_floods, independent_peaks, short_record

_UTC = ZoneInfo("UTC")
_LONG_RECORD = 200  # years
_WILDEST = 50  # times the usual range


def flood_statistics(
    path: Path,
    column: str,
    family: str,
    options: TableOptions,
    *,
    are_maxima: bool,
    peaks_over: float | None,
    year_starts: str,
) -> dict[str, Any]:
    """Return the fit in a table's own unit, or in SI units for a gauge service's file."""
    if are_maxima and peaks_over is not None:
        raise InputError("--peaks-over needs a series of readings, not --annual-maxima")
    with at_key():
        gauge = GaugeSection.model_validate(
            {"distribution": family, "year_starts": year_starts, "peaks_over_m": peaks_over}
        )
    try:
        content = packed_file(path).whole()
        if made := read_producer_file(content, district_zone=_UTC):
            values, warnings = _series(made.series, column)
        else:
            values, warnings = _column(Rows(read_table(content, options), _UTC), column, dated=not are_maxima)
        if are_maxima and made and pd.DatetimeIndex(values.index).year.value_counts().max() > 2:
            raise InputError("it has several readings a year, so they are not --annual-maxima")
        if are_maxima and len(values) > _LONG_RECORD and values.autocorr() > 0.5:
            warnings.append("Neighbouring rows are much alike. If they are readings, leave out --annual-maxima.")
        threshold = None
        if peaks_over is not None:
            daily = values.resample("D").max().dropna()
            values, threshold = (
                independent_peaks(daily, peaks_over),
                Threshold(level=peaks_over, years=len(daily) / 365.25),
            )
        elif not are_maxima:
            years = annual_maxima(values, gauge, _UTC, date.max)
            values = years["level_m"][years["used"]]
            if left_out := years.index[~years["used"]].tolist():
                hint = " If the rows are maxima already, say --annual-maxima."
                if values.empty:
                    raise InputError(f"no year has readings on {gauge.min_coverage:.0%} of its days.{hint}")
                warnings.append(f"Years with too many gaps were left out: {', '.join(map(str, left_out))}.")
        _, described = fitted_floods(floats(values), gauge, threshold)
    except (InputError, ModelError) as error:
        raise InputError(f"{path.name}: {error}") from None
    warnings += [f"The file {each}" for each in short_record(threshold.years if threshold else len(values))]
    return {**described.pop("fit"), **described, "warnings": warnings}


def _series(series: Sequence[Series], name: str) -> tuple["pd.Series[float]", list[str]]:
    parts = the_one_for(with_name(series, name), ["m"])
    if len({each.unit for each in parts}) != 1:
        raise InputError("it must hold that series in one unit")
    results = [checked(each, now=clock.now()) for each in parts]
    readings, warnings = pd.concat(each.readings for each in results), [f"Values are in {parts[0].unit}."]
    if readings.empty:
        raise InputError(f"the series {parts[0].name} has no values")
    if held := sum(len(each.held) for each in results):
        warnings.append(f"{held} reading(s) without a usable value were left out; `dikewatch preview` lists them.")
    return readings.set_index("time")["value"].sort_index(), warnings if parts[0].unit else warnings[1:]


def _column(rows: Rows, column: str, *, dated: bool) -> tuple["pd.Series[float]", list[str]]:
    need_known(plain_name(column), rows.columns, "column")
    values = rows.numbers(plain_name(column), required=False)
    if dated:
        if (name := rows.column(*TIME_COLUMNS)) is None:
            raise InputError("it has no date or time column. If the rows are maxima already, say --annual-maxima")
        stamps = rows.text(name)
        if {"date", "time"} <= set(rows.columns):
            stamps = (rows.text("date") + " " + stamps).str.strip()
        times = rows.times(stamps)
    given = values.dropna()
    coded = given.index[missing_codes(floats(given), floats([]), Unit(""))]
    missing = values.isna() | values.index.isin(coded)
    known = values[~missing]
    # Discharges span far more than levels do, so a series is judged against its highest percent.
    reach = known.quantile(0.99 if dated else 0.9) - known.quantile(0.1)
    rows.hold(
        ~missing & bool(reach > 0) & ((values - known.median()).abs() > _WILDEST * reach),
        "its value is far from all others",
    )
    if rows.held:
        raise InputError(f"row {min(rows.held)}: {rows.held[min(rows.held)]}")
    if known.empty:
        raise InputError(f"the column {column} has no values")
    warnings = [f"{missing.sum()} row(s) without a value were left out."] if missing.any() else []
    if len(coded):
        warnings.append(f"Row {coded[0]} holds {given[coded[0]]:.10g}, which was taken as a code for a missing value.")
    return (known.set_axis(pd.DatetimeIndex(times[~missing])).sort_index() if dated else known), warnings
