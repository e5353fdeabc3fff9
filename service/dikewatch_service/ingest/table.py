"""The one table reader: a file's bytes to rows of text cells."""

import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from dikewatch_service.district.schema.files import TableOptions
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.delimited import find_layout, grid_of, read_grid, text_blocks
from dikewatch_service.ingest.header import SEARCHED_ROWS, Header, find_header, is_total
from dikewatch_service.ingest.vocabulary import plain_name
from dikewatch_service.ingest.workbook import is_workbook, read_sheets

__all__ = ["Table", "joined", "plain_name", "read_table", "table_parts"]

_NO_HEADER = "no row names the columns; add a header"
_MOST_COLUMNS = 5000
_CLOSING_ROWS = 6


@dataclass(frozen=True, kw_only=True, eq=False)
class Table:
    """Trimmed text cells under plain column names, indexed by the row's line in the file."""

    cells: pd.DataFrame
    # Each column's heading as written.
    headings: Mapping[str, str]
    # None for a workbook.
    delimiter: str | None
    options: TableOptions
    # Rows with more cells than the header has: one of their values may have been cut in two.
    overlong: frozenset[int] = frozenset()
    # Columns that share their heading with another, so that the name does not tell which is meant.
    repeated: frozenset[str] = frozenset()
    titles: Sequence[str] = ()
    notices: tuple[str, ...] = ()


def read_table(content: bytes, options: TableOptions | None = None) -> Table:
    """Read CSV, TSV or a workbook, passing over title rows, empty rows and totals."""
    return joined(list(table_parts([content], options or TableOptions())))


def table_parts(blocks: Iterable[bytes], options: TableOptions) -> Iterator[Table]:
    """Yield a table in consecutive parts, at least one, so that a long file takes little memory."""
    blocks = iter(blocks)
    first = next(blocks, b"")
    expected = list(options.columns.values())
    if is_workbook(first):
        yield _from_workbook(b"".join([first, *blocks]), options, expected)
        return
    texts = text_blocks(itertools.chain([first], blocks))
    text = next(texts)
    if not text.strip(" \t\n,;"):
        raise InputError("the file is empty")
    if text.lstrip().startswith(("<", "{", "[{", "[\n", "[]")):
        raise InputError("this is JSON, XML or HTML, but in none of the formats that can be read here")
    delimiter, header = find_layout(text, expected)
    if header is None:
        raise InputError(_NO_HEADER)
    skipped = _body_line(header) - 1
    text, line = "".join(text.split("\n", skipped)[skipped:]), skipped + 1
    for following in itertools.chain(texts, [None]):
        yield _table(read_grid(text, delimiter, line), header, delimiter, options, is_last=following is None)
        text, line = following or "", line + text.count("\n")


def _body_line(header: Header) -> int:
    if header.body_line is None:
        raise InputError("there are no rows under the header")
    return header.body_line


def joined(parts: Sequence[Table]) -> Table:
    return replace(
        parts[0],
        cells=pd.concat([part.cells for part in parts]),
        overlong=frozenset().union(*(part.overlong for part in parts)),
        notices=tuple(dict.fromkeys(notice for part in parts for notice in part.notices)),
    )


def _from_workbook(content: bytes, options: TableOptions, expected: Collection[str]) -> Table:
    sheets = read_sheets(content, options.sheet)
    found = {name: header for name, lines in sheets.items() if (header := find_header(lines[:SEARCHED_ROWS], expected))}
    if not found:
        raise InputError(_NO_HEADER if sheets else "the workbook is empty")
    # A cover sheet or a legend has no known headings. Among sheets that have, none may be dropped unasked.
    tables = [name for name in found if found[name].known] or list(found)
    tables = [name for name in tables if found[name].body_line] or tables[:1]
    tables = [name for name in tables if sum(map(bool, found[name].headings)) > 1] or tables
    if len(tables) > 1:
        raise InputError(f"several sheets hold a table; choose with --sheet from: {', '.join(tables)}")
    header = found[tables[0]]
    grid = grid_of(each for each in sheets[tables[0]] if each[0] >= _body_line(header))
    table = _table(grid, header, None, options, is_last=True)
    others = [f"the sheet '{name}' was not read" for name in sheets if name != tables[0]]
    return replace(table, notices=(*table.notices, *others))


def _table(grid: pd.DataFrame, header: Header, delimiter: str | None, options: TableOptions, *, is_last: bool) -> Table:
    width = max(place for place, heading in enumerate(header.headings) if heading) + 1
    if width > _MOST_COLUMNS:
        raise InputError(f"the table has more than the limit of {_MOST_COLUMNS} columns")
    headings: dict[str, str] = {}
    repeated = set()
    for place, heading in enumerate(header.headings[:width]):
        name = plain_name(heading) or f"column_{place + 1}"
        if name in headings:
            repeated.add(name)
            name = f"{name}_{place + 1}"
        headings[name] = " ".join(heading.split()) or name
    notices = [f"row {header.line} is taken as the header; the rows above it are titles"] * bool(header.above)
    for line in grid.index[::-1][: _CLOSING_ROWS * is_last]:
        cells = grid.loc[line].tolist()
        if is_total(cells) or "".join(cells) == "```":
            notices.append(f"row {line} closes the table and was not read")
            grid = grid.drop(index=line)
    # In a workbook no delimiter can cut a value in two; what stands beside the table is a remark.
    beyond = (grid.iloc[:, width:] != "").any(axis="columns") & (delimiter is not None)
    columns = {
        name: grid[place] if place in grid else pd.Series("", index=grid.index, dtype=str)
        for place, name in enumerate(headings)
    }
    table = pd.DataFrame(columns)
    # Files that were joined end to end repeat their header.
    again = table[table.iloc[:, width - 1] == header.headings[width - 1]]
    return Table(
        cells=table.drop(index=again.index[(again == header.headings[:width]).all(axis="columns")]),
        headings=headings,
        delimiter=delimiter,
        options=options,
        overlong=frozenset(grid.index[beyond]),
        repeated=frozenset(repeated),
        titles=header.above,
        notices=tuple(notices),
    )
