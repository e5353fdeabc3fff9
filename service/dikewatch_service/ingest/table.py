"""The one table reader: a file's bytes to rows of text cells."""

import csv
import io
import re
from dataclasses import dataclass

import pandas as pd

from dikewatch_service.errors import InputError
from dikewatch_service.text import decoded


@dataclass(frozen=True, kw_only=True, eq=False)
class Table:
    """Trimmed text cells under plain column names, indexed by the row's line in the file."""

    cells: pd.DataFrame
    decimal_comma: bool
    # Rows with more cells than the header has: one of their values may have been cut in two.
    overlong: frozenset[int]


def plain_name(name: str) -> str:
    """Return a column's name in lower case with underscores: `Level (cm)` is `level_cm`."""
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


def read_table(content: bytes) -> Table:
    """Read delimited text whose first row that is not empty names the columns."""
    text = decoded(content)
    first = next((line for line in text.split("\n") if line.strip(" \t,;")), None)
    if first is None:
        raise InputError("the file is empty")
    delimiter = max(",;\t", key=first.count)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: dict[int, list[str]] = {}
    line = 1
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                rows[line] = cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"row {line}: {error}; is a quotation mark left open?") from None
    names = [plain_name(name) or f"column_{place + 1}" for place, name in enumerate(rows.pop(min(rows)))]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two columns are named '{twice[0]}'")
    width = len(names)
    padded = [(row + [""] * width)[:width] for row in rows.values()]
    return Table(
        cells=pd.DataFrame(padded, index=list(rows), columns=names, dtype=str),
        decimal_comma=delimiter == ";",
        overlong=frozenset(number for number, row in rows.items() if any(row[width:])),
    )
