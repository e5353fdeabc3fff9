"""Where to sample: the design points of every cut set, and whatever else probing finds.

A missed design point is the usual cause of a wrong error estimate. So each cut set is also probed along its
axes and in random directions, and a failure that no known point accounts for starts another search.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dikewatch_models.arrays import BETA_CAP, BoolArray, FloatArray, IntArray, floats, probability_of
from dikewatch_models.reliability.design_points import FARTHEST, Conditions, SignedEvents, find_design_points
from dikewatch_models.reliability.diagram import Diagram
from dikewatch_models.reliability.form import first_starts
from dikewatch_models.reliability.formula import Formula
from dikewatch_models.reliability.pieces import smooth_pieces
from dikewatch_models.reliability.problem import System, is_regular
from dikewatch_models.reliability.space import Stack, Variant, stacks, total

_MOST_CUT_SETS = 256
_RANDOM_DIRECTIONS = 32
_PULL_IN_SHARES = np.linspace(0.1, 1.0, 19)
_MOST_ROUNDS = 6
_BRIDGED = 3.0  # distance between two centres
NEGLIGIBLE = 1e-18  # a centre less likely than this gets no samples


@dataclass(frozen=True, eq=False)
class Centres:
    """Points as rows, each with a rough probability of the failures around it."""

    points: FloatArray
    likelihoods: FloatArray

    def plus(self, points: FloatArray, likelihoods: FloatArray) -> "Centres":
        return Centres(np.vstack([self.points, points]), np.append(self.likelihoods, likelihoods))

    def near(self, other: "Centres") -> bool:
        """Whether samples around the likeliest points of both cover the way between them, or neither has any."""
        in_reach = [each.likelihoods.max(initial=0.0) >= NEGLIGIBLE for each in (self, other)]
        if not all(in_reach):
            return not any(in_reach)
        gap = self.points[self.likelihoods.argmax()] - other.points[other.likelihoods.argmax()]
        return bool(gap @ gap < _BRIDGED**2)


@np.errstate(all="ignore")
def find_centres(variants: Sequence[Variant], *, precise: bool = False) -> list[Centres]:
    """Return each variant's centres. They do not depend on the other variants in the call."""
    found: dict[int, Centres] = {}
    for places, stack in stacks(variants):
        searches = [
            _CutSetSearch(stack, events, factor, len(places), precise) for events, factor in _cut_sets(stack.system)
        ]
        nearest = np.min([np.full(len(places), np.inf), *(search.nearest() for search in searches)], axis=0)
        for search in searches:
            search.probe(np.minimum(nearest, 7.0))
        members = np.concatenate([np.zeros(0, int), *(search.members for search in searches)])
        points = np.vstack([np.zeros((0, len(stack.axes))), *(search.whole_points() for search in searches)])
        factors = np.concatenate([[], *(np.full(len(search.members), search.factor) for search in searches)])
        likelihoods = factors * probability_of(np.sqrt((points**2).sum(axis=1)))
        order = np.argsort(members, kind="stable")
        ends = np.searchsorted(members[order], np.arange(len(places) + 1))
        for place, first, last in zip(places, ends, ends[1:], strict=False):
            found[place] = Centres(points[order[first:last]], likelihoods[order[first:last]])
    return [found[place] for place in range(len(variants))]


def _cut_sets(system: System) -> list[tuple[SignedEvents, float]]:
    """Return the smooth cut sets of the sampled events, each with the chance of the fixed events it needs."""
    chances = dict.fromkeys(system.tree.events, 0.3) | system.chances
    factors: dict[tuple[tuple[str, bool], ...], float] = {}
    for conditions, _ in Diagram(system.tree, signed=True).cut_sets(chances, _MOST_CUT_SETS):
        sampled = tuple(each for each in conditions if each[0] not in system.chances)
        factor = math.prod(abs((not occurs) - chances[name]) for name, occurs in conditions if name in system.chances)
        factors[sampled] = min(factors.get(sampled, 0.0) + factor, 1.0)
    found: list[tuple[SignedEvents, float]] = []
    for sampled, factor in factors.items():
        whole = [(system.events[name], 1.0 if occurs else -1.0) for name, occurs in sampled]
        choices: list[list[SignedEvents]] = [
            [[(each, 1.0) for each in piece] for piece in smooth_pieces(event, sign)]
            if isinstance(event, Formula)
            else [[(event, sign)]]
            for event, sign in whole
        ]
        if math.prod(map(len, choices)) * len(factors) > _MOST_CUT_SETS:
            choices = [[whole]]
        found += [(list(itertools.chain(*chosen)), factor) for chosen in itertools.product(*choices)]
    return found


