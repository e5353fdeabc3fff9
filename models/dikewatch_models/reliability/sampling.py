"""Sampling one problem until its error is met: a mixture around the centres, adapted, with a fallback."""

import numpy as np
from scipy import special

from dikewatch_models.arrays import SMALLEST_PROBABILITY, BoolArray, FloatArray, floats
from dikewatch_models.reliability.centres import Centres
from dikewatch_models.reliability.mixture import WIDE_SHARE, Mixture, around, at_origin
from dikewatch_models.reliability.problem import Problem, Solution, is_regular, stacked
from dikewatch_models.reliability.space import Variant
from dikewatch_models.reliability.subset import subset_simulation
from dikewatch_models.reliability.tally import Tally

_BLOCK_NUMBERS = 200_000  # samples times axes at once, to stay in the processor's cache
_MOST_ADAPTATIONS = 3
# Variance of one sample relative to the probability squared: a good density has under 10 for each variant.
_POOR_VARIANCE, _HOPELESS_VARIANCE = 60.0, 1000.0
_SHARP_COV, _ROUGH_COV, _REMOTE = 0.05, 0.2, 1e-10
_MOST_CRUDE_SAMPLES = 200_000_000
# With this many variables in one event, failure can lie in the bulk of the density, far from any design point.
_MANY_VARIABLES = 16


def sample(problem: Problem, variants: list[Variant], centres: list[Centres]) -> Solution:
    """Return the solution for the problem's distinct variants."""
    dimension, system, cov = len(problem.random_variables), problem.system, problem.cov
    if dimension == 0:
        tally = Tally(variants)
        tally.add(np.zeros((0, 1)), np.ones(1))
        return _solution(tally, np.zeros(len(variants)), "exact", smallest=0.0)
    generator = np.random.Generator(np.random.SFC64(problem.seed))
    if problem.method == "monte-carlo":
        return _crude(variants, cov, generator)
    if problem.method == "subset":
        return stacked([subset_simulation(variant, cov, generator) for variant in variants])

    solution, settled = _importance_sampling(variants, centres, cov, generator)
    axes = set(problem.random_variables)
    widest = max((len(axes.intersection(each.variables)) for each in system.sampled if not is_regular(each)), default=0)
    # Finding no failure is believed only where a search showed it to be far away, in few variables.
    blind = floats([not len(each.points) for each in centres]) > 0
    unseen = (solution.is_bound > 0) & (blind | (widest > 5)) & (widest > 0)
    if widest <= 5:  # the centres are to be trusted, so a rough or remote answer is not worth a fallback
        settled |= (cov >= _ROUGH_COV) | (solution.probability[:, 0] < _REMOTE)
    if settled.all() and not unseen.any() and widest < _MANY_VARIABLES:
        return solution
    rows = [solution.of_variants([row]) for row in range(len(variants))]
    for row, variant in enumerate(variants):
        if settled[row]:
            suspect = unseen[row] or widest >= _MANY_VARIABLES
            if not (suspect and _exceeds(subset_simulation(variant, cov, generator, trial=True), rows[row])):
                continue
        other = subset_simulation(variant, cov, generator)
        # Both methods err on the low side when they miss a part of the failure domain.
        if _exceeds(other, rows[row]) or not (settled[row] or _exceeds(rows[row], other) or other.is_bound[0]):
            rows[row] = other
    return stacked(rows)


def _exceeds(one: Solution, other: Solution) -> bool:
    """Whether the first estimate lies well above the second, by their errors."""
    if one.is_bound[0] or other.is_bound[0]:
        return not one.is_bound[0]
    error = np.hypot(one.standard_error[0, 0], other.standard_error[0, 0])
    return bool(one.probability[0, 0] - other.probability[0, 0] > 1.5 * error)


def _importance_sampling(
    variants: list[Variant], centres: list[Centres], cov: float, generator: np.random.Generator
) -> tuple[Solution, BoolArray]:
    """Return the solution, and for each variant whether its error was met. Samples before an adaptation are dropped."""
    dimension, spent, spread = len(variants[0].axes), 0, 1.0
    # The first samples also look for what the centres missed, which regular events need less.
    regular = [is_regular(event) for event in variants[0].system.sampled]
    first, wide_share = round(min(max((5 if all(regular) else 10) / cov**2, 256), 4000)), WIDE_SHARE
    if cov <= _SHARP_COV and not any(regular):  # a small, separate failure domain shows only to the wide samples
        first, wide_share = 6000, 0.25
    for adaptation in range(_MOST_ADAPTATIONS + 1):
        last = adaptation == _MOST_ADAPTATIONS or (cov >= _ROUGH_COV and adaptation == 1)
        tally, mixture = Tally(variants), around(centres, dimension, spread, wide_share)
        expected = floats([each.likelihoods.max(initial=0.0) for each in centres])
        most = _HOPELESS_VARIANCE / cov**2 / (4 if cov >= _ROUGH_COV else 1)
        count = max(first, 12 * len(mixture.shares))
        while True:
            _draw(tally, mixture, generator, count - tally.samples)
            wanted = _samples_wanted(tally, expected, cov)
            poor = (wanted > _POOR_VARIANCE / cov**2) & (tally.failed_sums > 0)
            if wanted.max() <= tally.samples or tally.samples >= most:
                return _solution(tally, expected, "importance sampling", spent), wanted <= tally.samples
            if poor.any() and not last:
                break
            count = int(min(1.2 * wanted.max(), 4 * tally.samples))
        spent += tally.samples
        spread = _spread(tally, int(wanted.argmax()), mixture)
        centres = [_adapted(each, variants[row], tally, row) if poor[row] else each for row, each in enumerate(centres)]
    raise AssertionError("the last round always returns")


