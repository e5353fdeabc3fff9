"""Each sensor's drift and jumps, and the date at which it would reach a value."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import pandas as pd

from dikewatch_models.arrays import floats
from dikewatch_models.probability.trend import FEWEST_READINGS, Trend, fit_trend
from dikewatch_service.clock import EPOCH, YEAR
from dikewatch_service.district.schema.sites import SensorSection
from dikewatch_service.update.inputs import GaugeState

WINDOW = 10 * YEAR
_FARTHEST_YEARS = 100


@dataclass(frozen=True, kw_only=True)
class SensorTrend:
    fit: Trend
    days: int
    first: datetime
    last: datetime
    # The day of the first reading after each jump, and its size.
    jumps: tuple[tuple[datetime, float], ...]
    last_reading: float
    sensor: SensorSection

    @property
    def drifts(self) -> bool:
        return self.fit.drifts

    def reaches(self, value: float, direction: str) -> tuple[datetime | None, datetime | None, datetime | None]:
        """Return when the line reaches the value: earliest, expected and latest date of the slope's 90 % interval.

        A line beyond it in this direction gives the last reading's day. None is no drift towards it within a century.
        """
        gap, slope = value - self.fit.latest, self.fit.slope
        if gap <= 0 if direction == "above" else gap >= 0:
            return self.last, self.last, self.last

        def at(per_year: float) -> datetime | None:
            reached = self.drifts and gap * per_year > 0 and gap / per_year < _FARTHEST_YEARS
            return self.last + gap / per_year * YEAR if reached else None

        fast, slow = (slope.upper, slope.lower) if gap > 0 else (slope.lower, slope.upper)
        return at(fast), at(slope.per_year), at(slow)

    @property
    def details(self) -> dict[str, Any]:
        fit, threshold = self.fit, self.sensor.threshold
        dates = (None, None, None) if threshold is None else self.reaches(threshold, self.sensor.direction)
        earliest, expected, latest = (each and f"{each:%Y-%m-%d}" for each in dates)
        return {
            "days": self.days,
            "first": f"{self.first:%Y-%m-%d}",
            "last": f"{self.last:%Y-%m-%d}",
            "last_reading": self.last_reading,
            "value": fit.latest,
            "drift_per_year": fit.slope.per_year,
            "drift_interval": [fit.slope.lower, fit.slope.upper],
            "drifts": fit.drifts,
            "per_level_m": fit.per_level,
            "season_amplitude": fit.season_amplitude,
            "residual_std": fit.residual_std,
            "jumps": [{"date": f"{day:%Y-%m-%d}", "size": size} for day, size in self.jumps],
            "threshold": threshold,
            "threshold_date": expected,
            "threshold_date_interval": [earliest, latest],
        }


def daily_means(readings: "pd.Series[float]") -> "pd.Series[float]":
    return readings.groupby(pd.DatetimeIndex(readings.index).floor("D")).mean().dropna()


def sensor_trend(readings: "pd.Series[float]", gauge: GaugeState | None, sensor: SensorSection) -> SensorTrend | None:
    """Return the regression on the daily means of the last ten years, or None if there are too few."""
    if len(readings) < FEWEST_READINGS:
        return None
    daily, levels = daily_means(readings[readings.index > readings.index[-1] - WINDOW]), None
    if gauge is not None and gauge.daily_mean_m is not None:
        beside = gauge.daily_mean_m.reindex(daily.index).dropna()
        if len(beside) >= len(daily) / 2:
            daily, levels = daily[beside.index], gauge.carried(floats(beside))
    if len(daily) < FEWEST_READINGS:
        return None
    days = pd.DatetimeIndex(daily.index)
    fit = fit_trend(floats((days - EPOCH) / YEAR), floats(daily), levels)
    return SensorTrend(
        fit=fit,
        days=len(days),
        first=days[0].to_pydatetime(),
        last=days[-1].to_pydatetime(),
        jumps=tuple((days[place].to_pydatetime(), size) for place, size in fit.jumps),
        last_reading=float(readings.iloc[-1]),
        sensor=sensor,
    )
