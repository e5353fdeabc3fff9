"""A system's margins as functions on the standard normal space. Arrays of points have a row per axis."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dikewatch_models.arrays import BoolArray, FloatArray, IntArray, floats
from dikewatch_models.probability.distribution import transform
from dikewatch_models.probability.joint import JointLaw
from dikewatch_models.reliability.formula import Values
from dikewatch_models.reliability.problem import LimitState, Problem

Signs = NDArray[np.int8]  # -1 occurs, +1 does not, 0 undefined


class Variant:
    """One variant of one problem."""

    def __init__(self, problem: Problem, law: JointLaw) -> None:
        self.problem, self.law, self.system = problem, law, problem.system
        self.axes = problem.random_variables
        self.laws = [law.variables[name] for name in self.axes]
        self.cholesky = law.cholesky(self.axes)
        self.fixed = {
            name: np.float64(problem.given[name] if name in problem.given else law.variables[name].median)
            for name in self.system.variables
            if name not in self.axes
        }
        self._dependence = None if self.cholesky is None else self.cholesky.tobytes()
        # Variants of one form can be evaluated together.
        pattern = None if self.cholesky is None else (self.cholesky != 0).tobytes()
        self.form = (self.system.digest, self.axes, tuple(each.form for each in self.laws), pattern)

    def lies_between(self, one: "Variant", other: "Variant") -> bool:
        """Whether each of this variant's numbers lies between those of two others."""
        if self is one or self is other or not self.form == one.form == other.form:
            return False
        numbers = (
            [*each.fixed.values(), *(n for law in each.laws for n in law.numbers)] for each in (one, self, other)
        )
        return all(first <= own <= last or last <= own <= first for first, own, last in zip(*numbers, strict=True))

    def scores(self, points: FloatArray) -> FloatArray:
        """Return the variables' correlated normal scores."""
        return points if self.cholesky is None else self.cholesky @ points

    def values(self, points: FloatArray, known: dict[Any, Any] | None = None) -> dict[str, Any]:
        """Return each variable's values. `known` shares them between variants at the same points."""
        known = {} if known is None else known
        values: dict[str, Any] = dict(self.fixed)
        for name, law, score in zip(self.axes, self.laws, self.scores(points), strict=True):
            key = (name, law.form, law.numbers, self._dependence)
            if key not in known:
                known[key] = transform(law.form, law.numbers, score)
            values[name] = known[key]
        return values

    def margin(self, points: FloatArray, scales: Mapping[str, float] | None = None) -> FloatArray:
        """Return the top's margin at each point. An undefined one, and any fixed chance, counts as failed."""
        margins = self._event_margins(points)
        margins = {name: each / scales[name] for name, each in margins.items()} if scales else margins
        top = self.system.tree.margins(margins | dict.fromkeys(self.system.chances, -np.inf))[0]
        return np.broadcast_to(top, points.shape[1:])

    def margin_scales(self, points: FloatArray) -> dict[str, float]:
        """Return each event's usual scatter, which makes margins in different units comparable."""
        spreads = {
            name: np.subtract(*np.percentile(each, [75, 25])) for name, each in self._event_margins(points).items()
        }
        return {name: float(spread) if 0 < spread < np.inf else 1.0 for name, spread in spreads.items()}

    def _event_margins(self, points: FloatArray) -> dict[str, Any]:
        values, system = self.values(points), self.system
        margins = {name: system.events[name](values) for name in system.tree.events if name not in system.chances}
        return {name: np.where(np.isnan(each), -np.inf, each) for name, each in margins.items()}


class Outcomes:
    """A variant's tree at some points. `known` shares values and events between variants at the same points."""

    def __init__(self, variant: Variant, points: FloatArray, known: dict[Any, Any]) -> None:
        self._system = system = variant.system
        self._values, self._known = variant.values(points, known), known
        self._count = points.shape[1]
        self.signs: dict[str, Signs] = {}
        # Per point: the top, then each branch. 0 or 1, or with fixed chances in the tree a probability.
        self.failed: FloatArray
        # Per point, if there is any: the part of the top's failure that comes from a margin without a value.
        self.undefined: FloatArray | None = None
        if system.chances:
            self._with_chances()
            return
        costly = [name for name in system.tree.events if system.events[name].costly]
        for name in system.tree.events:
            self.signs[name] = np.zeros(self._count, np.int8) if name in costly else self._signs(name, None)
        gates = np.array(system.tree.margins(self.signs))
        if costly:
            for name in costly:
                rows = [row for row, branch in enumerate(system.tree.branches.values(), 1) if name in branch.events]
                self.signs[name] = self._signs(name, (gates[rows] == 0).any(axis=0))
            gates = np.array(system.tree.margins(self.signs))
        self.failed = (gates <= 0).astype(float)  # an undefined margin never counts as safe
        if not gates[0].all():
            self.undefined = (gates[0] == 0).astype(float)

    def _with_chances(self) -> None:
        """Given the sampled events, the fixed ones are independent, so the diagram sums over them exactly."""
        system = self._system
        self.signs = {name: self._signs(name, None) for name in system.tree.events if name not in system.chances}

        def gates(undefined_occurs: bool) -> FloatArray:
            occurs = {name: (signs < undefined_occurs).astype(float) for name, signs in self.signs.items()}
            return floats(
                np.broadcast_arrays(np.zeros(self._count), *system.diagram.probabilities(occurs | system.chances))[1:]
            )

        self.failed = gates(True)
        if not all(signs.all() for signs in self.signs.values()):
            other = gates(False)
            self.failed, self.undefined = np.maximum(self.failed, other), np.abs(self.failed[0] - other[0])

    def _signs(self, name: str, needed: BoolArray | None) -> Signs:
        """Return an event's signs; where it is not needed, they may be anything but undefined."""
        event, values = self._system.events[name], self._values
        key = event_key(name, event, values)
        if needed is None:
            if key not in self._known:
                self._known[key] = np.empty(self._count, np.int8)
                self._known[key][:] = _sign(event(values))
            found: Signs = self._known[key]
            return found
        signs, done = self._known.setdefault(key, (np.ones(self._count, np.int8), np.zeros(self._count, bool)))
        if len(rows := np.flatnonzero(needed & ~done)):
            signs[rows], done[rows] = _sign(event(picked(values, event.variables, rows))), True
        return np.asarray(signs)


def _sign(margin: FloatArray) -> Signs:
    return np.subtract(margin >= 0, margin < 0, dtype=np.int8)


def event_key(name: str, event: LimitState, values: Values) -> tuple[Any, ...]:
    """Return a key that is equal for variants whose event reads the very same arrays and numbers."""
    return name, *(id(value) if (value := values[each]).ndim else value for each in event.variables)


def picked(values: Values, names: Iterable[str], rows: IntArray) -> Values:
    return {name: values[name][rows] if values[name].ndim else values[name] for name in names}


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
