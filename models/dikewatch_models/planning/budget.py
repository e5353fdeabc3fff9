"""The best choice of at most one option per structure within yearly budgets: a multiple-choice knapsack."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from dikewatch_models.arrays import FloatArray, IntArray, floats
from dikewatch_models.errors import ModelError

# The search is bounded by counts, never by the clock, so that equal inputs give equal programmes.
NODES = 500
_LARGEST_SEARCH = 600


@dataclass(frozen=True, kw_only=True, eq=False)
class Options:
    """A row per option; structures and years are numbered from 0."""

    structure: IntArray
    year: IntArray
    cost: FloatArray
    value: FloatArray

    def rows(self, places: IntArray) -> "Options":
        structure = np.unique(self.structure[places], return_inverse=True)[1]
        return Options(structure=structure, year=self.year[places], cost=self.cost[places], value=self.value[places])

    def after(self, points: IntArray) -> "Options":
        """Return the options with an aim that comes first: one point outweighs the value of any choice."""
        most = np.zeros(self.structure.max(initial=0) + 1)
        np.maximum.at(most, self.structure, np.abs(self.value))
        return replace(self, value=self.value + (2 * most.sum() + 1) * points)

    def spent(self, chosen: IntArray, years: int) -> FloatArray:
        return floats(np.bincount(self.year[chosen], self.cost[chosen], minlength=years))


@dataclass(frozen=True, kw_only=True, eq=False)
class Choice:
    chosen: IntArray
    value: float
    # No choice is worth more than this.
    bound: float

    @property
    def gap(self) -> float:
        """The share of the best possible value that may have been missed."""
        return max(1 - self.value / self.bound, 0.0) if self.bound > 0 else 0.0


def choose(options: Options, budgets: FloatArray, *, nodes: int = NODES) -> Choice:
    """Return the most valuable choice that was found, and a bound on the best there is.

    The linear relaxation gives a bound and a price of money in each year, and a greedy choice at those prices
    fits the budgets. Branch and bound, up to this many nodes, then searches the whole problem or, if that is
    large, the structures whose choice is closest to a tie.
    """
    usable = np.flatnonzero((options.value > 0) & (options.cost <= budgets[options.year]))
    own = options.rows(usable)
    by_value = np.lexsort((own.cost, -own.value))
    chosen = by_value[np.unique(own.structure[by_value], return_index=True)[1]]
    bound = float(own.value[chosen].sum())
    if np.any(own.spent(chosen, len(budgets)) > budgets):
        chosen, bound = _within_budgets(own, budgets, nodes)
    return Choice(chosen=np.sort(usable[chosen]), value=float(own.value[chosen].sum()), bound=bound)


def _within_budgets(options: Options, budgets: FloatArray, nodes: int) -> tuple[IntArray, float]:
    prices = _prices(options, budgets)
    gain, best = options.value - prices[options.year] * options.cost, np.zeros(options.structure.max() + 1)
    np.maximum.at(best, options.structure, gain)
    # Lagrange's bound holds at any prices, so it does not rest on the solver's tolerances.
    bound, regret = float(best.sum() + prices @ budgets), best[options.structure] - gain
    chosen = _greedy(options, budgets, regret)
    if nodes == 0:
        return chosen, bound

    tie = np.full(len(best), np.inf)
    tie[options.structure[chosen]] = best[options.structure[chosen]]
    np.minimum.at(tie, np.delete(options.structure, chosen), np.delete(regret, chosen))
    order = np.argsort(tie, kind="stable")
    whole = len(regret) <= _LARGEST_SEARCH
    searched = order[np.cumsum(np.bincount(options.structure)[order]) <= _LARGEST_SEARCH // (1 if whole else 3)]
    free = np.flatnonzero(np.isin(options.structure, searched))
    if not len(free):
        return chosen, bound
    fixed = np.setdiff1d(chosen, free)
    found, proven = _branched(options.rows(free), budgets - options.spent(fixed, len(budgets)), nodes)
    found = np.concatenate([fixed, free[found]])
    fits = np.all(options.spent(found, len(budgets)) <= budgets)
    better = fits and options.value[found].sum() >= options.value[chosen].sum()
    return found if better else chosen, min(bound, proven) if whole else bound


def _constraints(options: Options, budgets: FloatArray, money: float) -> tuple[sparse.csr_array, FloatArray]:
    """Return A and b of A x <= b: a row per year in this unit of money, then a row per structure."""
    columns, structures = np.arange(len(options.cost)), int(options.structure.max()) + 1
    entries = np.concatenate([options.cost / money, np.ones(len(columns))])
    places = np.concatenate([options.year, len(budgets) + options.structure]), np.tile(columns, 2)
    matrix = sparse.csr_array((entries, places), shape=(len(budgets) + structures, len(columns)))
    return matrix, np.concatenate([budgets / money, np.ones(structures)])


def _prices(options: Options, budgets: FloatArray) -> FloatArray:
    """Return the value of one more unit of money in each year, if measures could be bought in part."""
    money, worth = options.cost.mean(), options.value.mean()
    matrix: Any  # the type stubs know only dense ones here
    matrix, limits = _constraints(options, budgets, money)
    relaxed = linprog(-options.value / worth, A_ub=matrix, b_ub=limits, method="highs-ipm")
    if not relaxed.success:
        raise ModelError(f"the programme could not be optimised: {relaxed.message}")
    return floats(np.maximum(-relaxed.ineqlin.marginals[: len(budgets)], 0.0) * worth / money)


def _greedy(options: Options, budgets: FloatArray, regret: FloatArray) -> IntArray:
    """Take what fits, first the options that are their structure's best at the prices, and by value per cost."""
    order = np.lexsort((options.cost / options.value, regret))
    left, taken = budgets.tolist(), {}
    columns = (each[order].tolist() for each in (options.structure, options.year, options.cost))
    for place, structure, year, cost in zip(order.tolist(), *columns, strict=True):
        if structure not in taken and cost <= left[year]:
            taken[structure] = place
            left[year] -= cost
    return np.array(list(taken.values()), np.intp)


def _branched(options: Options, budgets: FloatArray, nodes: int) -> tuple[IntArray, float]:
    """Return the best choice that branch and bound finds, and its bound."""
    # The solver stops at an absolute gap of 1e-6, which this unit makes negligible.
    worth = options.value.max() / 1e6
    matrix, limits = _constraints(options, budgets, 1.0)
    result = milp(
        -options.value / worth,
        integrality=np.ones(len(options.cost), np.intp),
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(matrix, ub=limits),
        options={"node_limit": nodes, "mip_rel_gap": 0.0},
    )
    if result.x is None or result.mip_dual_bound is None:
        return np.zeros(0, np.intp), np.inf
    return np.flatnonzero(result.x > 0.5), float(-result.mip_dual_bound * worth)
