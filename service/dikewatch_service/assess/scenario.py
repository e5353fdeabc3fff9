"""A structure as it would be after a change, for measures, thresholds and what-if questions."""

from collections.abc import Mapping
from dataclasses import replace

from dikewatch_models.deterioration.filter import Reset
from dikewatch_models.probability.joint import JointLaw
from dikewatch_service.clock import in_years
from dikewatch_service.district.mistakes import need_known
from dikewatch_service.district.variables import Change
from dikewatch_service.update.inputs import Inputs


def with_changes(inputs: Inputs, changes: Mapping[str, Change], state_after: str | None = None) -> Inputs:
    """Return the inputs with these variables changed, and perhaps repaired to a state, at the as-of time."""
    variables, history, chain = inputs.law.variables, inputs.history, inputs.structure.chain
    for name in changes:
        need_known(name, variables, "variable")
    changed = inputs.structure.kind.checked({name: each.applied_to(variables[name]) for name, each in changes.items()})
    if state_after is not None:
        states = chain.states if chain else ()
        need_known(state_after, states, "state")
        reset = Reset(time=in_years(inputs.as_of), state=states.index(state_after))
        history = replace(
            history, records=(*history.records, reset), dates=(*history.dates, f"{inputs.as_of:%Y-%m-%d}")
        )
    law = JointLaw({**variables, **changed}, inputs.law.correlation) if changed else inputs.law
    return replace(inputs, law=law, history=history)
