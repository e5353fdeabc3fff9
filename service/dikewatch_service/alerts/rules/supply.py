"""The rule on data that have stopped coming."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta

from dikewatch_service.alerts.rules.base import Finding, Situation


def stale_data(situation: Situation, current: Mapping[str, str]) -> Iterator[Finding]:
    """A gauge, sensor or traffic count that once delivered and has stopped."""
    snapshot, file = situation.snapshot, situation.snapshot.district.file
    sources: list[tuple[str, str | None, datetime | None, float]] = [
        *(
            (f"gauge {name}", None, snapshot.gauges[name].latest_time, each.stale_after_hours)
            for name, each in file.gauges.items()
        ),
        *(
            (f"sensor {name}", each.structure, snapshot.latest_sensor_times.get(name), each.stale_after_hours)
            for name, each in file.sensors.items()
            if each.forecast_for is None  # forecasts are issued when there is cause
        ),
        *(
            (f"traffic {name}", None, snapshot.waterways[name].counted_until, 24 * each.stale_after_days)
            for name, each in file.waterways.items()
        ),
    ]
    for subject, structure, latest, hours in sources:
        if latest is None:
            yield Finding(subject=subject)
        elif snapshot.as_of - latest > timedelta(hours=hours):
            message = f"No data from {subject} since {latest.astimezone(snapshot.district.zone):%Y-%m-%d %H:%M}."
            yield Finding(subject=subject, structure=structure, level="warning", message=message)
