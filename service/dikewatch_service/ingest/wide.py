"""Tables with a row per structure and columns per year, as tables with a row per record."""

import re
from dataclasses import replace
from zoneinfo import ZoneInfo

import pandas as pd

from dikewatch_service.ingest.rows import Rows
from dikewatch_service.ingest.table import Table
from dikewatch_service.ingest.vocabulary import is_known, plain_name

_WHEN = re.compile(
    r"(?<![^\W_])(\d{4}-\d\d-\d\d|\d{1,2}[./-]\d{1,2}[./-]\d{4}|(?:18|19|20|21)\d\d)(?:T00:00:00|\.0)?(?![^\W_])"
)


def lengthened(table: Table, zone: ZoneInfo, *, none_is_a_state: bool = False) -> tuple[Table, "pd.Series[int]"] | None:
    """Return the long table and each of its rows' line in the file, or None if the table is not wide.

    `2019` alone heads grades. `Measure 2019` and `Cost 2019` become the columns measure and cost.
    """
    dated = {
        column: (found[1], plain_name(heading.replace(found[0], "")))
        for column, heading in table.headings.items()
        if (found := _WHEN.search(heading))
    }
    present = {ours: theirs for ours, theirs in table.options.columns.items() if plain_name(theirs) in table.headings}
    rows = Rows(replace(table, options=table.options.model_copy(update={"columns": present})), zone)
    is_long = rows.column("date", "time", "year") and rows.column(
        "state", "state_after", "measure", "offset_m", "value"
    )
    if not dated or is_long or (owner := rows.column("structure")) is None:
        return None
    stems = {stem for _, stem in dated.values()}
    mapped = {plain_name(heading) for heading in table.options.columns.values()}
    grade = "" if len(stems) > 1 or is_known(min(stems)) or stems <= mapped else min(stems)
    years: dict[str, dict[str, pd.Series[str]]] = {}
    for column, (when, stem) in dated.items():
        cells = rows.text(column)
        empty = rows.empty(cells) & ~(rows.says_none(cells) & (none_is_a_state and stem in (grade, "state_after")))
        years.setdefault(when, {})["state" if stem == grade else stem] = cells.mask(empty, "")
    parts = []
    for when, columns in years.items():
        part = pd.DataFrame(columns)
        part = part[(part != "").any(axis="columns")]
        day = next((name for name in part if name in ("date", "datum")), "date")
        days = part.pop(day).replace("", when) if day in part else when
        parts.append(part.assign(date=days, structure=rows.text(owner)[part.index]))
    cells_by_line = pd.concat(parts).fillna("").astype(str).sort_index(kind="stable")
    lines = pd.Series(cells_by_line.index)
    others = {ours: theirs for ours, theirs in table.options.columns.items() if ours not in present}
    notices = [f"these columns were not read: {', '.join(unused)}"] if (unused := rows.unused()) else []
    long = replace(
        table,
        cells=cells_by_line.reset_index(drop=True),
        headings={name: name for name in cells_by_line.columns},
        options=table.options.model_copy(update={"columns": others}),
        overlong=frozenset(lines.index[lines.isin(table.overlong)]),
        repeated=frozenset(),
        notices=(*table.notices, *notices),
    )
    return long, lines
