"""Failure probabilities per damage state, ready to be weighted by the state probabilities."""

from dataclasses import dataclass

import numpy as np

from dikewatch_models.arrays import FloatArray
from dikewatch_models.errors import ModelError
from dikewatch_models.reliability.problem import Calculation, Problem, Solution

# Smaller results are reported as this upper bound: no model of a structure means anything down there.
SMALLEST_REPORTED = 1e-12
_TOLERATED_UNDEFINED_SHARE = 0.01


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate:
    """A row per variant. In the probabilities and errors, column 0 is the top and the branches follow."""

    branches: tuple[str, ...]
    probability: FloatArray
    standard_error: FloatArray
    # The part of the top's probability that is only an upper bound.
    bounded: FloatArray
    variables: tuple[str, ...]
    failure_scores: FloatArray
    method: str


def refuse_undefined(undefined: FloatArray, probability: FloatArray, event: str) -> None:
    """Raise if samples without a value, which count as failed, are more than a trace of the result."""
    if np.any(undefined > np.maximum(_TOLERATED_UNDEFINED_SHARE * probability, SMALLEST_REPORTED)):
        raise ModelError(
            f"event '{event}' has no value (NaN) with probability {undefined.max():.2g}, as with the root or "
            "logarithm of a negative number; bound its variables or guard the formula with max() or where()"
        )


def estimate_from(problem: Problem, solution: Solution) -> Estimate:
    """Return a solution as an estimate."""
    refuse_undefined(solution.undefined, solution.probability[:, 0], solution.undefined_event)
    return Estimate(
        branches=tuple(problem.system.tree.branches),
        probability=solution.probability,
        standard_error=solution.standard_error,
        bounded=solution.is_bound * solution.probability[:, 0],
        variables=problem.random_variables,
        failure_scores=solution.failure_scores,
        method=solution.method,
    )


def estimate(problem: Problem) -> Calculation[Estimate]:
    """Solve one problem."""
    (solution,) = yield [problem]
    return estimate_from(problem, solution)


def influence_factors(variables: tuple[str, ...], failure_scores: FloatArray) -> dict[str, float]:
    """Return alpha by variable, largest first: positive for a resistance, negative for a load.

    alpha is the direction from the mean of the failures to the origin, in normal scores.
    """
    length = float(np.linalg.norm(failure_scores))
    if length == 0:
        return {}
    order = np.argsort(-np.abs(failure_scores), kind="stable")
    return {variables[axis]: float(-failure_scores[axis] / length) for axis in order}
