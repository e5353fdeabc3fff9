"""CSV exports of Onset's HOBO loggers, from HOBOware, HOBOmobile and HOBOconnect."""

import re

from dikewatch_service.ingest.producers.base import Hints, Series
from dikewatch_service.ingest.producers.parts import (
    cells_of,
    delimiter_of,
    line_with,
    numbers_of,
    series_from,
    split_line,
)
from dikewatch_service.ingest.producers.stamps import read_stamps, stated_zone

_OFFSET = r"GMT ?[+-]\d\d:?\d\d"
# HOBOware's column names are translated, but keep the form "Datum Zeit, GMT+01:00".
_HEADER = rf'[^\n]*?(?:[a-z](?:,| -) {_OFFSET}"?[,;\t]|(?<=#[,;\t])"?Date-Time \(|(?<=#"[,;\t])"?Date-Time \()'
MARK = rf"(?:[^\n]*\n){{0,4}}?{_HEADER}"
_NO_VALUE = (-888.88, -888.9, -888.888)


def read(text: str, hints: Hints) -> list[Series]:
    """The zone and the units stand in the column names. Columns of events, which hold no numbers, are left out."""
    lines = text.split("\n")
    start = line_with(lines, _HEADER, "the header")
    delimiter = delimiter_of(re.sub(r", ", " ", lines[start]))
    names = split_line(lines[start], delimiter)
    table = cells_of(lines, start + 1, len(names), delimiter)
    zones = [re.search(rf"{_OFFSET}|(?<=Date-Time \()[^)]+", name) for name in names]
    clock, zone = next((place, zone[0]) for place, zone in enumerate(zones) if zone)
    # Date and time may be two columns.
    apart = clock > 0 and re.match("(?i)dat|fecha", names[clock - 1])
    stamps = read_stamps(
        table[clock - 1] + " " + table[clock] if apart else table[clock], stated_zone(zone), order=hints.dates
    )
    found = []
    for place in range(clock + 1, len(names)):
        if numbers_of(table[place]).notna().any():
            title = re.sub(r"\s*\([^()]*S/N.*|^Ch: ?\d+ - ", "", names[place])
            parts = re.match(r"(.*?)\s*(?:,\s*\(?|\()([^(),]*)", title)
            name, unit = (parts[1], parts[2].replace("*", "°")) if parts else (title, "")
            found.append(series_from(name, unit, stamps, table[place], hints, codes=_NO_VALUE))
    return found
