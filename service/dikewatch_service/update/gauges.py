"""From a gauge's readings to annual maxima, their law, and today's level."""

from dataclasses import asdict, replace
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import pandas as pd

from dikewatch_models.arrays import floats
from dikewatch_models.errors import ModelError
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.probability.extremes import fit_extremes, predictive_law
from dikewatch_service.district.schema.sites import GaugeSection
from dikewatch_service.update.inputs import GaugeState

_ONE_FLOOD = pd.Timedelta(days=14)  # peaks this close, on both sides of a year's end, are one flood
_PRESENT_FLOOD = timedelta(days=30)
_ADVISED_YEARS = 20  # Weissmann (2014), section 5.1


def annual_maxima(levels: "pd.Series[float]", gauge: GaugeSection, zone: ZoneInfo, today: date) -> pd.DataFrame:
    """Return `level_m`, `day` and `used` by year; a year is named after the calendar year it ends in.

    `levels` is indexed by UTC time. A year with too many days without a reading is not used.
    """
    days = pd.DatetimeIndex(levels.index).tz_convert(zone).tz_localize(None).normalize()
    daily = levels.groupby(days).max()
    month, day = map(int, gauge.year_starts.split("-"))
    dates = pd.DatetimeIndex(daily.index)
    starts_in = dates.year - (dates.month * 100 + dates.day < month * 100 + day)
    years = {int(str(start)): own for start, own in daily.groupby(starts_in)}
    for start, own in years.items():
        if (following := years.get(start + 1)) is not None:
            years[start], years[start + 1] = _one_flood_once(own, following)
    rows = {}
    for start, own in daily.groupby(starts_in):
        first, end = (date(int(str(start)) + more, month, day) for more in (0, 1))
        needed = gauge.min_coverage if end <= today else max(gauge.min_coverage, 0.9)
        peaks = years[first.year]
        rows[(end - timedelta(days=1)).year] = (
            peaks.max(),
            peaks.idxmax(),
            len(own) >= needed * (end - first).days,
        )
    return pd.DataFrame.from_dict(rows, orient="index", columns=["level_m", "day", "used"])


def _one_flood_once(
    earlier: "pd.Series[float]", later: "pd.Series[float]"
) -> tuple["pd.Series[float]", "pd.Series[float]"]:
    """Leave a flood that spans the turn of the year to the year of its higher peak."""
    first, second = earlier.index[int(earlier.argmax())], later.index[int(later.argmax())]
    if second - first > _ONE_FLOOD:
        return earlier, later
    if earlier.max() >= later.max():
        rest = later[later.index > first + _ONE_FLOOD]
        return earlier, rest if len(rest) else later
    rest = earlier[earlier.index < second - _ONE_FLOOD]
    return rest if len(rest) else earlier, later


def gauge_state(
    name: str,
    gauge: GaugeSection,
    readings: pd.DataFrame,
    *,
    given_law: Distribution | None,
    converted: bool,
    zone: ZoneInfo,
    as_of: datetime,
) -> GaugeState:
    """Return what the readings up to the as-of time say. `converted` tells that they did not come in metres."""
    if readings.empty:
        problem = f"gauge '{name}' has no readings; import its record, or give its annual_maximum"
        return GaugeState(law=given_law, problem=problem)
    levels = readings.set_index("time")["value"] + (gauge.zero_m or 0.0)
    latest = levels.index[-1].to_pydatetime()
    earlier = levels[levels.index < latest - _PRESENT_FLOOD]
    long_enough = latest - levels.index[0] > timedelta(days=365)
    state = GaugeState(
        law=given_law,
        latest_time=latest,
        daily_m=levels.resample("D").max().dropna(),
        latest_m=float(levels.iloc[-1]),
        stale=as_of - latest > timedelta(hours=gauge.stale_after_hours),
        record_m=float(earlier.max()) if long_enough else None,
        datum_in_doubt=converted and gauge.zero_m is None,
    )
    warnings = [f"Gauge '{name}' has no zero_m, so its readings are taken to be on the district's datum."]
    warnings = warnings if gauge.zero_m is None else []
    if given_law is not None:
        return replace(state, warnings=tuple(warnings))

    years = annual_maxima(levels, gauge, zone, as_of.astimezone(zone).date())
    used = years[years["used"]]
    maxima = floats(used["level_m"])
    try:
        fit = fit_extremes(maxima, gauge.distribution)
        law = predictive_law(maxima, fit) if gauge.statistical_uncertainty else fit.law
    except ModelError as error:
        return replace(state, problem=f"gauge '{name}': {error} (years with too many gaps do not count)")
    if len(maxima) < _ADVISED_YEARS:
        warnings.append(f"Gauge '{name}' has {len(maxima)} full years of record; {_ADVISED_YEARS} are advised.")
    if years["level_m"].max() > maxima.max():
        warnings.append(f"The highest level at gauge '{name}' lies in an incomplete year, which the fit leaves out.")
    details = {
        "fit": asdict(fit),
        "annual_maxima_m": {str(year): level for year, level in used["level_m"].items()},
        "years_left_out": years.index[~years["used"]].tolist(),
    }
    return replace(state, law=law, warnings=tuple(warnings), details=details)
