"""Numbers with a decimal point or comma, and with marks between the thousands."""

import numpy as np
import pandas as pd


def _form(decimal: str, thousands: str) -> str:
    grouped = "|".join(f"[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+" for mark in (thousands, " '\u2019"))
    return f"[+-]?(?:(?:[0-9]+|{grouped})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]+)?"


_FORMS = {"point": _form(".", ","), "comma": _form(",", ".")}


def read_with(texts: "pd.Series[str]", mark: str) -> "pd.Series[float]":
    """Return the numbers as they read with this decimal mark, "point" or "comma"; NaN where they do not."""
    fitting = texts.str.replace("\u2212", "-")
    fitting = fitting.where(fitting.str.fullmatch(_FORMS[mark]))
    for between in ("," if mark == "point" else ".", " ", "'", "\u2019"):
        fitting = fitting.str.replace(between, "")
    values = fitting.str.replace(",", ".").str.removeprefix("+").astype("float64[pyarrow]").astype(float)
    return values.where(np.isfinite(values))


def marks_shown(texts: "pd.Series[str]") -> set[str]:
    """Return the decimal marks that some cell proves, by reading with that mark alone."""
    marked = texts[texts.str.contains("[.,][0-9]")]
    point, comma = (marked.str.fullmatch(form) for form in _FORMS.values())
    return {mark for mark, alone in (("point", point & ~comma), ("comma", comma & ~point)) if alone.any()}


def plain_numbers(texts: "pd.Series[str]") -> "pd.Series[float] | None":
    """The quick way: return the numbers if all are written as programs write them and no point may mean thousands."""
    try:
        for some in (texts.head(20), texts):  # a failing cast is slow, so a few cells go first
            values = some.where(some != "").astype("float64[pyarrow]").astype(float)
    except ValueError:
        return None
    pointed = texts[texts.str.contains(".", regex=False)]
    if len(pointed) and all(some.str.fullmatch(_FORMS["comma"]).all() for some in (pointed.head(100), pointed)):
        return None
    return values.where(np.isfinite(values))
