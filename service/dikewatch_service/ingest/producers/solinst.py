"""Solinst's Levelogger and Barologger files as CSV and XLE. For LEV see diver.py."""

import re
from dataclasses import replace

import pandas as pd

from dikewatch_service.ingest.producers.base import Hints, Series
from dikewatch_service.ingest.producers.parts import (
    cells_of,
    delimiter_of,
    line_with,
    numbers_of,
    parse_xml,
    series_from,
    split_line,
    text_frame,
)
from dikewatch_service.ingest.producers.stamps import Stamps, read_stamps

_HEADER = r'[ ",;\t]*Date[ "]*[,;\t][ "]*Time[ "]*[,;\t]'
CSV_MARK = rf"\W*Serial[_ ]number(?:[^\n]*\n){{1,60}}?{_HEADER}"
XLE_MARK = r"\s*(?=<)[\s\S]*?<Body_xle"


def read_csv(text: str, hints: Hints) -> list[Series]:
    """Each channel has a block in the head, with its unit on one line or, from older software, on two."""
    lines = text.split("\n")
    start = line_with(lines, _HEADER, "the header that starts with Date and Time")
    delimiter = delimiter_of(lines[start])
    names = split_line(lines[start], delimiter)
    end = next((place for place, line in enumerate(lines) if line.startswith("END OF")), None)
    table = cells_of(lines, start + 1, len(names), delimiter, end)
    folded = [name.casefold() for name in names]
    last = folded.index("time")
    stamps = read_stamps(table[folded.index("date")] + " " + table[last], hints.zone, order=hints.dates)
    if folded[last + 1] in ("ms", "100 ms"):
        last += 1
        stamps = _later(stamps, numbers_of(table[last]) * (1 if folded[last] == "ms" else 100))
    head = "\n".join(line.strip(' \t,;"') for line in lines[:start])
    channels = [name for name in names[last + 1 :] if name]
    blocks = re.split(rf"^({'|'.join(map(re.escape, channels))})$", head, flags=re.IGNORECASE | re.MULTILINE)
    about = {name.casefold(): block for name, block in zip(blocks[1::2], blocks[2::2], strict=True)}
    found = []
    for name in channels:
        block = about.get(name.casefold(), "")
        unit = re.search(r"(?i)^Unit:?\s+(.+)", block, re.MULTILINE) or re.search(r"Offset:?\s+[-\d.,]+ +(.+)", block)
        found.append(series_from(name, unit[1] if unit else "", stamps, table[names.index(name)], hints))
    return found


def read_xle(text: str, hints: Hints) -> list[Series]:
    # Solinst's software leaves an ampersand in a site's name as it is.
    root = parse_xml(re.sub(r"&(?!#?\w+;)", "&amp;", text))
    channels = {
        f"ch{number[1]}": element for element in root if (number := re.fullmatch(r"Ch(\d+)_data_header", element.tag))
    }
    keys = ("Date", "Time", "ms", *channels)
    logs = enumerate(root.iterfind("Data/Log"), 1)
    rows = text_frame({number: [log.findtext(key) for key in keys] for number, log in logs}, keys)
    stamps = _later(
        read_stamps(rows["Date"] + " " + rows["Time"], hints.zone, order=hints.dates), numbers_of(rows["ms"])
    )
    return [
        series_from(
            (about.findtext("Identification") or key).strip(), about.findtext("Unit", ""), stamps, rows[key], hints
        )
        for key, about in channels.items()
    ]


def _later(stamps: Stamps, milliseconds: "pd.Series[float]") -> Stamps:
    later = stamps.times + pd.to_timedelta(milliseconds.fillna(0).clip(0, 1000), unit="ms")
    return replace(stamps, times=later.dt.as_unit("us"))
