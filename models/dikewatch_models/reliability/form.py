"""FORM and SORM for a single limit state, for many variants and loads at once."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import linalg, special

from dikewatch_models.arrays import BoolArray, FloatArray, IntArray, floats
from dikewatch_models.errors import ModelError
from dikewatch_models.reliability.design_points import Conditions, find_design_points
from dikewatch_models.reliability.space import Stack, total

# The index is off by about the square of the last step, so this gives it to four decimals.
_TOLERANCE = 5e-3
_ROWS_AT_ONCE = 2000


@dataclass(frozen=True, kw_only=True, eq=False)
class FirstOrder:
    """A column per row asked for. Beta is negative where the origin fails, and NaN if no search converged."""

    beta: FloatArray
    points: FloatArray

    @property
    def converged(self) -> BoolArray:
        return np.isfinite(self.beta)


@lru_cache(maxsize=256)
def first_starts(dimension: int) -> FloatArray:
    """Return the origin, and two opposite points off every axis and diagonal, where symmetric margins are flat."""
    direction = np.random.default_rng(dimension).uniform(0.5, 1.5, dimension)
    direction *= 2.5 / (np.linalg.norm(direction) or 1.0)
    return np.stack([0 * direction, direction, -direction], axis=1)


def first_order(
    stack: Stack, members: IntArray, given: Mapping[str, FloatArray] = {}, *, several_starts: bool
) -> FirstOrder:
    """Return the Hasofer-Lind index for each row: a member of the stack, with its entries of `given`.

    With `several_starts` the nearest of three searches counts; otherwise the others follow only a failed one.
    """
    conditions = _conditions(stack, members, given)
    beta, points = np.full(len(members), np.nan), np.zeros((len(stack.axes), len(members)))
    for first in range(0, len(members) if stack.axes else 0, _ROWS_AT_ONCE):
        rows = np.arange(first, min(first + _ROWS_AT_ONCE, len(members)))
        origin_fails = conditions.margins(rows, points[:, rows])[0] < 0
        for start in first_starts(len(stack.axes)).T:
            if not len(tried := rows if several_starts else rows[np.isnan(beta[rows])]):
                break
            starts = np.repeat(start[:, None], len(tried), axis=1)
            search = find_design_points(
                conditions, tried, starts, tolerance=_TOLERANCE, most_steps=100, farthest=40.0, on_surface=True
            )
            distance = np.sqrt(total(search.points**2))
            nearer = search.converged & ~(np.abs(beta[tried]) <= distance + _TOLERANCE)
            beta[tried[nearer]], points[:, tried[nearer]] = distance[nearer], search.points[:, nearer]
        beta[rows[origin_fails]] *= -1
    return FirstOrder(beta=beta, points=points)


def second_order_probability(stack: Stack, member: int, beta: float, point: FloatArray) -> float:
    """Return Phi(-beta) / sqrt(prod (1 + kappa_i phi(beta) / Phi(-beta))), after Hohenbichler and Rackwitz (1988).

    The curvatures kappa are positive away from the origin. NaN where one bends in too sharply for the formula.
    """
    step, dimension = 1e-2, len(point)
    moved = point[:, None] + step * np.hstack([np.eye(dimension), -np.eye(dimension)])
    gradients = _conditions(stack, np.array([member]), {}).linearised(np.zeros(2 * dimension, int), moved)[1][:, 0]
    gradient, hessian = gradients.mean(axis=1), (gradients[:, :dimension] - gradients[:, dimension:]) / (2 * step)
    tangents = linalg.null_space(gradient[None])
    curvatures = np.linalg.eigvalsh(tangents.T @ (hessian + hessian.T) @ tangents / (2 * np.linalg.norm(gradient)))
    # Where the origin fails, it is the safe side that lies beyond the surface.
    side, distance = (-1.0 if beta < 0 else 1.0), abs(beta)
    factors = 1 + side * curvatures * np.sqrt(2 / np.pi) / special.erfcx(distance / np.sqrt(2))
    beyond = special.ndtr(-distance) / np.sqrt(factors.prod()) if factors.min(initial=1) > 0.05 else np.nan
    return float((beyond if side > 0 else 1 - beyond) if beyond <= 1 else np.nan)


def _conditions(stack: Stack, members: IntArray, given: Mapping[str, FloatArray]) -> Conditions:
    tree = stack.system.tree
    if len(tree.events) > 1 or any(node.kind in ("not", "xor") for node in tree.order):
        raise ModelError("FORM and SORM take a single event; a tree of several needs sampling")
    return Conditions(
        stack, [(stack.system.events[tree.events[0]], 1.0)], members, {n: floats(v) for n, v in given.items()}
    )
