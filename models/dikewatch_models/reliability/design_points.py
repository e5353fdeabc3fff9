"""Design points: the likeliest point at which all conditions of a cut set hold, for many rows at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dikewatch_models.arrays import BoolArray, FloatArray, IntArray, floats
from dikewatch_models.reliability.problem import LimitState
from dikewatch_models.reliability.space import Stack

FARTHEST = 12.0  # a search that passes this distance from the origin is given up
_DIFFERENCE = 1e-5
_LONGEST_STEP = 4.0
_STEP_SHARES = floats([1.0, 0.5, 0.2, 0.05])


class Conditions:
    """Limit states that must all be negative together, after multiplying each by its sign."""

    def __init__(self, stack: Stack, signed_events: Sequence[tuple[LimitState, float]]) -> None:
        self._stack, self._events = stack, signed_events
        self._names = sorted({name for event, _ in signed_events for name in event.variables})
        self.axes = [axis for axis, name in enumerate(stack.axes) if name in self._names]

    def margins(self, members: IntArray, points: FloatArray) -> FloatArray:
        """Return (rows, tries, conditions) for points of shape (rows, tries, axes)."""
        values = self._stack.values(members, self._stack.scores(members, points), self._names)
        return self._evaluate(values, points.shape[:2])

    def linearised(self, members: IntArray, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return margins (rows, conditions) and forward-difference gradients (rows, conditions, axes)."""
        scores = self._stack.scores(members, points[:, None, :])
        # Each variable depends on its own score alone, so two values of each serve all differences.
        values = self._stack.values(members, scores + floats([0.0, _DIFFERENCE])[:, None], self._names)
        shape = (len(points), len(self.axes) + 1)
        for column, axis in enumerate(self.axes, start=1):
            name = self._stack.axes[axis]
            pair, values[name] = values[name], np.repeat(values[name][:, :1], shape[1], axis=1)
            values[name][:, column] = pair[:, 1]
        margins = self._evaluate(values, shape)
        gradients = np.zeros((len(points), len(self._events), points.shape[1]))
        gradients[..., self.axes] = (margins[:, 1:] - margins[:, :1]).transpose(0, 2, 1) / _DIFFERENCE
        if self._stack.cholesky is not None:
            gradients = gradients @ self._stack.cholesky[members]
        return margins[:, 0], gradients

    def _evaluate(self, values: dict[str, FloatArray], shape: tuple[int, ...]) -> FloatArray:
        margins = np.empty((*shape, len(self._events)))
        for place, (event, sign) in enumerate(self._events):
            margins[..., place] = sign * event(values)
        return margins


@dataclass(frozen=True, kw_only=True)
class Search:
    """Where each row's search ended."""

    points: FloatArray
    converged: BoolArray
    # On or close to the failure domain, and so of use as a centre for sampling even if not converged.
    reached: BoolArray


def find_design_points(
    conditions: Conditions, members: IntArray, starts: FloatArray, *, tolerance: float, most_steps: int
) -> Search:
    """Minimise |u| subject to the conditions, from each start.

    Each step solves the problem with the conditions linearised; for one condition that is the step of
    Rackwitz and Fiessler (1978). Its length follows a merit function, as in Zhang and Der Kiureghian (1995).
    """
    points = starts.copy()
    converged, reached = np.zeros((2, len(points)), dtype=bool)
    active = np.arange(len(points))
    for _ in range(most_steps):
        here = points[active]
        margins, gradients = conditions.linearised(members[active], here)
        slopes = np.sqrt((gradients**2).sum(axis=-1))
        flat = ~((slopes > 0) & np.isfinite(slopes))
        slopes[flat] = 1.0
        normals = np.where(flat[..., None], 0.0, gradients / slopes[..., None])
        # A flat condition that holds asks for nothing; one that does not hold shows no way to go.
        lost = (flat & ~(margins < 0)).any(axis=-1)
        distances = np.where(flat, -1.0, margins / slopes)
        target, multipliers = _nearest_point(normals, distances - (normals * here[:, None]).sum(axis=-1))
        step = target - here
        length = np.sqrt((step**2).sum(axis=-1))
        reached[active] = ~lost & (distances.max(axis=-1) < 0.3)
        done = ~lost & (length < tolerance) & (distances.max(axis=-1) < tolerance)
        converged[active] = done
        points[active[done]] = target[done]

        going = ~(done | lost) & np.isfinite(length) & ((here**2).sum(axis=-1) < FARTHEST**2)
        active = active[going]
        if not len(active):
            break
        step = step[going] * np.minimum(1.0, _LONGEST_STEP / length[going])[:, None]
        penalty = 2 * np.minimum(multipliers[going].max(axis=-1), 100.0) + 1
        points[active], moved = _controlled_step(
            conditions, members[active], here[going], step, penalty[:, None] / slopes[going], margins[going]
        )
        active = active[moved]
        if not len(active):
            break
    return Search(points=points, converged=converged, reached=reached)


def _controlled_step(
    conditions: Conditions,
    members: IntArray,
    here: FloatArray,
    step: FloatArray,
    penalties: FloatArray,
    margins: FloatArray,
) -> tuple[FloatArray, BoolArray]:
    """Take the longest share of each step that lowers |u|^2 / 2 plus the penalised violations."""

    def merit(points: FloatArray, found: FloatArray, weights: FloatArray) -> FloatArray:
        return floats(0.5 * (points**2).sum(axis=-1) + (weights * np.maximum(found, 0.0)).sum(axis=-1))

    before = merit(here, margins, penalties)
    after, waiting = here.copy(), np.arange(len(here))
    for share in _STEP_SHARES:
        tried = here[waiting] + share * step[waiting]
        found = conditions.margins(members[waiting], tried[:, None])[:, 0]
        better = merit(tried, found, penalties[waiting]) < before[waiting]
        after[waiting[better]] = tried[better]
        waiting = waiting[~better]
        if not len(waiting):
            break
    moved = np.ones(len(here), dtype=bool)
    moved[waiting] = False
    return after, moved


def _nearest_point(normals: FloatArray, offsets: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the v nearest the origin with normals . v + offsets <= 0, and the multipliers (active sets)."""
    count = offsets.shape[1]
    multipliers = np.maximum(offsets, 0.0)
    if count > 1:
        gram, identity, rows = normals @ normals.transpose(0, 2, 1), np.eye(count), np.arange(len(offsets))
        offsets = np.nan_to_num(offsets, posinf=1e6, neginf=-1e6)
        binding = np.zeros(offsets.shape, dtype=bool)
        multipliers = np.zeros(offsets.shape)
        for _ in range(3 * count):
            violation = np.where(binding, 0.0, offsets - (gram * multipliers[:, None]).sum(axis=-1))
            drop = multipliers.min(axis=-1) < 0
            add = ~drop & (violation.max(axis=-1) > 1e-9)
            if not (drop | add).any():
                break
            binding[rows[drop], multipliers.argmin(axis=-1)[drop]] = False
            binding[rows[add], violation.argmax(axis=-1)[add]] = True
            matrix = np.where(binding[:, None] & binding[..., None], gram, identity) + 1e-10 * identity
            multipliers = np.linalg.solve(matrix, np.where(binding, offsets, 0.0)[..., None])[..., 0]
        multipliers = np.maximum(multipliers, 0.0)
    return -(multipliers[:, None] @ normals)[:, 0], multipliers
