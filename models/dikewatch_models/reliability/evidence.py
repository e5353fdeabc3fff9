"""Probabilities given what happened before: P(F | E) = P(F and E) / P(E), on the variables that last.

All past events enter one E, so none is counted twice (Schweckendiek et al. 2017 point to this direct method).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np

from dikewatch_models.arrays import FloatArray, beta_of, floats, normal_quadrature, probability_of
from dikewatch_models.errors import ModelError
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.probability.joint import JointLaw
from dikewatch_models.reliability.estimate import Estimate, estimate
from dikewatch_models.reliability.formula import Values
from dikewatch_models.reliability.problem import (
    Calculation,
    LimitState,
    Outcome,
    Problem,
    Request,
    Solution,
    System,
    is_regular,
)
from dikewatch_models.reliability.tree import Tree

# A model that makes a survived load this unlikely is wrong, and conditioning on it would hide that.
LEAST_CREDIBLE = 0.01
_LEAST_POSSIBLE = 1e-9
_SELDOM = 0.05
_UNRESOLVED_COV = 0.35
# No formula can spell these names.
_EVIDENCE, _BAD_NEWS, _VARIANT = "what was seen", "the bad news", "number of the variant"
_NODES, _WEIGHTS = normal_quadrature(48)


@dataclass(frozen=True, kw_only=True, eq=False)
class Seen:
    """A tree over a system's events that was true once. One with `not` at its top is good news."""

    tree: Tree
    fixed: Mapping[str, float]
    # Per variant of the problem: the variables as they were then, or None if this says nothing of the variant.
    laws: tuple[JointLaw | None, ...]
    lasting: frozenset[str]


@dataclass(kw_only=True)
class Weighed:
    """What became of the evidence."""

    # Its probability under the model, for the first variant; None if it bore on no problem.
    probability: float | None = None
    credit_withheld: bool = False


@dataclass(frozen=True)
class _Past:
    """The margin of one past event, negative where it went as it was seen to."""

    tree: Tree
    events: tuple[tuple[str, LimitState], ...]
    fixed: tuple[tuple[str, float], ...]
    # By the events' name for a variable: the name under which it is drawn.
    sources: tuple[tuple[str, str], ...]
    # A lasting variable whose law has changed since keeps its score: name, variant, law now, law then.
    moved: tuple[tuple[str, int, Distribution, Distribution], ...]
    skipped: tuple[int, ...]

    def __call__(self, values: Values) -> FloatArray:
        then: dict[str, Any] = {name: values[source] for name, source in self.sources}
        then |= {name: np.float64(value) for name, value in self.fixed}
        for name, variant, now, before in self.moved:
            if np.any(here := values[_VARIANT] == variant):
                then[name] = np.where(here, before.from_normal(now.to_normal(values[name])), then[name])
        margin = self.tree.margins({name: event(then) for name, event in self.events})[0]
        return np.where(np.isin(values[_VARIANT], self.skipped), -1.0, margin) if self.skipped else floats(margin)


@dataclass(frozen=True)
class _AllSeen:
    parts: tuple[_Past, ...]
    regular: bool = False
    costly = True  # it matters only for the samples that fail

    @cached_property
    def variables(self) -> tuple[str, ...]:
        names = {source for part in self.parts for _, source in part.sources}
        return tuple(sorted(names | {_VARIANT for part in self.parts if part.moved or part.skipped}))

    def __call__(self, values: Values) -> FloatArray:
        return reduce(np.maximum, (part(values) for part in self.parts))


@dataclass(frozen=True, kw_only=True, eq=False)
class _Joint:
    """A problem's system and variants with the evidence added, and the evidence's own probability."""

    system: System
    variants: tuple[JointLaw, ...]
    evidence: Estimate


