"""TOA5, the table format of Campbell Scientific's loggers."""

from dikewatch_service.errors import InputError
from dikewatch_service.ingest.producers.base import Hints, Series
from dikewatch_service.ingest.producers.parts import cells_of, delimiter_of, numbers_of, series_from, split_line
from dikewatch_service.ingest.producers.stamps import read_stamps

MARK = r'\s*"?TOA5"?\s*[,;\t]'
# Besides NAN, loggers write the end of their number range.
_NO_VALUE = (-7999, 7999, -6999, 6999, -99999, -2147483648)


def read(text: str, hints: Hints) -> list[Series]:
    """Four header rows: the logger, the names, the units, and how each value was processed."""
    lines = text.split("\n")
    filled = [place for place, line in enumerate(lines[:50]) if line.strip()]
    delimiter = delimiter_of(lines[filled[0]])
    names, units = (split_line(lines[place], delimiter) for place in filled[1:3])
    units += [""] * len(names)
    clock = next((at for at, name in enumerate(names) if name.upper() in ("TIMESTAMP", "TMSTAMP")), None)
    if clock is None:
        raise InputError("it has no TIMESTAMP column; export it with time stamps")
    # A file that was appended to repeats its header.
    header = {lines[place] for place in filled[:4] if not lines[place].lstrip('"')[:1].isdigit()}
    table = cells_of(["" if line in header else line for line in lines], filled[2] + 1, len(names), delimiter)
    stamps = read_stamps(table[clock], hints.zone, order=hints.dates)
    return [
        series_from(name, units[place], stamps, table[place], hints, codes=_NO_VALUE)
        for place, name in enumerate(names)
        if units[place].upper() not in ("TS", "RN") and (units[place] or numbers_of(table[place]).notna().any())
    ]
