"""The probability of failure at the water level that a forecast gives."""

from dataclasses import dataclass, replace
from datetime import timedelta

from dikewatch_models.arrays import floats
from dikewatch_models.reliability.problem import Calculation
from dikewatch_service.assess.batch import guarded
from dikewatch_service.assess.surfaces import assess_checked
from dikewatch_service.update.inputs import Inputs
from dikewatch_service.update.snapshot import Snapshot


@dataclass(frozen=True, kw_only=True)
class AtForecast:
    """The level at the structure, and the probability given that level if it could be calculated."""

    level_m: float
    probability: float | None


def at_forecast_level(inputs: Inputs, at_gauge_m: float | None) -> Calculation[AtForecast | None]:
    """Assess a structure at the level forecast for its gauge, if there is one."""
    if inputs.gauge is None or at_gauge_m is None:
        return None
    level_m = float(inputs.gauge.carried(floats(at_gauge_m)))
    found = yield from guarded(
        assess_checked, replace(inputs, gauge=replace(inputs.gauge, latest_m=level_m, stale=False))
    )
    return AtForecast(level_m=level_m, probability=found.value.pf_at_todays_level if found.value else None)


def forecast_levels_m(snapshot: Snapshot) -> dict[str | None, float]:
    """Return by gauge the highest of its series' newest forecasts that have not lapsed, on the district's datum."""
    file = snapshot.district.file
    levels_m: dict[str | None, float] = {}
    for name, section in file.sensors.items():
        issued, gauge = snapshot.latest_sensor_times.get(name), section.forecast_for
        if gauge and issued and snapshot.as_of - issued <= timedelta(hours=section.stale_after_hours):
            level_m = float(snapshot.sensors[name].iloc[-1]) + (file.gauges[gauge].zero_m or 0.0)
            levels_m[gauge] = max(level_m, levels_m.get(gauge, level_m))
    return levels_m
