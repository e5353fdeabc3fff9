"""A part of the demo that shows one feature."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd


@dataclass(frozen=True, kw_only=True, eq=False)
class Showcase:
    """Tables to append to the district file, records to import by name, and files that the tables name."""

    text: str = ""
    records: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    files: Mapping[str, str] = field(default_factory=dict)
