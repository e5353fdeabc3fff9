"""The years ahead: how much each damage state counts in each of them."""

from dataclasses import dataclass

import numpy as np

from dikewatch_models.arrays import BoolArray, FloatArray, floats, unit_quadrature
from dikewatch_models.deterioration.chain import Chain

_NODES, _WEIGHTS = unit_quadrature(12)


@dataclass(frozen=True, kw_only=True, eq=False)
class Outlook:
    """A row per year ahead, the first being the coming twelve months."""

    # State probabilities at the start of each year, not conditional on anything.
    states: FloatArray
    # Given no failure state before that year: the chance of being in one by its end (the failure states'
    # columns), and the weight of each other state in the year's probability. Each row sums to 1.
    weights: FloatArray


def look_ahead(
    chain: Chain,
    belief: FloatArray,
    *,
    failed: BoolArray,
    ships_per_year: float,
    years: int,
    loaded_daily: bool,
) -> Outlook:
    """Return the outlook without repairs.

    A flood comes once a year at any time, so a state counts by the share of the year spent in it. Ships load
    a bank daily, so there the state at the year's end counts, which is an upper bound.
    """
    spans = floats([1.0] if loaded_daily else [*_NODES, 1.0])
    matrices = chain.transitions(spans, spans * ships_per_year)
    one_year = counted = matrices[-1]
    if not loaded_daily:
        # The nodes are symmetric, so reversing them gives the rest of the year.
        survives = matrices[-2::-1] @ ~failed
        counted = np.einsum("n,nkis,nks->kis", _WEIGHTS, matrices[:-1], survives)
        counted = np.where(failed, one_year, counted)
    states, weights = [], []
    surviving = belief
    for _ in range(years):
        states.append(belief.sum(axis=0))
        weights.append(np.einsum("ki,kis->s", surviving, counted))
        belief = (belief[:, None] @ one_year)[:, 0]
        moved = (surviving[:, None] @ one_year)[:, 0]
        left = moved * ~failed
        surviving = left / left.sum() if left.sum() > 1e-200 else moved
    return Outlook(states=floats(states), weights=floats(weights) / np.sum(weights, axis=1, keepdims=True))
