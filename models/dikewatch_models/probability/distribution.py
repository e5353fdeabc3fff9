"""The one distribution type."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from dikewatch_models.arrays import FloatArray, floats, normal_quadrature, probability_of
from dikewatch_models.errors import ModelError, suggestion
from dikewatch_models.probability.families import FAMILIES, Family, score_of

_NODES, _WEIGHTS = normal_quadrature(64)
_NEGLIGIBLE_SCORE = 9.0  # a bound this far out cuts off 1e-19, so clipping serves


def family_named(name: str) -> Family:
    """Return a family, or say which names exist."""
    if name not in FAMILIES:
        raise ModelError(f"unknown distribution '{name}'.{suggestion(name, FAMILIES)}")
    return FAMILIES[name]


@dataclass(frozen=True)
class Distribution:
    """The law of `shift + factor * X`, with X from a family, cut off outside [lower, upper]."""

    family: str
    parameters: tuple[float, ...]
    shift: float = 0.0
    factor: float = 1.0
    lower: float = -math.inf
    upper: float = math.inf
    # What distributions must share for `transform` to take their `numbers` as arrays, and all else that it needs.
    form: tuple[Any, ...] = field(init=False, repr=False, compare=False)
    numbers: tuple[float, ...] = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        family, parameters = family_named(self.family), tuple(map(float, self.parameters))
        self.__dict__["parameters"] = parameters
        if family.parameters and len(parameters) != len(family.parameters):
            raise ModelError(f"a {self.family} distribution takes {', '.join(family.parameters)}")
        if not math.isfinite(sum(parameters) + self.shift + self.factor):
            raise ModelError("the parameters of a distribution must be finite numbers")
        for name in family.positive:
            if (value := parameters[family.parameters.index(name)]) <= 0:
                raise ModelError(f"{name} must be above 0, got {value:g}")
        if self.factor <= 0:
            raise ModelError(f"factor must be above 0, got {self.factor:g}")
        if not self.lower < self.upper or (self.family == "uniform" and parameters[1] <= parameters[0]):
            raise ModelError("lower must lie below upper")
        bounded = self.lower > -math.inf or self.upper < math.inf
        tails = self._cut_off() if bounded and not self.is_constant else (0.0, 0.0)
        table, rest = (parameters, ()) if self.family == "tabulated" else ((), parameters)
        self.__dict__["form"] = (self.family, table, any(tails), self.shift != 0 or self.factor != 1, bounded)
        self.__dict__["numbers"] = (self.shift, self.factor, self.lower, self.upper, *tails, *rest)

    def _cut_off(self) -> tuple[float, float]:
        """Return the probability below and above the bounds."""
        low, high = self._uncut_score([self.lower, self.upper]).tolist()
        if low < -_NEGLIGIBLE_SCORE and high > _NEGLIGIBLE_SCORE:
            return 0.0, 0.0
        below, above = math.erfc(-low / math.sqrt(2)) / 2, math.erfc(high / math.sqrt(2)) / 2
        if not below + above < 1 - 1e-9:
            raise ModelError(f"next to no probability is left between {self.lower:g} and {self.upper:g}")
        return below, above

    @classmethod
    def constant(cls, value: float) -> Self:
        """Return a value without scatter."""
        return cls("constant", (value,))

    @classmethod
    def from_moments(cls, family: str, mean: float, std: float, shift: float = 0.0) -> Self:
        """Return the member of a family with this mean (shift included) and standard deviation."""
        convert = family_named(family).from_moments
        if convert is None:
            raise ModelError(f"give {family} by {', '.join(FAMILIES[family].parameters)}, not by mean and std")
        if std < 0:
            raise ModelError(f"std must not be negative, got {std:g}")
        return cls(family, convert(mean - shift, std), shift) if std > 0 else cls.constant(mean)

    @classmethod
    def tabulated(cls, values: ArrayLike, normal_scores: ArrayLike) -> Self:
        """Return the law whose values are linear in the normal score between the points, and beyond them."""
        table = [floats(values), floats(normal_scores)]
        if len(table[0]) != len(table[1]) or len(table[0]) < 2 or not np.all(np.diff(table) > 0):
            raise ModelError("a table needs two or more points, with values and probabilities both rising")
        return cls("tabulated", tuple(np.concatenate(table)))

    @property
    def is_constant(self) -> bool:
        return self.family == "constant"

    def from_normal(self, normal: ArrayLike) -> FloatArray:
        """Return the values that have these standard normal scores."""
        with np.errstate(all="ignore"):
            return transform(self.form, self.numbers, floats(normal))

    def to_normal(self, values: ArrayLike) -> FloatArray:
        """Return the standard normal scores of the values; infinite outside the support."""
        score = self._uncut_score(values)
        below, above = self.numbers[4:6]
        if not (below or above):
            return score
        kept = 1 - below - above
        return score_of(
            np.clip((special.ndtr(score) - below) / kept, 0, 1),
            np.clip((special.ndtr(-score) - above) / kept, 0, 1),
        )

    def exceedance(self, values: ArrayLike) -> FloatArray:
        """Return P(X > value)."""
        return probability_of(self.to_normal(values))

    @cached_property
    def median(self) -> float:
        return self.parameters[0] * self.factor + self.shift if self.is_constant else float(self.from_normal(0.0))

    @cached_property
    def mean(self) -> float:
        return self.median + float(_WEIGHTS @ (self.from_normal(_NODES) - self.median))

    @cached_property
    def std(self) -> float:
        return math.sqrt(_WEIGHTS @ (self.from_normal(_NODES) - self.mean) ** 2)

    def changed(self, *, factor: float = 1.0, add: float = 0.0) -> "Distribution":
        """Return the law of `factor * X + add`."""
        if self.is_constant or factor == 0:
            return self.constant(self.median * factor + add)
        shift, lower, upper = (factor * value + add for value in (self.shift, self.lower, self.upper))
        return replace(self, shift=shift, factor=self.factor * factor, lower=lower, upper=upper)

    def within(self, lower: float = -math.inf, upper: float = math.inf) -> "Distribution":
        """Return the law of redrawing until the value lies within the bounds."""
        if self.is_constant:
            if not lower <= self.median <= upper:
                raise ModelError(f"{self.median:g} does not lie between {lower:g} and {upper:g}")
            return self
        return replace(self, lower=max(lower, self.lower), upper=min(upper, self.upper))

    def _uncut_score(self, values: ArrayLike) -> FloatArray:
        with np.errstate(all="ignore"):
            base = (floats(values) - self.shift) / self.factor
            return floats(FAMILIES[self.family].to_normal(base, *self.parameters))


def transform(form: tuple[Any, ...], numbers: Sequence[Any] | FloatArray, normal: FloatArray) -> FloatArray:
    """Turn normal scores into values, for one distribution or for many of one form at once."""
    family, table, truncated, moved, bounded = form
    shift, factor, lower, upper, below, above, *parameters = numbers
    if truncated:
        tail = special.ndtr(-np.abs(normal)) * (1 - below - above)
        normal = np.copysign(1.0, -normal) * special.ndtri(np.where(np.signbit(normal), below, above) + tail)
    values = FAMILIES[family].from_normal(normal, *(table or parameters))
    if moved:
        values = shift + factor * values
    return floats(np.minimum(np.maximum(values, lower), upper) if bounded else values)
