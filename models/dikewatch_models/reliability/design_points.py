"""Design points: the likeliest point at which all conditions of a cut set hold, for many rows at once.

The last axis of every array runs over the rows.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dikewatch_models.arrays import BoolArray, FloatArray, IntArray, floats
from dikewatch_models.reliability.problem import LimitState
from dikewatch_models.reliability.space import Stack, total

FARTHEST = 12.0
_DIFFERENCE = 1e-5
_LONGEST_STEP = 4.0
_STEP_SHARES = (0.5, 0.2, 0.05, 0.01)

SignedEvents = Sequence[tuple[LimitState, float]]


class Conditions:
    """Limit states that must all be negative together, after multiplying each by its sign.

    Points have a row for each of `axes`, the axes that the conditions depend on. `rows` are places in
    `members`, which gives the variant, and in the arrays of `given`.
    """

    def __init__(
        self, stack: Stack, signed_events: SignedEvents, members: IntArray, given: Mapping[str, FloatArray] = {}
    ) -> None:
        self._stack, self._events, self._members, self._given = stack, signed_events, members, given
        names = {name for event, _ in signed_events for name in event.variables}
        self._read = [axis for axis, name in enumerate(stack.axes) if name in names]
        self._fixed = names.difference(stack.axes)
        self.axes = stack.axes_behind(self._read)

    def margins(self, rows: IntArray, points: FloatArray) -> FloatArray:
        """Return a margin per condition and point."""
        members, scores, values = self._prepared(rows, points)
        for axis in self._read:
            values[self._stack.axes[axis]] = self._stack.value(members, axis, scores[axis])
        margins = np.empty((len(self._events), *points.shape[1:]))
        for place, (event, sign) in enumerate(self._events):
            margins[place] = sign * event(values)
        return margins

    def linearised(self, rows: IntArray, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return margins (condition, row) and forward-difference gradients (axis, condition, row)."""
        stack = self._stack
        members, scores, values = self._prepared(rows, points)
        # Each variable depends on its own score alone, so two values of each serve all differences.
        steps = floats([[0.0], [_DIFFERENCE]])
        pairs = {stack.axes[axis]: stack.value(members, axis, scores[axis] + steps) for axis in self._read}
        margins = np.empty((len(self._events), len(rows)))
        gradients = np.zeros((len(stack.axes), *margins.shape))
        for place, (event, sign) in enumerate(self._events):
            own = [name for name in event.variables if name in pairs]
            for moved, name in enumerate(own, start=1):
                values[name] = np.empty((len(own) + 1, len(rows)))
                values[name][:], values[name][moved] = pairs[name]
            found = np.broadcast_to(event(values), (len(own) + 1, len(rows)))
            margins[place] = sign * found[0]
            gradients[[stack.axes.index(name) for name in own], place] = (found[1:] - found[0]) * (sign / _DIFFERENCE)
        return margins, stack.mixed(members, gradients, transposed=True)[self.axes]

    def _prepared(self, rows: IntArray, points: FloatArray) -> tuple[IntArray, FloatArray, dict[str, Any]]:
        members = self._members[rows]
        whole = points
        if len(self.axes) < len(self._stack.axes):
            whole = np.zeros((len(self._stack.axes), *points.shape[1:]))
            whole[self.axes] = points
        values = {name: self._stack.constant(members, name) for name in self._fixed}
        values |= {name: column[rows] for name, column in self._given.items()}
        return members, self._stack.mixed(members, whole), values


@dataclass(frozen=True, kw_only=True, eq=False)
class Search:
    """Where each row's search ended."""

    points: FloatArray
    converged: BoolArray
    # On or close to the failure domain, and so of use as a centre for sampling even if not converged.
    reached: BoolArray


