"""A structure's risk over the years ahead. Arrays may have leading axes, for many structures at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from dikewatch_models.arrays import BoolArray, FloatArray, IntArray, floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Dynamics:
    """An assessment as a chain with yearly steps. The last axes are hypothesis and state."""

    belief: FloatArray
    # The belief just after the last inspection or repair.
    last_belief: FloatArray
    # By hypothesis, from and to.
    one_year: FloatArray
    # The probability of failure within a year that starts in this state.
    failing: FloatArray
    # By state: whether it is failure in itself.
    failed: BoolArray
    # For a structure that also ages by the calendar: `failing` by year from the second on. The last one holds on.
    failing_later: FloatArray | None = None

    @classmethod
    def stacked(cls, several: Sequence["Dynamics"]) -> "Dynamics":
        """Return structures of one shape along a new first axis."""
        return several[0].mapped(lambda name: np.array([getattr(each, name) for each in several]))

    def mapped(self, array_for: Callable[[str], Any]) -> "Dynamics":
        """Return dynamics with each array, by name, replaced."""
        names = [each.name for each in fields(self) if getattr(self, each.name) is not None]
        return Dynamics(**{name: array_for(name) for name in names})

    @property
    def shape(self) -> tuple[int, ...]:
        return self.failing.shape if self.failing_later is None else self.failing_later.shape

    def failing_in(self, year: int) -> FloatArray:
        later = self.failing_later
        return self.failing if later is None or year == 0 else later[..., min(year, later.shape[-3]) - 1, :, :]

    @cached_property
    def standing(self) -> FloatArray:
        """The yearly step without the part that ends in a failure state."""
        return floats(self.one_year * ~self.failed[..., None, None, :])

    def renewing(self, years: int) -> list[FloatArray]:
        """Return each year's step for a structure that is rebuilt to its first state when it fails.

        Without that, a structure that is nearly lost would be charged its failure anew in every year.
        """
        mass, steps = np.maximum(self.standing.sum(axis=-1), 1e-300), []
        for year in range(1 if self.failing_later is None else years):
            steps.append(self.standing * ((1 - self.failing_in(year)) / mass)[..., None])
            steps[-1][..., 0] += self.failing_in(year)
        return steps * (years // len(steps))


def burden_ahead(
    dynamics: Dynamics,
    consequence: FloatArray,
    repairs: Sequence[tuple[IntArray, FloatArray]],
    *,
    discount: float,
    horizon: int,
    years: int,
) -> FloatArray:
    """Return risk plus repair costs from each of the first years on: no repairs in those years, the best ones after.

    Bellman's recursion U_t = c f_t + d M_t W_(t+1), W_t = min(U_t, cost + U_t at the state after a repair), valued in
    year t and given the state then; M is the renewing step and f the probability of failure within a year. A repair
    is the state that each becomes, and its cost by structure and state.
    """
    # With the axes reversed, the long ones are innermost, which is several times faster.
    steps = dynamics.renewing(1 if dynamics.failing_later is None else horizon)
    steps = [np.ascontiguousarray(discount * step.T) for step in steps]
    best, waiting = np.zeros(dynamics.failing.shape[::-1]), []
    for year in reversed(range(horizon)):
        best = np.einsum("jikn,jkn->ikn", steps[year % len(steps)], best)
        best += dynamics.failing_in(year).T * consequence
        waiting.append(best)
        for state_after, cost in repairs if year >= years else ():
            best = np.minimum(best, cost.T[:, None] + waiting[-1][state_after])
    return np.array([each.T for each in waiting[::-1][:years]])


def annual_probabilities(dynamics: Dynamics, starts: FloatArray, years: int) -> FloatArray:
    """Return each year's probability of failure, given no failure state since the start, as the forecast does.

    `starts` holds a belief for year 0, 1, ... on its first axis, then structure, hypothesis and state. The result
    is by structure, start and year, and is 1 for the years before a start.
    """
    surviving, probabilities = starts.transpose(1, 2, 0, 3).copy(), np.ones((starts.shape[1], len(starts), years))
    for year in range(years):
        begun = surviving[:, :, : year + 1]
        failing, mass = np.einsum("nkti,nki->nt", begun, dynamics.failing_in(year)), np.einsum("nkti->nt", begun)
        np.divide(failing, mass, out=probabilities[:, : year + 1, year], where=mass > 1e-200)
        begun[:] = begun @ dynamics.standing
    return probabilities
