"""Splits a formula at its kinks and jumps, so that each smooth piece gets its own design point."""

import ast
from functools import lru_cache

from dikewatch_models.errors import ModelError
from dikewatch_models.reliability.formula import Formula, parse_expression

_MOST_FORMULAS = 256


@lru_cache(maxsize=1024)
def smooth_pieces(formula: Formula, sign: float) -> list[list[Formula]]:
    """Return alternatives, each a list of formulas that are all negative where `sign * formula` is.

    Together they cover that region. A formula with too many pieces is left whole.
    """
    whole = formula.text if sign > 0 else f"-({formula.text})"
    done: list[list[str]] = []
    waiting: list[tuple[list[str], list[str]]] = [([], [whole])]  # smooth formulas, and those still to look at
    try:
        while waiting:
            smooth, (first, *rest) = waiting.pop()
            cases = _cases(first)
            waiting += [(smooth, case + rest) for case in cases] or ([([*smooth, first], rest)] if rest else [])
            done += [] if cases or rest else [[*smooth, first]]
            if sum(map(len, done)) + sum(len(one) + len(other) for one, other in waiting) > _MOST_FORMULAS:
                raise OverflowError
        return [[Formula(text) for text in dict.fromkeys(piece)] for piece in done]
    except (OverflowError, RecursionError, ModelError):
        return [[Formula(whole)]]


def _cases(text: str) -> list[list[str]]:
    """Return the alternatives that the outermost kink gives; none if the formula is smooth."""
    root = parse_expression(text)
    for call in ast.walk(root):
        match call:
            case ast.Call(func=ast.Name(id="min" | "max" | "abs" as function), args=arguments):
                terms = [f"({ast.unparse(each)})" for each in arguments]
                terms += [f"(-{terms[0]})"] if function == "abs" else []
                slope = _slope(root, call) * (1 if function == "min" else -1)
                margins = _with_each(root, call, terms)
                if slope:  # the margin is itself the least or the greatest of these
                    return [[each] for each in margins] if slope > 0 else [margins]
                guard = "{} - {}" if function == "min" else "{1} - {0}"
                return [
                    [margin, *(guard.format(term, other) for other in terms if other != term)]
                    for margin, term in zip(margins, terms, strict=True)
                ]
            case ast.Call(func=ast.Name(id="where"), args=[ast.Compare() as test, *arguments]) if gaps := _gaps(test):
                return _either_side(gaps, *_with_each(root, call, [ast.unparse(each) for each in arguments]))
            case ast.Compare() if gaps := _gaps(call):
                call.left, call.ops, call.comparators = ast.Name(id="{}"), [], []
                return _either_side(gaps, *map(ast.unparse(root).format, "10"))
    return []


def _gaps(comparison: ast.Compare) -> list[str]:
    """Return formulas that are all negative where the comparison holds; none if it tests for equality."""
    if any(isinstance(test, ast.Eq | ast.NotEq) for test in comparison.ops):
        return []
    terms = [ast.unparse(each) for each in (comparison.left, *comparison.comparators)]
    return [
        f"({left}) - ({right})" if isinstance(test, ast.Lt | ast.LtE) else f"({right}) - ({left})"
        for test, left, right in zip(comparison.ops, terms, terms[1:], strict=False)
    ]


def _either_side(gaps: list[str], if_true: str, if_false: str) -> list[list[str]]:
    return [[if_true, *gaps], *([if_false, f"-({gap})"] for gap in gaps)]


def _slope(node: ast.expr, call: ast.Call) -> int:
    """Return 1 if the node surely rises with the call, -1 if it surely falls, and otherwise 0."""
    match node:
        case ast.UnaryOp(op=sign):
            return _slope(node.operand, call) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(op=ast.Add() | ast.Sub() as sign):
            return _slope(node.left, call) + _slope(node.right, call) * (-1 if isinstance(sign, ast.Sub) else 1)
        case (
            ast.BinOp(op=ast.Mult() | ast.Div(), left=other, right=ast.Constant())
            | ast.BinOp(op=ast.Mult(), left=ast.Constant(), right=other)
        ):
            return _slope(other, call)  # a literal is never negative
    return int(node is call)


def _with_each(root: ast.expr, call: ast.Call, terms: list[str]) -> list[str]:
    """Return the formula with each term in place of the call. This uses the call up."""
    call.func, call.args = ast.Name(id=""), [ast.Name(id="{}")]  # a nameless call prints as brackets
    return list(map(ast.unparse(root).format, terms))