@dataclass(kw_only=True)
class Conditioner:
    """Stands between a calculation and whoever solves its problems, and makes every solution a conditional one."""

    seen_in: Callable[[Problem], Sequence[Seen]]
    seed: int
    weighed: Weighed = field(default_factory=Weighed)
    _known: dict[Any, _Joint | None] = field(default_factory=dict)

    def run(self, calculation: Calculation[Outcome]) -> Calculation[Outcome]:
        try:
            problems = next(calculation)
            while True:
                problems = calculation.send((yield from self._solved(problems)))
        except StopIteration as stop:
            outcome: Outcome = stop.value
            return outcome

    def _solved(self, work: Sequence[Request]) -> Calculation[list[Any]]:
        asked, joints = list(work), {}
        for place, problem in enumerate(work):
            if isinstance(problem, Problem):
                key = (problem.system.digest, *(law.digest for law in problem.variants), *problem.given)
                if key not in self._known:
                    self._known[key] = yield from self._joint(problem)
                if joint := self._known[key]:
                    asked[place] = both = replace(
                        problem, system=joint.system, variants=joint.variants, cov=problem.cov / 2
                    )
                    joints[place] = joint.evidence, list(map(both.random_variables.index, problem.random_variables))
        answers = yield asked
        return [_divided(each, *joints[place]) if place in joints else each for place, each in enumerate(answers)]

    def _joint(self, problem: Problem) -> Calculation[_Joint | None]:
        seen, joint = self.seen_in(problem), None
        if good := [each for each in seen if each.tree.kind == "not"]:
            joint = yield from _joined(problem, good, self.seed)
            if joint.evidence.probability[:, 0].min() < LEAST_CREDIBLE:
                self.weighed.credit_withheld = True
                seen, joint = [each for each in seen if each not in good], None
        if any(each not in good for each in seen):
            joint = yield from _joined(problem, seen, self.seed)
            if joint.evidence.bounded.any() or joint.evidence.probability[:, 0].min() < _LEAST_POSSIBLE:
                raise ModelError("the model holds what was observed to be impossible; check the record and the model")
        if joint and self.weighed.probability is None:
            self.weighed.probability = float(joint.evidence.probability[0, 0])
        return joint


def _joined(problem: Problem, seen: Sequence[Seen], seed: int) -> Calculation[_Joint]:
    variables = [{**law.variables, _VARIANT: Distribution.constant(row)} for row, law in enumerate(problem.variants)]
    correlations = [list(law.correlation) for law in problem.variants]
    parts = []
    for number, each in enumerate(seen):
        parts.append(part := _past(problem, each, number))
        own = {name: source for name, source in part.sources if source != name}
        stand_in = next(law for law in each.laws if law)
        for row, then in enumerate(law or stand_in for law in each.laws):
            variables[row] |= {source: then.variables[name] for name, source in own.items()}
            correlations[row] += [(own[a], own[b], pearson) for a, b, pearson in then.only(list(own)).correlation]
    laws = [JointLaw(own, tuple(pairs)) for own, pairs in zip(variables, correlations, strict=True)]
    evidence, leaf, tree = _AllSeen(tuple(parts)), Tree("event", name=_EVIDENCE), problem.system.tree
    alone = tuple(law.only(evidence.variables) for law in laws)
    chance = yield from estimate(
        Problem(system=System({_EVIDENCE: evidence}, leaf), variants=alone, cov=problem.cov / 3, seed=seed)
    )

    # Failing under a smaller load than was survived is often impossible, and a search for that would never end. So the
    # top is plain failure, and the wanted probabilities are counted as branches on its samples. Only bad news that
    # these samples would seldom meet joins the top.
    events, sampled = {**problem.system.events, _EVIDENCE: replace(evidence, regular=True)}, [tree]  # never searched
    for number, part in enumerate(parts):
        if part.tree.kind != "not" and chance.probability[:, 0].min() < _SELDOM:
            name = f"{_BAD_NEWS} {number}"
            events[name] = _AllSeen((part,), regular=len(part.events) == 1 and is_regular(part.events[0][1]))
            sampled.append(Tree("event", name=name))
    wanted = [
        Tree("and", (node, *sampled[1:], leaf), f"gate {place} with {_EVIDENCE}")
        for place, node in enumerate((tree, *tree.branches.values()))
    ]
    system = System(events, Tree("or", (Tree("and", tuple(sampled), "gate sampled"), *wanted)))
    return _Joint(system=system, variants=tuple(law.only(system.variables) for law in laws), evidence=chance)


