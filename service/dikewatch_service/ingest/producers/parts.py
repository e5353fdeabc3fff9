"""What the formats share: cutting text into cells, JSON and XML within limits, and building a series."""

import csv
import io
import json
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import numpy as np
import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from dikewatch_service.errors import InputError
from dikewatch_service.ingest.numerals import marks_shown, read_with
from dikewatch_service.ingest.producers.base import Hints, Series
from dikewatch_service.ingest.producers.stamps import Stamps
from dikewatch_service.ingest.units import unit_named

DEEPEST_NESTING = 32
_NO_VALUE = ("", "nan", "na", "n/a", "null", "none", "-", "--", "---", "inf", "-inf", "lücke", "luecke", "l\ufffdcke")


def delimiter_of(header: str) -> str:
    return max(",;\t", key=re.sub(r'"[^"]*"', "", header).count)


def split_line(line: str, delimiter: str) -> list[str]:
    """Each line stands alone, so that a quotation mark left open cannot swallow the lines after it."""
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if '"' in line else None
    return [cell.strip() for cell in cells or line.split(delimiter)]


def line_with(lines: Sequence[str], pattern: str, what: str) -> int:
    """Return the place of the first line that starts with the pattern."""
    wanted = re.compile(pattern, re.IGNORECASE)
    place = next((place for place, line in enumerate(lines) if wanted.match(line)), None)
    if place is None:
        raise InputError(f"{what} is missing; is the file complete?")
    return place


def cells_of(lines: Sequence[str], start: int, width: int, delimiter: str, end: int | None = None) -> pd.DataFrame:
    """Return the filled lines from `start` on as numbered columns, indexed by line number.

    A row with too many cells may have a value cut in two. It is left whole in each cell, where it is unreadable.
    """
    rows = {}
    for number, line in enumerate(lines[start:end], start + 1):
        if any(row := split_line(line, delimiter)):
            rows[number] = [line] * width if any(row[width:]) else (row + [""] * width)[:width]
    return text_frame(rows, range(width))


def text_frame(rows: Mapping[int, Sequence[Any]], columns: Collection[Any]) -> pd.DataFrame:
    frame = pd.DataFrame(
        list(rows.values()), index=pd.Index(list(rows), dtype=int), columns=list(columns), dtype=object
    )
    return frame.fillna("").astype(str)


def parse_json(text: str) -> Any:
    brackets = np.frombuffer(re.sub(r'"(?:[^"\\]++|\\.)*+"?|[^\[\]{}"]++', "", text).encode(), dtype=np.uint8)
    if np.cumsum(np.where(np.isin(brackets, list(b"[{")), 1, -1)).max(initial=0) > DEEPEST_NESTING:
        raise InputError(f"it is nested more than {DEEPEST_NESTING} levels deep")
    try:
        return json.loads(text)
    except ValueError as error:
        raise InputError(f"broken JSON: {error}; is it complete?") from None


def parse_xml(text: str) -> Element:
    """Return the root, with tags free of their namespaces."""
    depth = 0
    try:
        for event, element in iterparse(io.StringIO(text.lstrip()), events=("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > DEEPEST_NESTING:
                raise InputError(f"it is nested more than {DEEPEST_NESTING} levels deep")
            element.tag = element.tag.rpartition("}")[2]
    except DefusedXmlException:
        raise InputError("XML that declares entities is not read") from None
    except ParseError as error:
        raise InputError(f"broken XML: {error}; is it complete?") from None
    root: Element = element
    return root


def numbers_of(texts: "pd.Series[str]") -> "pd.Series[float]":
    """A comma is a decimal comma, unless other numbers show that it parts the thousands."""
    if texts.str.contains(",").any() and marks_shown(texts) == {"point"}:
        return read_with(texts, "point")
    values = pd.to_numeric(texts.str.replace(",", "."), errors="coerce").astype(float)
    return values.where(np.isfinite(values))


def series_from(
    name: str,
    unit: str,
    stamps: Stamps,
    texts: "pd.Series[str]",
    hints: Hints,
    *,
    codes: Collection[float] = (),
    gaps: "pd.Series[str] | None" = None,
    notices: Sequence[str] = (),
) -> Series:
    """Return a series in SI units. `codes` stand for no value; `gaps` has a reason for each row flagged as missing."""
    texts, unit = texts.str.strip(), unit.strip() or hints.unit or ""
    values = numbers_of(texts)
    no_number = texts[values.isna()]
    is_blank = no_number.str.casefold().isin(_NO_VALUE)
    missing: dict[Any, str] = {row: f"no value ({text or 'empty'})" for row, text in no_number[is_blank].items()}
    missing |= {row: f"{text} is the code for no value" for row, text in texts[values.isin(codes)].items()}
    missing |= {} if gaps is None else gaps[gaps != ""].to_dict()
    unreadable: dict[Any, str] = {row: f"'{text[:60]}' is not a number" for row, text in no_number[~is_blank].items()}
    unreadable = {row: reason for row, reason in (unreadable | stamps.problems).items() if row not in missing}
    known = unit_named(unit)
    readings = pd.DataFrame({"time": stamps.times, "value": known.to_si(values) if known else values})
    return Series(
        name=name,
        unit=known.si if known else unit,
        delivered_unit=unit,
        readings=readings.drop(index=[*missing, *unreadable]),
        missing=missing,
        unreadable=unreadable,
        notices=(*stamps.notices, *notices),
    )


def named_groups(rows: pd.DataFrame, names: "pd.Series[str]", by: Sequence[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    """Split a long table into series. Where rows of one name differ in a column of `by`, the name says which."""
    for name, own in rows.groupby(names, sort=False):
        if differing := [column for column in by if own[column].nunique() > 1]:
            for values, part in own.groupby(differing, sort=False):
                yield "/".join([str(name), *(str(value) for value in values if value)]), part
        else:
            yield str(name), own


def distinctly_named(series: Sequence[Series]) -> tuple[Series, ...]:
    seen: dict[str, int] = {}
    named = []
    for each in series:
        count = seen[each.name.casefold()] = seen.get(each.name.casefold(), 0) + 1
        named.append(each if count == 1 else replace(each, name=f"{each.name} ({count})"))
    return tuple(named)
