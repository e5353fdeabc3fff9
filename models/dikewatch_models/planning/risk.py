"""A structure's risk over the years ahead. Arrays may have leading axes, for many structures at once."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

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

    @classmethod
    def stacked(cls, several: Sequence["Dynamics"]) -> "Dynamics":
        return cls(**{each.name: np.array([getattr(one, each.name) for one in several]) for each in fields(cls)})

    def rows(self, places: IntArray) -> "Dynamics":
        return Dynamics(**{each.name: getattr(self, each.name)[places] for each in fields(self)})

    @property
    def standing(self) -> FloatArray:
        """The yearly step without the part that ends in a failure state."""
        return floats(self.one_year * ~self.failed[..., None, None, :])

    @property
    def renewing(self) -> FloatArray:
        """The yearly step of a structure that is rebuilt to its first state when it fails.

        Without that, a structure that is nearly lost would be charged its failure anew in every year.
        """
        standing = self.standing
        step = standing * ((1 - self.failing) / np.maximum(standing.sum(axis=-1), 1e-300))[..., None]
        step[..., 0] += self.failing
        return floats(step)


def failures_ahead(dynamics: Dynamics, *, discount: float, horizon: int, years: int) -> FloatArray:
    """Return the discounted number of failures from each of the first years up to the horizon, by state and year.

    V_t = f + d M V_(t+1) with V_horizon = 0, valued in year t; d is the discount factor and M the renewing step.
    """
    step, ahead = discount * dynamics.renewing, [np.zeros_like(dynamics.failing)]
    for _ in range(horizon):
        ahead.append(dynamics.failing + np.einsum("...ij,...j->...i", step, ahead[-1]))
    return np.stack(ahead[: -years - 1 : -1], axis=-1)


def seen_from_now(step: FloatArray, by_year: FloatArray) -> FloatArray:
    """Return the expectation, given today's state, of values given by the state in each year (the last axis)."""
    expected = by_year.copy()
    for year in range(1, by_year.shape[-1]):
        expected[..., year:] = step @ expected[..., year:]
    return expected


def beliefs_ahead(belief: FloatArray, step: FloatArray, years: int) -> FloatArray:
    """Return the belief at the start of each year, the year being the last axis."""
    beliefs = [belief]
    for _ in range(1, years):
        beliefs.append(np.einsum("...i,...ij->...j", beliefs[-1], step))
    return np.stack(beliefs, axis=-1)


def annual_probabilities(dynamics: Dynamics, belief: FloatArray, years: int) -> FloatArray:
    """Return each year's probability of failure, given no failure state before it, as the forecast does."""
    surviving = beliefs_ahead(belief, dynamics.standing, years)
    mass = surviving.sum(axis=(-3, -2))
    failing = np.einsum("...kiy,...ki->...y", surviving, dynamics.failing)
    return floats(np.divide(failing, mass, out=np.ones_like(mass), where=mass > 1e-200))
