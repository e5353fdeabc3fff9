"""Fragility curves that were computed beforehand, as events that keep their dependence on shared variables.

Equation numbers are those of Schweckendiek et al. (2017).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dikewatch_models.arrays import FloatArray, IntArray, beta_of, floats, probability_of
from dikewatch_models.errors import ModelError
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.reliability.formula import Values

_SCORES = np.linspace(-8.0, 8.0, 3201)
_FARTHEST_SCORE = 12.0


@dataclass(frozen=True)
class Curve:
    """The reliability index at rising levels, and by point and axis the influence factors; positive for strength."""

    levels_m: tuple[float, ...]
    beta: tuple[float, ...]
    alpha: tuple[tuple[float, ...], ...]

    def __post_init__(self) -> None:
        if len(self.levels_m) < 2 or (np.diff(self.levels_m) <= 0).any():
            raise ModelError("a fragility curve needs two or more points, at different levels")

    @cached_property
    def _arrays(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        return floats(self.levels_m), floats(self.beta), floats(self.alpha)

    def _between(self, level_m: ArrayLike) -> tuple[IntArray, FloatArray]:
        levels = self._arrays[0]
        piece = np.clip(np.searchsorted(levels, floats(level_m)) - 1, 0, len(levels) - 2)
        return piece, (floats(level_m) - levels[piece]) / (levels[piece + 1] - levels[piece])

    def beta_at(self, level_m: ArrayLike) -> FloatArray:
        """Linear between the points, and along the end pieces beyond them."""
        beta, (piece, share) = self._arrays[1], self._between(level_m)
        return floats(beta[piece] + share * (beta[piece + 1] - beta[piece]))

    def alpha_at(self, level_m: ArrayLike) -> FloatArray:
        """The squares are linear between the points, so they keep their sum. The axes come last."""
        alpha, (piece, share) = self._arrays[2], self._between(level_m)
        low, high, share = alpha[piece], alpha[piece + 1], np.clip(share, 0.0, 1.0)[..., None]
        return floats(np.copysign(np.sqrt(low**2 + share * (high**2 - low**2)), low + share * (high - low)))


@dataclass(frozen=True, kw_only=True, eq=False)
class Integrated:
    """A curve over the law of the level, with its design point."""

    probability: float
    level_m: float
    level_alpha: float
    alpha: FloatArray
    # The share of the probability that comes from levels beyond the curve's points.
    extrapolated: float

    @property
    def beta(self) -> float:
        return float(beta_of(self.probability))


def integrated(curve: Curve, law: Distribution) -> Integrated:
    """Return the integral (eq. 16), the likeliest failing level, and the influence factors after it (eqs. 24, 26)."""
    levels = law.from_normal(_SCORES)
    beta, weights = curve.beta_at(levels), np.exp(-0.5 * _SCORES**2)
    parts = probability_of(beta) * weights / weights.sum()
    # Scanned, since kinks make local minima.
    best = int(np.argmin(_SCORES**2 + beta**2))
    total, distance = float(parts.sum()), math.hypot(_SCORES[best], beta[best])
    index = float(beta_of(total))
    index = index if abs(index) > 0.5 else math.copysign(distance or 1.0, index)
    level_alpha = float(np.clip(-_SCORES[best] / index, -1.0, 1.0))
    return Integrated(
        probability=total,
        level_m=float(levels[best]),
        level_alpha=level_alpha,
        alpha=curve.alpha_at(levels[best]) * math.sqrt(1 - level_alpha**2),
        extrapolated=float(parts[(levels < curve.levels_m[0]) | (levels > curve.levels_m[-1])].sum() / (total or 1.0)),
    )


@dataclass(frozen=True)
class CurveEvent:
    """Z = beta(h) + sum alpha_i(h) u_i, where the u_i are the normal scores of variables that other events share.

    Given the level it occurs with the curve's own probability, as long as the variables follow `laws`.
    """

    curve: Curve
    level: str
    names: tuple[str, ...]
    laws: tuple[Distribution, ...]
    # From correlated scores to the curve's independent axes, if they differ.
    unmixing: tuple[tuple[float, ...], ...] = ()
    costly = False

    @property
    def variables(self) -> tuple[str, ...]:
        return (self.level, *self.names)

    def __call__(self, values: Values) -> FloatArray:
        margin, weights = self.curve.beta_at(values[self.level]), self.curve.alpha_at(values[self.level])
        if self.unmixing:
            weights = (weights[..., None] * floats(self.unmixing)).sum(axis=-2)
        for axis, (name, law) in enumerate(zip(self.names, self.laws, strict=True)):
            margin = margin + weights[..., axis] * np.clip(
                law.to_normal(values[name]), -_FARTHEST_SCORE, _FARTHEST_SCORE
            )
        return margin


@dataclass(frozen=True)
class Chosen:
    """One of several curves, by the value of a variable that stands for the damage state or the like."""

    selector: str
    events: tuple[tuple[float, CurveEvent], ...]
    costly = False

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return tuple(sorted({self.selector, *(name for _, event in self.events for name in event.variables)}))

    def __call__(self, values: Values) -> FloatArray:
        choice, margin = floats(values[self.selector]), floats(np.nan)
        for number, event in self.events:
            if (choice == number).any():
                margin = np.where(choice == number, event(values), margin)
        return margin
