"""Variables together: a Gaussian copula whose Pearson correlations are the stated ones (Nataf)."""

import hashlib
import math
from array import array
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np
from scipy import optimize

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.errors import ModelError, suggestion
from dikewatch_models.probability.distribution import Distribution

Correlation = tuple[str, str, float]
_SCORES = np.linspace(-14.0, 14.0, 1401)
_TERMS = 80


@cache
def _hermite_functions() -> FloatArray:
    """Return the normalised Hermite polynomials times the root of the normal weights: orthonormal rows."""
    root = np.exp(-0.25 * _SCORES**2)
    rows = [0 * root, root / np.linalg.norm(root)]
    for degree in range(_TERMS):
        rows.append((_SCORES * rows[-1] - math.sqrt(degree) * rows[-2]) / math.sqrt(degree + 1))
    return floats(rows[1:])


@lru_cache(maxsize=4096)
def _hermite_coefficients(law: Distribution) -> FloatArray:
    """Return those of the standardised variable as a function of its normal score."""
    basis = _hermite_functions()
    weighted = (law.from_normal(_SCORES) - law.median) * basis[0]
    weighted -= basis[0] * (basis[0] * weighted).sum()
    variance = weighted**2
    if not variance[np.abs(_SCORES) > 13].sum() < 1e-3 * variance.sum():
        raise ModelError(f"this {law.family} distribution has so heavy a tail that it has no correlation; bound it")
    return floats((basis * weighted).sum(axis=1) / math.sqrt(variance.sum()))


@lru_cache(maxsize=4096)
def normal_correlation(first: Distribution, second: Distribution, pearson: float) -> float:
    """Return the correlation of the normal scores that gives the variables this Pearson correlation.

    By Mehler's formula, the double integral of Liu and Der Kiureghian (1986) is the sum of a_k b_k rho^k over the
    variables' Hermite coefficients. An even grid finds these for laws with kinks too.
    """
    products, powers = _hermite_coefficients(first) * _hermite_coefficients(second), np.arange(_TERMS + 1)

    def reached(rho: float) -> float:
        return float((products * rho**powers).sum())

    least, most = reached(-1.0), reached(1.0)
    if not least < pearson < most:
        raise ModelError(f"these distributions allow only correlations between {least:.3f} and {most:.3f}")
    return float(optimize.brentq(lambda rho: reached(rho) - pearson, -1.0, 1.0, xtol=1e-12))


@dataclass(frozen=True, eq=False)
class JointLaw:
    """Named variables and the Pearson correlations between them. Pairs not listed are independent."""

    variables: Mapping[str, Distribution]
    correlation: tuple[Correlation, ...] = ()

    def __post_init__(self) -> None:
        pairs = set()
        for first, second, pearson in self.correlation:
            for name in (first, second):
                if name not in self.variables:
                    raise ModelError(f"correlation: no variable '{name}'.{suggestion(name, self.variables)}")
            if first == second or frozenset((first, second)) in pairs:
                raise ModelError(f"correlation: '{first}' with '{second}' is given twice or with itself")
            if not -1 < pearson < 1:
                raise ModelError(f"correlation of '{first}' and '{second}' must lie between -1 and 1")
            pairs.add(frozenset((first, second)))

    @cached_property
    def digest(self) -> str:
        """Equal for equal laws."""
        names = sorted(self.variables)
        laws = [self.variables[name] for name in names]
        numbers = array("d", [number for law in laws for part in (law.numbers, law.form[1]) for number in part])
        text = " ".join(
            [*names, *(f"{law.family}{len(law.parameters)}" for law in laws), repr(sorted(self.correlation))]
        )
        return hashlib.sha256(text.encode() + numbers.tobytes()).hexdigest()

    def only(self, names: Sequence[str]) -> "JointLaw":
        """Return the joint law of some of the variables."""
        kept = {name: self.variables[name] for name in names if name in self.variables}
        return JointLaw(kept, tuple(pair for pair in self.correlation if {*pair[:2]} <= kept.keys()))

    def score_correlation(self, first: str, second: str) -> float:
        """Return the correlation of two variables' normal scores."""
        pearson = next((pair[2] for pair in self.correlation if {*pair[:2]} == {first, second}), 0.0)
        one, other = (self.variables[name] for name in sorted((first, second)))
        if pearson == 0 or one.is_constant or other.is_constant:
            return 0.0
        try:
            return normal_correlation(one, other, pearson)
        except ModelError as error:
            raise ModelError(f"correlation {pearson:g} of '{first}' and '{second}': {error}") from None

    def cholesky(self, names: Sequence[str]) -> FloatArray | None:
        """Return L with correlated scores z = L u for these variables, or None if they are independent."""
        pairs = [pair[:2] for pair in self.correlation if pair[0] in names and pair[1] in names]
        if not pairs:
            return None
        matrix = np.eye(len(names))
        for first, second in pairs:
            row, column = names.index(first), names.index(second)
            matrix[row, column] = matrix[column, row] = self.score_correlation(first, second)
        try:
            return floats(np.linalg.cholesky(matrix))
        except np.linalg.LinAlgError:
            involved = ", ".join(sorted({name for pair in pairs for name in pair}))
            raise ModelError(
                f"the correlations between {involved} contradict each other (not positive definite)"
            ) from None