@lru_cache(maxsize=256)
def _directions(dimension: int) -> FloatArray:
    scattered = np.random.default_rng(dimension).standard_normal((dimension, _RANDOM_DIRECTIONS // 2 * (dimension > 1)))
    half = np.hstack([np.eye(dimension), scattered / np.linalg.norm(scattered, axis=0)])
    return np.hstack([half, -half])


class _CutSetSearch:
    """One cut set in all variants of a stack. `points` has a column for each entry of `members`."""

    def __init__(self, stack: Stack, events: SignedEvents, factor: float, count: int, precise: bool) -> None:
        self._conditions = Conditions(stack, events, np.arange(count))
        self._count, self._dimension, self.factor = count, len(stack.axes), factor
        self._regular = all(is_regular(event) for event, _ in events)
        self._costly = any(event.costly for event, _ in events)
        # A centre for sampling need only be near its design point.
        self._tolerance, self._most_steps = (0.002, 200) if precise else (0.3, 12) if self._regular else (0.1, 25)
        self._farthest = BETA_CAP + 1.5 if self._regular else FARTHEST
        self.members, self.points = np.zeros(0, int), np.zeros((len(self._conditions.axes), 0))
        if not self._conditions.axes:
            self.members = np.flatnonzero(self._fails(np.arange(count), np.zeros((0, count))))
            self.points = np.zeros((0, len(self.members)))
            return
        starts = first_starts(len(self._conditions.axes))
        self._stuck = np.zeros(0, int)
        self._search(np.arange(count), np.tile(starts[:, :1], count))
        again = self._stuck if self._regular else np.setdiff1d(np.arange(count), self.members)
        self._search(np.repeat(again, 2), np.tile(starts[:, 1:], len(again)))

    def nearest(self) -> FloatArray:
        """Return each variant's reliability index by this cut set alone."""
        squared = np.full(self._count, np.inf)
        np.minimum.at(squared, self.members, total(self.points**2))
        return floats(np.sqrt(squared - 2 * np.log(self.factor)))

    def whole_points(self) -> FloatArray:
        points = np.zeros((len(self.members), self._dimension))
        points[:, self._conditions.axes] = self.points.T
        return points

    def probe(self, nearest: FloatArray) -> None:
        """Look for failures out to well beyond each variant's nearest design point.

        Regular events get a glance along the axes, which shows where one variable alone tips them over a jump.
        """
        dimension = len(self._conditions.axes)
        if not dimension or (self._regular and self._costly):
            return
        directions, radii = _directions(dimension), [nearest + 0.3, nearest + 2, 2 * nearest + 3]
        if self._regular:
            directions, radii = np.hstack([np.eye(dimension), -np.eye(dimension)]), radii[1:2]
        # Axis, probe, variant.
        probes = np.tile(directions, len(radii))[..., None] * np.repeat(radii, directions.shape[1], axis=0)
        failed = self._fails(np.arange(self._count), probes)
        which, members = np.nonzero(failed)
        points = probes[:, which, members]
        unexplained = ~self._explained(members, points, nearest)
        members, points = members[unexplained], points[:, unexplained]
        if not len(members):
            return
        along = points[:, None] * _PULL_IN_SHARES[:, None]
        fails = self._fails(members, along)
        fails[-1] = True
        pulled = along[:, fails.argmax(axis=0), np.arange(len(members))]
        distances = np.sqrt(total(pulled**2))
        waiting = np.lexsort((distances, members))
        for round_ in range(_MOST_ROUNDS):
            rank = np.arange(len(waiting)) - np.searchsorted(members[waiting], members[waiting])
            chosen, waiting = waiting[rank < 2 ** (round_ + 1)], waiting[rank >= 2 ** (round_ + 1)]
            fruitful = self._search(members[chosen], pulled[:, chosen])
            # A close failure is a centre even if the search leads back: it lies on a shoulder of the surface.
            close = chosen[distances[chosen] < nearest[members[chosen]] + 1.2]
            self._add(members[close], pulled[:, close])
            waiting = waiting[np.isin(members[waiting], [*fruitful, *members[close]])]
            if not len(waiting := waiting[~self._explained(members[waiting], points[:, waiting], nearest)]):
                break

    def _fails(self, members: IntArray, points: FloatArray) -> BoolArray:
        # An undefined margin counts as failed, so its region must be sampled too.
        return np.asarray(~(self._conditions.margins(members, points) >= 0).any(axis=0))

    def _pairs(self, members: IntArray) -> tuple[IntArray, IntArray]:
        """Return the places of all pairs of a given member and a known point of the same variant."""
        order = np.argsort(self.members, kind="stable")
        first, last = (np.searchsorted(self.members[order], members, side=side) for side in ("left", "right"))
        given = np.repeat(np.arange(len(members)), last - first)
        return given, order[np.arange(len(given)) + (last - np.cumsum(last - first))[given]]

    def _explained(self, members: IntArray, points: FloatArray, nearest: FloatArray) -> BoolArray:
        """Whether each failure lies behind the tangent plane of a known point and, if it is likely, near that point."""
        given, known = self._pairs(members)
        length = np.sqrt(total(self.points[:, known] ** 2))
        behind = total(points[:, given] * self.points[:, known]) >= length * (length - 0.5)
        unlikely = total(points**2) > (nearest[members] + 1) ** 2
        behind &= unlikely[given] | (total((points[:, given] - self.points[:, known]) ** 2) < 2.0**2)
        return np.bincount(given[behind], minlength=len(members)) > 0

    def _search(self, members: IntArray, starts: FloatArray) -> IntArray:
        """Add the design points reached from these starts, and return the variants that gained a new one."""
        if not len(members):
            return members
        search = find_design_points(
            self._conditions,
            members,
            starts,
            tolerance=self._tolerance,
            most_steps=self._most_steps,
            farthest=self._farthest,
        )
        # A search that ran out of range counts too: it shows that this cut set is far away, not unknown.
        kept = search.reached | (total(search.points**2) >= self._farthest**2)
        self._stuck = members[~kept & (search.points == starts).all(axis=0)]
        return self._add(members[kept], search.points[:, kept])

    def _add(self, members: IntArray, points: FloatArray) -> IntArray:
        points = np.round(points * 256) / 256  # keeps the last bits of the arithmetic out of the sampling density
        given, known = self._pairs(members)
        same = total((points[:, given] - self.points[:, known]) ** 2) < 0.25
        new = np.bincount(given[same], minlength=len(members)) == 0
        self.members, self.points = np.append(self.members, members[new]), np.hstack([self.points, points[:, new]])
        return np.asarray(members[new])
