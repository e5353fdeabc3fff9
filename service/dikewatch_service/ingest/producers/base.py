"""What a producer's format is given, and what it returns."""

from dataclasses import dataclass, field
from datetime import datetime, tzinfo

import pandas as pd

# New surveys and national datums move a gauge's zero by centimetres.
SAME_ZERO_M = 0.1


@dataclass(frozen=True, kw_only=True)
class Hints:
    """What is known of a file from outside. What the file or its format says comes first."""

    zone: tzinfo
    unit: str | None = None
    dates: str | None = None  # "dmy" or "mdy"


@dataclass(frozen=True, kw_only=True, eq=False)
class Series:
    """One quantity at one place."""

    name: str
    # SI, with temperatures in degC. A unit that cannot be converted stays as delivered; "" if none is stated.
    unit: str
    delivered_unit: str
    # Columns `time` (UTC) and `value`, indexed by the line in the file, or in JSON and XML by the reading's number.
    readings: pd.DataFrame
    # Reasons by row: for what the producer marks as missing, and for what cannot be read.
    missing: dict[int, str]
    unreadable: dict[int, str]
    # Rows among the readings that the producer itself calls unreliable.
    distrusted: dict[int, str] = field(default_factory=dict)
    # False for forecasts and computed tides, which must not be stored as readings.
    measured: bool = True
    # The gauge's zero above its datum, and the name of the datum that the zero (or else each value) refers to.
    zero_m: float | None = None
    datum: str | None = None
    # Earlier readings refer to another zero.
    zero_since: datetime | None = None
    notices: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class ProducerFile:
    format: str
    series: tuple[Series, ...]
    # For AIS: the ships' reports, with the columns that producers/ais.py describes.
    positions: pd.DataFrame | None = None