def find_design_points(
    conditions: Conditions,
    rows: IntArray,
    starts: FloatArray,
    *,
    tolerance: float,
    most_steps: int,
    farthest: float = FARTHEST,
    on_surface: bool = False,
) -> Search:
    """Minimise |u| subject to the conditions, from each start, giving up beyond `farthest`.

    Each step solves the problem with the conditions linearised; for one condition that is the step of
    Rackwitz and Fiessler (1978). It is shortened until a merit function falls, as in Zhang and Der Kiureghian
    (1995). With `on_surface` the one condition's margin must be zero, also where the origin fails.
    """
    points = starts.copy()
    converged, reached = np.zeros((2, len(rows)), dtype=bool)
    active, here = np.arange(len(rows)), starts
    margins, gradients = conditions.linearised(rows, here)

    def merit(at: FloatArray, found: FloatArray, penalties: FloatArray) -> FloatArray:
        return 0.5 * total(at * at) + total(penalties * (np.abs(found) if on_surface else np.maximum(found, 0.0)))

    for _ in range(most_steps):
        slopes = np.sqrt(total(gradients * gradients))
        flat = ~((slopes > 0) & (slopes < np.inf))
        # A flat condition that holds asks for nothing; one that does not hold shows no way to go.
        lost = (flat & (on_surface | ~(margins < 0))).any(axis=0)
        slopes[flat], gradients[:, flat] = 1.0, 0.0
        normals, distances = gradients / slopes, np.where(flat, -1.0, margins / slopes)
        offsets = distances - total(normals * here[:, None])
        multipliers = offsets if on_surface else _multipliers(normals, offsets)
        target = -total((normals * multipliers).swapaxes(0, 1))
        step = target - here
        length = np.sqrt(total(step * step))
        gap = (np.abs(distances) if on_surface else distances).max(axis=0)
        done = ~lost & (length < tolerance) & (gap < tolerance)
        reached[active], converged[active] = ~lost & (gap < 0.3), done
        points[:, active] = np.where(done, target, here)

        going = np.flatnonzero(~(done | lost) & np.isfinite(length) & (total(here * here) < farthest**2))
        if not len(going):
            break
        step = (step * np.minimum(1.0, _LONGEST_STEP / length))[:, going]
        penalties = ((2 * np.minimum(np.abs(multipliers).max(axis=0), 100.0) + 1) / slopes)[:, going]
        active, here, before = active[going], here[:, going], margins[:, going]
        before = merit(here, before, penalties)
        # The whole step is nearly always right, so its gradient is taken at once.
        after = here + step
        margins, gradients = conditions.linearised(rows[active], after)
        shortened = waiting = np.flatnonzero(~(merit(after, margins, penalties) < before))
        for share in _STEP_SHARES:
            if len(waiting):
                after[:, waiting] = tried = here[:, waiting] + share * step[:, waiting]
                found = conditions.margins(rows[active[waiting]], tried)
                waiting = waiting[~(merit(tried, found, penalties[:, waiting]) < before[waiting])]
        here = after
        if len(shortened):
            again = conditions.linearised(rows[active[shortened]], after[:, shortened])
            margins[:, shortened], gradients[..., shortened] = again
            moved = np.delete(np.arange(len(active)), waiting)
            active, here, margins, gradients = active[moved], here[:, moved], margins[:, moved], gradients[..., moved]
    return Search(points=points, converged=converged, reached=reached)


def _multipliers(normals: FloatArray, offsets: FloatArray) -> FloatArray:
    """Return the multipliers of min |v| subject to normals . v + offsets <= 0, by active sets."""
    count = len(offsets)
    if count == 1:
        return np.maximum(offsets, 0.0)
    gram, identity = total(normals[:, :, None] * normals[:, None]).transpose(2, 0, 1), np.eye(count)
    wanted = np.nan_to_num(offsets.T, posinf=1e6, neginf=-1e6)
    multipliers, binding = np.zeros(wanted.shape), np.zeros(wanted.shape, dtype=bool)
    rows = np.arange(len(wanted))
    for _ in range(3 * count):
        pushed = total((gram[rows] * multipliers[rows, None]).transpose(2, 0, 1))
        violation = np.where(binding[rows], 0.0, wanted[rows] - pushed)
        drop = multipliers[rows].min(axis=1) < 0
        add = ~drop & (violation.max(axis=1) > 1e-9)
        binding[rows[drop], multipliers[rows[drop]].argmin(axis=1)] = False
        binding[rows[add], violation[add].argmax(axis=1)] = True
        if not len(rows := rows[drop | add]):
            break
        held = binding[rows]
        matrix = np.where(held[:, None] & held[..., None], gram[rows], identity) + 1e-10 * identity
        multipliers[rows] = np.linalg.solve(matrix, np.where(held, wanted[rows], 0.0)[..., None])[..., 0]
    return np.maximum(multipliers, 0.0).T
