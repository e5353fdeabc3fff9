"""Rules on what inspections found, and on those that are missing."""

from collections.abc import Iterator, Mapping

from dikewatch_models.deterioration.filter import Report
from dikewatch_service.alerts.rules.base import Finding, Situation

_CRITICAL_OPENS, _CRITICAL_RESOLVES = 0.5, 0.4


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


def overdue_inspection(situation: Situation, current: Mapping[str, str]) -> Iterator[Finding]:
    """The plan's next inspection lies some days in the past."""
    district = situation.snapshot.district
    for name, visit in situation.visits.items():
        if visit.rule == "sections":  # each section of a reach has its own alert
            continue
        if -visit.days >= (1 if name in current else district.file.alerts.overdue_days):
            message = f"An inspection has been due since {visit.due.astimezone(district.zone):%Y-%m-%d}."
            yield Finding(subject=name, structure=name, level="warning", message=message)
        elif situation.assessments[name].status == "unknown":  # the date may have come from the result
            yield Finding(subject=name)
