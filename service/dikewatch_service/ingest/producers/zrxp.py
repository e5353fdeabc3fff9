"""ZRXP, the exchange format of KISTERS WISKI: blocks of header lines, each followed by its rows."""

import re
from dataclasses import replace

from dikewatch_service.ingest.producers.base import Hints, Series
from dikewatch_service.ingest.producers.parts import series_from, text_frame
from dikewatch_service.ingest.producers.stamps import read_stamps, stated_zone

MARK = r"\s*(?:#[^\n]*\n\s*)*?#[^\n]*(?:[|;]\*[|;]|REXCHANGE)"
# Nothing parts a keyword from its value.
_FIELD = re.compile(r"(TZ|SANR|SNAME|CNAME|CUNIT|RINVAL|REXCHANGE|TSPATH|LAYOUT)(.*)")
_NO_VALUE = "-777"


def read(text: str, hints: Hints) -> list[Series]:
    blocks: list[tuple[dict[str, str], dict[int, list[str]]]] = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line.startswith("#"):
            parts = re.split(r"[|;]\*[|;]", line.lstrip("#"))
            fields = {found[1]: found[2].strip() for part in parts if (found := _FIELD.match(part.strip()))}
            # A block may have no rows; then a second name starts the next one.
            if not blocks or (fields and blocks[-1][1]) or fields.keys() & blocks[-1][0].keys() - {"TZ"}:
                # A zone that is stated once holds for the blocks after it.
                blocks.append(({"TZ": blocks[-1][0].get("TZ", "")} if blocks else {}, {}))
            blocks[-1][0].update(fields)
        elif line:
            blocks[-1][1][number] = re.split(r",?\s+", line)
    stations = {header.get("SANR") or header.get("SNAME") for header, rows in blocks if rows}
    return [_series(header, rows, hints, with_station=len(stations) > 1) for header, rows in blocks if rows]


def _series(header: dict[str, str], cells: dict[int, list[str]], hints: Hints, *, with_station: bool) -> Series:
    layout = re.findall(r"\w+", header.get("LAYOUT", "timestamp,value").casefold())
    places = [layout.index("timestamp"), layout.index("value")]
    rows = text_frame({row: [own[at] if at < len(own) else "" for at in places] for row, own in cells.items()}, "tv")
    # A stamp may stop after the day, the hour or the minute.
    padded = rows["t"].mask(rows["t"].str.len().isin([8, 10, 12]), rows["t"].str.ljust(14, "0"))
    written = padded.str.replace(r"^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)$", r"\1-\2-\3 \4:\5:\6", regex=True)
    stamps = read_stamps(written, stated_zone(header["TZ"]) if header.get("TZ") else hints.zone)
    name = header.get("CNAME") or header.get("REXCHANGE") or header.get("TSPATH") or "unnamed"
    station = header.get("SANR") or header.get("SNAME")
    codes = [float((header.get("RINVAL") or _NO_VALUE).replace(",", "."))]
    name = f"{station}/{name}" if with_station and station else name
    series = series_from(name, header.get("CUNIT", ""), stamps, rows["v"], hints, codes=codes)
    return replace(series, measured="forecast" not in layout)
