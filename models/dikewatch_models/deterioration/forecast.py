"""The years ahead: how much each damage state counts in each of them."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dikewatch_models.arrays import BoolArray, FloatArray, floats, unit_quadrature
from dikewatch_models.deterioration.chain import Chain

_NODES, _WEIGHTS = unit_quadrature(12)
# Later years share their matrices, at their mean traffic, while traffic differs by less than this.
_SAME_TRAFFIC = 0.05


@dataclass(frozen=True, kw_only=True, eq=False)
class Outlook:
    """A row per year ahead, the first being the coming twelve months."""

    # State probabilities at the start of each year, not conditional on anything.
    states: FloatArray
    # Given no failure state before that year: the chance of being in one by its end (the failure states'
    # columns), and the weight of each other state in the year's probability. Each row sums to 1.
    weights: FloatArray
    # By hypothesis: today's belief, the step of the coming year, and the weights of a year that starts in each state.
    belief: FloatArray
    one_year: FloatArray
    counted: FloatArray


def look_ahead(
    chain: Chain,
    belief: FloatArray,
    *,
    failed: BoolArray,
    ships_per_year: float | FloatArray,
    years: int,
    loaded_daily: bool,
    start_time: float = 0.0,
) -> Outlook:
    """Return the outlook without repairs, for one traffic or that of each year. No step may leave the failure states.

    A flood comes once a year at any time, so a state counts by the share of the year spent in it. Ships load
    a bank daily, so there the state at the year's end counts, which is an upper bound.
    """
    ships = np.broadcast_to(ships_per_year, years)
    if chain.is_steady:
        blocks = [(0, years)]
        one_year, counted = _steady_year(chain, tuple(failed.tolist()), loaded_daily)
    else:
        blocks = _blocks(ships.tolist(), ages=any(effect.follows == "time" for effect in chain.effects))
        traffic = floats([ships[begin:end].sum() / (end - begin) for begin, end in blocks])
        times = start_time + floats([(begin + end) / 2 for begin, end in blocks])
        one_year, counted = _year(chain, traffic, times, failed, loaded_daily)
    # By hypothesis, year and state.
    path = np.empty((len(belief), years + 1, chain.size))
    path[:, 0] = belief
    weights = np.empty((years, chain.size))
    for (begin, end), matrices, counts in zip(blocks, one_year, counted, strict=True):
        _fill(path[:, begin : end + 1], matrices)
        weights[begin:end] = (path[:, begin:end] @ (counts * ~failed[:, None])).sum(axis=0)
    # Having failed already counts in the first year only.
    weights[0] = np.einsum("ki,kis->s", belief, counted[0])
    states = path.sum(axis=0)[:-1]
    weights = np.where(weights.sum(axis=1, keepdims=True) > 1e-280, weights, states)
    weights /= weights.sum(axis=1, keepdims=True)
    return Outlook(states=states, weights=weights, belief=belief, one_year=one_year[0], counted=counted[0])


def _blocks(ships: list[float], *, ages: bool) -> list[tuple[int, int]]:
    """Return the ranges of years that share their matrices. The first year always has its own traffic."""
    starts = [0]
    for year, count in enumerate(ships[1:], 1):
        held = ships[starts[-1]]
        if ages or abs(count - held) > (_SAME_TRAFFIC if starts[-1] else 1e-9) * held:
            starts.append(year)
    return list(zip(starts, [*starts[1:], len(ships)], strict=True))


def _fill(path: FloatArray, matrices: FloatArray) -> None:
    """Fill in the years after the first, doubling the number known with each product."""
    known, wanted = 1, path.shape[1]
    while known < wanted:
        count = min(known, wanted - known)
        path[:, known : known + count] = path[:, :count] @ matrices
        known += count
        matrices = matrices @ matrices if known < wanted else matrices


@lru_cache(maxsize=64)
def _steady_year(chain: Chain, failed: tuple[bool, ...], loaded_daily: bool) -> tuple[FloatArray, FloatArray]:
    return _year(chain, np.zeros(1), np.zeros(1), np.array(failed), loaded_daily)


def _year(
    chain: Chain, ships: FloatArray, times: FloatArray, failed: BoolArray, loaded_daily: bool
) -> tuple[FloatArray, FloatArray]:
    """Return, for each traffic and time, the year's transitions and how much each state counts in it."""
    if loaded_daily:
        one_year = chain.transitions(np.ones(len(ships)), ships, times)
        return one_year, one_year
    spans = floats([*_NODES, 1.0])
    years = np.repeat(spans, len(ships))
    matrices = chain.transitions(years, years * np.tile(ships, len(spans)), np.tile(times, len(spans)))
    matrices = matrices.reshape(len(spans), len(ships), *matrices.shape[1:])
    # The nodes are symmetric, so reversing them gives the rest of the year.
    survives = matrices[-2::-1] @ ~failed
    counted = np.einsum("n,nbkis,nbks->bkis", _WEIGHTS, matrices[:-1], survives)
    return matrices[-1], np.where(failed, matrices[-1], counted)
