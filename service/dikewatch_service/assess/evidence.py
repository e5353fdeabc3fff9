"""Conditions a kind's calculation on the structure's survived loads and observations."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

from dikewatch_models.probability.joint import JointLaw
from dikewatch_models.reliability.evidence import LEAST_CREDIBLE, Conditioner, Seen
from dikewatch_models.reliability.problem import Calculation, Problem
from dikewatch_models.reliability.tree import Tree
from dikewatch_service.district.model import LEVEL
from dikewatch_service.kinds.base import Mechanics
from dikewatch_service.update.inputs import Inputs, PastEvent


def given_the_past(inputs: Inputs) -> Calculation[Mechanics]:
    """Return the kind's calculation with every problem conditioned on the past events that bear on it."""
    used: set[PastEvent] = set()
    reached: set[str] = set()
    conditioner = Conditioner(seen_in=partial(_seen_in, inputs, used, reached), seed=inputs.seed)
    mechanics = yield from conditioner.run(inputs.structure.kind.calculate(inputs))
    withheld = conditioner.weighed.credit_withheld
    warnings = [
        f"The {each.what} of {each.date} was not used: the events that it bears on are not assessed."
        for each in inputs.past
        if each not in used
    ]
    if withheld:
        warnings.append(
            f"The model gives the survived loads a chance under {LEAST_CREDIBLE:.0%}, so they earn no credit; "
            "check the records and the model."
        )
    if used and (annual := mechanics.annual):
        if untouched := [name for name in annual.branches if name not in reached]:
            warnings.append(f"Past events do not move {', '.join(untouched)}: these are calculated apart.")
        if (annual.bounded > 0.5 * annual.probability[:, 0]).any():
            warnings.append(
                "After the past events, failure is too rare for the samples in at least one damage state; "
                "its probability is an upper estimate."
            )
    records = [
        {"date": each.date, "what": each.what, "values": dict(each.fixed)}
        for each in inputs.past
        if each in used and not (withheld and each.good_news)
    ]
    evidence = {"records": records, "probability": conditioner.weighed.probability}
    return replace(
        mechanics, warnings=(*mechanics.warnings, *warnings), details={**mechanics.details, "evidence": evidence}
    )


def _seen_in(inputs: Inputs, used: set[PastEvent], reached: set[str], problem: Problem) -> list[Seen]:
    """Return the events that bear on the problem, and note them and its branches."""
    seen = []
    for event in inputs.past:
        known = {*event.law.variables, *event.fixed, *([LEVEL] if inputs.gauge and inputs.gauge.law else [])}
        if (tree := _tree(inputs, event, problem, known)) is not None:
            used.add(event)
            reached.update(problem.system.tree.branches)
            laws = _laws(inputs, event, len(problem.variants))
            seen.append(Seen(tree=tree, fixed=event.fixed, laws=laws, lasting=event.lasting))
    return seen


def _tree(inputs: Inputs, event: PastEvent, problem: Problem, known: Collection[str]) -> Tree | None:
    """Return what the event proves of this problem's events, or None."""
    events = problem.system.events

    def assessed(tree: Tree) -> bool:
        return all(name in events and all(each in known for each in events[name].variables) for name in tree.events)

    if event.tree is not None:
        return event.tree if assessed(event.tree) else None
    # A branch with an event that is only taken to occur may well have survived for that very reason.
    whole = tuple(filter(assessed, inputs.structure.tree.branches.values()))
    return Tree("not", (Tree("or", whole),)) if whole else None


def _laws(inputs: Inputs, event: PastEvent, count: int) -> tuple[JointLaw | None, ...]:
    """Return the variables at the time of the event, for each of today's states.

    Good news counts only for the states that were reached by then. Bad news counts for all, and is taken to have
    come in the first state, which lays most blame on the lasting variables.
    """
    structure, chain, variables = inputs.structure, inputs.structure.chain, dict(event.law.variables)
    if inputs.gauge and inputs.gauge.law and LEVEL not in event.fixed:
        variables[LEVEL] = inputs.gauge.law
    changes = [structure.by_state.get(state, {}) for state in chain.states] if chain else [{}]
    standing = [place for place, state in enumerate(chain.states) if state not in chain.failure_states] if chain else []

    def in_state(place: int) -> JointLaw:
        changed = {name: change.applied_to(variables[name]) for name, change in changes[place].items()}
        return JointLaw(variables | structure.kind.checked(changed), event.law.correlation)

    if not event.good_news or count != len(standing):
        return (in_state(0),) * count
    return tuple(in_state(place) if changes[place] in changes[: event.state + 1] else None for place in standing)
