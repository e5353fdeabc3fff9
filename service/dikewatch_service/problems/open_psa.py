"""Fault trees in the Open-PSA Model Exchange Format: gates over independent events of fixed probability."""

import math
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from dikewatch_models.probability.joint import JointLaw
from dikewatch_models.reliability.chance import Chance
from dikewatch_models.reliability.problem import Problem, System
from dikewatch_models.reliability.tree import Kind, Tree
from dikewatch_service.district.mistakes import at_key, need_known
from dikewatch_service.errors import InputError

_REFERENCES = ("gate", "basic-event", "house-event", "event")
# These would change the result, so they are refused rather than passed over.
_UNSUPPORTED = ("define-CCF-group", "define-substitution", "define-event-tree", "include")
_GATES: dict[str, Kind] = {"and": "and", "or": "or", "xor": "xor", "nand": "and", "nor": "or", "iff": "xor"}
_DEEPEST = 200


def open_psa_problem(content: bytes, top: str | None) -> Problem:
    """Return the problem of one top gate, which must be named only if the file has several."""
    try:
        root = fromstring(content)
    except (ParseError, DefusedXmlException, LookupError, ValueError) as error:
        raise InputError(f"cannot read the XML: {error}") from None
    if root.tag != "opsa-mef":
        raise InputError(f"an Open-PSA file starts with <opsa-mef>, not <{root.tag}>")
    for tag in _UNSUPPORTED:
        if root.find(f".//{tag}") is not None:
            raise InputError(f"<{tag}> is not supported")
    return _Reader(root).problem(top)


class _Reader:
    def __init__(self, root: Element) -> None:
        self._root = root
        self._gates = self._definitions("define-gate")
        self._events = self._definitions("define-basic-event", "define-house-event")
        self._parameters = self._definitions("define-parameter")
        self._trees: dict[str, Tree] = {}
        self._chances: dict[str, Chance] = {}

    def problem(self, top: str | None) -> Problem:
        used = {each.get("name") for tag in _REFERENCES for each in self._root.iter(tag)}
        tops = [name for name in self._gates if name not in used]
        if top is None and len(tops) != 1:
            raise InputError(f"the file has {len(tops)} top gates; name one with --top. {', '.join(tops[:10])}")
        need_known(top or tops[0], self._gates, "gate")
        tree = self._named(top or tops[0], ())
        return Problem(system=System(self._chances, tree), variants=(JointLaw({}),))

    def _definitions(self, *tags: str) -> dict[str, Element]:
        found: dict[str, Element] = {}
        for element in (each for tag in tags for each in self._root.iter(tag)):
            name, body = element.get("name", ""), [each for each in element if each.tag not in ("label", "attributes")]
            if name in found:
                raise InputError(f"'{name}' is defined twice")
            if not body and element.tag == "define-house-event":
                body = [Element("constant", value="false")]
            if len(body) != 1:
                raise InputError(f"<{element.tag}> '{name}' needs exactly one formula or probability")
            found[name] = body[0]
        return found

    def _named(self, name: str, path: tuple[str, ...]) -> Tree:
        if name in path:
            raise InputError(f"gate '{name}' depends on itself")
        if name not in self._trees and name in self._gates:
            body = self._formula(self._gates[name], (*path, name))
            body = Tree("or", (body,)) if body.name else body
            self._trees[name] = Tree(body.kind, body.inputs, name, body.needed)
        elif name not in self._trees:
            need_known(name, self._events, "event")
            with at_key(name):
                self._event(name, self._number(self._events[name], 0))
        return self._trees[name]

    def _event(self, name: str, probability: float) -> Tree:
        self._chances[name] = Chance(name, probability)
        return self._trees.setdefault(name, Tree("event", name=name))

    def _formula(self, element: Element, path: tuple[str, ...]) -> Tree:
        if len(path) > _DEEPEST:
            raise InputError(f"the tree is nested more than {_DEEPEST} deep")
        if element.tag in _REFERENCES:
            return self._named(element.get("name", ""), path)
        if element.tag == "constant":
            return self._event(f"constant {element.get('value')}", self._number(element, 0))
        inputs = tuple(self._formula(child, (*path, "")) for child in element)
        match element.tag, len(inputs):
            case "not", 1:
                return Tree("not", inputs)
            case "imply", 2:
                return Tree("or", (Tree("not", inputs[:1]), inputs[1]))
            case "and" | "or" | "xor", count if count:
                return Tree(_GATES[element.tag], inputs)
            case "nand" | "nor" | "iff", count if count == 2 or (count and element.tag != "iff"):
                return Tree("not", (Tree(_GATES[element.tag], inputs),))
            case "atleast", count if element.get("min", "") in map(str, range(1, count + 1)):
                return Tree("atleast", inputs, needed=int(element.get("min", "")))
        gate = next(name for name in reversed(path) if name)
        raise InputError(f"gate '{gate}': <{element.tag}> with these {len(inputs)} input(s) is not supported")

    def _number(self, element: Element, depth: int) -> float:
        value = element.get("value", "")
        if element.tag == "parameter" and depth < _DEEPEST:
            need_known(element.get("name", ""), self._parameters, "parameter")
            return self._number(self._parameters[element.get("name", "")], depth + 1)
        if element.tag == "exponential" and len(element) == 2:
            return -math.expm1(-abs(math.prod(self._number(child, depth + 1) for child in element)))
        if element.tag not in ("float", "int", "bool", "constant"):
            raise InputError(f"<{element.tag}> is not supported here; give the probability as a <float>")
        try:
            return float({"true": "1", "false": "0"}.get(value, value))
        except ValueError:
            raise InputError(f"'{value}' is not a number") from None
