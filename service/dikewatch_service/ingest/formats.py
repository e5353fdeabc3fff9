"""Tells a table's kind by its columns. A new kind is one reader and one line here."""

from collections.abc import Callable

from dikewatch_service.errors import InputError
from dikewatch_service.ingest.delivery import Context, Reading
from dikewatch_service.ingest.field_records import read_inspections, read_observations, read_repairs, read_samples
from dikewatch_service.ingest.rows import Rows
from dikewatch_service.ingest.series import TIME_COLUMNS, read_series
from dikewatch_service.ingest.traffic import PASSAGE_COLUMNS, read_counts, read_passages

Reader = Callable[[Rows, Context], Reading]
# The first kind for which the table has one of the marking columns reads it.
_KINDS: dict[str, tuple[tuple[str, ...], Reader]] = {
    "repairs": (("state_after", "measure", "changes"), read_repairs),
    "inspections": (("state",), read_inspections),
    "observations": (("finding",), read_observations),
    "lab samples": (("variable",), read_samples),
    "traffic counts": (("ships", "count"), read_counts),
    "passages": (PASSAGE_COLUMNS, read_passages),
    "readings": (TIME_COLUMNS, read_series),
}


def recognise(rows: Rows) -> tuple[str, Reader]:
    for name, (marks, reader) in _KINDS.items():
        if rows.column(*marks):
            return name, reader
    raise InputError(f"these columns match no kind of record: {', '.join(rows.columns)[:200]}")
