"""A system's margins as functions on the standard normal space."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dikewatch_models.arrays import FloatArray, IntArray, floats
from dikewatch_models.probability.distribution import transform
from dikewatch_models.probability.joint import JointLaw
from dikewatch_models.reliability.formula import Values
from dikewatch_models.reliability.problem import Problem, System

Signs = NDArray[np.int8]  # -1 occurs, +1 does not, 0 undefined


class Variant:
    """One variant of one problem."""

    def __init__(self, problem: Problem, law: JointLaw) -> None:
        self.system = problem.system
        self.axes = problem.random_variables
        self.laws = [law.variables[name] for name in self.axes]
        self.cholesky = law.cholesky(self.axes)
        self.fixed = {
            name: np.float64(problem.given[name] if name in problem.given else law.variables[name].median)
            for name in self.system.variables
            if name not in self.axes
        }
        # Variants of one form can be evaluated together.
        self.form = (
            self.system.digest,
            self.axes,
            tuple(each.form for each in self.laws),
            self.cholesky is None,
        )

    def scores(self, points: FloatArray) -> FloatArray:
        """Return the variables' correlated normal scores; `points` has a row per axis."""
        return points if self.cholesky is None else self.cholesky @ points

    def values(self, points: FloatArray, known: dict[Any, FloatArray] | None = None) -> dict[str, Any]:
        """Return each variable's values. `known` shares them between variants at the same points."""
        known = {} if known is None or self.cholesky is not None else known
        values: dict[str, Any] = dict(self.fixed)
        for name, law, score in zip(self.axes, self.laws, self.scores(points), strict=True):
            key = (name, law.form, law.numbers)
            if key not in known:
                known[key] = transform(law.form, law.numbers, score)
            values[name] = known[key]
        return values

    def margin(self, points: FloatArray) -> FloatArray:
        """Return the top's margin at each point; an undefined one counts as failed."""
        values = self.values(points)
        margins = {name: self.system.events[name](values) for name in self.system.tree.events}
        top = np.broadcast_to(self.system.tree.margins(margins)[0], points.shape[1:])
        return np.where(np.isnan(top), -np.inf, top)


def outcomes(system: System, values: Values, count: int) -> tuple[Signs, dict[str, Signs]]:
    """Return the signs of the top and its branches (a row each), and those of the events."""
    names = system.tree.events
    signs = {name: np.zeros(count, np.int8) for name in names}
    costly = [name for name in names if system.events[name].costly]
    for name in names:
        if name not in costly:
            signs[name][:] = _sign(system.events[name](values))
    gates = np.stack(system.tree.margins(signs))
    if costly:
        undecided = np.flatnonzero((gates == 0).any(axis=0))
        for name in costly:
            signs[name][:] = 1
            if len(undecided):
                event = system.events[name]
                signs[name][undecided] = _sign(event(_picked(values, event.variables, undecided)))
        gates = np.stack(system.tree.margins(signs))
    return gates, signs


def _sign(margin: FloatArray) -> Signs:
    return np.subtract(margin >= 0, margin < 0, dtype=np.int8)


def _picked(values: Values, names: Iterable[str], rows: IntArray) -> Values:
    return {name: values[name][rows] if np.ndim(values[name]) else values[name] for name in names}


class Stack:
    """Variants of one form, with their numbers as arrays, so that one call evaluates them all."""

    def __init__(self, variants: Sequence[Variant]) -> None:
        first = variants[0]
        self.system, self.axes = first.system, first.axes
        self._forms = [law.form for law in first.laws]
        self._numbers = [floats([each.laws[axis].numbers for each in variants]).T for axis in range(len(self.axes))]
        self._fixed = {name: floats([each.fixed[name] for each in variants]) for name in first.fixed}
        factors = [each.cholesky for each in variants if each.cholesky is not None]
        self.cholesky = np.stack(factors) if factors else None

    def scores(self, members: IntArray, points: FloatArray) -> FloatArray:
        """Return correlated scores; `points` is (rows, tries, axes) and `members` gives each row's variant."""
        return points if self.cholesky is None else points @ self.cholesky[members].transpose(0, 2, 1)

    def values(self, members: IntArray, scores: FloatArray, names: Iterable[str]) -> dict[str, FloatArray]:
        """Return the named variables as arrays that broadcast to (rows, tries)."""
        values = {}
        for name in names:
            if name in self._fixed:
                values[name] = self._fixed[name][members, None]
            else:
                axis = self.axes.index(name)
                numbers = self._numbers[axis][:, members, None]
                values[name] = transform(self._forms[axis], numbers, np.ascontiguousarray(scores[..., axis]))
        return values
