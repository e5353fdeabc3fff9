"""Solves problems: design points for all of them in batches, then sampling until the error is met."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dikewatch_models.errors import ModelError
from dikewatch_models.reliability.approximation import approximate
from dikewatch_models.reliability.centres import Centres, find_centres
from dikewatch_models.reliability.problem import (
    Calculation,
    Outcome,
    Problem,
    Request,
    Solution,
    Sweep,
    Task,
    is_regular,
)
from dikewatch_models.reliability.sampling import sample
from dikewatch_models.reliability.space import Variant
from dikewatch_models.reliability.sweep import sweep_all


def solve_all(problems: Sequence[Problem]) -> list[Solution]:
    """Solve each problem. A solution depends on its own problem alone, bit for bit."""
    with np.errstate(all="ignore"):  # undefined margins are counted, not warned about
        distinct = [{law.digest: Variant(problem, law) for law in problem.variants} for problem in problems]
        variants = [list(each.values()) for each in distinct]
        places = [place for place, problem in enumerate(problems) if problem.method in ("form", "sorm")]
        approximated = approximate([problems[place] for place in places], [variants[place] for place in places])
        found = {place: each for place, each in zip(places, approximated, strict=True) if each}
        sampled = [place for place in range(len(problems)) if place not in found]
        centres = dict(zip(sampled, _centres([(problems[place], variants[place]) for place in sampled]), strict=True))
        for place in sampled:
            found[place] = sample(problems[place], variants[place], centres[place])
            if place in places:
                remark = f"{found[place].method}, since {problems[place].method.upper()} did not converge"
                found[place] = replace(found[place], method=remark)
    solutions = []
    for place, problem in enumerate(problems):
        rows = [list(distinct[place]).index(law.digest) for law in problem.variants]
        solutions.append(found[place] if len(rows) == len(variants[place]) else found[place].of_variants(rows))
    return solutions


def _centres(work: Sequence[tuple[Problem, list[Variant]]]) -> list[list[Centres]]:
    """Return the centres by problem and variant.

    All variants share all centres. So under regular events, a variant that lies between the first and the last
    borrows from the nearer of the two, provided that their design points lie close together.
    """
    guided = [
        own if each.random_variables and each.method not in ("monte-carlo", "subset") else [] for each, own in work
    ]
    borrowers = {
        variant: (own[0], own[-1], own[0 if 2 * row < len(own) else -1])
        for own in guided
        if len(own) > 2 and all(map(is_regular, own[0].system.sampled))
        for row, variant in enumerate(own)
        if variant.lies_between(own[0], own[-1])
    }
    searched = [variant for own in guided for variant in own if variant not in borrowers]
    found = dict(zip(searched, find_centres(searched), strict=True))
    found |= {each: found[lender] for each, (one, other, lender) in borrowers.items() if found[one].near(found[other])}
    searched = [variant for variant in borrowers if variant not in found]
    found |= zip(searched, find_centres(searched), strict=True)
    return [[found[variant] for variant in own] for own in guided]


def answer_all(requests: Sequence[Request]) -> list[Any]:
    """Return the answer to each request."""
    solutions = iter(solve_all([each for each in requests if isinstance(each, Problem)]))
    swept = iter(sweep_all([each for each in requests if isinstance(each, Sweep)]))
    return [
        each.run() if isinstance(each, Task) else next(swept if isinstance(each, Sweep) else solutions)
        for each in requests
    ]


def resumed(calculation: Calculation[Any], answer: list[Any] | Exception | None) -> Sequence[Request]:
    """Return a calculation's next requests. An error in solving is raised inside it, where it may be handled."""
    if isinstance(answer, Exception):
        return calculation.throw(answer)
    return next(calculation) if answer is None else calculation.send(answer)


def finish(calculation: Calculation[Outcome]) -> Outcome:
    """Drive one calculation to its end."""
    answer: list[Any] | Exception | None = None
    while True:
        try:
            requests = resumed(calculation, answer)
        except StopIteration as stop:
            outcome: Outcome = stop.value
            return outcome
        try:
            answer = answer_all(requests)
        except ModelError as error:
            answer = error
