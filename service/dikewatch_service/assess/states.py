"""A structure's damage states now and in the years ahead."""

from dataclasses import dataclass

import numpy as np

from dikewatch_models.arrays import BoolArray, FloatArray, floats
from dikewatch_models.deterioration.chain import Chain, Traffic
from dikewatch_models.deterioration.filter import Reset, filter_states
from dikewatch_models.deterioration.forecast import Outlook, look_ahead
from dikewatch_models.planning.risk import Dynamics
from dikewatch_service.clock import in_years
from dikewatch_service.update.history import course_of
from dikewatch_service.update.inputs import Inputs
from dikewatch_service.update.structure_chain import rates_of

_NO_TRAFFIC = Traffic.steady(0.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class States:
    names: tuple[str, ...]
    failed: BoolArray
    outlook: Outlook
    last_belief: FloatArray
    # When that belief held.
    last_time: float
    warnings: tuple[str, ...]

    def dynamics(self, by_state: FloatArray) -> Dynamics:
        """Return the chain in yearly steps, given each state's annual probability of failure."""
        return Dynamics(
            belief=self.outlook.belief,
            last_belief=self.last_belief,
            one_year=self.outlook.one_year,
            failing=np.minimum(self.outlook.counted @ by_state, 1.0),
            failed=self.failed,
        )


def states_of(inputs: Inputs, chain: Chain | None, *, years: int, loaded_daily: bool) -> States:
    """Filter the history and look ahead. A structure without a chain has one nameless state."""
    rates, history, now = rates_of(inputs), inputs.history, in_years(inputs.as_of)
    if rates is None or chain is None:
        always, sure = np.ones((years, 1)), np.ones((1, 1))
        outlook = Outlook(states=always, weights=always, belief=sure, one_year=sure[None], counted=sure[None])
        return States(names=(), failed=np.zeros(1, bool), outlook=outlook, last_belief=sure, last_time=now, warnings=())
    model, course, warnings = rates.model, course_of(history, chain.size, now), []
    records = course.records
    if not history.records and (history.built is None or history.built > now):
        warnings.append(f"With no inspection and no date of building, the state is taken to be {model.states[0]}.")
    if not rates.converged:
        warnings.append("The search for the deterioration rates did not settle; the best rates found are used.")
    start = np.zeros(chain.size)
    start[list(course.start)] = 1 / len(course.start)
    traffic = inputs.traffic or _NO_TRAFFIC
    filtered = filter_states(
        chain,
        rates.confusion(),
        records,
        start=start,
        start_time=course.start_time,
        end_time=now,
        traffic=traffic,
    )
    repaired = max((place for place, record in enumerate(records) if isinstance(record, Reset)), default=-1)
    for places, verdict in (
        (filtered.set_aside, "is better than the chain allows, and was treated as inspector error"),
        (filtered.sudden, "is far worse than the chain expected, and was taken as sudden damage"),
    ):
        warnings += [f"The inspection of {history.dates[each]} {verdict}." for each in places if each > repaired]
    failed = np.array([state in model.failure_states for state in model.states])
    outlook = look_ahead(
        chain,
        filtered.belief,
        failed=failed,
        ships_per_year=0.0 if chain.is_steady else np.diff(traffic.until(floats(now + np.arange(years + 1)))),
        years=years,
        loaded_daily=loaded_daily,
        start_time=now,
    )
    return States(
        names=model.states,
        failed=failed,
        outlook=outlook,
        last_belief=filtered.last_belief,
        last_time=records[-1].time if records else course.start_time,
        warnings=tuple(warnings),
    )


def weights_gained(inputs: Inputs, states: States, chain: Chain, faster: Chain) -> FloatArray:
    """Return what a faster chain adds to each state's probability at the end of the coming year.

    This is for an error estimate, so it takes one step from the last record, whose belief is kept.
    """
    ends = floats([states.last_time, in_years(inputs.as_of) + 1])
    span = np.diff(ends), np.diff((inputs.traffic or _NO_TRAFFIC).until(ends)), float(ends.mean())
    return floats(np.einsum("ki,kis->s", states.last_belief, (faster.transitions(*span) - chain.transitions(*span))[0]))
