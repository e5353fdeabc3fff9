"""Problems solved by FORM or SORM."""

from collections.abc import Sequence

import numpy as np

from dikewatch_models.arrays import BETA_CAP, FloatArray, floats, probability_of
from dikewatch_models.reliability.form import first_order, second_order_probability
from dikewatch_models.reliability.problem import Problem, Solution, is_regular
from dikewatch_models.reliability.space import Stack, Variant, stacks


def approximate(problems: Sequence[Problem], variants: Sequence[Sequence[Variant]]) -> list[Solution | None]:
    """Return each problem's solution, or None where the method did not converge for every variant."""
    flat = [variant for own in variants for variant in own]
    found: dict[int, tuple[float, FloatArray]] = {}
    for places, stack in stacks(flat):
        several = not all(map(is_regular, stack.system.sampled))
        result = first_order(stack, np.arange(len(places)), several_starts=several)
        found |= {id(flat[place]): (result.beta[row], result.points[:, row].copy()) for row, place in enumerate(places)}
    return [
        _solution(problem, own, [found[id(each)] for each in own])
        for problem, own in zip(problems, variants, strict=True)
    ]


def _solution(problem: Problem, variants: Sequence[Variant], found: list[tuple[float, FloatArray]]) -> Solution | None:
    beta = floats([index for index, _ in found])
    probability = probability_of(np.minimum(beta, BETA_CAP))
    if problem.method == "sorm" and np.isfinite(beta).all():
        probability = floats(
            [second_order_probability(Stack([each]), 0, *at) for each, at in zip(variants, found, strict=True)]
        )
        probability = np.maximum(probability, probability_of(BETA_CAP))
    if np.isnan(probability).any():
        return None
    gates = np.repeat(probability[:, None], 1 + len(problem.system.tree.branches), axis=1)
    return Solution(
        probability=gates,
        standard_error=np.zeros(gates.shape),
        is_bound=floats(beta > BETA_CAP),
        failure_scores=floats([each.scores(point) for each, (_, point) in zip(variants, found, strict=True)]),
        undefined=np.zeros(len(variants)),
        undefined_event="",
        method=problem.method.upper(),
        samples=0,
    )
