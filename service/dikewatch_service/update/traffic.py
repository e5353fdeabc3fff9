"""From counts by period and ship class to passages over time."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from dikewatch_models.arrays import BoolArray, FloatArray, floats
from dikewatch_models.deterioration.chain import Traffic
from dikewatch_models.probability.trend import season_shares, yearly_slope
from dikewatch_service.clock import EPOCH, YEAR, in_years

_ALL_CLASSES = ("", "all", "total")
_FEWEST_FOR_A_TREND, _MOST_FOR_A_TREND = 5, 15  # years
_LATE_YEARS = 0.05  # a class whose newest count lags by more is missing, not merely rare
_GROWTH_YEARS = 10  # assumption: growth is carried on for so long, and then traffic stays level


def of_classes(records: pd.DataFrame, classes: Sequence[str] | None) -> pd.DataFrame:
    """Return the records of the ship classes that load the bank; one without a class always counts.

    So does a total, for a period in which none of those classes was counted.
    """
    if classes is None:
        return records
    named = records["ship_class"].str.casefold()
    kept = named.isin(["", *(each.casefold() for each in classes)])
    if "until" in records:
        kept |= named.isin(_ALL_CLASSES) & untouched(records, records[kept])
    return records[kept]


def untouched(periods: pd.DataFrame, counts: pd.DataFrame) -> BoolArray:
    """Return, for each period, whether no count overlaps it."""
    begun = pd.DatetimeIndex(counts["time"]).sort_values().searchsorted(periods["until"], side="left")
    ended = pd.DatetimeIndex(counts["until"]).sort_values().searchsorted(periods["time"], side="right")
    return np.asarray(begun == ended)


def traffic_from(counts: pd.DataFrame, stated: float | None) -> tuple[Traffic | None, list[str]]:
    """Return the traffic, or None if nothing is known of it, and warnings. `stated` is the waterway's yearly figure.

    Where periods of a class overlap, the shortest counts, and a total is never added to its own classes.
    Time without any count gets the mean rate; the future gets the rate of the last counted year.
    """
    if counts.empty:
        return None if stated is None else Traffic.steady(stated), []
    starts, ends = (floats((counts[name] - EPOCH) / YEAR) for name in ("time", "until"))
    times = np.unique([starts, ends])
    rates: dict[str, np.ndarray] = {}
    classes, ships = counts["ship_class"].str.casefold().tolist(), floats(counts["ships"])
    first, last = np.searchsorted(times, starts), np.searchsorted(times, ends)
    for row in np.argsort(starts - ends, kind="stable"):
        ship_class = "" if classes[row] in _ALL_CLASSES else classes[row]
        if ship_class not in rates:
            rates[ship_class] = np.full(len(times) - 1, np.nan)
        rates[ship_class][first[row] : last[row]] = ships[row] / (ends[row] - starts[row])
    counted = np.isfinite(list(rates.values())).sum(axis=0) > 0
    total = rates.pop("", np.full(len(counted), np.nan))
    warnings = [
        f"The traffic counts lack the class '{name}' for a time in which they have others. It is taken to have gone "
        "on as before; import a count of 0 if it did not."
        for name in _carry_over(rates, times, counted & np.isnan(total))
    ]
    rate = np.fmax(total, np.nansum([0 * counted, *rates.values()], axis=0))

    spans = np.diff(times) * counted
    # The newest year's worth of counted time, whatever gaps lie in it.
    recent = np.clip(1 - (spans.sum() - np.cumsum(spans)), 0.0, spans)
    mean, later = float(rate @ spans / spans.sum()), float(rate @ recent / recent.sum())
    if stated is not None and recent.sum() < 0.99:  # a short count misses the seasons
        mean = later = float(rate @ recent + stated * (1 - recent.sum()))
    cumulative = np.append(0.0, np.cumsum(np.where(counted, rate, mean) * np.diff(times)))
    return Traffic(times=times, cumulative=cumulative, earlier_per_year=mean, later_per_year=later), warnings


def _carry_over(rates: Mapping[str, FloatArray], times: FloatArray, by_class: BoolArray) -> list[str]:
    """Fill each class's gaps with its rate of the year before, and return the classes that had one.

    Tables leave out the days and seasons without a ship, so a gap lasts a year or reaches the newest count. A class
    that ends as others begin with half its ships or more has been renamed or split, and is not carried on.
    """
    spans, known = np.diff(times), {name: np.flatnonzero(np.isfinite(own)) for name, own in rates.items()}
    filled: list[str] = []

    def passed(rate: FloatArray, ends: FloatArray) -> float:
        return float(np.ptp(np.interp(ends, times, np.append(0.0, np.cumsum(np.nan_to_num(rate) * spans)))))

    for name, own in rates.items():
        for last, following in pairwise([*known[name].tolist(), len(own)]):
            if following == last + 1:
                continue
            gap = last + 1 + np.flatnonzero(by_class[last + 1 : following])
            if spans[gap].sum() > (_LATE_YEARS if following == len(own) else 0.99):
                year = slice(max(known[name][0], min(np.searchsorted(times, times[last + 1] - 1.01), last)), last + 1)
                before = np.nan_to_num(own[year]) @ spans[year] / spans[year].sum()
                # The newcomers' first year or less, against the same months before, since traffic has seasons.
                ends = np.minimum(times[last + 1] + floats([0, 1]), times[gap[-1] + 1])
                heirs = sum(passed(rates[other], ends) for other in rates if known[other][0] == last + 1)
                if heirs < (passed(own, ends - 1) or before * np.ptp(ends)) / 2:
                    own[gap], filled = before, [*filled, name]
    return sorted(set(filled))


def with_outlook(
    traffic: Traffic, counts: pd.DataFrame, as_of: datetime, forecast_years: int
) -> tuple[Traffic, dict[str, Any]]:
    """Return the traffic carried past the last count with its season and growth, and what was fitted.

    The years since the last gap in the counts are used. Growth counts if its 90 % interval lies above zero; a decline
    is reported and not carried on, since it would promise a safer future.
    """
    starts, ends = (floats((counts[name] - EPOCH) / YEAR) for name in ("time", "until"))
    order = np.argsort(starts, kind="stable")
    after_gap = starts[order][1:][starts[order][1:] > np.maximum.accumulate(ends[order])[:-1] + 0.02]
    last = float(traffic.times[-1])
    years = min(int(last - after_gap.max(initial=starts.min()) + 0.01), _MOST_FOR_A_TREND)
    months = np.diff(traffic.until(last + np.arange(-12 * years, 1) / 12)).reshape(years, 12)
    seasonal = years >= 2 and np.median(ends - starts) < 0.3
    if not months.any() or not (seasonal or years >= _FEWEST_FOR_A_TREND):
        return traffic, {}
    shares = season_shares(months) if seasonal else np.full(12, 1 / 12)
    slope = yearly_slope(months.sum(axis=1)) if years >= _FEWEST_FOR_A_TREND else None
    growth = slope.per_year if slope and slope.lower > 0 else 0.0

    now = in_years(as_of)
    ahead = np.arange(1, int(now - last) + forecast_years + 4)
    passages = np.outer(traffic.later_per_year + growth * np.minimum(ahead, _GROWTH_YEARS), shares).ravel()
    carried = replace(
        traffic,
        times=np.append(traffic.times, last + np.arange(1, len(passages) + 1) / 12),
        cumulative=np.append(traffic.cumulative, traffic.cumulative[-1] + np.cumsum(passages)),
    )
    coming = float(np.diff(carried.until(floats([now, now + 1])))[0]) if growth else traffic.later_per_year
    details = {
        "years": years,
        "trend": slope and asdict(slope),
        "growth_per_year": growth,
        "share_by_month": np.roll(shares, round(last * 12) % 12).tolist() if seasonal else None,
        "coming_year": coming,
    }
    return replace(carried, later_per_year=coming), details
