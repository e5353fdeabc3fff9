"""What a reader is given, and what it hands to the store."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from dikewatch_db.tables import Photo, Record
from dikewatch_service.district.model import District
from dikewatch_service.district.schema.files import Options

__all__ = ["Batch", "Context", "Options", "Reading"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Context:
    district: District
    options: Options
    # Where photos that the file names are looked for.
    folder: Path | None = None
    # Photos that came with the file, by the names that it uses.
    photos: Mapping[str, Photo] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True, eq=False)
class Batch:
    """Rows for one table, indexed by their row in the file. Rows with an equal key are one record."""

    model: type[Record]
    key: tuple[str, ...]
    rows: pd.DataFrame


@dataclass(frozen=True, kw_only=True, eq=False)
class Reading:
    """What was read from one file."""

    batches: Sequence[Batch]
    units: Mapping[str, str] = field(default_factory=dict)
    photos: Mapping[str, Photo] = field(default_factory=dict)
    notices: Sequence[str] = ()
    # Rows of which something is left out of the batches, with the reason.
    held: Mapping[int, str] = field(default_factory=dict)
    # True if no change to the district file could let those rows in.
    held_for_good: bool = False
