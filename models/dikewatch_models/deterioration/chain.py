"""A continuous-time Markov chain of damage states. Time is in years."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from dikewatch_models.arrays import BoolArray, FloatArray, floats
from dikewatch_models.deterioration.exponential import transition_matrices

Follows = Literal["time", "ships", "nothing"]


def log_ratio(relative: FloatArray) -> FloatArray:
    """Return the logarithm of a covariate over its reference value, shifted by 1 % so that 0 stays finite."""
    return floats(np.log((np.maximum(relative, 0.0) + 0.01) / 1.01))


@dataclass(frozen=True, kw_only=True, eq=False)
class Effect:
    """A covariate that multiplies some yearly rates by (value / reference) ** exponent."""

    follows: Follows
    # 1 for the steps that it acts on, by from and to.
    steps: FloatArray
    # By hypothesis. The value over its reference is (time, ships a year or 1 - origin) * scale.
    exponent: FloatArray
    scale: FloatArray
    origin: float = 0.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Chain:
    """One or more hypotheses about the rates, with their prior weights.

    Hypothesis k has the generator Q = per_year[k] + ships a year * per_ship[k]. Hypotheses stand for what is
    unknown but lasting, such as the size of the stones; inspections shift weight between them.
    """

    weights: FloatArray
    per_year: FloatArray
    per_ship: FloatArray
    effects: tuple[Effect, ...] = ()
    # Where rates were learned: the chain at their best estimate. Each of its hypotheses stands here several times
    # in a row, with rates spread over their uncertainty. The inspections are in that spread already, so they
    # must shift no weight within it.
    central: "Chain | None" = None

    @property
    def size(self) -> int:
        return int(self.per_year.shape[-1])

    @cached_property
    def is_steady(self) -> bool:
        """Whether the rates are the same at all times."""
        return all(effect.follows == "nothing" for effect in self.effects) and not self.per_ship.any()

    def transitions(self, years: FloatArray, ships: FloatArray, times: FloatArray | float = 0.0) -> FloatArray:
        """Return expm(Q t) by span, hypothesis, from and to, for spans of these lengths, passages and middles."""
        exponent = years[:, None, None, None] * self.per_year
        for effect in self.effects:
            followed = {"time": times, "ships": ships / np.maximum(years, 1e-12), "nothing": 1.0}[effect.follows]
            value = np.broadcast_to(followed, years.shape)
            power = effect.exponent * log_ratio((value[:, None] - effect.origin) * effect.scale)
            change = exponent * effect.steps * np.expm1(power)[..., None, None]
            exponent += change - change.sum(axis=-1, keepdims=True) * np.eye(self.size)
        return transition_matrices(exponent + ships[:, None, None, None] * self.per_ship)


@dataclass(frozen=True, kw_only=True, eq=False)
class Traffic:
    """Passages counted up to each time, and the yearly rates taken before the first and after the last."""

    times: FloatArray
    cumulative: FloatArray
    earlier_per_year: float
    later_per_year: float

    @classmethod
    def steady(cls, per_year: float) -> "Traffic":
        return cls(times=np.zeros(1), cumulative=np.zeros(1), earlier_per_year=per_year, later_per_year=per_year)

    def until(self, times: FloatArray) -> FloatArray:
        """Return the passages up to each time, from an arbitrary start."""
        before = self.earlier_per_year * np.minimum(times - self.times[0], 0.0)
        after = self.later_per_year * np.maximum(times - self.times[-1], 0.0)
        return floats(np.interp(times, self.times, self.cumulative) + before + after)


def generator(size: int, rates: Sequence[tuple[int, int, float]]) -> FloatArray:
    """Return the generator with these (from, to, rate) entries."""
    matrix = np.zeros((size, size))
    for source, target, rate in rates:
        matrix[source, target] += rate
        matrix[source, source] -= rate
    return matrix


def reachable(size: int, steps: Sequence[tuple[int, int]]) -> BoolArray:
    """Return, by from and to, whether these steps lead there."""
    leads = np.eye(size, dtype=bool)
    for step in steps:
        leads[step] = True
    return np.linalg.matrix_power(leads, size)


def report_probabilities(size: int, misread: float) -> FloatArray:
    """Return P(reported class | true class), a row per true class; the neighbours share the misreadings."""
    neighbours = np.eye(size, k=1) + np.eye(size, k=-1)
    return floats((1 - misread) * np.eye(size) + misread * neighbours / neighbours.sum(axis=1, keepdims=True))


def probability_within(per_passage: FloatArray, passages: float) -> FloatArray:
    """Return 1 - (1 - p)^n, the two-state chain of Sorgatz (2021), eq. 11."""
    with np.errstate(divide="ignore"):
        return floats(-np.expm1(passages * np.log1p(-per_passage)))
