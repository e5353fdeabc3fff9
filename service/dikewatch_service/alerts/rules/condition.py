"""Rules on what inspections found, and on those that are missing."""

from collections.abc import Iterator, Mapping

from dikewatch_models.deterioration.filter import Report
from dikewatch_service.alerts.rules.base import Finding, Situation
from dikewatch_service.district.chains import ChainModel
from dikewatch_service.update.inputs import History

_CRITICAL_OPENS, _CRITICAL_RESOLVES = 0.5, 0.4


def critical_damage(situation: Situation, current: Mapping[str, str]) -> Iterator[Finding]:
    """A critical class that the latest inspection reported, or that has become likely since."""
    for name, assessment in situation.assessments.items():
        inputs = situation.snapshot.inputs[name]
        if (chain := inputs.structure.chain) is None:
            continue
        reported, day = _latest_report(chain, inputs.history)
        chance = sum(p for state, p in assessment.state_probabilities.items() if state in chain.critical_states)
        if reported and chain.critical_states.issuperset(reported):
            message = f"Damage class {' or '.join(reported)} was reported on {day}."
            yield Finding(subject=name, structure=name, level="limit", message=message)
        elif assessment.status == "unknown":
            yield Finding(subject=name)
        elif chance >= (_CRITICAL_RESOLVES if name in current else _CRITICAL_OPENS):
            message = f"A critical damage class has a probability of {chance * 100:.0f} %; inspect to find out."
            yield Finding(subject=name, structure=name, level="signal", message=message)


def _latest_report(chain: ChainModel, history: History) -> tuple[list[str], str]:
    """Return the classes and day of the last report since a repair. One that did not see under water clears none."""
    for record, day in zip(history.records[::-1], history.dates[::-1], strict=True):
        if not isinstance(record, Report):
            break
        reported = [chain.states[place] for place in record.states]
        if not record.lower_bound or chain.critical_states.issuperset(reported):
            return reported, day
    return [], ""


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
