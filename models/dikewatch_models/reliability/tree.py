"""The one fault tree: gates over named events."""

import ast
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, Literal

import numpy as np

from dikewatch_models.errors import ModelError
from dikewatch_models.reliability.formula import DEEPEST_NESTING, parse_expression, refusal

Kind = Literal["event", "and", "or", "not", "xor", "atleast"]


@dataclass(frozen=True)
class Tree:
    """An event, or a gate over other trees. A gate may have a name; `xor` means an odd number occur."""

    kind: Kind
    inputs: tuple["Tree", ...] = ()
    name: str = ""
    needed: int = 0

    def __str__(self) -> str:
        """Return the tree as it would be typed, with inner gates by their names."""
        if self.kind == "event":
            return self.name
        terms = [child.name or f"({child})" for child in self.inputs]
        if self.kind == "atleast":
            return f"atleast({self.needed}, {', '.join(terms)})"
        return f"not {terms[0]}" if self.kind == "not" else f" {self.kind} ".join(terms)

    def nodes(self, seen: set[int] | None = None) -> Iterator["Tree"]:
        """Yield every node once, inputs before their gate."""
        seen = set() if seen is None else seen
        if id(self) not in seen:
            seen.add(id(self))
            for child in self.inputs:
                yield from child.nodes(seen)
            yield self

    @cached_property
    def order(self) -> tuple["Tree", ...]:
        return tuple(self.nodes())

    @cached_property
    def events(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(node.name for node in self.order if node.kind == "event"))

    @cached_property
    def branches(self) -> dict[str, "Tree"]:
        """The inputs of the top OR gate by their labels; any other tree is its own single branch."""
        return {node.name or str(node): node for node in (self.inputs if self.kind == "or" else (self,))}

    def margins(self, event_margins: Mapping[str, Any]) -> list[Any]:
        """Return the margin of the top and then of each branch; negative means that it occurs.

        OR is the least and AND the greatest margin of its inputs. On signs, with 0 for an undefined event,
        this is Kleene's three-valued logic.
        """
        found: dict[int, Any] = {}
        for node in self.order:
            inputs = [found[id(child)] for child in node.inputs]
            found[id(node)] = event_margins[node.name] if node.kind == "event" else _gate_margin(node, inputs)
        return [found[id(node)] for node in (self, *self.branches.values())]


def _gate_margin(gate: Tree, inputs: list[Any]) -> Any:
    match gate.kind:
        case "or":
            return reduce(np.minimum, inputs)
        case "and":
            return reduce(np.maximum, inputs)
        case "not":
            return -inputs[0]
        case "xor":
            return reduce(lambda a, b: np.minimum(np.maximum(a, -b), np.maximum(-a, b)), inputs)
    return np.sort(np.stack(np.broadcast_arrays(*inputs)), axis=0)[gate.needed - 1]


def parse_tree(text: str, gates: Mapping[str, str] | None = None) -> Tree:
    """Read `and`, `or`, `not`, `xor`, `atleast(k, ...)` and brackets. A name is a gate or else an event."""
    return _Reader(gates or {}).read(text, ())


class _Reader:
    def __init__(self, gates: Mapping[str, str]) -> None:
        self._gates = gates
        self._named: dict[str, Tree] = {}

    def read(self, text: str, path: tuple[str, ...]) -> Tree:
        # Python's parser has no infix xor. `!=` has its meaning, and binds tighter than not, and, or.
        words = text.replace("(", " ( ").replace(")", " ) ").split()
        for place, word in enumerate(words):
            if word == "xor" and place and words[place - 1] not in ("(", "and", "or", "not", "xor", "!="):
                words[place] = word if words[place - 1].endswith(",") else "!="
        return self._node(parse_expression(" ".join(words)), path)

    def _node(self, node: ast.expr, path: tuple[str, ...]) -> Tree:
        if len(path) > DEEPEST_NESTING:
            raise ModelError(f"the tree is nested more than {DEEPEST_NESTING} deep")

        def inputs(*children: ast.expr) -> tuple[Tree, ...]:
            return tuple(self._node(child, (*path, "")) for child in children)

        match node:
            case ast.Name(id=name):
                return self._name(name, path)
            case ast.BoolOp():
                return Tree("and" if isinstance(node.op, ast.And) else "or", inputs(*node.values))
            case ast.UnaryOp(op=ast.Not()):
                return Tree("not", inputs(node.operand))
            case ast.Compare() if all(isinstance(test, ast.NotEq) for test in node.ops):
                return Tree("xor", inputs(node.left, *node.comparators))
            case ast.Call(func=ast.Name(id="xor"), args=[_, _, *_], keywords=[]):
                return Tree("xor", inputs(*node.args))
            case ast.Call(func=ast.Name(id="atleast"), args=[ast.Constant(value=int(needed)), *rest], keywords=[]):
                if not 1 <= needed <= len(rest):
                    raise ModelError(f"atleast({needed}, ...) has {len(rest)} input(s)")
                return Tree("atleast", inputs(*rest), needed=needed)
        raise refusal(node, "event names, and, or, not, xor, atleast(k, ...) and brackets")

    def _name(self, name: str, path: tuple[str, ...]) -> Tree:
        if name in path:
            raise ModelError(f"gate '{name}' depends on itself")
        if name not in self._named:
            if name in self._gates:
                body = self.read(self._gates[name], (*path, name))
                body = Tree("or", (body,)) if body.name else body
                self._named[name] = Tree(body.kind, body.inputs, name, body.needed)
            else:
                self._named[name] = Tree("event", name=name)
        return self._named[name]


def without_events(tree: Tree, missing: frozenset[str]) -> Tree | None:
    """Return the tree that is left when some events cannot be assessed, or None if nothing is.

    An AND gate takes a missing input as having occurred, which is safe. An OR gate can only leave it out.
    """
    if tree.kind != "or":
        return _at_worst(tree, missing)
    inputs = tuple(filter(None, (without_events(child, missing) for child in tree.inputs)))
    return Tree("or", inputs, tree.name) if inputs else None


def _at_worst(tree: Tree, missing: frozenset[str]) -> Tree | None:
    """Return the tree with its missing events taken as having occurred; None if it then always occurs."""
    if not missing.intersection(tree.events):
        return tree
    inputs = [_at_worst(child, missing) for child in tree.inputs]
    kept = tuple(filter(None, inputs))
    if tree.kind not in ("and", "or") or not kept or (tree.kind == "or" and len(kept) < len(inputs)):
        return None
    return Tree(tree.kind, kept, tree.name)
