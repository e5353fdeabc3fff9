"""From a gauge's readings to annual maxima, their law, and today's level."""

from contextlib import suppress
from dataclasses import asdict, replace
from datetime import date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from dikewatch_models.arrays import FloatArray, beta_of, floats
from dikewatch_models.errors import ModelError
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.probability.extremes import Threshold, fit_extremes, posterior_of
from dikewatch_service.district.schema.sites import GaugeSection
from dikewatch_service.update.inputs import GaugeState

_ONE_FLOOD = pd.Timedelta(days=14)  # peaks this close, on both sides of a year's end, are one flood
PRESENT_FLOOD = timedelta(days=30)
_ADVISED_YEARS = 20  # Weissmann (2014), section 5.1
_RETURN_PERIODS = (10, 100, 1000)
_LONGEST_GAP = pd.Timedelta(days=2)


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


def independent_peaks(daily: "pd.Series[float]", threshold_m: float) -> "pd.Series[float]":
    """Return the days above the threshold that are the highest within 14 days on either side."""
    highest = daily.rolling(2 * _ONE_FLOOD + pd.Timedelta(days=1), center=True).max()
    peaks = daily[(daily >= highest) & (daily > threshold_m)]
    return peaks[~(peaks.index.to_series().diff() <= _ONE_FLOOD)]  # a flat top counts once


def rise_times_h(levels: "pd.Series[float]", floods: pd.DataFrame, zone: ZoneInfo) -> FloatArray:
    """Return the time from the usual level to the peak, at the rate of the rise's upper half, of the larger floods."""
    usual, found = float(levels.median()), []
    for day in floods["day"][floods["level_m"] >= floods["level_m"].median()]:
        end = (day + pd.Timedelta(hours=12)).tz_localize(zone) + pd.Timedelta(hours=11, minutes=59)
        before = levels.iloc[levels.index.searchsorted(end - 3 * PRESENT_FLOOD) : levels.index.searchsorted(end)]
        if before.empty:
            continue
        peak = int(floats(before.where(before.index > end - _ONE_FLOOD, -np.inf)).argmax())
        half = (usual + before.iloc[peak]) / 2
        if len(lower := np.flatnonzero(floats(before)[:peak] < half)) and before.iloc[peak] > usual:
            rise = before.iloc[lower[-1] : peak + 1]
            hours = floats((rise.index - rise.index[-1]) / pd.Timedelta(hours=1))
            if np.diff(hours).max() <= _LONGEST_GAP / pd.Timedelta(hours=1):
                found.append(-2 * np.interp(half, floats(rise)[:2], hours[:2]))
    return floats(found)


def fitted_floods(
    values: FloatArray, gauge: GaugeSection, threshold: Threshold | None
) -> tuple[Distribution, dict[str, Any]]:
    """Return the law to assess with, and the fit with its rivals and return levels as they are stored."""
    fit = fit_extremes(values, gauge.distribution, criterion=gauge.criterion, threshold=threshold)
    posterior, rivals = posterior_of(values, fit, threshold), {fit.family: fit}
    for family in ("gumbel", "gev") if gauge.distribution == "auto" else ():
        with suppress(ModelError):
            rivals[family] = rivals.get(family) or fit_extremes(values, family, threshold=threshold)
    law = posterior.predictive_law() if gauge.statistical_uncertainty else fit.law
    return law, {
        "fit": asdict(fit),
        "criterion": gauge.criterion,
        "scores": {family: each.score(gauge.criterion) for family, each in rivals.items()},
        "return_levels": [
            {
                "years": years,
                "level": float(fit.law.from_normal(beta_of(1 / years))),
                "assessed": float(law.from_normal(beta_of(1 / years))),
                **dict(zip(("lower", "upper"), posterior.interval(years), strict=True)),
            }
            for years in _RETURN_PERIODS
        ],
    }


def short_record(years: float) -> list[str]:
    """Return the end of a warning, if one is due."""
    return [f"has {int(years)} full years of record; {_ADVISED_YEARS} are advised."] if years < _ADVISED_YEARS else []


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
        return GaugeState(law=given_law, problem=problem, climate_rise_m_per_year=gauge.climate_rise_m_per_year)
    levels = readings.set_index("time")["value"] + (gauge.zero_m or 0.0)
    latest = levels.index[-1].to_pydatetime()
    earlier = levels[levels.index < latest - PRESENT_FLOOD]
    long_enough = latest - levels.index[0] > timedelta(days=365)
    daily = levels.tz_convert(zone).resample("D").max().dropna()
    state = GaugeState(
        law=given_law,
        latest_time=latest,
        daily_m=daily,
        daily_mean_m=levels.resample("D").mean().dropna(),
        climate_rise_m_per_year=gauge.climate_rise_m_per_year,
        latest_m=float(levels.iloc[-1]),
        stale=as_of - latest > timedelta(hours=gauge.stale_after_hours),
        record_m=float(earlier.max()) if long_enough else None,
        datum_in_doubt=converted and gauge.zero_m is None,
    )
    warnings = [f"Gauge '{name}' has no zero_m, so its readings are taken to be on the district's datum."]
    warnings = warnings if gauge.zero_m is None else []
    if given_law is not None and not gauge.rise_times:
        return replace(state, warnings=tuple(warnings))

    years = annual_maxima(levels, gauge, zone, as_of.astimezone(zone).date())
    used = years[years["used"]]
    details: dict[str, Any] = {
        "annual_maxima_m": {str(year): level for year, level in used["level_m"].items()},
        "years_left_out": years.index[~years["used"]].tolist(),
    }
    if gauge.rise_times:
        hours = rise_times_h(levels, used, zone)
        state, details["rise_times_h"] = replace(state, rise_times_h=hours), hours.tolist()
    if given_law is not None:
        return replace(state, warnings=tuple(warnings), details=details)

    values, threshold = floats(used["level_m"]), None
    if gauge.peaks_over_m is not None:
        peaks = independent_peaks(daily, gauge.peaks_over_m)
        values, threshold = floats(peaks), Threshold(level=gauge.peaks_over_m, years=len(daily) / 365.25)
        details["peaks_m"] = {f"{day:%Y-%m-%d}": level for day, level in peaks.items()}
    try:
        law, described = fitted_floods(values, gauge, threshold)
    except ModelError as error:
        return replace(state, problem=f"gauge '{name}': {error} (gaps in the record do not count)")
    warnings += [f"Gauge '{name}' {each}" for each in short_record(threshold.years if threshold else len(values))]
    if years["level_m"].max() > values.max():
        warnings.append(f"The highest level at gauge '{name}' lies in an incomplete year, which the fit leaves out.")
    return replace(state, law=law, warnings=tuple(warnings), details=described | details)
