"""Solves problems: design points for all of them in batches, then sampling until the error is met."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dikewatch_models.arrays import BETA_CAP, BoolArray, FloatArray, probability_of
from dikewatch_models.reliability.approximation import approximate
from dikewatch_models.reliability.centres import find_centres
from dikewatch_models.reliability.mixture import Mixture, around
from dikewatch_models.reliability.problem import Calculation, Outcome, Problem, Solution, Task
from dikewatch_models.reliability.space import Variant
from dikewatch_models.reliability.tally import Tally

SMALLEST_PROBABILITY = float(probability_of(BETA_CAP))
_FIRST_SAMPLES = 1000
_BLOCK = 8000
_MOST_ADAPTATIONS = 6


def solve_all(problems: Sequence[Problem]) -> list[Solution]:
    """Solve each problem. A solution depends on its own problem alone, bit for bit."""
    with np.errstate(all="ignore"):  # undefined margins are counted, not warned about
        distinct = [{law.digest: Variant(problem, law) for law in problem.variants} for problem in problems]
        variants = [list(each.values()) for each in distinct]
        places = [place for place, problem in enumerate(problems) if problem.method in ("form", "sorm")]
        approximated = approximate([problems[place] for place in places], [variants[place] for place in places])
        found = {place: each for place, each in zip(places, approximated, strict=True) if each}
        sampled = [place for place in range(len(problems)) if place not in found]
        centres = iter(find_centres([variant for place in sampled for variant in variants[place]]))
        for place in sampled:
            found[place] = _sample(problems[place], variants[place], [next(centres) for _ in variants[place]])
            if place in places:
                remark = f"{found[place].method}, since {problems[place].method.upper()} did not converge"
                found[place] = replace(found[place], method=remark)
    solutions = []
    for place, problem in enumerate(problems):
        rows = [list(distinct[place]).index(law.digest) for law in problem.variants]
        solutions.append(found[place] if len(rows) == len(variants[place]) else _with_rows(found[place], rows))
    return solutions


def answer_all(requests: Sequence[Problem | Task]) -> list[Any]:
    """Return the solution of each problem and the outcome of each task."""
    solutions = iter(solve_all([each for each in requests if isinstance(each, Problem)]))
    return [next(solutions) if isinstance(each, Problem) else each.run() for each in requests]


def finish(calculation: Calculation[Outcome]) -> Outcome:
    """Drive one calculation to its end."""
    try:
        problems = next(calculation)
        while True:
            problems = calculation.send(answer_all(problems))
    except StopIteration as stop:
        outcome: Outcome = stop.value
        return outcome


def _with_rows(solution: Solution, rows: list[int]) -> Solution:
    arrays = ("probability", "standard_error", "is_bound", "failure_scores", "undefined")
    return replace(solution, **{name: getattr(solution, name)[rows] for name in arrays})


def _sample(problem: Problem, variants: list[Variant], centres: list[FloatArray]) -> Solution:
    dimension = len(problem.random_variables)
    if dimension == 0:
        tally = Tally(variants)
        tally.add(np.zeros((0, 1)), np.ones(1))
        return _solution(tally, centres, "exact")
    generator = np.random.default_rng(problem.seed)
    most = int(4000 / problem.cov**2)
    for adaptation in range(_MOST_ADAPTATIONS + 1):
        tally, mixture = Tally(variants), around(centres, dimension)
        _draw(tally, mixture, generator, _FIRST_SAMPLES)
        while True:
            # One sample that carries much of the estimate shows a part of the failure domain without a centre.
            lonely = (tally.heaviest_weight > 0.2 * tally.failed_sums) & _matters(tally)
            wanted = _samples_wanted(tally, centres, problem.cov)
            if adaptation < _MOST_ADAPTATIONS and lonely.any():
                break
            if wanted <= tally.samples or tally.samples >= most:
                return _solution(tally, centres, "importance sampling")
            _draw(tally, mixture, generator, min(int(1.2 * wanted), 4 * tally.samples, most) - tally.samples)
        for row in np.flatnonzero(lonely):
            centres[row] = np.vstack([centres[row], _pulled_in(variants[row], tally.heaviest_point[row])])
    raise AssertionError("the last round always returns")


def _draw(tally: Tally, mixture: Mixture, generator: np.random.Generator, count: int) -> None:
    for done in range(0, count, _BLOCK):
        tally.add(*mixture.draw(generator, min(_BLOCK, count - done)))


def _matters(tally: Tally) -> BoolArray:
    return tally.failed_sums > SMALLEST_PROBABILITY * tally.samples


def _nearest(centres: list[FloatArray]) -> FloatArray:
    return np.array([np.sqrt((points**2).sum(axis=1)).min(initial=np.inf) for points in centres])


def _samples_wanted(tally: Tally, centres: list[FloatArray], cov: float) -> float:
    probability, error = (array[:, 0] for array in tally.estimate())
    ratio = np.where(_matters(tally), error / (cov * probability), 0.0)
    # A design point within reach but no failed sample: a thin failure domain, so keep looking.
    unseen = (probability == 0) & (_nearest(centres) < BETA_CAP)
    return float(tally.samples * np.where(unseen, 4.0, ratio**2).max())


def _pulled_in(variant: Variant, point: FloatArray) -> FloatArray:
    """Move a failed point towards the origin for as long as it fails: each axis in turn, then all at once."""
    shares = np.linspace(0.0, 1.0, 11)
    for axes in [*([axis] for axis in np.argsort(np.abs(point))), list(range(len(point)))]:
        tries = np.repeat(point[:, None], len(shares), axis=1)
        tries[axes] *= shares
        failed = variant.margin(tries) < 0
        failed[-1] = True
        point = tries[:, failed.argmax()]
    return point


def _solution(tally: Tally, centres: list[FloatArray], method: str) -> Solution:
    probability, error = tally.estimate()
    is_bound = probability[:, 0] < SMALLEST_PROBABILITY
    # Without a failed sample, the half space behind the nearest design point stands in.
    bound = np.where(probability[:, 0] == 0, probability_of(_nearest(centres)), 0.0)
    probability[is_bound, 0] = np.maximum(bound, SMALLEST_PROBABILITY)[is_bound]
    error[is_bound, 0] = 0.0
    return Solution(
        probability=probability,
        standard_error=error,
        is_bound=is_bound.astype(float),
        failure_scores=tally.failure_scores,
        undefined=tally.undefined_sums / tally.samples,
        undefined_event=tally.undefined_event,
        method=method,
        samples=tally.samples,
    )
