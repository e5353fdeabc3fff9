"""State probabilities from inspections and repairs (the forward filter of a hidden Markov model)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.deterioration.chain import Chain, Traffic

# A report less likely than this is not one that the chain can explain.
_INEXPLICABLE = 1e-6


@dataclass(frozen=True, kw_only=True)
class Report:
    """An inspection: the class reported is one of `states`."""

    time: float
    states: tuple[int, ...]
    # The part under water was not seen, so the true class may be any worse one.
    lower_bound: bool = False


@dataclass(frozen=True, kw_only=True)
class Reset:
    """A repair, which leaves the structure in a known state."""

    time: float
    state: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Filtered:
    """The result of the filter."""

    # P(hypothesis and state) at the end time.
    belief: FloatArray
    # Places in the history of reports that the chain could not explain: better than is possible, which
    # were set aside, and far worse than expected, from which the filter started afresh.
    set_aside: tuple[int, ...]
    sudden: tuple[int, ...]


def report_likelihood(report: Report, confusion: FloatArray) -> FloatArray:
    """Return P(report | true state)."""
    likelihood = confusion[:, list(report.states)].sum(axis=1)
    return floats(np.maximum.accumulate(likelihood) if report.lower_bound else likelihood)


def filter_states(
    chain: Chain,
    confusion: FloatArray,
    history: Sequence[Report | Reset],
    *,
    start: FloatArray,
    start_time: float,
    end_time: float,
    traffic: Traffic,
) -> Filtered:
    """Carry the state probabilities from the start through the history, which is in order of time."""
    belief = chain.weights[:, None] * start
    set_aside, sudden = [], []
    time = start_time
    for place, record in enumerate(history):
        belief, time = _advance(chain, belief, time, record.time, traffic), max(time, record.time)
        hypotheses = belief.sum(axis=1, keepdims=True)
        if isinstance(record, Reset):
            belief = hypotheses * np.eye(chain.size)[record.state]
            continue
        likelihood = report_likelihood(record, confusion)
        updated = belief * likelihood
        if updated.sum() < _INEXPLICABLE:
            # Doubt falls on the safe side: damage that was seen is believed, a recovery is not.
            if belief.sum(axis=0).argmax() > max(record.states):
                set_aside.append(place)
                updated = updated if updated.sum() > 1e-200 else belief
            else:
                sudden.append(place)
                updated = hypotheses * likelihood
        belief = updated / updated.sum()
    belief = _advance(chain, belief, time, end_time, traffic)
    return Filtered(belief=belief, set_aside=tuple(set_aside), sudden=tuple(sudden))


def _advance(chain: Chain, belief: FloatArray, start: float, end: float, traffic: Traffic) -> FloatArray:
    """Move on in steps of a year or less, each with the traffic counted in it."""
    if end <= start:
        return belief
    times = np.linspace(start, end, 1 + (math.ceil(end - start) if chain.per_ship.any() else 1))
    for matrices in chain.transitions(np.diff(times), np.diff(traffic.until(times))):
        belief = (belief[:, None] @ matrices)[:, 0]
    return belief
