"""Survived floods and observations, each with the structure as it was at the time."""

from collections.abc import Sequence
from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo

import pandas as pd

from dikewatch_models.arrays import floats
from dikewatch_models.deterioration.filter import Report, Reset
from dikewatch_models.probability.joint import JointLaw
from dikewatch_models.reliability.tree import Tree
from dikewatch_service.clock import EPOCH, YEAR, in_years
from dikewatch_service.district.learning import finding_tree
from dikewatch_service.district.model import LEVEL
from dikewatch_service.update.gauges import PRESENT_FLOOD
from dikewatch_service.update.inputs import Inputs, PastEvent
from dikewatch_service.update.variables import Learning

_NOTICED_WITHIN = timedelta(days=7)  # a boil is often found after the peak that caused it
_MOST_FLOODS = 3


def past_events(learning: Learning, inputs: Inputs, zone: ZoneInfo) -> tuple[PastEvent, ...]:
    """Return the evidence. Of several reports of one thing between two changes, the most telling stands for all."""
    section = inputs.structure.section
    if not (section.survived_since or inputs.observations):
        return ()
    built = datetime.combine(section.built, time(), zone) if section.built else None
    changes = _changes(inputs)

    def event(when: datetime, what: str, tree: Tree | None, fixed: dict[str, float], good: bool) -> PastEvent:
        # On a repair's own day, good news is taken to follow it and bad news to be its cause.
        law, replaced = _law_at(when + timedelta(seconds=good), learning)
        day = f"{when.astimezone(zone):%Y-%m-%d}"
        if good and replaced:
            learning.warnings.append(
                f"The {what} of {day} earns no credit through {', '.join(sorted(replaced))}, which a repair replaced."
            )
        return PastEvent(
            date=day,
            what=what,
            tree=tree,
            fixed={**inputs.structure.kind.values_at(section, when), **fixed},
            law=law,
            lasting=frozenset(filter(inputs.structure.is_lasting, law.variables)) - replaced,
            state=_proven_state(when, inputs),
        )

    events = [
        event(day, "survived flood", None, {LEVEL: level_m}, good=True)
        for day, level_m in _floods(inputs, changes, built, zone)
    ]
    kept: dict[tuple[str, int, float | None], tuple[float, PastEvent]] = {}
    for row in inputs.observations:
        finding, when = inputs.structure.evidence.get(row["finding"]), row["time"].to_pydatetime()
        if finding is None:
            continue
        tree = finding_tree(finding, section, inputs.structure.kind)
        good, fixed = tree.kind == "not", {}
        if (level_m := _level_at(when, inputs, good)) is not None:
            fixed[LEVEL] = level_m
        if finding.value and row["value"] is not None:
            fixed[finding.value] = float(row["value"])
        if good and ((finding.value and row["value"] is None) or (inputs.gauge and LEVEL not in fixed)):
            learning.warnings.append(
                f"The {row['finding']} of {when.astimezone(zone):%Y-%m-%d} earns no credit: its load is not on record."
            )
            continue
        value = row["value"] if finding.value not in (None, LEVEL) else None
        key = (row["finding"], sum(change <= when for change in changes), value)
        telling = (1 if good else -1) * fixed[LEVEL] if LEVEL in fixed else -float("inf")
        if key not in kept or telling > kept[key][0]:
            kept[key] = (telling, event(when, row["finding"], tree, fixed, good))
    events += [each for _, each in kept.values()]
    return tuple(sorted(events, key=lambda each: (each.date, each.what, sorted(each.fixed.items()))))


def _changes(inputs: Inputs) -> list[datetime]:
    """Return when the structure was repaired, or reported in another state than before."""
    times, before = [row["time"].to_pydatetime() for row in inputs.repairs], 0
    for record in inputs.history.records:
        state = record.state if isinstance(record, Reset) else record.states[0]
        if isinstance(record, Report) and state != before:
            times.append(EPOCH + record.time * YEAR)
        before = state
    return sorted(times)


def _floods(
    inputs: Inputs, changes: Sequence[datetime], built: datetime | None, zone: ZoneInfo
) -> list[tuple[datetime, float]]:
    """Return the highest level between each two changes, unless a later one was as high."""
    section, chain, gauge = inputs.structure.section, inputs.structure.chain, inputs.gauge
    if section.survived_since is None or gauge is None or gauge.daily_m is None or gauge.datum_in_doubt:
        return []
    starts = [datetime.combine(section.survived_since, time(), zone), *([built] if built else [])]
    starts += [
        EPOCH + record.time * YEAR
        for record in inputs.history.records
        if chain and isinstance(record, Report) and chain.states[record.states[-1]] in chain.failure_states
    ]
    days, levels = pd.DatetimeIndex(gauge.daily_m.index), floats(gauge.daily_m)
    start, end = max(starts), inputs.as_of - PRESENT_FLOOD  # a flood that still runs is not survived yet
    found: list[tuple[datetime, float]] = []
    for since in reversed([start, *(change for change in changes if start < change < end)]):
        first, last = int(days.searchsorted(pd.Timestamp(since))), int(days.searchsorted(pd.Timestamp(end)))
        if first < last:
            place = last - 1 - int(levels[first:last][::-1].argmax())
            level_m = round(float(gauge.carried(levels[place])) - section.survived_margin_m, 3)
            if not found or level_m > found[-1][1]:
                found.append((days[place].to_pydatetime(), level_m))
        end = min(end, since)
    return found[-_MOST_FLOODS:]


def _level_at(when: datetime, inputs: Inputs, good: bool) -> float | None:
    """Return the day's level for good news, and the past week's highest for bad news."""
    if inputs.gauge is None or (daily := inputs.gauge.daily_m) is None:
        return None
    near = daily[(daily.index > when - (timedelta(days=1) if good else _NOTICED_WITHIN)) & (daily.index <= when)]
    if near.empty:
        return None
    near = near.iloc[-1:] if good else near  # the day after the clocks go forward would else get two
    margin_m = inputs.structure.section.survived_margin_m if good else 0.0
    return round(float(inputs.gauge.carried(floats(near.max()))) - margin_m, 3)


def _law_at(when: datetime, learning: Learning) -> tuple[JointLaw, set[str]]:
    """Return today's knowledge with the later repairs undone, and the variables that these replaced."""
    variables, replaced = dict(learning.variables), set()
    for each in reversed(learning.rebuilt):
        if each.time >= when:
            factor, add = each.change.factor, each.change.add
            if each.change.law or factor == 0:
                variables[each.name] = each.before
                replaced.add(each.name)
            else:
                variables[each.name] = variables[each.name].changed(factor=1 / factor, add=-add / factor)
    return JointLaw(variables, learning.correlation), replaced


def earlier_laws(learning: Learning) -> tuple[tuple[float, JointLaw], ...]:
    """Return the time of each repair that changed variables, and the law that held until then."""
    times = sorted({each.time for each in learning.rebuilt})
    return tuple((in_years(when), _law_at(when, learning)[0]) for when in times)


def _proven_state(when: datetime, inputs: Inputs) -> int:
    """Return the state last recorded before that time. Damage that is reported after a later repair is unproven."""
    state, repaired_to, then = 0, None, in_years(when)
    for record in inputs.history.records:
        if record.time < then:
            state = record.state if isinstance(record, Reset) else record.states[0]
        elif isinstance(record, Reset):
            repaired_to = record.state
        elif repaired_to is not None and record.states[-1] > repaired_to:
            state = min(state, repaired_to)
    return state
