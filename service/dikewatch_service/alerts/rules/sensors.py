"""Rules on sensors' readings. A silent sensor ends none of their alerts."""

from collections.abc import Iterator, Mapping
from datetime import timedelta

from dikewatch_service.alerts.rules.base import Finding, Situation
from dikewatch_service.assess.sensor_limits import Limit, computed_limits, stated_limits
from dikewatch_service.clock import YEAR

_LEVELS = {"warning": "signal", "alarm": "limit"}
# A long record makes the least slope significant, so a drift must also stand out from the readings' scatter.
_DRIFT_OPENS_STDS, _DRIFT_RESOLVES_STDS = 2.0, 1.0


def sensor_threshold(situation: Situation, current: Mapping[str, str]) -> Iterator[Finding]:
    """A reading beyond a value that the district states, or at which the structure would miss a target."""
    for name, subject, structure in _sensors(situation):
        limits, is_partial = _limits(situation, name)
        if _is_silent(situation, name):  # a logger that is read out late may still open or raise one
            known = name in situation.snapshot.latest_sensor_times
            limits, is_partial = [each for each in limits if known and not each.follows_water], True
        for limit in sorted(limits, key=lambda each: each.name != "alarm"):
            level = _LEVELS[limit.name]
            reading = limit.latest(situation.snapshot.sensors[name], held=current.get(subject) in (level, "limit"))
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
            and (day := trend.reaches(each.value, each.direction)[0 if held else 1])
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


def _limits(situation: Situation, name: str) -> tuple[list[Limit], bool]:
    """Return the sensor's thresholds, and whether computed ones are missing."""
    section = situation.snapshot.district.file.sensors[name]
    limits, structure = stated_limits(section), section.structure
    if section.variable is None or structure is None:
        return limits, False
    computed = computed_limits(name, situation.assessments[structure])
    return limits + computed, not computed
