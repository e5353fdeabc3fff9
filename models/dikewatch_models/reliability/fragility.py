"""Fragility curves, linear in beta between their points, and their integral over the law of the load.

A point's value depends on the structure alone. The law only decides which points are asked for, and they
come from a binary lattice, so a refitted law finds nearly all of them solved already.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dikewatch_models.arrays import BETA_CAP, FloatArray, IntArray, beta_of, floats, probability_of, unit_quadrature
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.reliability.estimate import SMALLEST_REPORTED, Estimate, refuse_undefined
from dikewatch_models.reliability.problem import Calculation, Problem, Solution, is_regular

_NODES, _WEIGHTS = unit_quadrature(24)
_OUTERMOST_SCORE = 7.5  # the end points lie at least this far out; their values hold beyond them
_MOST_POINTS, _MOST_FEATURES = 300, 8
# The points' errors are independent and average out, so at first each may have this multiple of the error allowed.
_ROUGH = 3.0


@dataclass(frozen=True, kw_only=True, eq=False)
class Fragility:
    """The solutions of one problem at rising loads."""

    problem: Problem
    load_name: str
    loads: tuple[float, ...]
    solutions: tuple[Solution, ...]
    # By variant and gate: what straight lines between the points may still miss of the integral.
    interpolation_error: FloatArray

    @cached_property
    def probability(self) -> FloatArray:
        """By point, variant and gate."""
        return np.stack([solution.probability for solution in self.solutions])

    def integrated(self, law: Distribution) -> Estimate:
        """Return the integral of P(failure | load) over the whole law of the load."""
        return integrate(self, law)


def at_load(problem: Problem, load_name: str, load: float) -> Problem:
    """Return the problem with the load fixed. Each load has its own stream, so errors are independent."""
    stream = int(np.float64(load + 0.0).view(np.uint64))
    return replace(problem, given={**problem.given, load_name: load}, seed=problem.seed << 64 | stream)


def trace_fragility(problem: Problem, load_name: str, law: Distribution) -> Calculation[Fragility]:
    """Add points until no new one moves any variant's integral by more than a part of the error allowed."""
    points: dict[float, Solution] = {}

    sharp: set[float] = set()

    def solve(loads: list[float], cov: float = min(_ROUGH * problem.cov, max(problem.cov, 0.3))) -> Calculation[None]:
        solutions = yield [replace(at_load(problem, load_name, load), cov=cov) for load in loads]
        points.update(zip(loads, solutions, strict=True))

    def area(pairs: list[tuple[float, float]]) -> FloatArray:
        ends = floats([[points[load].probability for load in pair] for pair in pairs])
        return floats(_pieces(law, floats(pairs), ends)[0].sum(axis=1))

    first, finest = _first_loads(law)
    yield from solve(sorted({*first, *_features(problem, load_name, first, finest)}))
    misses: dict[tuple[float, float], FloatArray] = {}
    while True:
        pairs = list(itertools.pairwise(sorted(points)))
        areas = area(pairs)
        allowed = np.maximum(0.25 * problem.cov * areas.sum(axis=0)[:, :1], 0.01 * SMALLEST_REPORTED)
        ends = floats([[points[load].probability for load in pair] for pair in pairs])
        doubts = _doubts(law, pairs, ends, misses)
        coarse = [
            pair
            for pair, doubt in zip(pairs, doubts, strict=True)
            if (doubt > allowed).any() and pair[1] - pair[0] > 1.5 * finest
        ]
        if not coarse or len(points) >= _MOST_POINTS:
            break
        middles = [_middle(*pair) for pair in coarse]
        yield from solve(middles)
        halves = [[(low, middle), (middle, high)] for (low, high), middle in zip(coarse, middles, strict=True)]
        changes = np.abs(area(coarse) - sum(area([both[side] for both in halves]) for side in (0, 1)))
        misses.update({half: change for both, change in zip(halves, changes, strict=True) for half in both})
    loads = tuple(sorted(points))
    while True:
        # Halving a smooth piece leaves a third of the change that it made, a sixth in each half.
        curve = Fragility(
            problem=problem,
            load_name=load_name,
            loads=loads,
            solutions=tuple(points[load] for load in loads),
            interpolation_error=doubts.sum(axis=0) / 6,
        )
        carried = _carried(curve, law)[0][..., 0]
        errors = carried * floats(
            [each.standard_error[:, 0] / each.probability[:, 0].clip(1e-300) for each in curve.solutions]
        )
        allowed = np.maximum(0.7 * problem.cov * carried.sum(axis=0), SMALLEST_REPORTED)
        noisy = (errors**2).sum(axis=0) > allowed**2
        chosen = {
            load for load, own in zip(loads, errors[:, noisy], strict=True) if (own > 0.25 * allowed[noisy]).any()
        }
        if chosen <= sharp:
            return curve
        yield from solve(sorted(chosen - sharp), problem.cov)
        sharp |= chosen


