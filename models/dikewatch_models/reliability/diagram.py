"""Exact Boolean algebra for independent events: a binary decision diagram (Bryant 1986, Rauzy 1993)."""

import heapq
import itertools
import operator
import sys
from collections.abc import Mapping
from functools import cached_property, reduce
from typing import Any

from dikewatch_models.errors import ModelError
from dikewatch_models.reliability.tree import Tree

# An event and whether it occurs (True) or must not occur (False).
Condition = tuple[str, bool]
MOST_NODES = 3_000_000
_NEVER, _ALWAYS = 0, 1


def _event_order(tree: Tree) -> tuple[str, ...]:
    """Return the events depth first, taking a gate's smaller inputs first, which tends to keep the diagram small."""
    bits = {name: 1 << place for place, name in enumerate(tree.events)}
    below: dict[int, int] = {}
    for node in tree.order:
        inputs = (below[id(child)] for child in node.inputs)
        below[id(node)] = bits[node.name] if node.kind == "event" else reduce(operator.or_, inputs, 0)
    names, seen, waiting = [], set(), [tree]
    while waiting:
        if id(node := waiting.pop()) not in seen:
            seen.add(id(node))
            names += [node.name] * (node.kind == "event")
            waiting += sorted(node.inputs, key=lambda child: below[id(child)].bit_count())[::-1]
    return tuple(dict.fromkeys(names))


