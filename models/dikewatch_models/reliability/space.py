"""A system's margins as functions on the standard normal space. Arrays of points have a row per axis."""

from collections.abc import Iterable, Iterator, Sequence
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
        pattern = None if self.cholesky is None else (self.cholesky != 0).tobytes()
        self.form = (self.system.digest, self.axes, tuple(each.form for each in self.laws), pattern)

    def scores(self, points: FloatArray) -> FloatArray:
        """Return the variables' correlated normal scores."""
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
        for name in costly:
            rows = [row for row, branch in enumerate(system.tree.branches.values(), 1) if name in branch.events]
            undecided = np.flatnonzero((gates[rows] == 0).any(axis=0))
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


def total(terms: FloatArray) -> FloatArray:
    """Sum over the first axis in order. numpy would sum a single column pairwise, and so to other bits."""
    return floats(terms.sum(axis=0) if terms.size > len(terms) or not len(terms) else terms.cumsum(axis=0)[-1])


class Stack:
    """Variants of one form, with their numbers as arrays, so that one call evaluates them all.

    The last axis of every array runs over rows, and `members` gives each row's variant.
    """

    def __init__(self, variants: Sequence[Variant]) -> None:
        first = variants[0]
        self.system, self.axes = first.system, first.axes
        self._forms = [law.form for law in first.laws]
        self._numbers = [
            [_column(column) for column in floats([each.laws[axis].numbers for each in variants]).T]
            for axis in range(len(self.axes))
        ]
        self.fixed = {name: _column(floats([each.fixed[name] for each in variants])) for name in first.fixed}
        self._mixing: list[tuple[int, int, Any]] = []
        if first.cholesky is not None:
            factors = np.stack([each.cholesky for each in variants if each.cholesky is not None], axis=-1)
            entries = zip(*np.nonzero(factors.any(axis=-1)), strict=True)
            self._mixing = [(row, column, _column(factors[row, column])) for row, column in entries]

    def mixed(self, members: IntArray, points: FloatArray, *, transposed: bool = False) -> FloatArray:
        """Return the correlated scores L u; or L' g, which turns a gradient by scores into one by axes."""
        if not self._mixing:
            return points
        mixed = np.zeros(points.shape)
        for row, column, factor in self._mixing:
            target, source = (column, row) if transposed else (row, column)
            mixed[target] += _of(factor, members) * points[source]
        return mixed

    def axes_behind(self, axes: Iterable[int]) -> list[int]:
        """Return the axes that move the scores of these variables."""
        wanted = set(axes)
        return sorted(wanted | {int(column) for row, column, _ in self._mixing if row in wanted})

    def value(self, members: IntArray, axis: int, scores: FloatArray) -> FloatArray:
        """Return one random variable's values."""
        return transform(self._forms[axis], [_of(each, members) for each in self._numbers[axis]], scores)

    def constant(self, members: IntArray, name: str) -> Any:
        return _of(self.fixed[name], members)


def stacks(variants: Sequence[Variant]) -> Iterator[tuple[list[int], Stack]]:
    """Yield stacks small enough for the processor's cache, each with its variants' places."""
    by_form: dict[Any, list[int]] = {}
    for place, variant in enumerate(variants):
        by_form.setdefault(variant.form, []).append(place)
    for places in by_form.values():
        size = 1 + 10_000 // max(1, len(variants[places[0]].axes))
        for first in range(0, len(places), size):
            yield places[first : first + size], Stack([variants[place] for place in places[first : first + size]])


def _column(numbers: FloatArray) -> Any:
    """Return one number where all variants share it."""
    return numbers[0] if (numbers == numbers[0]).all() else np.ascontiguousarray(numbers)


def _of(column: Any, members: IntArray) -> Any:
    return column[members] if column.ndim else column
