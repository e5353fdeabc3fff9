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

    Under regular events the variants' design points lie close together, and all variants share all centres. So
    a variant that lies between the first and the last borrows from the nearer of the two.
    """
    sources: list[list[Variant]] = []
    for problem, variants in work:
        if not problem.random_variables or problem.method in ("monte-carlo", "subset"):
            sources.append([])
        elif all(map(is_regular, problem.system.sampled)):
            sources.append(
                [
                    variants[0 if 2 * row < len(variants) else -1]
                    if each.lies_between(variants[0], variants[-1])
                    else each
                    for row, each in enumerate(variants)
                ]
            )
        else:
            sources.append(variants)
    searched = list(dict.fromkeys(variant for own in sources for variant in own))
    found = dict(zip(searched, find_centres(searched), strict=True))
    return [[found[variant] for variant in own] for own in sources]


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
