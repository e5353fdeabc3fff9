"""The thresholds that hold for a sensor today, stated and computed. Alerts and extra visits both rest on them."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import pandas as pd

from dikewatch_service.assess.result import Assessment
from dikewatch_service.district.schema.sites import SensorSection

_RECENT = timedelta(days=1)
_SUSTAINED_READINGS = 3
_LOAD_WINDOW = timedelta(days=30)


@dataclass(frozen=True, kw_only=True)
class Limit:
    name: str
    direction: str
    value: float
    # Which reading it is compared with: "stated" by the user, or computed for a "sustained" or a "mean" one.
    basis: str
    follows_water: bool = False

    def is_passed(self, reading: Any) -> Any:
        return reading >= self.value if self.direction == "above" else reading <= self.value

    def latest(self, readings: "pd.Series[float]", *, held: bool) -> float:
        """Return what is compared with the threshold now. One good reading does not end an alert that is held."""
        window = _LOAD_WINDOW if self.basis == "mean" else _RECENT
        recent = readings.iloc[readings.index.searchsorted(readings.index[-1] - window, side="right") :]
        if self.basis == "mean":
            return float(recent.mean())
        if self.basis == "sustained":
            recent = recent.iloc[-_SUSTAINED_READINGS:]
            if not held:
                return float(recent.median())
        return float(recent.max() if self.direction == "above" else recent.min())

    def onsets(self, readings: "pd.Series[float]") -> list[datetime]:
        """Return each time that the threshold came to be passed; if it holds for today only, the present one."""
        if readings.empty:
            return []
        if self.basis == "mean":
            readings = readings.rolling(_LOAD_WINDOW).mean()
        elif self.basis == "sustained":
            recent = readings.rolling(_RECENT).count()
            last = [readings.shift(back).where(recent > back) for back in range(_SUSTAINED_READINGS)]
            readings = pd.concat(last, axis=1).median(axis=1)
        beyond = self.is_passed(readings)
        times = [time.to_pydatetime() for time in readings.index[beyond & ~beyond.shift(fill_value=False)]]
        return times[-1:] * bool(beyond.iloc[-1]) if self.follows_water else times


def stated_limits(section: SensorSection) -> list[Limit]:
    return [
        Limit(name=which, direction=section.direction, value=value, basis="stated")
        for which, value in (("alarm", section.threshold), ("warning", section.warning))
        if value is not None
    ]


def computed_limits(sensor: str, assessment: Assessment) -> list[Limit]:
    """Return the readings at which the structure would miss a target; none if today they cannot be told."""
    found: Any = assessment.details.get("thresholds", {}).get(sensor)
    if not (found and found["watched"]):
        return []
    return [
        Limit(
            name=each["level"],
            direction=each["direction"],
            value=each["reading"],
            basis="sustained" if found["applies_to"] == "sustained reading" else "mean",
            follows_water=found["level_m"] is not None,
        )
        for each in found["limits"]
    ]
