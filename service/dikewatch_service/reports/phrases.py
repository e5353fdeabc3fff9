"""Figures and lists as a printed page needs them, on top of the shared language."""

import math
from collections.abc import Iterable, Sequence
from datetime import date
from itertools import groupby
from typing import Any

from dikewatch_models.arrays import probability_of
from dikewatch_service.presentation.language import Language

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MOST_NAMED = 24
_MOST_RUNS = 6
# A page that is filed has no "today".
_ON_PAPER = {"today": "as-of time", "today, {level} m": "as-of time, {level} m"}
_FAMILIES = {
    "gev": "GEV",
    "gumbel": "Gumbel",
    "weibull": "Weibull",
    "student_t": "Student's t",
    "constant": "fixed value",
}


class Phrases(Language):
    """Each method gives a dash for None."""

    def __call__(self, text: str, /, **values: Any) -> str:
        return super().__call__(_ON_PAPER.get(text, text), **values)

    def figure(self, value: float | None, digits: int = 4) -> str:
        """Return so many significant digits, with a power of ten where the number is very small or large."""
        if not value or not math.isfinite(value):
            return self.number(value, "zg")
        rounded = float(f"{value:.{digits}g}")
        if 1e-3 <= abs(rounded) < 1e12:
            return self.number(rounded, ",.12g")
        mantissa, power = f"{rounded:.{digits - 1}e}".split("e")
        return f"{self.number(float(mantissa), '.12g')}·10{str(int(power)).translate(_RAISED)}"

    def mean(self, mean: float, std: float) -> str:
        """Return a mean with the digits that its scatter calls for: a level of 107.55 m must keep its centimetres."""
        digits = math.ceil(math.log10(abs(mean) / std)) + 2 if mean and std else 7
        return self.figure(mean, min(max(digits, 4), 7))

    def fixed(self, value: float | None, decimals: int = 2) -> str:
        return self.number(value, f"z.{decimals}f")

    def percent(self, share: float | None) -> str:
        if share is not None and (0 < share < 0.001 or 0.999 < share < 1):  # rounding must not make it certain
            return f"<\xa0{self.number(0.001, '.1%')}" if share < 0.5 else f">\xa0{self.number(0.999, '.1%')}"
        return self.number(share, ".1%")

    def span(self, values: Sequence[float], digits: int = 3) -> str:
        ends = [self.figure(pick(values, default=None), digits) for pick in (min, max)]
        return " … ".join(dict.fromkeys(ends))

    def date(self, when: date | str | None) -> str:
        return self.day(when) if when else self.number(None)

    def yes(self, truth: object) -> str:
        return self("yes") if truth else self("no")

    def family(self, name: str) -> str:
        return self(_FAMILIES.get(name, name))

    def target(self, beta: float) -> str:
        return f"β {self.fixed(beta)} · " + self("{chance} per year", chance=self.one_in(float(probability_of(beta))))

    def named(self, names: Sequence[str]) -> str:
        """Return the first of these names, and how many follow."""
        listed, rest = ", ".join(names[:_MOST_NAMED]), self.number(len(names) - _MOST_NAMED)
        return self("{names} and {count} more", names=listed, count=rest) if names[_MOST_NAMED:] else listed


def runs(numbers: Iterable[int]) -> str:
    """Return whole numbers with neighbours drawn together, such as `1-3, 7`."""
    parts = []
    for _, pairs in groupby(enumerate(sorted(numbers)), key=lambda pair: pair[1] - pair[0]):
        first, *rest = (number for _, number in pairs)
        parts.append(f"{first}\N{EN DASH}{rest[-1]}" if rest else str(first))
    return ", ".join(parts if len(parts) <= _MOST_RUNS else [*parts[: _MOST_RUNS - 1], "…", parts[-1]])