def _carried(curve: Fragility, law: Distribution) -> tuple[FloatArray, FloatArray]:
    """Return each point's part of the integral, and per variant the integral of the load's normal score."""
    probability = curve.probability
    pairs = floats(list(itertools.pairwise(curve.loads)))
    parts, scores, shares = _pieces(law, pairs, np.stack([probability[:-1], probability[1:]], axis=1))
    # A point stands for its share of the pieces on both sides, and an end point for the tail too.
    carried = np.zeros_like(probability)
    carried[:-1] += np.einsum("pn...,pn->p...", parts, 1 - shares)
    carried[1:] += np.einsum("pn...,pn->p...", parts, shares)
    carried[0] += probability[0] * probability_of(-law.to_normal(curve.loads[0]))
    carried[-1] += probability[-1] * law.exceedance(curve.loads[-1])
    return carried, np.einsum("pnv,pn->v", parts[..., 0], scores)


def integrate(curve: Fragility, law: Distribution) -> Estimate:
    probability, (carried, load_scores) = curve.probability, _carried(curve, law)
    total = np.minimum(carried.sum(axis=0), 1.0)
    weights = carried / np.maximum(probability, 1e-300)
    top, solutions = carried[..., 0], curve.solutions

    undefined = weights[..., 0] * floats([solution.undefined for solution in solutions])
    refuse_undefined(undefined.sum(axis=0), total[:, 0], solutions[undefined.max(axis=1).argmax()].undefined_event)
    errors = np.minimum(weights * floats([solution.standard_error for solution in solutions]), carried)
    failure_scores = np.column_stack(
        [
            np.einsum("pv,pvd->vd", top, floats([solution.failure_scores for solution in solutions])),
            load_scores,
        ]
    )
    return Estimate(
        branches=tuple(curve.problem.system.tree.branches),
        probability=np.minimum(total, total[:, :1]),
        standard_error=np.sqrt((errors**2).sum(axis=0) + curve.interpolation_error**2),
        bounded=(top * floats([solution.is_bound for solution in solutions])).sum(axis=0),
        variables=(*at_load(curve.problem, curve.load_name, 0.0).random_variables, curve.load_name),
        failure_scores=failure_scores / total[:, :1],
        method=f"fragility curve of {len(solutions)} points",
    )


