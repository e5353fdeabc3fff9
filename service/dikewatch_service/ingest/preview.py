"""What an import would read. Nothing is stored, and no district is needed."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from dikewatch_service import clock
from dikewatch_service.district.model import District
from dikewatch_service.ingest.delivery import Context, Options
from dikewatch_service.ingest.formats import open_file, read_rows
from dikewatch_service.ingest.packed import about, packed, packed_file
from dikewatch_service.ingest.producers import Series
from dikewatch_service.ingest.quality import checked, each_key_once
from dikewatch_service.ingest.sources import with_source
from dikewatch_service.ingest.table import read_table

_SHOWN_ROWS = 5


def preview(file: Path | bytes, options: Options, district: District | None, *, origin: str) -> dict[str, Any]:
    """Return the format, each series in SI units and UTC, and for a table which columns are read as what.

    Checks that need stored readings are left to the import. Without a district, times without a zone are UTC.
    """
    with about(origin):
        options = with_source(options, district, origin)
        opened = open_file(packed_file(file) if isinstance(file, Path) else packed(file), options, district)
        held: dict[int, str] = {}
        notices = list(opened.notices)
        result: dict[str, Any] = {"format": opened.format, "series": []}
        gauges = district.file.gauges if district and not options.keep_spikes else {}
        for name in dict.fromkeys(each.name for each in opened.series):
            own = [each for each in opened.series if each.name == name]
            is_gauge = (options.series or options.names.get(name, name)) in gauges
            for unit in dict.fromkeys(each.unit for each in own):
                same = [each for each in own if each.unit == unit]
                result["series"].append(_summary(same, options, held, notices, is_gauge, opened.positions is None))
        if (rows := opened.rows) is not None and not opened.series:
            result["rows"] = len(rows.index)
            if district is not None:
                reading = read_rows(opened, rows, Context(district=district, options=options))
                held, notices = dict(reading.held), [*notices, *reading.notices]
                for batch in reading.batches:
                    held |= each_key_once(batch.rows, batch.key)[1]
        if rows is not None:
            result["columns"] = {ours: rows.table.headings[theirs] for ours, theirs in rows.meant.items()}
    return result | {"held_back": dict(sorted(held.items())), "notices": notices}


def first_rows(content: bytes, options: Options, *, origin: str) -> pd.DataFrame:
    """Return a table's first rows under their own headings, for choosing a mapping of its columns."""
    with about(origin):
        table = read_table(content, options)
    return table.cells.head(_SHOWN_ROWS).set_axis(list(table.headings.values()), axis="columns")


def _summary(
    parts: Sequence[Series], options: Options, held: dict[int, str], notices: list[str], is_gauge: bool, once: bool
) -> dict[str, Any]:
    results = [checked(each, now=clock.now(), spikes=is_gauge) for each in parts]
    readings, first = pd.concat(each.readings for each in results), parts[0]
    left_out = {row: reason for each in results for row, reason in each.held.items()}
    if once:  # many ships report in one second
        readings, clashing = each_key_once(readings, ("time",))
        left_out |= clashing
    held |= left_out
    notices += [notice for pair in zip(parts, results, strict=True) for each in pair for notice in each.notices]
    if distrusted := sum(len(each.distrusted) for each in parts):
        notices.append(f"{distrusted} values of {first.name} are flagged as unreliable; an import holds them back")
    if not first.unit:
        notices.append(f"the unit of '{first.name}' is not stated, so it is shown as written; an import needs --unit")
    times, values = readings["time"], (readings["value"] + (options.offset_m or 0.0)).round(9)
    ends = [time.isoformat().replace("+00:00", "Z") for time in (times.min(), times.max())] if len(times) else []
    return {
        "name": first.name,
        "unit": first.unit or None,
        "count": len(readings),
        "first": ends[0] if ends else None,
        "last": ends[1] if ends else None,
        "min": float(values.min()) if ends else None,
        "max": float(values.max()) if ends else None,
        "left_out": len(left_out),
        "measured": first.measured,
    }
