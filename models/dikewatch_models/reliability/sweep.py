"""A whole fragility curve from one set of samples, for a tree whose margins all fall as the load rises.

Each sample then has a critical load for every event. An OR gate takes the least of its inputs' and an AND gate
the greatest, and the probability of failure is the mean chance that the load exceeds the top's.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dikewatch_models.arrays import BoolArray, FloatArray, IntArray, floats
from dikewatch_models.reliability.centres import Centres, find_centres
from dikewatch_models.reliability.formula import Values
from dikewatch_models.reliability.mixture import around
from dikewatch_models.reliability.problem import CriticalLoads, LimitState, Sweep
from dikewatch_models.reliability.space import Variant, event_key, picked

_BINS, _SCORE_BINS = 96, 12
_BLOCK = 4000
_ORIGIN_SHARE = 0.35  # of the samples; it keeps the sum of the weights steady
_TOLERANCE = 1e-3  # of the range; the last secant step lands far closer


@np.errstate(all="ignore")
def sweep_all(sweeps: Sequence[Sweep]) -> list[CriticalLoads]:
    """Return each sweep's critical loads. They depend on that sweep alone."""
    guides = [
        [
            Variant(replace(each.problem, given={**each.problem.given, each.load_name: load}), law)
            for load in each.loads[1:-1]
            for law in {law.digest: law for law in (each.problem.variants[0], each.problem.variants[-1])}.values()
        ]
        for each in sweeps
    ]
    centres = iter(find_centres([variant for own in guides for variant in own]))
    return [_sweep(each, [next(centres) for _ in own]) for each, own in zip(sweeps, guides, strict=True)]


