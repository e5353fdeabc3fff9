"""A district's own grades, which may be ranges of an index, as the states of a chain."""

import re
from functools import lru_cache

from dikewatch_service.district.chains import ChainModel
from dikewatch_service.errors import InputError

_NUMBER = r"-?\d+(?:[.,]\d+)?"
_RANGE = re.compile(rf"({_NUMBER}) *(?:\.\.|-|\u2013) *({_NUMBER})")


def states_graded(chain: ChainModel, grade: str) -> tuple[str, ...]:
    """Return the states that a grade may mean. A value on the border of two ranges belongs to the one it starts."""
    ranges = _ranges(chain.grades)
    if not ranges or not re.fullmatch(_NUMBER, grade) or any(name == grade for name, _ in chain.grades):
        return chain.states_for(grade)
    value = float(grade.replace(",", "."))
    holding = [each for each in ranges if each[0] <= value <= each[1]]
    holding = [each for each in holding if value < each[1]] or holding
    if len(holding) != 1:
        known = ", ".join(name for *_, name in ranges)
        raise InputError(f"the grade {grade} lies in {'several' if holding else 'none'} of the ranges {known}")
    return chain.states_for(holding[0][2])


@lru_cache(maxsize=64)
def _ranges(grades: tuple[tuple[str, tuple[str, ...]], ...]) -> list[tuple[float, float, str]]:
    found = (each for name, _ in grades if (each := _RANGE.fullmatch(name.strip())))
    ends = {each.string: [float(end.replace(",", ".")) for end in each.groups()] for each in found}
    return [(min(pair), max(pair), name) for name, pair in ends.items()]
