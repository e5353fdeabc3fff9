"""A continuous-time Markov chain of damage states. Time is in years."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from dikewatch_models.arrays import FloatArray, floats


@dataclass(frozen=True, kw_only=True, eq=False)
class Chain:
    """One or more hypotheses about the rates, with their prior weights.

    Hypothesis k has the generator Q = per_year[k] + ships a year * per_ship[k]. Hypotheses stand for what is
    unknown but lasting, such as the size of the stones; inspections shift weight between them.
    """

    weights: FloatArray
    per_year: FloatArray
    per_ship: FloatArray

    @property
    def size(self) -> int:
        return int(self.per_year.shape[-1])

    def transitions(self, years: FloatArray, ships: FloatArray) -> FloatArray:
        """Return expm(Q t) by span, hypothesis, from and to, for spans of these lengths and passages."""
        exponent = years[:, None, None, None] * self.per_year + ships[:, None, None, None] * self.per_ship
        matrices = np.maximum(floats(expm(exponent)), 0.0)
        return floats(matrices / matrices.sum(axis=-1, keepdims=True))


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


def report_probabilities(size: int, misread: float) -> FloatArray:
    """Return P(reported class | true class), a row per true class; the neighbours share the misreadings."""
    neighbours = np.eye(size, k=1) + np.eye(size, k=-1)
    return floats((1 - misread) * np.eye(size) + misread * neighbours / neighbours.sum(axis=1, keepdims=True))


def probability_within(per_passage: FloatArray, passages: float) -> FloatArray:
    """Return 1 - (1 - p)^n, the two-state chain of Sorgatz (2021), eq. 11."""
    with np.errstate(divide="ignore"):
        return floats(-np.expm1(passages * np.log1p(-per_passage)))
