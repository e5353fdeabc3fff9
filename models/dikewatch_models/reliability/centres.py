"""Where to sample: the design points of every cut set, from several starts."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from dikewatch_models.arrays import FloatArray, IntArray
from dikewatch_models.reliability.design_points import Conditions, SignedEvents, find_design_points
from dikewatch_models.reliability.form import first_starts
from dikewatch_models.reliability.problem import LimitState, System
from dikewatch_models.reliability.space import Stack, Variant

_MOST_CUT_SETS = 256
_MOST_NUMBERS = 400_000  # per array of a batch, to stay in the processor's cache


def find_centres(variants: Sequence[Variant]) -> list[FloatArray]:
    """Return each variant's design points as rows. They do not depend on the other variants in the call."""
    by_form: dict[Any, list[int]] = defaultdict(list)
    for place, variant in enumerate(variants):
        by_form[variant.form].append(place)
    found: list[list[FloatArray]] = [[] for _ in variants]
    for places in by_form.values():
        size = max(1, _MOST_NUMBERS // (40 * max(1, len(variants[places[0]].axes))))
        for first in range(0, len(places), size):
            batch = places[first : first + size]
            stack = Stack([variants[place] for place in batch])
            for signed_events in _cut_sets(stack.system):
                members, points = _search(stack, signed_events, len(batch))
                for member, point in zip(members.tolist(), points, strict=True):
                    found[batch[member]].append(point)
    # Rounding keeps the last bits of the arithmetic out of the sampling density.
    return [
        np.round(np.reshape(points, (len(points), len(variant.axes))) * 256) / 256
        for points, variant in zip(found, variants, strict=True)
    ]


def _cut_sets(system: System) -> list[list[tuple[LimitState, float]]]:
    """Return the sets of signed limit states to search; single events stand in for too many cut sets."""
    sets = system.tree.cut_sets(_MOST_CUT_SETS)
    if sets is None:
        sets = [frozenset({(name, True)}) for name in system.tree.events]
    return [[(system.events[name], 1.0 if occurs else -1.0) for name, occurs in sorted(each)] for each in sets]


def _search(stack: Stack, signed_events: SignedEvents, count: int) -> tuple[IntArray, FloatArray]:
    conditions = Conditions(stack, signed_events, np.arange(count))
    starts = first_starts(len(conditions.axes))
    members = np.repeat(np.arange(count), 3)
    search = find_design_points(conditions, members, np.tile(starts, count), tolerance=0.1, most_steps=20)
    points = np.zeros((len(members), len(stack.axes)))
    points[:, conditions.axes] = search.points.T
    return members[search.reached], points[search.reached]