class Diagram:
    """The top and the branches of a tree, with the events in depth-first order.

    With `signed`, "the event does not occur" is a condition of its own, so that cut sets state it. Such a
    diagram serves for cut sets only.
    """

    def __init__(self, tree: Tree, *, signed: bool = False) -> None:
        self._events, self._signed = _event_order(tree), signed
        self._place = {name: 2 * place for place, name in enumerate(self._events)}
        # Each node is (condition, node if it does not hold, node if it holds); children come before parents.
        self._nodes: list[tuple[int, int, int]] = [(sys.maxsize, 0, 0), (sys.maxsize, 1, 1)]
        self._known: dict[tuple[int, int, int], int] = {}
        self._joined: dict[tuple[int, int, int], int] = {}
        self._built: dict[tuple[int, bool], int] = {}
        # The recursions below go one call deeper for each event.
        sys.setrecursionlimit(max(sys.getrecursionlimit(), 8 * len(tree.order) + 1000))
        self._roots = [self._build(node, True) for node in (tree, *tree.branches.values())]
        self._joined.clear()

    def probabilities(self, chances: Mapping[str, Any], *, top_only: bool = False) -> list[Any]:
        """Return the probability of the top and of each branch. Chances may be arrays.

        Only positive terms are added, so the smallest probabilities keep their digits.
        """
        roots = self._roots[:1] if top_only else self._roots
        chance = [chances[name] for name in self._events]
        rest = [1 - each for each in chance]
        found: dict[int, Any] = {_NEVER: 0.0, _ALWAYS: 1.0}
        for node in self._below(roots):
            condition, low, high = self._nodes[node]
            found[node] = chance[condition // 2] * found[high] + rest[condition // 2] * found[low]
        return [found[root] for root in roots]

    def count_cut_sets(self) -> int:
        """Return the number of minimal cut sets."""
        count = {_NEVER: 0, _ALWAYS: 1}
        for node in self._below([self._minimal]):
            count[node] = count[self._nodes[node][1]] + count[self._nodes[node][2]]
        return count[self._minimal]

    def cut_sets(self, chances: Mapping[str, float], most: int) -> list[tuple[tuple[Condition, ...], float]]:
        """Return the likeliest minimal cut sets, each with the product of its chances."""

        def chance(condition: int) -> float:
            return abs(condition % 2 - chances[self._events[condition // 2]])

        best = {_NEVER: 0.0, _ALWAYS: 1.0}
        for node in self._below([self._minimal]):
            condition, low, high = self._nodes[node]
            best[node] = max(best[low], chance(condition) * best[high])
        found: list[tuple[tuple[Condition, ...], float]] = []
        waiting: list[tuple[float, tuple[int, ...], int, float]] = [(0.0, (), self._minimal, 1.0)]
        while waiting and len(found) < most:
            _, taken, node, product = heapq.heappop(waiting)
            while node > _ALWAYS:  # follow the better side, and keep the other for later
                condition, low, high = self._nodes[node]
                sides = [(taken, low, product), ((*taken, condition), high, product * chance(condition))]
                sides.sort(key=lambda side: (side[1] == _NEVER, -side[2] * best[side[1]]))
                (taken, node, product), other = sides
                if other[1] != _NEVER:
                    heapq.heappush(waiting, (-other[2] * best[other[1]], *other))
            if node == _ALWAYS and len({condition // 2 for condition in taken}) == len(taken):
                found.append((tuple((self._events[each // 2], each % 2 == 0) for each in taken), product))
            del waiting[100 * most :]  # a tree of contradictions could otherwise be searched for ever
        return found

    def _node(self, condition: int, low: int, high: int) -> int:
        key = (condition, low, high)
        if (node := self._known.get(key)) is None:
            if len(self._nodes) > MOST_NODES:
                raise ModelError(f"the tree's decision diagram has more than {MOST_NODES:,} nodes")
            node = self._known[key] = len(self._nodes)
            self._nodes.append(key)
        return node

    def _join(self, decisive: int, one: int, other: int) -> int:
        """Return the AND of two nodes if `decisive` is never, and their OR if it is always."""
        if one > other:
            one, other = other, one
        if one <= _ALWAYS or one == other:
            return one if one == decisive else other
        if (node := self._joined.get((decisive, one, other))) is None:
            (first, one_low, one_high), (second, other_low, other_high) = self._nodes[one], self._nodes[other]
            if first < second:
                other_low = other_high = other
            elif second < first:
                one_low = one_high = one
            low, high = self._join(decisive, one_low, other_low), self._join(decisive, one_high, other_high)
            node = self._joined[decisive, one, other] = (
                low if low == high else self._node(min(first, second), low, high)
            )
        return node

    def _either(self, one: int, other: int, third: int, fourth: int) -> int:
        """Return (one and other) or (third and fourth)."""
        return self._join(_ALWAYS, self._join(_NEVER, one, other), self._join(_NEVER, third, fourth))

    def _build(self, tree: Tree, occurs: bool) -> int:
        if (id(tree), occurs) not in self._built:
            self._built[id(tree), occurs] = self._gate(tree, occurs)
        return self._built[id(tree), occurs]

    def _gate(self, tree: Tree, occurs: bool) -> int:
        if tree.kind == "event":
            if occurs or self._signed:
                return self._node(self._place[tree.name] + (not occurs), _NEVER, _ALWAYS)
            return self._node(self._place[tree.name], _ALWAYS, _NEVER)
        if tree.kind == "not":
            return self._build(tree.inputs[0], not occurs)
        if tree.kind == "xor":
            odd, even = _NEVER, _ALWAYS
            for child in tree.inputs:
                yes, no = self._build(child, True), self._build(child, False)
                odd, even = self._either(odd, no, even, yes), self._either(even, no, odd, yes)
            return odd if occurs else even
        # Joining from the last event upward keeps the partial results small.
        inputs = sorted((self._build(child, occurs) for child in tree.inputs), key=lambda node: -self._nodes[node][0])
        if tree.kind != "atleast":
            decisive = _ALWAYS if (tree.kind == "or") == occurs else _NEVER
            return reduce(lambda one, other: self._join(decisive, one, other), inputs)
        at_least = [_ALWAYS] + [_NEVER] * (tree.needed if occurs else len(inputs) - tree.needed + 1)
        for node in inputs:
            at_least[1:] = [self._either(node, fewer, _ALWAYS, same) for fewer, same in itertools.pairwise(at_least)]
        return at_least[-1]

    def _below(self, roots: list[int]) -> list[int]:
        """Return the inner nodes that the roots reach, children first."""
        seen, waiting = {_NEVER, _ALWAYS}, list(roots)
        while waiting:
            if (node := waiting.pop()) not in seen:
                seen.add(node)
                waiting += self._nodes[node][1:]
        return sorted(seen)[2:]

    @cached_property
    def _minimal(self) -> int:
        """The minimal cut sets as a zero-suppressed diagram (Minato 1993): each path to `always` is one set."""
        removed: dict[tuple[int, int], int] = {}

        def family(condition: int, low: int, high: int) -> int:
            return low if high == _NEVER else self._node(condition, low, high)

        def without(sets: int, smaller: int) -> int:
            """Return the sets that contain none of the smaller ones."""
            if _NEVER in (sets, smaller):
                return sets
            if smaller in (_ALWAYS, sets):
                return _NEVER
            if (node := removed.get((sets, smaller))) is None:
                (first, low, high), (second, small_low, small_high) = self._nodes[sets], self._nodes[smaller]
                if second < first:
                    node = without(sets, small_low)
                elif first < second:
                    node = family(first, without(low, smaller), without(high, smaller))
                else:
                    node = family(first, without(low, small_low), without(without(high, small_high), small_low))
                removed[sets, smaller] = node
            return node

        minimal = {_NEVER: _NEVER, _ALWAYS: _ALWAYS}
        for node in self._below(self._roots[:1]):
            condition, low, high = self._nodes[node]
            minimal[node] = family(condition, minimal[low], without(minimal[high], minimal[low]))
        return minimal[self._roots[0]]
