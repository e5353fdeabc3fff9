"""Downloads of the Gewässerkundlicher Dienst Bayern."""

import re
from dataclasses import replace

from dikewatch_service.errors import InputError
from dikewatch_service.ingest.producers.base import Hints, Series
from dikewatch_service.ingest.producers.parts import cells_of, delimiter_of, line_with, series_from, split_line
from dikewatch_service.ingest.producers.stamps import CENTRAL_EUROPEAN, read_stamps, stated_zone

MARK = r"(?:[^\n]*\n){0,5}?\W*Quelle:[^\n]*(?:gkd\.bayern|Bayerisches Landesamt)"
_UNIT = re.compile(r"\s*\[(.*?)\]")


def read(text: str, hints: Hints) -> list[Series]:
    lines = text.split("\n")
    start = line_with(lines, r'\s*"?Datum\b', "the header that starts with Datum")
    delimiter, head = delimiter_of(lines[start]), "\n".join(lines[:start])
    names = [name for name in split_line(lines[start], delimiter) if name]
    titled = _UNIT.findall("\n".join(lines[: start + 1]))
    if "Mittelwert" in names:
        # Older daily files name the quantity in the header, as if it were one more column.
        names = [name for name in names if not _UNIT.search(name)]
    table = cells_of(lines, start + 1, len(names), delimiter)
    zone = re.search(r"Zeitbezug:\W+([\w/+:-]+)", head)
    stamps = read_stamps(table[0], stated_zone(zone[1]) if zone else CENTRAL_EUROPEAN, order="dmy")
    zero = re.search(r'Pegelnullpunktsh.{1,2}he:[^\d\n-]*(-?\d+(?:[.,]\d+)?) m ([^";\n]*)', head)
    found = []
    for place, name in enumerate(names[1:], 1):
        if not name.casefold().endswith("status"):
            units = _UNIT.findall(name) or titled or [""]
            series = series_from(_UNIT.sub("", name), units[-1], stamps, table[place], hints)
            if zero and series.delivered_unit == "cm":
                series = replace(series, zero_m=float(zero[1].replace(",", ".")), datum=zero[2].strip())
            found.append(series)
    if not found:
        raise InputError("the header names no column of values")
    return found