def _pieces(law: Distribution, pairs: FloatArray, ends: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return each node's part of the integral (piece, node, variant, gate), normal score and way along its piece."""
    bounds = np.clip(law.to_normal(pairs), -BETA_CAP, BETA_CAP)
    scores = bounds[:, :1] + np.diff(bounds) * _NODES
    shares = np.clip((law.from_normal(scores) - pairs[:, :1]) / np.diff(pairs), 0.0, 1.0)
    mass = np.diff(bounds) * _WEIGHTS * np.exp(-0.5 * scores**2) / math.sqrt(2 * math.pi)
    beta = beta_of(ends)
    along = beta[:, :1] + shares[..., None, None] * (beta[:, 1:] - beta[:, :1])
    return probability_of(along) * mass[..., None, None], scores, shares


def _doubts(
    law: Distribution,
    pairs: list[tuple[float, float]],
    ends: FloatArray,
    misses: dict[tuple[float, float], FloatArray],
) -> FloatArray:
    """Return how far each piece's integral may be off.

    A monotone curve cannot miss by more than its rise times the piece's probability. Where the piece came
    from a halving that changed little, that change is the better guide, unless the piece is so steep that
    the halving may have hit the line by luck.
    """
    mass = -np.diff(law.exceedance(pairs))[..., None]
    doubts = mass * np.abs(ends[:, 1] - ends[:, 0])
    gentle = np.abs(np.diff(np.maximum(beta_of(ends), -2.0), axis=1)[:, 0]) < 3.0
    gentle[..., 1:] = True  # a minor branch is not worth the points
    for row, pair in enumerate(pairs):
        if pair in misses:
            doubts[row] = np.where(gentle[row], np.minimum(doubts[row], misses[pair]), doubts[row])
    return floats(doubts)


def _first_loads(law: Distribution) -> tuple[list[float], float]:
    """Return loads that spread out from the middle of the law in doubling steps, and the finest spacing."""
    lowest, low, high, highest = law.from_normal([-_OUTERMOST_SCORE, -1.0, 1.0, _OUTERMOST_SCORE])
    least, most = law.from_normal([-np.inf, np.inf])
    step = 2.0 ** math.ceil(math.log2(high - low))
    centre = round(law.median / step) * step
    loads = {centre}
    for direction, end in ((-1, lowest), (1, highest)):
        for doubling in range(30):
            loads.add(load := centre + direction * step * 2**doubling)
            if direction * (load - end) >= 0:
                break
    # A formula need not hold for loads that cannot occur.
    return sorted({float(np.fmin(np.fmax(load, least), most)) for load in loads}), step / 2**13


def _middle(low: float, high: float) -> float:
    """Return the roundest binary number in the middle half of the piece."""
    step = 2.0 ** math.ceil(math.log2(high - low))
    while abs(round((low + high) / 2 / step) * step - (low + high) / 2) > (high - low) / 4:
        step /= 2
    return round((low + high) / 2 / step) * step


def _features(problem: Problem, load_name: str, first: list[float], finest: float) -> set[float]:
    """Return the loads that halving could miss, from each event's margin at the medians of its other variables.

    They lie just below and above the load at which an event without scatter sets in, and where a margin turns.
    """
    found: set[float] = set()
    grid = np.unique([np.linspace(low, high, 65) for low, high in itertools.pairwise(first)])
    for law, name in itertools.product(problem.variants, problem.system.tree.events):
        event = problem.system.events[name]
        if load_name not in event.variables:
            continue
        others = [each for each in event.variables if each != load_name and each not in problem.given]
        certain = all(law.variables[each].is_constant for each in others)
        if not certain and (event.costly or is_regular(event)):
            continue
        values = {each: np.float64(law.variables[each].median) for each in others}
        values |= {each: np.float64(value) for each, value in problem.given.items()}
        with np.errstate(all="ignore"):
            margins = event({**values, load_name: grid}) + np.zeros(len(grid))
            if not certain:
                found.update(grid[_turns(margins)[:_MOST_FEATURES]].tolist())
                continue
            for place in np.flatnonzero(np.diff(margins < 0))[:_MOST_FEATURES]:
                low, high = grid[place : place + 2]
                while high - low > 1.5 * finest:
                    middle = _middle(low, high)
                    occurs = event({**values, load_name: floats([low, middle])}) < 0
                    low, high = (middle, high) if occurs[0] == occurs[1] else (low, middle)
                found |= {float(low), float(high)}
    return found


def _turns(margins: FloatArray) -> IntArray:
    """Return the places of the troughs and peaks; of a level one, its middle."""
    steps = np.diff(margins)
    moving = np.flatnonzero(np.abs(steps) > 1e-9 * np.abs(margins[1:]))
    turning = np.flatnonzero(np.diff(steps[moving] > 0))
    return np.asarray((moving[turning] + moving[turning + 1] + 1) // 2)
