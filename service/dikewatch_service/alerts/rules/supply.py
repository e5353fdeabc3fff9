"""Rules on data that have stopped coming, or that no longer count."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta

from dikewatch_service.alerts.rules.base import Finding, Situation

_MOST_NAMED = 10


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


def orphaned_records(situation: Situation, current: Mapping[str, str]) -> Iterator[Finding]:
    """Records of an id that has left the district file. After a change of id, a damaged structure would look new."""
    if names := situation.snapshot.orphans:
        listed = ", ".join(names[:_MOST_NAMED]) + (", ..." if names[_MOST_NAMED:] else "")
        message = (
            f"The records of {listed} no longer count, since the district file lacks that id. "
            "Give the id back, or list it under retired."
        )
        yield Finding(subject="records", level="unknown", message=message)
