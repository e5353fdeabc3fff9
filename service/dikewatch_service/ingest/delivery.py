"""What a reader is given, and what it hands to the store."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from dikewatch_db.tables import Photo, Record
from dikewatch_service.district.model import District


@dataclass(frozen=True, kw_only=True)
class Options:
    """What the user says of a file that the file does not say itself."""

    series: str | None = None
    column: str | None = None
    timezone: str | None = None
    unit: str | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Context:
    district: District
    options: Options
    # Where photos that the file names are looked for.
    folder: Path | None = None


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
    photos: Sequence[Photo] = ()
    notices: Sequence[str] = ()
