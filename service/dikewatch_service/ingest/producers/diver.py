"""Van Essen's Diver files (MON and CSV), and Solinst's LEV files, which have the same layout as MON."""

import re
from datetime import tzinfo

import pandas as pd

from dikewatch_service.errors import InputError
from dikewatch_service.ingest.producers.base import Hints, Series
from dikewatch_service.ingest.producers.parts import (
    cells_of,
    delimiter_of,
    line_with,
    series_from,
    split_line,
    text_frame,
)
from dikewatch_service.ingest.producers.stamps import read_stamps, stated_zone

_START = r"\W*Data file for DataLogger"
LEV_MARK = _START + r"[\s\S]*?\[Instrument info"
MON_MARK = _START + r"[\s\S]*?\n\[Data\]"
CSV_MARK = _START
_STAMP = re.compile(r"\s*(\S+\s+\d+:\S+(?:\s[AP]M)?)", re.IGNORECASE)


def read_fixed(text: str, hints: Hints) -> list[Series]:
    """Under [Data] stand the number of rows, and the rows with their values aligned to the right."""
    lines = text.split("\n")
    start = line_with(lines, r"\[Data\]", "the line [Data]")
    head, end = "\n".join(lines[:start]), _end(lines)
    channels: dict[int, dict[str, str]] = {}
    for number, body in re.findall(r"^\[Channel (\d+)[^\n]*((?:\n(?!\[).*)*)", head, re.IGNORECASE | re.MULTILINE):
        entries = re.findall(r"^\s*(\w[\w ]*?)\s*=(.*)", body, re.MULTILINE)
        channels.setdefault(int(number), {}).update({key.casefold(): value.strip() for key, value in entries})
    declared = lines[start + 1].strip()
    first = start + 1 + declared.isdigit()
    table = _aligned({row: line for row, line in enumerate(lines[first:end], first + 1) if line.strip()}, len(channels))
    differs = declared.isdigit() and int(declared) != len(table)
    notices = [f"the file announces {declared} rows and has {len(table)}"] * differs
    stamps = read_stamps(table[0], _zone(head, hints), order=hints.dates)
    found = []
    for place, (_, channel) in enumerate(sorted(channels.items()), 1):
        name = channel["identification"]
        beside = channel.get("reference level") or channel.get("reference") or channel.get("range") or ""
        unit = channel.get("unit") or re.sub(r"^[-+\d.,\s]+", "", beside)
        found.append(series_from(name, _unit(name, unit), stamps, table[place], hints, notices=notices))
    return found


def read_csv(text: str, hints: Hints) -> list[Series]:
    lines = text.split("\n")
    start = line_with(lines, r'"?(?:Date|Datum|Fecha)\w* ?/ ?\w+"?\s*[,;\t]', "the header that starts with Date/time")
    delimiter = delimiter_of(lines[start])
    names = split_line(lines[start], delimiter)
    table = cells_of(lines, start + 1, len(names), delimiter, _end(lines))
    stamps = read_stamps(table[0], _zone("\n".join(lines[:start]), hints), order=hints.dates)
    columns = [(place, *name.rstrip("]").partition("[")[::2]) for place, name in enumerate(names) if place and name]
    return [
        series_from(name.strip().upper(), _unit(name, unit), stamps, table[place], hints)
        for place, name, unit in columns
    ]


def _end(lines: list[str]) -> int:
    return line_with(lines, r"\W*END OF DATA", "the closing line 'END OF DATA FILE'")


def _zone(head: str, hints: Hints) -> tzinfo:
    stated = re.search(r"Instrument number\s*=.*?(UTC(?:\s*[+-]\s*[\d.:]+)?)", head)
    return stated_zone(stated[1]) if stated else hints.zone


def _unit(name: str, unit: str) -> str:
    """A pressure in cm is one in centimetres of water."""
    is_pressure = re.search("pres|druk|druck", name, re.IGNORECASE)
    return f"{unit}H2O" if is_pressure and unit.strip().casefold() in ("m", "cm", "mm", "ft", "in") else unit


def _aligned(lines: dict[int, str], channels: int) -> pd.DataFrame:
    """Return time and values. In a row that lacks a value, the others are known by where they end."""
    rows, short, edges = {}, {}, None
    for number, line in lines.items():
        stamp = _STAMP.match(line)
        values = list(re.finditer(r"\S+", line[stamp.end() :])) if stamp else []
        if stamp is None or len(values) > channels:
            rows[number] = [line] * (channels + 1)
        elif len(values) == channels:
            rows[number], edges = [stamp[1], *(value[0] for value in values)], [value.end() for value in values]
        else:
            rows[number], short[number] = [stamp[1]], {value.end(): value[0] for value in values}
    if short and edges is None:
        raise InputError(f"the header names {channels} channels, but no row has that many values")
    for number, ends in short.items():
        assert edges is not None
        fits = ends.keys() <= set(edges)
        rows[number] += [ends.get(edge, "") if fits else lines[number] for edge in edges]
    return text_frame(rows, range(channels + 1))
