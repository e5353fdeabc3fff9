"""Users' formulas, parsed to array code. Nothing here reaches `eval`."""

import ast
import math
import operator
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.errors import ModelError, suggestion

LONGEST_TEXT = 20_000
DEEPEST_NESTING = 50

Values = Mapping[str, Any]
_Code = Callable[[Values], Any]


def _where(condition: Any, if_true: Any, if_false: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, if_true, if_false))


_ARITHMETIC: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_COMPARISONS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
# name: (function, number of arguments; None for two or more)
_FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    "min": (lambda *terms: reduce(np.minimum, terms), None),
    "max": (lambda *terms: reduce(np.maximum, terms), None),
    "where": (_where, 3),
    **{name: (getattr(np, name), 1) for name in ("abs", "sqrt", "exp", "log", "sin", "cos", "tan")},
}


def parse_expression(text: str) -> ast.expr:
    """Return the syntax tree of a formula or of a fault tree's text."""
    if len(text) > LONGEST_TEXT:
        raise ModelError(f"the text has {len(text)} characters; the limit is {LONGEST_TEXT}")
    if "#" in text:  # the parser would drop the rest as a comment
        raise ModelError("'#' is not allowed")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return ast.parse(" ".join(text.split()), mode="eval").body
    except (SyntaxError, ValueError) as error:
        raise ModelError(f"cannot read '{_short(text)}': {getattr(error, 'msg', error)}") from None
    except (RecursionError, MemoryError):
        raise ModelError(f"'{_short(text)}' is nested too deeply") from None


def refusal(node: ast.AST, allowed: str) -> ModelError:
    """Return the error for a piece of syntax outside the grammar."""
    try:
        shown = f"'{_short(ast.unparse(node))}'"
    except RecursionError:
        shown = "an expression"
    construct = type(getattr(node, "op", node)).__name__
    hint = " Write a power as **." if construct == "BitXor" else ""
    return ModelError(f"{shown} ({construct}) is not allowed; use {allowed}.{hint}")


def _short(text: str) -> str:
    return text if len(text) <= 60 else text[:57] + "..."


@dataclass(frozen=True)
class Formula:
    """A limit state written by a user: the event occurs where the formula is below zero."""

    text: str
    variables: tuple[str, ...] = field(init=False, repr=False, compare=False)
    costly = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "variables", _compiled(self.text)[1])

    def __call__(self, values: Values) -> FloatArray:
        return floats(_compiled(self.text)[0](values))


@lru_cache(maxsize=4096)
def _compiled(text: str) -> tuple[_Code, tuple[str, ...]]:
    names: set[str] = set()
    root = parse_expression(text)
    if isinstance(root, ast.Compare):
        raise ModelError("a comparison is never below zero; write a margin such as 'resistance - load'")
    return _compile(root, names, 0), tuple(sorted(names))


def _compile(node: ast.expr, names: set[str], depth: int) -> _Code:
    if depth > DEEPEST_NESTING:
        raise ModelError(f"the formula is nested more than {DEEPEST_NESTING} deep")

    def inner(child: ast.expr) -> _Code:
        return _compile(child, names, depth + 1)

    match node:
        case ast.Constant(value=int() | float() as literal) if not isinstance(literal, bool):
            if not abs(literal) < 1e308 or math.isnan(literal):
                raise ModelError("a number in the formula is too large")
            number = np.float64(literal)
            return lambda _: number
        case ast.Name(id=name):
            names.add(name)
            return operator.itemgetter(name)
        case ast.UnaryOp(op=ast.UAdd()):
            return inner(node.operand)
        case ast.UnaryOp(op=ast.USub()):
            operand = inner(node.operand)
            return lambda values: np.negative(operand(values))
        case ast.BinOp() if type(node.op) in _ARITHMETIC:
            return _chain(node, inner)
        case ast.Compare() if all(type(test) in _COMPARISONS for test in node.ops):
            return _comparison(node, inner)
        case ast.Call(func=ast.Name(id=name), keywords=[]):
            if name not in _FUNCTIONS:
                raise ModelError(f"unknown function '{name}'.{suggestion(name, _FUNCTIONS)}")
            function, count = _FUNCTIONS[name]
            if len(node.args) < 2 if count is None else len(node.args) != count:
                raise ModelError(f"{name} takes {count or 'two or more'} argument(s), got {len(node.args)}")
            arguments = [inner(argument) for argument in node.args]
            return lambda values: function(*(argument(values) for argument in arguments))
    raise refusal(node, f"numbers, variables, + - * / **, comparisons and {', '.join(_FUNCTIONS)}")


def _chain(node: ast.expr, inner: Callable[[ast.expr], _Code]) -> _Code:
    """Compile a + b + c + ... as a loop, so that a long sum does not count as deep nesting."""
    steps = []
    while isinstance(node, ast.BinOp) and type(node.op) in _ARITHMETIC:
        steps.append((_ARITHMETIC[type(node.op)], inner(node.right)))
        node = node.left
    first = inner(node)
    steps.reverse()

    def run(values: Values) -> Any:
        result = first(values)
        for apply, operand in steps:
            result = apply(result, operand(values))
        return result

    return run


def _comparison(node: ast.Compare, inner: Callable[[ast.expr], _Code]) -> _Code:
    """Compile to 1 or 0, and to NaN where an operand is undefined."""
    operands = [inner(term) for term in (node.left, *node.comparators)]
    tests = [_COMPARISONS[type(test)] for test in node.ops]

    def run(values: Values) -> Any:
        terms = [operand(values) for operand in operands]
        holds = reduce(np.logical_and, (test(*pair) for test, *pair in zip(tests, terms, terms[1:], strict=False)))
        return np.where(reduce(np.logical_or, map(np.isnan, terms)), np.nan, holds)

    return run
