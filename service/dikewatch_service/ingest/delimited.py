"""Text with delimiters: CSV and its kin, a block at a time."""

import codecs
import csv
import io
import itertools
import re
from collections.abc import Collection, Iterable, Iterator

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from dikewatch_service.errors import InputError
from dikewatch_service.ingest.header import SEARCHED_ROWS, Header, Line, find_header
from dikewatch_service.text import decoded, utf16_of

# In order of preference: commas turn up inside cells far more often than the others do.
_DELIMITERS = "\t;|,"
_LONGEST_ROW_BYTES = 50_000_000
_SPACES = ("\xa0", "\u202f", "\u2009")


def text_blocks(blocks: Iterable[bytes]) -> Iterator[str]:
    """Yield the text in pieces that end where a row ends."""
    for block in _whole_rows(blocks):
        text = decoded(block)
        for space in _SPACES:
            text = text.replace(space, " ")
        yield text.replace("\u200b", "").replace("\ufeff", "")


def _whole_rows(blocks: Iterable[bytes]) -> Iterator[bytes]:
    blocks = iter(blocks)
    rest = next(blocks, b"")
    if codec := utf16_of(rest):
        blocks = (text.encode() for text in codecs.iterdecode(itertools.chain([rest], blocks), codec, "replace"))
        rest = b""
    for block in filter(None, blocks):
        end = (rest.rfind(b"\n") + 1) or (rest.rfind(b"\r", 0, -1) + 1)
        too_long = len(rest) > _LONGEST_ROW_BYTES
        if too_long and not end:
            raise InputError(f"this is no table: it has a line of more than {_LONGEST_ROW_BYTES // 10**6} MB")
        if end and (too_long or rest.count(b'"', 0, end) % 2 == 0):
            yield rest[:end]
            rest = rest[end:]
        rest += block
    yield rest


def find_layout(text: str, expected: Collection[str]) -> tuple[str, Header | None]:
    """Return the delimiter under which the first rows look most like a table, and its header."""
    stated = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.I)
    head = "\n".join(text[:1_000_000].split("\n", 3 * SEARCHED_ROWS)[: 3 * SEARCHED_ROWS])
    best: tuple[tuple[int, ...], str, Header | None] = ((-1,), ",", None)
    for delimiter in stated[1] if stated else [each for each in _DELIMITERS if each in head or each == "\t"]:
        lines = list(itertools.islice(_lines(head, delimiter, 1, strict=False), bool(stated), SEARCHED_ROWS))
        if header := find_header(lines, expected):
            divided = sum(sum(map(bool, cells)) > 1 for line, cells in lines if line >= header.line)
            several = sum(map(bool, header.headings)) > 1
            rank = (header.known, several, divided if several else len(header.headings))
            best = max(best, (rank, delimiter, header), key=lambda each: each[0])
    return best[1:]


def read_grid(text: str, delimiter: str, first_line: int) -> pd.DataFrame:
    """Return the trimmed cells of the rows that are not empty, indexed by line."""
    if '"' not in text and text:
        try:
            return _plain_grid(text, delimiter, first_line)
        except pa.ArrowInvalid:  # rows of different lengths
            pass
    return grid_of(_lines(text, delimiter, first_line, strict=True))


def grid_of(lines: Iterable[Line]) -> pd.DataFrame:
    rows = dict(lines)
    if len(rows) * max(map(len, rows.values()), default=0) > 20 * sum(map(len, rows.values())) + 10**6:
        raise InputError(f"row {max(rows, key=lambda line: len(rows[line]))} has far more cells than the others")
    columns = itertools.zip_longest(*rows.values(), fillvalue="")
    index = pd.Index(list(rows), dtype=int)
    return pd.DataFrame({place: pd.array(cells, dtype="str") for place, cells in enumerate(columns)}, index=index)


def _plain_grid(text: str, delimiter: str, first_line: int) -> pd.DataFrame:
    names = [str(place) for place in range(text.partition("\n")[0].count(delimiter) + 1)]
    grid: pd.DataFrame = pyarrow.csv.read_csv(
        pa.py_buffer(text.encode()),
        read_options=pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
        parse_options=pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
        convert_options=pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
    ).to_pandas(use_threads=False)
    grid = pd.DataFrame({place: grid[name].str.strip() for place, name in enumerate(names)})
    grid.index += first_line
    return grid[(grid != "").any(axis="columns")]


def _lines(text: str, delimiter: str, first_line: int, *, strict: bool) -> Iterator[Line]:
    text = re.sub(rf'" +(?={re.escape(delimiter)}|\n|$)', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = first_line
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                yield line, cells
            line = first_line + reader.line_num
    except csv.Error as error:
        if strict:
            raise InputError(f"row {line}: {error}; is a quotation mark left open?") from None
