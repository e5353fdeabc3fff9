"""Reads a table's columns as numbers, times and names, and keeps the reason for each row held back."""

from collections.abc import Collection
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from dikewatch_models.errors import suggestion
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.table import Table

_ISO = r"\d{4}-\d{1,2}-\d{1,2}(?:[T ]\d{1,2}:\d{2}(?::\d{2}(?:\.\d+)?)?)?"
_OFFSET = r" ?(?:Z|[+-]\d{2}(?::?\d{2})?)"


class Rows:
    """A table on its way to records. The first reason to hold a row back is the one reported."""

    def __init__(self, table: Table, zone: ZoneInfo) -> None:
        self._table, self.zone = table, zone
        self.columns = list(table.cells.columns)
        self.index = table.cells.index
        self.held = dict.fromkeys(table.overlong, "it has more cells than the header; is there a stray delimiter?")

    def hold(self, where: "pd.Series[bool]", reason: "str | pd.Series[str]") -> None:
        for row in self.index[where]:
            self.held.setdefault(row, reason if isinstance(reason, str) else reason[row])

    def column(self, *names: str) -> str | None:
        """Return the first of these names that the table has."""
        return next((name for name in names if name in self.columns), None)

    def need(self, *names: str) -> str:
        if (found := self.column(*names)) is None:
            raise InputError(f"the header has no column {' or '.join(names)}; it has {', '.join(self.columns)}")
        return found

    def text(self, column: str | None) -> "pd.Series[str]":
        return pd.Series("", index=self.index, dtype=str) if column is None else self._table.cells[column]

    def names(self, texts: "pd.Series[str]", known: Collection[str], what: str) -> "pd.Series[str]":
        """Return ids as the district file spells them; case does not matter where that is unambiguous."""
        folded: dict[str, list[str]] = {}
        for name in known:
            folded.setdefault(name.casefold(), []).append(name)
        spelled = {}
        for text in texts.unique():
            matches = [text] if text in known else folded.get(text.casefold(), [])
            spelled[text] = matches[0] if len(matches) == 1 else text
            if len(matches) != 1:
                self.hold(texts == text, f"the district file has no {what} '{text}'.{suggestion(text, known)}")
        return texts.map(spelled).astype(str)

    def numbers(self, column: str | None, *, required: bool = True, least: float = -np.inf) -> "pd.Series[float]":
        texts = written = self.text(column)
        if self._table.decimal_comma:
            self.hold(
                texts.str.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}"),
                f"{column} '" + texts + "' may mean thousands or decimals",
            )
            texts = texts.str.replace(",", ".")
        values = pd.to_numeric(texts, errors="coerce").astype(float)
        values = values.where(np.isfinite(values))
        self.hold(values.isna() & (texts != ""), f"{column} '" + written + "' is not a number")
        self.hold(values < least, f"{column} " + written + f" is below {least:g}")
        if required:
            self.hold(texts == "", f"{column} is empty")
        return values

    def times(self, texts: "pd.Series[str]") -> "pd.Series[pd.Timestamp]":
        """Return UTC times from ISO or DD.MM.YYYY text. Times without an offset are in the zone of the file."""
        iso = texts.str.replace(r"^(\d{1,2})\.(\d{1,2})\.(\d{4})", r"\3-\2-\1", regex=True)
        with_offset = iso.where(iso.str.fullmatch(_ISO + _OFFSET) & iso.str.contains(":"))
        stated = pd.to_datetime(with_offset, format="ISO8601", errors="coerce", utc=True).dt.as_unit("us")
        local = pd.to_datetime(iso.where(iso.str.fullmatch(_ISO)), format="ISO8601", errors="coerce").dt.as_unit("us")
        try:
            placed = local.dt.tz_localize(self.zone, ambiguous="infer", nonexistent="NaT")
        except ValueError:
            placed = local.dt.tz_localize(self.zone, ambiguous="NaT", nonexistent="NaT")
        self.hold(
            local.notna() & placed.isna(),
            "'"
            + texts
            + f"' occurs twice or never in {self.zone} as the clocks change; add its offset, or use --timezone",
        )
        times = stated.fillna(placed.dt.tz_convert("UTC"))
        self.hold(
            ~times.dt.year.between(1700, 2200),
            "cannot read the date '" + texts + "'; write it like 2026-04-01",
        )
        return times
