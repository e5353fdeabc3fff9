"""The probability of failure at the water level that a forecast gives."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import timedelta

from dikewatch_models.arrays import floats
from dikewatch_service.assess.batch import Assessed, Stored, calculate_all
from dikewatch_service.assess.surfaces import assess_checked
from dikewatch_service.update.snapshot import Snapshot


@dataclass(frozen=True, kw_only=True)
class AtForecast:
    """The level at the structure, and the probability given that level if it could be calculated."""

    level_m: float
    probability: float | None


def at_forecast_levels(
    snapshot: Snapshot, assessed: Mapping[str, Assessed], stored: Mapping[str, Stored], *, workers: int | None
) -> dict[str, AtForecast]:
    """Assess the structures whose gauge has a forecast. The solutions are added to those of their assessments."""
    levels_m, cases = _forecast_levels_m(snapshot), {}
    for name, inputs in snapshot.inputs.items():
        if inputs.gauge and (at_gauge_m := levels_m.get(inputs.structure.section.gauge)) is not None:
            level_m = float(inputs.gauge.carried(floats(at_gauge_m)))
            cases[name] = level_m, replace(inputs, gauge=replace(inputs.gauge, latest_m=level_m, stale=False))
    known = {name: {**stored.get(name, {}), **assessed[name].solved} for name in cases}
    work = [inputs for _, inputs in cases.values()]
    outcomes = (
        calculate_all(assess_checked, work, known, workers=workers, on_progress=lambda done: None) if work else []
    )
    found = {}
    for (name, (level_m, _)), outcome in zip(cases.items(), outcomes, strict=True):
        assessed[name].solved.update(outcome.solved)
        assessed[name].reused.update(outcome.reused - assessed[name].solved.keys())
        found[name] = AtForecast(
            level_m=level_m, probability=outcome.value.pf_at_todays_level if outcome.value else None
        )
    return found


def _forecast_levels_m(snapshot: Snapshot) -> dict[str | None, float]:
    """Return by gauge the highest of its series' newest forecasts that have not lapsed, on the district's datum."""
    file = snapshot.district.file
    levels_m: dict[str | None, float] = {}
    for name, section in file.sensors.items():
        issued, gauge = snapshot.latest_sensor_times.get(name), section.forecast_for
        if gauge and issued and snapshot.as_of - issued <= timedelta(hours=section.stale_after_hours):
            level_m = float(snapshot.sensors[name].iloc[-1]) + (file.gauges[gauge].zero_m or 0.0)
            levels_m[gauge] = max(level_m, levels_m.get(gauge, level_m))
    return levels_m
