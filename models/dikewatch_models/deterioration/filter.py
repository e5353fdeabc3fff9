"""State probabilities from inspections and repairs (the forward filter of a hidden Markov model)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.deterioration.chain import Chain, Traffic

# A report less likely than this is not one that the chain can explain.
_INEXPLICABLE = 1e-6


@dataclass(frozen=True, kw_only=True, order=True)
class Report:
    """An inspection: the class reported is one of `states`."""

    time: float
    states: tuple[int, ...]
    # The part under water was not seen, so the true class may be any worse one.
    lower_bound: bool = False


@dataclass(frozen=True, kw_only=True, order=True)
class Reset:
    """A repair, which leaves the structure in a known state."""

    time: float
    state: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Filtered:
    """The result of the filter."""

    # P(hypothesis and state) at the end time.
    belief: FloatArray
    # The same just after the last record.
    last_belief: FloatArray
    # Places in the history of reports that the chain could not explain: better than is possible, which
    # were set aside, and far worse than expected, from which the filter started afresh.
    set_aside: tuple[int, ...]
    sudden: tuple[int, ...]


def report_likelihood(report: Report, confusion: FloatArray) -> FloatArray:
    """Return P(report | true state)."""
    first, *others = report.states
    likelihood = sum((confusion[:, state] for state in others), confusion[:, first])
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
    central = chain.central or chain
    belief = central.weights[:, None] * start
    first = 0
    if len(belief) == 1:  # nothing is carried across a repair, so the last one is the start
        first = max((place for place, record in enumerate(history) if isinstance(record, Reset)), default=0)
        start_time = max(start_time, history[first].time) if first else start_time
    times = list(accumulate([start_time, *(record.time for record in history[first:])], max))
    # Whatever happened on the way to a repair is undone by it.
    spans = [
        (end if isinstance(record, Reset) else begin, end)
        for record, (begin, end) in zip(history[first:], pairwise(times), strict=True)
    ]
    last_span = (times[-1], end_time)
    moves = _moves(central, spans if chain.central else [*spans, last_span], traffic)
    set_aside, sudden = [], []
    for place, record in enumerate(history[first:], first):
        if isinstance(record, Reset):
            belief = belief.sum(axis=1, keepdims=True) * np.eye(chain.size)[record.state]
            continue
        belief = _moved(belief, moves[place - first])
        likelihood = report_likelihood(record, confusion)
        updated = belief * likelihood
        if (total := updated.sum()) < _INEXPLICABLE:
            # Doubt falls on the safe side: damage that was seen is believed, a recovery is not.
            if belief.sum(axis=0).argmax() > max(record.states):
                set_aside.append(place)
                updated = updated if total > 1e-200 else belief
            else:
                sudden.append(place)
                updated = belief.sum(axis=1, keepdims=True) * likelihood
            total = updated.sum()
        belief = updated / total
    if chain.central:
        copies = len(chain.weights) // len(belief)
        belief, moves = np.repeat(belief / copies, copies, axis=0), _moves(chain, [last_span], traffic)
    return Filtered(
        belief=_moved(belief, moves[-1]), last_belief=belief, set_aside=tuple(set_aside), sudden=tuple(sudden)
    )


def steps_of(begin: float, end: float, longest: float) -> list[tuple[float, float]]:
    """Cut a span into equal steps, over which traffic and age are taken to be constant."""
    if end <= begin:
        return []
    count = max(math.ceil((end - begin) / longest), 1)
    length = (end - begin) / count
    return [(begin + step * length, begin + (step + 1) * length) for step in range(count)]


def _moves(chain: Chain, spans: Sequence[tuple[float, float]], traffic: Traffic) -> list[FloatArray]:
    """Return the transition matrices of each span's steps, all from one call."""
    steps = [steps_of(*span, math.inf if chain.is_steady else 1.0) for span in spans]
    ends = floats([step for own in steps for step in own]).reshape(-1, 2).T
    if not ends.size:
        return [ends[0]] * len(spans)
    passed = 0 * ends if chain.is_steady else traffic.until(ends)
    matrices = chain.transitions(ends[1] - ends[0], passed[1] - passed[0], (ends[0] + ends[1]) / 2)
    return [matrices[begin:end] for begin, end in pairwise(accumulate(map(len, steps), initial=0))]


def _moved(belief: FloatArray, moves: FloatArray) -> FloatArray:
    for matrices in moves:
        belief = (belief[:, None] @ matrices)[:, 0]
    return belief