def _crude(variants: list[Variant], cov: float, generator: np.random.Generator) -> Solution:
    tally, density = Tally(variants), at_origin(len(variants[0].axes), [1.0])
    wanted = 10_000.0
    while tally.samples < min(wanted, _MOST_CRUDE_SAMPLES):
        _draw(
            tally,
            density,
            generator,
            int(min(1.1 * wanted, 4 * tally.samples + 10_000, _MOST_CRUDE_SAMPLES)) - tally.samples + 1,
        )
        wanted = _samples_wanted(tally, np.ones(len(variants)), cov).max()
    # With 95 % confidence, a probability that gave no failure in n samples is under 3 / n.
    return _solution(tally, np.full(len(variants), 3 / tally.samples), "crude Monte Carlo")


def _draw(tally: Tally, mixture: Mixture, generator: np.random.Generator, count: int) -> None:
    block = max(4000, _BLOCK_NUMBERS // (4 + mixture.centres.shape[1] + len(mixture.shares)))
    for done in range(0, count, block):
        tally.add(*mixture.draw(generator, min(block, count - done)))


def _samples_wanted(tally: Tally, expected: FloatArray, cov: float) -> FloatArray:
    """Return how many samples each variant seems to need in all."""
    probability, error = (array[:, 0] for array in tally.estimate())
    # A sample that carries much of the variance makes the error itself unreliable.
    dominance = tally.heaviest_weight / (tally.failed_sums * 0.4 * cov)
    # Where the search found nothing, a failure is a lead however small its weight.
    counts = probability > SMALLEST_PROBABILITY * (expected > 0)
    ratio = np.where(counts, np.fmax((error / (cov * probability)) ** 2, dominance), 0.0)
    # A design point within reach but no failed sample: a thin failure domain, so keep looking.
    return tally.samples * np.where((probability == 0) & (expected > SMALLEST_PROBABILITY), 4.0, ratio)


def _adapted(centres: Centres, variant: Variant, tally: Tally, row: int) -> Centres:
    """Add the worst-served failure, and the mean of the failures around each centre (Bucher 1988)."""
    weights, mass = tally.failed_weights[row], tally.failed_sums[row] / tally.samples
    points, weights = tally.points[:, weights > 0], weights[weights > 0]
    # The design points' likelihoods are only rough, so they make way for what was measured.
    scale = min(1.0, 0.1 * mass / centres.likelihoods.max(initial=1e-300))
    adapted = Centres(centres.points, centres.likelihoods * scale).plus(
        _pulled_in(variant, tally.heaviest_point[row])[None], floats([tally.heaviest_weight[row] / tally.samples])
    )
    nearest = (adapted.points @ points - 0.5 * (adapted.points**2).sum(axis=1)[:, None]).argmax(axis=0)
    for place in np.unique(nearest):
        own, centre = weights * (nearest == place), adapted.points[place]
        effective = own.sum() ** 2 / (own @ own)
        if effective >= 4:
            # Most axes' means are noise. Keep the move along the centre's own direction, and the clear ones.
            move = points @ own / own.sum() - centre
            along = centre * (move @ centre) / max(centre @ centre, 1e-9)
            clear = np.abs(move - along) * np.sqrt(effective) > -special.ndtri(0.05 / len(centre))
            adapted = adapted.plus(
                (centre + along + (move - along) * clear)[None], floats([mass * own.sum() / weights.sum()])
            )
    return adapted


def _spread(tally: Tally, row: int, mixture: Mixture) -> float:
    """Return how widely the failures lie around their nearest centres: over 1 where the surface bends inward."""
    failed = tally.failed_weights[row] > 0
    points, weights = tally.points[:, failed], np.sqrt(tally.failed_weights[row, failed])  # tamed, to use more of them
    if len(weights) < 10:
        return 1.0
    closeness = (2 * mixture.centres @ points - (mixture.centres**2).sum(axis=1)[:, None]).max(axis=0)
    variance = ((points**2).sum(axis=0) - closeness) @ weights / weights.sum() / max(len(points) - 1, 1)
    return float(np.clip(variance if variance > 1 else np.sqrt(variance), 0.5, 1 + 2.5 / np.sqrt(len(points))))


def _pulled_in(variant: Variant, point: FloatArray) -> FloatArray:
    """Move a failed point towards the origin for as long as it fails: first the idle axes, then all at once."""
    count = len(point)
    by_need = np.argsort(variant.margin(point[:, None] * (1 - np.eye(count))), kind="stable")
    kept = np.argsort(by_need)[:, None] >= np.arange(count, -1, -1)
    for shares in (kept, np.linspace(0.0, 1.0, 21)[None]):
        tries = point[:, None] * shares
        failed = variant.margin(tries) < 0
        failed[-1] = True
        point = tries[:, failed.argmax()]
    return point


def _solution(
    tally: Tally, bounds: FloatArray, method: str, spent: int = 0, smallest: float = SMALLEST_PROBABILITY
) -> Solution:
    """`bounds` stand in for the variants in which no sample failed."""
    probability, error = tally.estimate()
    is_bound = probability[:, 0] < smallest
    if is_bound.any():
        probability[is_bound, 0] = np.maximum(bounds * (probability[:, 0] == 0), smallest)[is_bound]
        error[is_bound, 0] = 0.0
    return Solution(
        probability=probability,
        standard_error=error,
        is_bound=is_bound.astype(float),
        failure_scores=tally.failure_scores,
        undefined=tally.undefined_sums / tally.samples,
        undefined_event=tally.undefined_event,
        method=method,
        samples=tally.samples + spent,
    )
