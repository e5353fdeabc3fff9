"""A quadratic stand-in for a structural model that runs elsewhere (Schnetgöke 2008, section 3.4.2)."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations_with_replacement

import numpy as np

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.errors import ModelError
from dikewatch_models.reliability.formula import Values


@dataclass(frozen=True, kw_only=True)
class ResponseSurface:
    """A full quadratic in the variables, each scaled to [-1, 1] over the range that was sampled."""

    variables: tuple[str, ...]
    lower: tuple[float, ...]
    upper: tuple[float, ...]
    coefficients: tuple[float, ...]
    # The root mean square of the errors made when each point is predicted from all the others.
    prediction_error: float = field(repr=False)
    costly = False

    def __call__(self, values: Values) -> FloatArray:
        terms = _terms([floats(values[name]) for name in self.variables], self.lower, self.upper)
        return floats(sum(weight * term for weight, term in zip(self.coefficients, terms, strict=True)))

    def shifted(self, by: float) -> "ResponseSurface":
        return replace(self, coefficients=(self.coefficients[0] + by, *self.coefficients[1:]))


def term_count(dimension: int) -> int:
    return (dimension + 1) * (dimension + 2) // 2


def sample_points(dimension: int) -> FloatArray:
    """Return points of the unit cube, a row each: the centre, the middle of each face, and Sobol points.

    They are twice as many as the quadratic has terms, and four more, so that the fit can be checked.
    """
    from scipy.stats import qmc  # slow to import, and a run never needs it

    count = 2 * term_count(dimension) + 4
    spread = qmc.Sobol(dimension, rng=dimension).random_base2(count.bit_length())
    axes = np.eye(dimension) / 2
    return floats(np.vstack([np.full(dimension, 0.5), 0.5 + axes, 0.5 - axes, spread])[:count])


def fit_surface(variables: Sequence[str], points: FloatArray, responses: FloatArray) -> ResponseSurface:
    """Fit by least squares; `points` has a row per run. The leave-one-out errors are r_i / (1 - h_ii)."""
    needed = term_count(len(variables)) + 3
    if len(points) < needed:
        raise ModelError(f"{len(points)} responses are too few to fit and check a surface; {needed} are needed")
    lower, upper = (tuple(ends.tolist()) for ends in (points.min(axis=0), points.max(axis=0)))
    for name, low, high in zip(variables, lower, upper, strict=True):
        if low == high:
            raise ModelError(f"{name} has the same value in every row")
    if np.ptp(responses) == 0:
        raise ModelError("the response is the same in every row")
    matrix = np.column_stack(np.broadcast_arrays(*_terms(list(points.T), lower, upper)))
    left, singular, right = np.linalg.svd(matrix, full_matrices=False)
    leverage = (left**2).sum(axis=1)
    if singular[-1] < 1e-8 * singular[0] or leverage.max() > 1 - 1e-8:
        raise ModelError("the points do not vary enough to fit and check a quadratic surface")
    coefficients = right.T @ (left.T @ responses / singular)
    errors = (responses - matrix @ coefficients) / (1 - leverage)
    return ResponseSurface(
        variables=tuple(variables),
        lower=lower,
        upper=upper,
        coefficients=tuple(coefficients.tolist()),
        prediction_error=float(np.sqrt(np.mean(errors**2))),
    )


def _terms(columns: Sequence[FloatArray], lower: Sequence[float], upper: Sequence[float]) -> list[FloatArray]:
    scaled = [(2 * each - low - high) / (high - low) for each, low, high in zip(columns, lower, upper, strict=True)]
    return [floats(1.0), *scaled, *(one * other for one, other in combinations_with_replacement(scaled, 2))]
