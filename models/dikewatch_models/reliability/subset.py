"""Subset simulation (Au and Beck 2001) with adaptive conditional sampling (Papaioannou et al. 2015).

The error comes from the scatter of independent runs, since the usual formula for one run is too hopeful.
"""

import math
from dataclasses import replace

import numpy as np

from dikewatch_models.arrays import SMALLEST_PROBABILITY, FloatArray, floats
from dikewatch_models.probability.joint import JointLaw
from dikewatch_models.reliability.chance import CHANCE_LAW, Chance
from dikewatch_models.reliability.problem import Solution, System
from dikewatch_models.reliability.space import Variant
from dikewatch_models.reliability.tally import Tally

_CHAIN_LENGTH = 10  # so each level keeps a tenth
_FEWEST_RUNS, _MOST_RUNS = 20, 80


def subset_simulation(variant: Variant, cov: float, generator: np.random.Generator, *, trial: bool = False) -> Solution:
    """Return the solution for one variant. A trial is a few small runs, to check another method against."""
    if variant.system.chances:
        whole = _with_chances_sampled(variant)
        solution = subset_simulation(whole, cov, generator, trial=trial)
        return replace(solution, failure_scores=solution.failure_scores[:, list(map(whole.axes.index, variant.axes))])
    # A run is biased by about its levels over its size, so the size grows as the error allowed shrinks.
    chains = 50 if trial else max(50, round(15 / cov))
    runs: list[tuple[float, Tally]] = []
    samples = 0
    while len(runs) < (5 if trial else _MOST_RUNS):
        reached, points, evaluated = _run(variant, chains, generator)
        tally = Tally([variant])
        tally.add(points, np.ones(points.shape[1]))
        runs.append((reached, tally))
        samples += evaluated
        found = floats([reached * tally.estimate()[0][0] for reached, tally in runs])
        mean, error = found.mean(axis=0), found.std(axis=0, ddof=len(runs) > 1) / math.sqrt(len(runs))
        if len(runs) >= (_FEWEST_RUNS if mean[0] > SMALLEST_PROBABILITY else 2) and error[0] <= 0.8 * cov * mean[0]:
            break
    is_bound = mean[0] < SMALLEST_PROBABILITY
    scores = found[:, 0] @ floats([tally.failure_scores[0] for _, tally in runs]) / max(found[:, 0].sum(), 1e-300)
    if is_bound:  # with 95 % confidence, under 3 in n of the last level's samples fail
        mean[0], error[0] = max(SMALLEST_PROBABILITY, *(3 * reached / tally.samples for reached, tally in runs)), 0.0
    return Solution(
        probability=mean[None],
        standard_error=error[None],
        is_bound=floats([is_bound]),
        failure_scores=scores[None],
        undefined=floats([np.mean([reached * tally.undefined_sums[0] / tally.samples for reached, tally in runs])]),
        undefined_event=max(tally.undefined_event for _, tally in runs),
        method="subset simulation",
        samples=samples,
    )


def _with_chances_sampled(variant: Variant) -> Variant:
    """Return the variant with an axis of its own for each event of fixed probability."""
    system = variant.system
    events = {name: Chance(name, probability, sampled=True) for name, probability in system.chances.items()}
    added = {event.variables[0]: CHANCE_LAW for event in events.values()}
    laws = [JointLaw({**law.variables, **added}, law.correlation) for law in (variant.law, *variant.problem.variants)]
    whole = System({**system.events, **events}, system.tree)
    return Variant(replace(variant.problem, system=whole, variants=tuple(laws)), laws[0])


def _run(variant: Variant, chains: int, generator: np.random.Generator) -> tuple[float, FloatArray, int]:
    """Return the probability of the last level, its samples, and the number of evaluations."""
    points = generator.standard_normal((len(variant.axes), chains * _CHAIN_LENGTH))
    scales = variant.margin_scales(points)
    margins = variant.margin(points, scales)
    reached, step, evaluated = 1.0, 0.6, len(margins)
    while reached > SMALLEST_PROBABILITY:
        threshold = np.partition(margins, chains - 1)[chains - 1]
        if threshold == margins.max():  # a plateau: go on with what lies below it
            threshold = margins[margins < threshold].max(initial=-np.inf)
        if threshold < 0:
            break
        seeds = np.flatnonzero(margins <= threshold)
        reached *= len(seeds) / len(margins)
        chosen = np.resize(generator.permutation(seeds), chains)
        states = [(points[:, chosen], margins[chosen])]
        for _ in range(_CHAIN_LENGTH):
            here, margin = states[-1]
            tried = math.sqrt(1 - step**2) * here + step * generator.standard_normal(here.shape)
            found = variant.margin(tried, scales)
            accepted = found <= threshold
            states.append((np.where(accepted, tried, here), np.where(accepted, found, margin)))
            step = min(step * math.exp(0.5 * (accepted.mean() - 0.44)), 1.0)
        points, margins = np.hstack([each for each, _ in states[1:]]), np.hstack([each for _, each in states[1:]])
        evaluated += len(margins)
    return reached, points, evaluated