def _past(problem: Problem, seen: Seen, number: int) -> _Past:
    events = tuple((name, problem.system.events[name]) for name in seen.tree.events)
    read = {name for _, event in events for name in event.variables}
    rows = [(row, now, then) for row, (now, then) in enumerate(zip(problem.variants, seen.laws, strict=True)) if then]
    sources, moved = [], []
    for name in sorted(read - seen.fixed.keys()):
        shared = name in seen.lasting and name not in problem.given
        shared = shared and all(name in law.variables for law in problem.variants)
        pairs = [(row, now.variables[name], then.variables[name]) for row, now, then in rows if shared]
        changed = [(name, row, now, then) for row, now, then in pairs if now != then]
        for _, _, now, then in changed:
            # A law that was replaced, and not just shifted or scaled, may describe a new part: that earns no credit.
            replaced = (now.family, now.parameters) != (then.family, then.parameters)
            shared &= not (now.is_constant or then.is_constant or (replaced and seen.tree.kind == "not"))
        sources.append((name, name if shared else f"{name} in past event {number}"))
        moved += changed if shared else []
    return _Past(
        tree=seen.tree,
        events=events,
        fixed=tuple(sorted((name, value) for name, value in seen.fixed.items() if name in read)),
        sources=tuple(sources),
        moved=tuple(moved),
        skipped=tuple(row for row, law in enumerate(seen.laws) if law is None),
    )


def _divided(solution: Solution, evidence: Estimate, axes: list[int]) -> Solution:
    chance = evidence.probability[:, :1]
    found, error = solution.probability[:, 2:].copy(), solution.standard_error[:, 2:].copy()
    # No credit beyond what the samples resolve: a result that rests on a few of them gives way to an upper estimate.
    top = solution.probability[:, 0]
    upper = np.minimum(found[:, 0] + 2 * error[:, 0] + top * 6 / max(solution.samples, 1), top)
    unresolved = (error[:, 0] >= _UNRESOLVED_COV * found[:, 0]) & bool(axes)
    found[:, 0] = np.where(solution.is_bound > 0, top, np.where(unresolved, upper, found[:, 0]))
    error[unresolved, 0] = 0.0
    probability = np.minimum(found / chance, 1.0)
    return replace(
        solution,
        probability=probability,
        is_bound=np.maximum(solution.is_bound, unresolved),
        standard_error=np.hypot(error, probability * evidence.standard_error[:, :1]) / chance,
        failure_scores=solution.failure_scores[:, axes],
        undefined=solution.undefined / chance[:, 0],
    )


def cumulative_probability(by_year: FloatArray, lasting_share: float) -> FloatArray:
    """Return the probability of a failure up to each year, where the years share this part of the margin's variance.

    1 - E_z[prod_t (1 - Phi((sqrt(r) z - beta_t) / sqrt(1 - r)))]: first order, with r the sum of the lasting
    variables' squared influence factors. Capping r keeps the integrand smooth, on the safe side.
    """
    share, beta = min(lasting_share, 0.9), beta_of(by_year)[:, None]
    # The nodes are moved to where the failures are, and the weights make up for it.
    shift = np.sqrt(share) * max(float(beta.min()), 0.0)
    scores, weights = _NODES + shift, _WEIGHTS * np.exp(-shift * (_NODES + shift / 2))
    given = probability_of((beta - np.sqrt(share) * scores) / np.sqrt(1 - share))
    with np.errstate(divide="ignore"):
        found = -np.expm1(np.cumsum(np.log1p(-given), axis=0)) @ weights
    return floats(np.clip(found, np.maximum.accumulate(by_year), 1.0))
