"""Downloads of eHYD, the archive of the Austrian hydrographic service."""

import re
from dataclasses import replace
from datetime import datetime
from itertools import pairwise

from dikewatch_service.ingest.producers.base import SAME_ZERO_M, Hints, Series
from dikewatch_service.ingest.producers.parts import line_with, series_from, text_frame
from dikewatch_service.ingest.producers.stamps import CENTRAL_EUROPEAN, read_stamps

MARK = r"(?:[^\n]*\n){0,8}?\W*HZB-Nummer:"
_ROW = re.compile(r'"?(\S+(?:\s+\d+:[\d:]+)?)"?[\s;]+"?([^\s;"]*)')


def read(text: str, hints: Hints) -> list[Series]:
    """Times are taken as UTC+1 all year. A mean is dated at the start of its interval."""
    lines = text.split("\n")
    start = line_with(lines, r'\s*"?Werte:', "the line 'Werte:'")
    head = "\n".join(lines[:start]).replace('"', "")
    cells = {
        number: list(found.groups()) if (found := _ROW.match(line.strip())) else [line, line]
        for number, line in enumerate(lines[start + 1 :], start + 2)
        if line.strip(" \t;")
    }
    rows = text_frame(cells, "tv")
    name = re.search(r"Exportzeitreihe:[ \t;(]*(?:Abgeleitete.*\n[ \t;(]*)?([^,;\n]+)", head)
    unit = re.search(r"Einheit:[ \t;\[]*([^;\]\n]*)", head)
    stamps = read_stamps(rows["t"], CENTRAL_EUROPEAN, order="dmy")
    series = series_from(name[1].strip() if name else "Werte", unit[1] if unit else "", stamps, rows["v"], hints)
    listed = re.search(r"Pegelnullpunkt:.*\n.*\n((?:\s*\d\d\.\d\d\.\d{4}.*\n)+)", head + "\n")
    zeros = re.findall(r"(\d\d\.\d\d\.\d{4})[\s;]+(-?\d+(?:[.,]\d+)?)", listed[1]) if listed else []
    if not zeros or series.delivered_unit != "cm":
        return [series]
    heights = {day: float(height.replace(",", ".")) for day, height in zeros}
    moves = [day for (_, old), (day, new) in pairwise(heights.items()) if abs(new - old) > SAME_ZERO_M]
    since = datetime.strptime(moves[-1], "%d.%m.%Y").replace(tzinfo=CENTRAL_EUROPEAN) if moves else None
    return [replace(series, zero_m=heights[zeros[-1][0]], datum="m ü. A.", zero_since=since)]
