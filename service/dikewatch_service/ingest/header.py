"""Finds a table's header among title rows, and the rows below it that are not data."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from dikewatch_service.ingest.units import unit_named
from dikewatch_service.ingest.vocabulary import bare, is_known, plain_name

# A row's line in the file, and its trimmed cells.
Line = tuple[int, list[str]]
SEARCHED_ROWS = 200

_FIGURE = re.compile(r"[+\-\u2212]?[\d.,]*\d[\d.,:/\-+ TZeE]*")
_YEAR = re.compile(r"(?:1[89]|2[01])\d\d")
_DATE = re.compile(r"\d{1,4}[./-]\d{1,2}[./-]\d{1,4}")
_UNIT_ROW_CELL = re.compile(r"[(\[].*[)\]]|[-\u2013%€$£]|eur|usd|text|utc|units?|(?:[dmyjths]{2,4}[./: -]?){2,}", re.I)
_TOTAL = re.compile(
    r"(?:grand |sub)?totals?|sum|(?:gesamt|zwischen)?summe|gesamt(?:ergebnis)?|insgesamt|(?:eind|sub)?totaal|som"
    r"|mean|average|mittel(?:wert)?|gemiddelde?|m(?:in|ax)(?:imum)?"
)


@dataclass(frozen=True, kw_only=True)
class Header:
    headings: list[str]
    line: int
    # Where the data start, below a row of units if there is one; None if there are none.
    body_line: int | None
    above: list[str]
    # How many of the headings are known names, if that is more than one.
    known: int


def find_header(lines: Sequence[Line], expected: Collection[str]) -> Header | None:
    """Return the row that best names the columns: by known names, then by width, then by figures below it."""
    wanted = {bare(name) for name in expected}
    filled = [[cell for cell in cells if cell] for _, cells in lines]
    figures = [[cell for cell in cells if _FIGURE.fullmatch(cell)] for cells in filled]
    widest = max(map(len, filled), default=0)
    ranks: dict[int, tuple[int, ...]] = {}
    for place, cells in enumerate(filled):
        # The only figures that head columns are years, and then they do not go on below.
        years = [column for column, cell in enumerate(lines[place][1]) if _YEAR.fullmatch(cell)]
        under = lines[place + 1][1] if place + 1 < len(lines) else lines[place][1]
        years_go_on = years and all(column < len(under) and _YEAR.fullmatch(under[column]) for column in years)
        if years_go_on or len(years) < len(figures[place]) or len(years) == len(cells):
            continue
        known = sum(len(cell) < 100 and (is_known(cell) or bare(cell) in wanted) for cell in cells)
        known += len(years) if len(years) > 1 and not any(rank[0] for rank in ranks.values()) else 0
        if known > 1 or 2 * len(cells) > widest:
            below = place + 1 + (place + 1 < len(lines) and _are_units(lines[place + 1][1]))
            above_figures = any(figures[below : below + 1])
            if not _are_units(cells) or not ranks:
                ranks[place] = (known if known > 1 else 0, len(cells), above_figures, known, -place)
    if ranks:
        place = max(ranks, key=ranks.__getitem__)
    else:  # columns may be named by figures or dates, beside a first one that has a word
        place = next((place for place, cells in enumerate(filled) if 2 * len(cells) > widest), -1)
        if place < 0 or len(figures[place]) == len(filled[place]):
            return None
    (line, headings), *body = lines[place : place + 3]
    if body and _are_units(body[0][1]):
        units = [unit.strip("()[]-\u2013 ") for unit in body.pop(0)[1]] + [""] * len(headings)
        headings = [_with_unit(name, unit) for name, unit in zip(headings, units, strict=False)]
    known = ranks[place][0] if ranks else 0
    above = [" ".join(cells) for cells in filled[:place]]
    return Header(headings=headings, line=line, body_line=body[0][0] if body else None, above=above, known=known)


def _with_unit(name: str, unit: str) -> str:
    said = not name or f"_{plain_name(name)}".endswith(f"_{plain_name(unit)}")
    return f"{name} ({unit})" if unit and not said else name


def _are_units(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return all(_UNIT_ROW_CELL.fullmatch(cell) or (unit_named(cell) and not cell.isdigit()) for cell in filled)


def is_total(cells: Sequence[str]) -> bool:
    """Tell a row that sums up the others; one that has a date is a record, whatever it is called."""
    named = any(_TOTAL.fullmatch(cell.casefold().rstrip(":. ")) for cell in cells)
    rest_figures = sum(bool(cell) and not _FIGURE.fullmatch(cell) for cell in cells) == 1
    return named and rest_figures and not any(_DATE.match(cell) for cell in cells)
