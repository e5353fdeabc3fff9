"""Splits a formula at its kinks and jumps, so that each smooth piece gets its own design point."""

import ast
import copy
from functools import lru_cache

from dikewatch_models.errors import ModelError
from dikewatch_models.reliability.formula import Formula, parse_expression

_MOST_PIECES = 64


@lru_cache(maxsize=1024)
def smooth_pieces(formula: Formula, sign: float) -> list[list[Formula]]:
    """Return alternatives, each a list of formulas that are all negative where `sign * formula` is.

    Together they cover that region. A formula with too many pieces is left whole.
    """
    whole = formula.text if sign > 0 else f"-({formula.text})"
    done: list[list[str]] = []
    waiting = [[whole]]
    try:
        while waiting:
            piece = waiting.pop()
            cases = _cases(parse_expression(piece[0]))
            done += [] if cases else [piece]
            waiting += [[margin, *guards, *piece[1:]] for margin, *guards in cases]
            if len(done) + len(waiting) > _MOST_PIECES:
                raise OverflowError
        return [[Formula(text) for text in piece] for piece in done]
    except (OverflowError, RecursionError, ModelError):
        return [[Formula(whole)]]


def _cases(root: ast.expr) -> list[list[str]]:
    """Return, for each side of the outermost kink, the formula there and the guards that keep to that side."""
    for place, node in enumerate(ast.walk(root)):
        if (
            isinstance(node, ast.Call)
            and isinstance(node.func, ast.Name)
            and (sides := _sides(node.func.id, node.args))
        ):
            if node is root and node.func.id in ("min", "max"):  # a series or a parallel system as it stands
                terms = [side[0] for side in sides]
                return [[term] for term in terms] if node.func.id == "min" else [terms]
            return [[_replaced(root, place, chosen), *guards] for chosen, *guards in sides]
    return []


def _sides(function: str, arguments: list[ast.expr]) -> list[list[str]]:
    terms = (
        [f"({ast.unparse(argument)})" for argument in arguments] if function in ("min", "max", "abs", "where") else []
    )
    if function == "abs":
        return [[terms[0], f"-{terms[0]}"], [f"-{terms[0]}", terms[0]]]
    if function == "where":
        match arguments[0]:
            case ast.Compare(ops=[ast.Lt() | ast.LtE() | ast.Gt() | ast.GtE() as test], comparators=[right], left=left):
                below, above = (
                    f"({ast.unparse(one)}) - ({ast.unparse(other)})" for one, other in ((left, right), (right, left))
                )
                holds, fails = (below, above) if isinstance(test, ast.Lt | ast.LtE) else (above, below)
                return [[terms[1], holds], [terms[2], fails]]
        return []
    sides = []
    for place, term in enumerate(terms):
        others = terms[:place] + terms[place + 1 :]
        rest = others[0] if len(others) == 1 else f"{function}({', '.join(others)})"
        sides.append([term, f"{term} - {rest}" if function == "min" else f"{rest} - {term}"])
    return sides


def _replaced(root: ast.expr, place: int, text: str) -> str:
    """Return the formula with the call at this place of its walk replaced."""
    changed = copy.deepcopy(root)
    call = list(ast.walk(changed))[place]
    assert isinstance(call, ast.Call)
    call.func, call.args = ast.Name(id=""), [parse_expression(text)]  # a nameless call prints as brackets
    return ast.unparse(changed)
