"""Rules on sensors' readings. A silent sensor freezes their alerts."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from dikewatch_service.alerts.rules.base import Finding, Situation
from dikewatch_service.clock import YEAR
from dikewatch_service.district.model import LEVEL
from dikewatch_service.update.inputs import Inputs

_LEVELS = {"warning": "signal", "alarm": "limit"}
_RECENT = timedelta(days=1)
_SUSTAINED_READINGS = 3
_LOAD_WINDOW = timedelta(days=30)
# A long record makes the least slope significant, so a drift must also stand out from the readings' scatter.
_DRIFT_OPENS_STDS, _DRIFT_RESOLVES_STDS = 2.0, 1.0


@dataclass(frozen=True, kw_only=True)
class _Limit:
    name: str
    direction: str
    value: float
    # Which reading it is compared with: "stated" by the user, or computed for a "sustained" or a "mean" one.
    basis: str
    follows_water: bool = False

    def is_passed(self, reading: float) -> bool:
        return reading >= self.value if self.direction == "above" else reading <= self.value


def sensor_threshold(situation: Situation, current: Mapping[str, str]) -> Iterator[Finding]:
    """A reading beyond a value that the district states, or at which the structure would miss a target."""
    for name, subject, structure in _sensors(situation):
        if _is_silent(situation, name):
            yield Finding(subject=subject)
            continue
        limits, is_partial = _limits(situation, name)
        for limit in sorted(limits, key=lambda each: each.name != "alarm"):
            level = _LEVELS[limit.name]
            reading = _reading(situation.snapshot.sensors[name], limit, held=current.get(subject) in (level, "limit"))
            if limit.is_passed(reading):
                origin = "stated" if limit.basis == "stated" else "computed"
                message = (
                    f"Sensor {name} read {reading:.6g}, at or {limit.direction} "
                    f"its {origin} {limit.name} value {limit.value:.6g}."
                )
                yield Finding(subject=subject, structure=structure, level=level, message=message, at_least=is_partial)
                break
        else:
            if is_partial:
                yield Finding(subject=subject)


def sensor_drift(situation: Situation, current: Mapping[str, str]) -> Iterator[Finding]:
    """A drift that reaches a threshold within the horizon; for a sensor without thresholds, any marked drift."""
    snapshot = situation.snapshot
    horizon = snapshot.as_of + snapshot.district.file.alerts.horizon_years * YEAR
    for name, subject, structure in _sensors(situation):
        trend, held = snapshot.trends.get(name), subject in current
        if trend is None or _is_silent(situation, name):
            yield Finding(subject=subject)
            continue
        if not trend.drifts:
            continue
        per_year, (limits, is_partial) = trend.fit.slope.per_year, _limits(situation, name)
        # The trend's line holds for the usual water level, so it cannot meet a threshold for today's.
        limits = [each for each in limits if not each.follows_water]
        reached = [
            (day, each.name, each.value)
            for each in limits
            if (each.direction == "above") == (per_year > 0)
            and (day := trend.last if each.is_passed(trend.fit.latest) else trend.reaches(each.value)[0 if held else 1])
            and day <= horizon
        ]
        moved = abs(per_year) * ((trend.last - trend.first) / YEAR)
        is_marked = moved > (_DRIFT_RESOLVES_STDS if held else _DRIFT_OPENS_STDS) * trend.fit.residual_std
        message = f"Sensor {name} drifts by {per_year:+.3g} per year."
        if reached:
            day, which, value = min(reached)
            message += f" It may reach its {which} value {value:.6g} by {day:%Y-%m-%d}."
        if reached or (is_marked and not limits):
            yield Finding(subject=subject, structure=structure, level="warning", message=message)
        elif is_partial:
            yield Finding(subject=subject)


def _sensors(situation: Situation) -> Iterator[tuple[str, str, str | None]]:
    for name, section in situation.snapshot.district.file.sensors.items():
        if section.forecast_for is None:
            yield name, f"sensor {name}", section.structure


def _is_silent(situation: Situation, name: str) -> bool:
    snapshot = situation.snapshot
    latest, hours = snapshot.latest_sensor_times.get(name), snapshot.district.file.sensors[name].stale_after_hours
    return latest is None or snapshot.as_of - latest > timedelta(hours=hours)


def _limits(situation: Situation, name: str) -> tuple[list[_Limit], bool]:
    """Return the sensor's thresholds, and whether computed ones are missing."""
    section = situation.snapshot.district.file.sensors[name]
    limits = [
        _Limit(name=which, direction=section.direction, value=value, basis="stated")
        for which, value in (("alarm", section.threshold), ("warning", section.warning))
        if value is not None
    ]
    if section.variable is None or section.structure is None:
        return limits, False
    found: Any = situation.assessments[section.structure].details.get("thresholds", {}).get(name)
    follows_water = found is not None and found["level_m"] is not None
    if not (found and found["limits"]) or (
        follows_water and not _tells_today(situation.snapshot.inputs[section.structure], name)
    ):
        return limits, True
    basis = "sustained" if found["applies_to"] == "sustained reading" else "mean"
    limits += [
        _Limit(
            name=each["level"],
            direction=each["direction"],
            value=each["reading"],
            basis=basis,
            follows_water=follows_water,
        )
        for each in found["limits"]
    ]
    return limits, False


def _tells_today(inputs: Inputs, name: str) -> bool:
    """Whether, at today's level, the variable's prior scatter shows in the reading above the sensor's own error.

    At low water a piezometer reads much the same whatever the soil, and its thresholds close in on its noise.
    """
    if inputs.gauge is None or inputs.gauge.today_m is None:
        return False
    link = inputs.structure.links[name]
    values: dict[str, Any] = {key: np.float64(law.median) for key, law in inputs.law.variables.items()}
    ends = inputs.structure.prior.variables[link.variable].from_normal([-1.0, 1.0])
    with np.errstate(all="ignore"):
        low, high = link.reading({**values, LEVEL: np.float64(inputs.gauge.today_m), link.variable: ends})
    return bool(abs(high - low) / 2 >= max(link.section.bias_std or 0.0, link.section.noise_std or 0.0))


def _reading(readings: "pd.Series[float]", limit: _Limit, *, held: bool) -> float:
    """Return what is compared with the threshold. One good reading does not end an alert."""
    window = _LOAD_WINDOW if limit.basis == "mean" else _RECENT
    recent = readings.iloc[readings.index.searchsorted(readings.index[-1] - window, side="right") :]
    if limit.basis == "mean":
        return float(recent.mean())
    if limit.basis == "sustained":
        recent = recent.iloc[-_SUSTAINED_READINGS:]
        if not held:
            return float(recent.median())
    return float(recent.max() if limit.direction == "above" else recent.min())