def _sweep(sweep: Sweep, centres: list[Centres]) -> CriticalLoads:
    problem = replace(sweep.problem, given={**sweep.problem.given, sweep.load_name: 0.0})
    dimension, low, high = len(problem.random_variables), sweep.loads[0], sweep.loads[-1]
    origin = Centres(np.zeros((1, dimension)), np.full(1, 0.5))
    mixture = around(centres + [origin] * round(_ORIGIN_SHARE / (1 - _ORIGIN_SHARE) * len(centres)), dimension)
    generator = np.random.Generator(np.random.SFC64(problem.seed))
    variants = {law.digest: Variant(problem, law) for law in problem.variants}
    gates = 1 + len(problem.system.tree.branches)
    # By variant, gate and bin: the sums of w, w x, w x^2 and w^2. The end bins hold the loads outside the range.
    sums = np.zeros((len(variants), 4, gates * (_BINS + 2)))
    score_sums = np.zeros((len(variants), _SCORE_BINS + 2, dimension))
    undefined = np.zeros(len(variants))
    for done in range(0, sweep.samples, _BLOCK):
        points, weights = mixture.draw(generator, min(_BLOCK, sweep.samples - done))
        known: dict[Any, Any] = {}
        values = [variant.values(points, known) for variant in variants.values()]
        critical, no_value = _critical_by_gate(sweep, values, len(weights))
        undefined += no_value @ weights
        for row, variant in enumerate(variants.values()):
            along = np.clip((critical[:, row] - low) / (high - low), -1e-9, 1 + 1e-9)
            bins = np.floor(along * _BINS).astype(int) + 1
            places = (bins + (_BINS + 2) * np.arange(gates)[:, None]).ravel()
            terms = (weights + 0 * along, weights * along, weights * along**2, weights**2 + 0 * along)
            sums[row] += [np.bincount(places, each.ravel(), sums.shape[-1]) for each in terms]
            chosen = np.floor(along[0] * _SCORE_BINS) + 1 == np.arange(_SCORE_BINS + 2)[:, None]
            score_sums[row] += (chosen * weights) @ variant.scores(points).T
    # Dividing by the sum of the weights makes a certain failure exactly 1.
    total = sums[0, 0, : _BINS + 2].sum()
    rows = [list(variants).index(law.digest) for law in problem.variants]
    variant_of, place = np.nonzero(sums[rows, 0])
    mass, first, second, square = sums[rows][variant_of, :, place].T
    mean = first / mass
    spread = np.sqrt(np.maximum(second / mass - mean**2, 0.0))
    loads = np.select(
        [place % (_BINS + 2) == 0, place % (_BINS + 2) > _BINS], [-np.inf, np.inf], low + mean * (high - low)
    )
    return CriticalLoads(
        groups=floats(variant_of * gates + place // (_BINS + 2)),
        loads=loads,
        spreads=spread * (high - low),
        masses=mass / total,
        squares=square / total**2,
        score_sums=score_sums[rows] / total,
        undefined=undefined[rows] / total,
    )


def _critical_by_gate(sweep: Sweep, values: Sequence[Values], count: int) -> tuple[FloatArray, BoolArray]:
    """Return the critical loads by gate, variant and sample, and which samples met a margin without a value."""
    tree, events, shape = sweep.problem.system.tree, sweep.problem.system.events, (len(values), count)
    critical: dict[str, Any] = dict.fromkeys(tree.events, np.full(shape, -np.inf))
    no_value = np.zeros(shape, bool)
    for name in sorted(tree.events, key=lambda name: events[name].costly):
        event, needed = events[name], np.ones(shape, bool)
        if event.costly:  # only where the other events let one of its branches occur at all
            gates = zip(tree.margins(critical)[1:], tree.branches.values(), strict=True)
            needed = np.min([own for own, branch in gates if name in branch.events], axis=0) < np.inf
        # All variants go through one search, and those in which the event reads the same values go once.
        keys = [event_key(name, event, each) for each in values]
        twins, searched = [keys.index(key) for key in keys], np.zeros(shape, bool)
        for twin, own in zip(twins, needed, strict=True):
            searched[twin] |= own
        loads, undefined = np.full(shape, np.inf), np.zeros(shape, bool)
        joined = {variable: _joined([each[variable] for each in values], searched) for variable in event.variables}
        loads[searched], undefined[searched] = _critical_load(event, joined, int(searched.sum()), sweep)
        critical[name], no_value = loads[twins], no_value | (undefined[twins] & needed)
    return floats(tree.margins(critical)), no_value


def _joined(by_variant: Sequence[FloatArray], chosen: BoolArray) -> FloatArray:
    """Return a variable's values at the chosen variants and samples; one number if it is the same for all."""
    if not any(each.ndim for each in by_variant) and len(set(by_variant)) == 1:
        return by_variant[0]
    table = np.empty(chosen.shape)
    for row, each in enumerate(by_variant):
        table[row] = each
    return table[chosen]


def _critical_load(event: LimitState, values: Values, count: int, sweep: Sweep) -> tuple[FloatArray, BoolArray]:
    """Return where each sample's margin crosses zero, by regula falsi with the Illinois rule; infinite out of range."""
    undefined = np.zeros(count, bool)

    def margin(places: IntArray, load: Any) -> FloatArray:
        found = event({**picked(values, event.variables, places), sweep.load_name: load}) + np.zeros(len(places))
        undefined[places] |= ~np.isfinite(found)
        return np.where(np.isfinite(found), found, -1.0)  # a margin without a value never counts as safe

    # Step down through the loads until each sample holds. Its root then lies between two neighbours.
    critical, loads = np.full(count, np.inf), floats(sweep.loads)
    older, old_margin, newer, new_margin = np.full((4, count), np.nan)
    places = np.arange(count)
    for load in loads[::-1]:
        if len(places):
            found = margin(places, load)
            older[places], old_margin[places] = load, found
            places, found = places[found < 0], found[found < 0]
            newer[places], new_margin[places] = load, found
    critical[places] = -np.inf
    places = np.flatnonzero(newer > older)
    older, old_margin, newer, new_margin = (each[places] for each in (older, old_margin, newer, new_margin))
    for _ in range(60):
        load = newer - new_margin * (newer - older) / (new_margin - old_margin)
        critical[places] = load
        if not len(going := np.flatnonzero(np.abs(load - newer) > _TOLERANCE * np.ptp(loads))):
            break
        places, older, old_margin, newer, new_margin, load = (
            each[going] for each in (places, older, old_margin, newer, new_margin, load)
        )
        found = margin(places, load)
        crossed = (found < 0) != (new_margin < 0)
        older, old_margin = np.where(crossed, newer, older), np.where(crossed, new_margin, old_margin / 2)
        newer, new_margin = load, found
    return critical, undefined
