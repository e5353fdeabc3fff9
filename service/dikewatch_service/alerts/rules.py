"""The alert rules. A new rule is one function and one line in RULES."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

from dikewatch_models.deterioration.filter import Report
from dikewatch_service.alerts.dam_signs import dam_signs
from dikewatch_service.assess.result import Assessment
from dikewatch_service.update.snapshot import Snapshot
from dikewatch_service.wording import in_words, one_in

LEVELS = ("warning", "signal", "unknown", "limit")  # by rising urgency
BETA_HYSTERESIS = 0.1
_CRITICAL_OPENS, _CRITICAL_RESOLVES = 0.5, 0.4
_LEVEL_HYSTERESIS_M = 0.1


@dataclass(frozen=True, kw_only=True)
class Finding:
    """A reason for an alert. Without a level the rule cannot tell, and an open alert stays as it is."""

    subject: str
    structure: str | None = None
    level: str | None = None
    message: str = ""


@dataclass(frozen=True, kw_only=True, eq=False)
class Situation:
    snapshot: Snapshot
    assessments: Mapping[str, Assessment]


# A rule gets the levels of its unresolved alerts by subject. An alert whose subject it does not name resolves.
Rule = Callable[[Situation, Mapping[str, str]], Iterator[Finding]]


def reliability(situation: Situation, current: Mapping[str, str]) -> Iterator[Finding]:
    """The two targets."""
    for name, assessment in situation.assessments.items():
        if assessment.beta is None:
            yield Finding(subject=name)
            continue
        target = situation.snapshot.inputs[name].structure.target
        what = f"Failure probability {one_in(assessment.pf_annual)}"
        yield from _against_targets(name, what, assessment.beta, target.signal_beta, target.limit_beta, current)


def serviceability(situation: Situation, current: Mapping[str, str]) -> Iterator[Finding]:
    """The targets of a structure's second top event."""
    for name, assessment in situation.assessments.items():
        result = assessment.details.get("serviceability")
        if assessment.status == "unknown":
            yield Finding(subject=name)
        elif result and result["beta"] is None:
            message = f"No result for serviceability: {result['problem']}"
            yield Finding(subject=name, structure=name, level="unknown", message=message)
        elif result:
            what = f"Serviceability ({in_words(result['governing_branch'])}) is lost with {one_in(result['pf_annual'])}"
            target = result["target"]
            yield from _against_targets(
                name, what, result["beta"], target["signal_beta"], target["limit_beta"], current
            )


def _against_targets(
    name: str, what: str, beta: float, signal_beta: float, limit_beta: float, current: Mapping[str, str]
) -> Iterator[Finding]:
    """An alert steps down only once beta is 0.1 above the value that it crossed."""
    for level, value in (("limit", limit_beta), ("signal", signal_beta)):
        crossed = current.get(name) in (level, "limit")
        if beta < value + (BETA_HYSTERESIS if crossed else 0.0):
            place = "is below" if beta < value else f"is not yet {BETA_HYSTERESIS} above"
            message = f"{what} per year: beta {beta:.2f} {place} the {level} value {value:.2f}."
            yield Finding(subject=name, structure=name, level=level, message=message)
            break


def critical_damage(situation: Situation, current: Mapping[str, str]) -> Iterator[Finding]:
    """A critical class that the latest inspection reported, or that has become likely since."""
    for name, assessment in situation.assessments.items():
        inputs = situation.snapshot.inputs[name]
        chain, records = inputs.structure.chain, inputs.history.records
        if chain is None:
            continue
        latest = records[-1] if records else None
        reported = [chain.states[place] for place in latest.states] if isinstance(latest, Report) else []
        chance = sum(p for state, p in assessment.state_probabilities.items() if state in chain.critical_states)
        if reported and chain.critical_states.issuperset(reported):
            message = f"Damage class {' or '.join(reported)} was reported on {inputs.history.dates[-1]}."
            yield Finding(subject=name, structure=name, level="limit", message=message)
        elif assessment.status == "unknown":
            yield Finding(subject=name)
        elif chance >= (_CRITICAL_RESOLVES if name in current else _CRITICAL_OPENS):
            message = f"A critical damage class has a probability of {chance * 100:.0f} %; inspect to find out."
            yield Finding(subject=name, structure=name, level="signal", message=message)


def failed_calculation(situation: Situation, current: Mapping[str, str]) -> Iterator[Finding]:
    for name, assessment in situation.assessments.items():
        if assessment.status == "unknown":
            yield Finding(subject=name, structure=name, level="unknown", message=f"No result: {assessment.problem}")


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
        ),
        *(
            (f"traffic {name}", None, snapshot.waterways[name].counted_until, 24 * each.stale_after_days)
            for name, each in file.waterways.items()
        ),
    ]
    for subject, structure, latest, hours in sources:
        if latest is not None and snapshot.as_of - latest > timedelta(hours=hours):
            message = f"No data from {subject} since {latest.astimezone(snapshot.district.zone):%Y-%m-%d %H:%M}."
            yield Finding(subject=subject, structure=structure, level="warning", message=message)


def record_level(situation: Situation, current: Mapping[str, str]) -> Iterator[Finding]:
    """Water above the highest level on record before this flood. A stale gauge freezes the alert."""
    for name, gauge in situation.snapshot.gauges.items():
        subject = f"gauge {name}"
        if gauge.today_m is None or gauge.record_m is None:
            yield Finding(subject=subject)
        elif gauge.today_m > gauge.record_m - (_LEVEL_HYSTERESIS_M if subject in current else 0.0):
            message = f"The level at {subject} is {gauge.today_m:.2f} m; the earlier record was {gauge.record_m:.2f} m."
            yield Finding(subject=subject, level="signal", message=message)


def dam_sign(situation: Situation, current: Mapping[str, str]) -> Iterator[Finding]:
    """A sign of internal erosion, or a rapid drawdown."""
    for name, assessment in situation.assessments.items():
        for topic, level, message in dam_signs(situation.snapshot.inputs[name], assessment):
            yield Finding(subject=f"{name} {topic}", structure=name, level=level, message=message)


RULES: dict[str, Rule] = {
    "reliability": reliability,
    "serviceability": serviceability,
    "critical_damage": critical_damage,
    "failed_calculation": failed_calculation,
    "stale_data": stale_data,
    "record_level": record_level,
    "dam_sign": dam_sign,
}
