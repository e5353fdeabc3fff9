"""Each structure's next inspection and its reason."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from statistics import NormalDist

import numpy as np

from dikewatch_models.planning.due import Course, next_inspection
from dikewatch_service.assess.result import Assessment
from dikewatch_service.assess.sensor_limits import computed_limits, stated_limits
from dikewatch_service.clock import YEAR, in_years
from dikewatch_service.district.model import VISIT_FINDINGS
from dikewatch_service.district.schema.sites import SensorSection
from dikewatch_service.kinds.reach import REACH
from dikewatch_service.planning.catalogue import Catalogue
from dikewatch_service.update.inputs import Inputs
from dikewatch_service.update.snapshot import Snapshot

_REASONS = {
    "never_inspected": "no inspection is on record",
    "unknown": "its reliability is unknown",
    "interval": "the regular interval ends",
    "past_signal": "at signal, so half the regular interval",
    "past_limit": "past its limit, so a quarter of the regular interval",
    "reaches_signal": "the forecast reaches the signal value",
    "unseen_damage": "the chance of unseen damage that is worth a repair passes {chance:.0%}",
    "flood": "an extra visit after a flood",
    "ice_run": "an extra visit after an ice run",
    "collision": "an extra visit after a collision",
    "alarm": "an extra visit after an alarm",
}
_DAY = timedelta(days=1)


@dataclass(frozen=True, kw_only=True)
class Visit:
    # Not clipped to today: it lies in the past when the inspection is overdue.
    due: datetime
    rule: str
    reason: str
    # Calendar days and passages from the as-of time, negative when overdue.
    days: int
    ships: int | None


def visits_of(
    snapshot: Snapshot, assessments: Mapping[str, Assessment], regular: Mapping[str, tuple[float, str]]
) -> dict[str, Visit]:
    """Return the earliest visit that any rule calls for."""
    settings, zone, now = snapshot.district.file.planning, snapshot.district.zone, snapshot.as_of
    floods, ice_runs = _flood_days(snapshot), _ice_runs(snapshot)
    delay, today = timedelta(days=settings.extra_visit_days), now.astimezone(zone).date()
    visits = {}
    for name, (years, rule) in regular.items():
        inputs = snapshot.inputs[name]
        section, last = inputs.structure.section, inputs.history.last_inspected
        due = now + timedelta(seconds=round((years * YEAR).total_seconds()))
        events = [(row["time"], row["finding"]) for row in inputs.observations if row["finding"] in VISIT_FINDINGS]
        events += [
            (time, "alarm") for time in _alarms(inputs, assessments[name], snapshot.district.file.sensors, delay)
        ]
        for times, finding in (floods.get(section.gauge), "flood"), (ice_runs.get(section.waterway), "ice_run"):
            if last and times and (place := bisect_right(times, last)) < len(times):
                events.append((times[place], finding))
        for time, finding in events:
            if (last is None or time > last) and time + delay < due:
                due, rule = time + delay, finding
        day = due.astimezone(zone).date()
        days, ships = (day - today).days, _ships_until(inputs, due)
        counted = f"{abs(days):,} day{'s' * (abs(days) != 1)}" + (f" or about {abs(ships):,} ships" if ships else "")
        when = f"; overdue since {day}, by {counted}" if days < 0 else f", in {counted}" if days else ""
        reason = _REASONS[rule].format(chance=settings.unseen_damage_chance) + when
        visits[name] = Visit(due=due, rule=rule, reason=reason, days=days, ships=ships)
    for name, assessment in assessments.items():
        if snapshot.inputs[name].structure.section.kind == REACH:
            own = [visits[each["id"]] for each in assessment.details.get("sections", ())]
            first = min(own, key=lambda each: each.due, default=visits[name])
            visits[name] = replace(first, rule="sections", reason="its sections are inspected one by one")
    return visits


def regular_visit(inputs: Inputs, assessment: Assessment, catalogue: Catalogue, chance: float) -> tuple[float, str]:
    """Return the years until the visit that interval and forecast call for, and the rule."""
    structure, history = inputs.structure, inputs.history
    interval = _DAY * structure.section.inspection_interval_days / YEAR
    if history.last_inspected is None:
        # It is due now at the latest, and overdue if it has stood for longer than the interval.
        known = [row["time"].date() for rows in (inputs.repairs, inputs.observations) for row in rows[:1]]
        first = structure.section.built or min(known, default=inputs.as_of.date())
        years = min(interval - (inputs.as_of.date() - first) / YEAR, 0.0)
        return years, "unknown" if assessment.status == "unknown" and years == 0 else "never_inspected"
    since = (inputs.as_of - history.last_inspected) / YEAR
    if assessment.status == "unknown":
        return (interval - since, "interval") if since > interval else (0.0, "unknown")
    beta_then, damaged = assessment.beta_by_year[0], []
    # Beyond the end of the interval the forecast cannot matter.
    years = max(math.ceil(interval - since), 0) + 1
    if (dynamics := assessment.dynamics) and history.records:
        pf_then = float(np.vdot(dynamics.last_belief, dynamics.failing))
        beta_then = -NormalDist().inv_cdf(min(max(pf_then, 1e-15), 1 - 1e-15))
        forecast, worthy = assessment.details["forecast"]["state_probabilities"], catalogue.repair_worthy
        damaged = [float(dynamics.last_belief[:, -len(worthy) :].sum())]
        damaged += map(sum, zip(*(forecast[state][:years] for state in worthy), strict=True))
    course = Course(
        years_since_record=in_years(inputs.as_of) - history.records[-1].time if history.records else since,
        beta=(beta_then, *assessment.beta_by_year[:years]),
        damaged=damaged,
    )
    return next_inspection(
        course,
        signal_beta=structure.target.signal_beta,
        limit_beta=structure.target.limit_beta,
        unseen_chance=chance,
        years_since_inspection=since,
        interval_years=interval,
    )


def _ships_until(inputs: Inputs, due: datetime) -> int | None:
    """Return the passages up to the due time, to two digits, where ships drive the damage."""
    if inputs.traffic is None or not inputs.structure.kind.loaded_daily:
        return None
    if due >= inputs.as_of:
        ships = inputs.traffic.later_per_year * ((due - inputs.as_of) / YEAR)
    else:
        ships = float(np.diff(inputs.traffic.until(np.array([in_years(inputs.as_of), in_years(due)])))[0])
    return round(float(f"{ships:.2g}"))


def _flood_days(snapshot: Snapshot) -> dict[str | None, list[datetime]]:
    """Return by gauge the days on which it stood above the level of the set return period."""
    years = snapshot.district.file.planning.flood_return_years
    days = {name: gauge.flood_days_m(years).index for name, gauge in snapshot.gauges.items()}
    return {name: [day.to_pydatetime() for day in own] for name, own in days.items()}


def _alarms(
    inputs: Inputs, assessment: Assessment, sensors: Mapping[str, SensorSection], delay: timedelta
) -> list[datetime]:
    """Return when each alarm began, so that one which goes on after a visit calls for no other."""
    times, last = inputs.structure.kind.alarms(inputs), inputs.history.last_inspected
    for name, readings in inputs.sensors.items():
        for limit in (*stated_limits(sensors[name]), *computed_limits(name, assessment)):
            times += (onsets := limit.onsets(readings) if limit.name == "alarm" else [])
            # Readings at higher water pass today's value too, so this one may have begun after the last visit.
            if onsets and limit.follows_water and last and last + delay <= readings.index[-1]:
                times.append(last + delay)
    return times


def _ice_runs(snapshot: Snapshot) -> dict[str | None, list[datetime]]:
    """Return by waterway when ice was seen running at any of its structures."""
    times: dict[str | None, list[datetime]] = {}
    for inputs in snapshot.inputs.values():
        for row in inputs.observations if inputs.structure.section.waterway else ():
            if row["finding"] == "ice_run":
                times.setdefault(inputs.structure.section.waterway, []).append(row["time"])
    return {name: sorted(each) for name, each in times.items()}
