"""Reads a table's columns as numbers, times and names, and keeps the reason for each row held back."""

import re
from collections.abc import Collection, Mapping
from datetime import tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from dikewatch_models.errors import suggestion
from dikewatch_service.errors import InputError
from dikewatch_service.ingest import dates
from dikewatch_service.ingest.numerals import marks_shown, plain_numbers, read_with
from dikewatch_service.ingest.table import Table
from dikewatch_service.ingest.units import unit_ending, unit_named
from dikewatch_service.ingest.vocabulary import bare, plain_name, spellings, split_remark

_NO_VALUE = ("", "-", "--", "---", "\u2013", "na", "n/a", "n.a.", "#n/a", "#nv", "#n/b", "nan", "null", "none", "k.a.")
_CURRENCY = r"(?i:€|\$|£|euro?|usd|gbp|chf)"
# What may be remarked after these headings; anything else, such as "thousands", would change the figures.
_HARMLESS_REMARKS = {"cost": _CURRENCY, "value": "-", "ships": "-|n", "count": "-|n", "km": "km"}
_UNIT_ENDINGS = {"_m_s": "m/s", "_m": "m", "_s": "s"}
# Columns whose points and commas say nothing of the decimal mark.
_LABELS = ("structure", "id", "name", "series", "state", "state_after", "km", "sample", "profile", "note", "time")
_WITHOUT_THOUSANDTHS = ("cost", "ships", "count")
_ABOUT_TIME = re.compile(r"\btime|zeit|tijd", re.I)
_MOST_SUGGESTIONS = 50  # each costs a search through all known names


class Rows:
    """A table on its way to records. The first reason to hold a row back is the one reported."""

    def __init__(self, table: Table, zone: ZoneInfo, *, earlier: "Rows | None" = None) -> None:
        """`earlier` is the part of the same table before this one; what it showed of its notation still holds."""
        self.table, self.zone = table, zone
        self.columns = list(table.cells.columns)
        self.index = table.cells.index
        self.held = dict.fromkeys(table.overlong, "it has more cells than the header; is there a stray delimiter?")
        self._shown: dict[str, str | None] = earlier._shown if earlier else {}
        self._factors: dict[str, float] = {}
        self._used: set[str] = set()
        # The column that was found for each of our names.
        self.meant: dict[str, str] = {}
        self._mapped = {plain_name(ours): plain_name(theirs) for ours, theirs in table.options.columns.items()}
        for ours, heading in table.options.columns.items():
            if plain_name(heading) not in self.columns:
                raise InputError(f"the header has no column '{heading}'.{suggestion(heading, table.headings.values())}")
            wanted = next(filter(None, map(unit_ending, ours.split("."))), None)
            if wanted and (measured := self.measured(plain_name(heading))) and (unit := unit_named(measured[1])):
                if unit.si != wanted.si:
                    raise InputError(f"the column '{heading}' is in {measured[1]}, so it cannot be {ours}")
                self._factors[plain_name(heading)] = unit.factor / wanted.factor

    def hold(self, where: "pd.Series[bool]", reason: "str | pd.Series[str]") -> None:
        if (rows := self.index[where]).size:
            reasons = [reason] * len(rows) if isinstance(reason, str) else reason.loc[rows].tolist()
            for row, each in zip(rows.tolist(), reasons, strict=True):
                self.held.setdefault(row, each)

    def column(self, *names: str) -> str | None:
        """Return the column that means the first of these names that the table has, in any language."""
        for name in names:
            if name in self._mapped:
                return self.meant.setdefault(name, self._mapped[name])
        free = [column for column in self.columns if column not in self._mapped.values()]
        for name in names:
            if (found := name if name in free else self._called(name, free)) is not None:
                return self.meant.setdefault(name, found)
        return None

    def _called(self, name: str, columns: list[str]) -> str | None:
        ending = next((ending for ending in _UNIT_ENDINGS if name.endswith(ending)), "")
        for spelling in spellings(name.removesuffix(ending)):
            for column in columns:
                stem, remark = split_remark(self.table.headings[column])
                if not ending:
                    harmless = not remark or re.fullmatch(_HARMLESS_REMARKS.get(name, ".*"), remark)
                    if bare(column) == spelling or (bare(stem) == spelling and harmless):
                        return column
                elif (measured := self.measured(column)) and bare(measured[0]) == spelling:
                    unit = unit_named(measured[1])
                    if unit is not None and unit.si == _UNIT_ENDINGS[ending]:
                        self._factors[column] = unit.factor
                        return column
        return None

    def measured(self, column: str) -> tuple[str, str] | None:
        """Return the quantity and the unit that a heading states: `Level (cm)`, `level_cm`, `Level in m NAP`."""
        heading = self.table.headings[column]
        stem, remark = split_remark(heading)
        if remark:
            first = re.split(r"[ ,;+]", remark)[0]  # "cm above gauge zero"; but not "m/s2", nor "m water column"
            over = re.fullmatch(r"[ ,;+]+(?:above|over|über|ü\.?|boven|t\.?o\.?v\.?|rel\.?)\b.*", remark[len(first) :])
            return stem, first if over and not unit_named(remark) else remark
        words = re.split(r"[ _,]+", heading)
        for start in range(max(len(words) - 3, 1), len(words)):
            for written in (" ".join(words[start:]), "/".join(words[start:])):
                if unit_named(written) and written.casefold() not in ("1", "in", "c", "f", "k", "v"):
                    return " ".join(words[:start]).removesuffix(" in"), written
        return None

    def need(self, *names: str) -> str:
        if (found := self.column(*names)) is None:
            raise InputError(
                f"the header has no column {' or '.join(names)}; it has {', '.join(self.columns)[:300]}. "
                f"Name it with --map {names[0]}=HEADING"
            )
        return found

    def unused(self) -> list[str]:
        """Return the headings of the columns that hold something and were not read."""
        unread = (column for column in self.columns if column not in self._used)
        return [self.table.headings[column] for column in unread if (self.table.cells[column] != "").any()]

    def text(self, column: str | None) -> "pd.Series[str]":
        if column is None:
            return pd.Series("", index=self.index, dtype=str)
        if column in self.table.repeated:
            raise InputError(f"two columns are named '{column}'")
        self._used.add(column)
        return self.table.cells[column]

    def empty(self, texts: "pd.Series[str]") -> "pd.Series[bool]":
        """Tell the cells that are empty or say that there is no value."""
        missing = self.table.options.missing
        empty = texts.str.lower().isin([*_NO_VALUE, *(each.lower() for each in missing if isinstance(each, str))])
        if codes := [each for each in missing if not isinstance(each, str)]:
            empty |= read_with(texts.str.replace(",", "."), "point").isin(codes)
        return empty

    def says_none(self, texts: "pd.Series[str]") -> "pd.Series[bool]":
        """Tell the cells with the word `none`, unless the user has listed it as missing. It may name a state."""
        return texts.str.lower().eq("none") & ("none" not in (str(each).lower() for each in self.table.options.missing))

    def names(self, texts: "pd.Series[str]", known: Collection[str], what: str) -> "pd.Series[str]":
        """Return ids as the district file spells them, and hold back the rows of others."""
        spelled, unknown = spelled_as_known(texts.unique(), known, what)
        if unknown:
            self.hold(texts.isin(list(unknown)), texts.map(unknown))
        return texts.map(spelled).astype(str)

    def numbers(
        self, column: str | None, *, required: bool = True, least: float = -np.inf, convert: bool = True
    ) -> "pd.Series[float]":
        """Return the values, with `convert` in the unit of the name under which the column was found or mapped."""
        written = self.text(column)
        empty = self.empty(written)
        values = self._values(written.mask(empty, ""), column) if column else pd.Series(np.nan, index=self.index)
        if convert and (factor := self._factors.get(column or "", 1.0)) != 1.0:
            values = (values * factor).round(12)
        for wrong, reason in ((values.isna() & ~empty, "is not a number"), (values < least, f"is below {least:g}")):
            self.hold(wrong, f"{column} '" + written[wrong] + f"' {reason}")
        if required:
            self.hold(empty, f"{column} is empty")
        return values

    def _values(self, texts: "pd.Series[str]", column: str) -> "pd.Series[float]":
        if column == self.meant.get("cost"):
            texts = texts.str.replace(rf"^{_CURRENCY} ?| ?{_CURRENCY}$|,-$", "", regex=True)
        elif (measured := self.measured(column)) and texts.str.endswith(measured[1]).any():
            texts = texts.str.removesuffix(measured[1]).str.strip()
        if stated := self.table.options.decimal:
            return read_with(texts, stated)
        if (plain := plain_numbers(texts)) is not None:
            if (plain % 1 > 0).any():
                self._shown.setdefault(f"mark of {column}", "point")
            return plain
        point, comma = read_with(texts, "point"), read_with(texts, "comma")
        shown = {mark for mark, one, other in (("point", point, comma), ("comma", comma, point)) if _alone(one, other)}
        if len(shown) == 1:
            self._shown.setdefault(f"mark of {column}", min(shown))
        doubtful = texts[point.notna() & comma.notna() & (point != comma)]
        if doubtful.empty:
            return point.fillna(comma)
        mark = None if len(shown) > 1 else self._shown.get(f"mark of {column}") or self._usual_mark(doubtful, column)
        if mark is None or (shown and mark not in shown):
            raise InputError(
                f"row {doubtful.index[0]}: {column} '{doubtful.iloc[0]}' may mean thousands or decimals; "
                "say which with --decimal point or --decimal comma"
            )
        return point.fillna(comma) if mark == "point" else comma.fillna(point)

    def _usual_mark(self, doubtful: "pd.Series[str]", column: str) -> str | None:
        """Return the decimal mark that the other columns show, or else the one that goes with the delimiter."""
        written = {mark for mark, sign in (("point", "[.]"), ("comma", ",")) if doubtful.str.contains(sign).any()}
        if self.table.delimiter is None:  # a workbook's own numbers arrive with a point
            return "point" if written == {"point"} else None
        labels = {self._called(name, self.columns) for name in _LABELS}
        cells = self.table.cells.head(5000)
        shown = set().union(*(marks_shown(cells[other]) for other in self.columns if other not in labels))
        if shown:
            return shown.pop() if len(shown) == 1 else None
        usual = {",": "point", ";": "comma"}.get(self.table.delimiter if len(self.columns) > 1 else ",")
        if column in (self.meant.get(name) for name in _WITHOUT_THOUSANDTHS):
            return None if usual in written or len(written) > 1 else min({"point", "comma"} - written)
        # Beside 987, 1.034 is more likely the thousand that the column has grown into.
        whole = self.table.cells[column].str.fullmatch(r"-?[1-9]\d\d")
        grows = whole.any() and doubtful.str.match(r"-?\d[.,]").all()
        return usual if written == {usual} and not grows else None

    def stamps(self) -> "pd.Series[str]":
        """Return the text of each row's time, which may be spread over columns for date, time and zone."""
        day, time = self.column("date"), self.column("time")
        stamps = self.text(self.need("time", "date", "year"))
        hour = None if time else self.column("hour")
        if hour:
            hours, minutes = self.text(hour), self.text(self.column("minute")).str.zfill(2)
            stamps = hours.where(hours.str.contains(":"), hours + ":" + minutes)
        if not (time or hour):
            stamps = self._days(day)
        elif hour or (day and day != time):
            days = self._days(day).str.replace(r"[T ]0?0:00(:00)?$", "", regex=True)
            both = days.where(days.str.contains(":"), days + " " + stamps) if hour else days + " " + stamps
            stamps = stamps.where(stamps.str.contains(r"^\d+[-/.]\d+[-/.]\d"), both.str.strip())
        if zone := self.column("timezone"):
            stamps = stamps.where(stamps.str.contains(":"), stamps + " 00:00") + " " + self.text(zone)
        return stamps.str.strip().rename(time or day)

    def _days(self, day: str | None) -> "pd.Series[str]":
        """Return the dates, which may be spread over columns for year, month and day. A period is its first day."""
        written = self.text(day)
        if not self.column("year") or (day and not (self.column("month") and written.str.fullmatch(r"\d\d?").any())):
            return written
        years, months = self.text(self.column("year")), self.text(self.column("month"))
        months = months.replace({name: str(dates.month_named(name.casefold()) or name) for name in months.unique()})
        return years + "-" + (months if self.column("month") else "1") + "-" + (written if day else "1")

    def clock_times(self, texts: "pd.Series[str]") -> tuple[dates.Times, dates.Mask, tzinfo]:
        """Return the times as written, which of them are UTC already, and the zone of the others."""
        name = str(texts.name)
        beside = {name, self.column("date") if name == self.column("time") else None}
        heading = " ".join(self.table.headings.get(each or "", "") for each in beside)
        order = self.table.options.dates or self._shown.get(f"order of {name}") or dates.order_in_heading(heading)
        dutch = bool(re.search("datum|tijd", heading, re.I))
        times, stated, self._shown[f"order of {name}"] = dates.read_clock_times(texts, order, dutch=dutch)
        wrong = ~((times >= np.datetime64("1700")) & (times < np.datetime64("2201")))
        times[wrong] = np.datetime64("NaT")
        reasons = "cannot read the date '" + texts[wrong] + "'; write it like 2026-04-01"
        self.hold(pd.Series(wrong, index=self.index), reasons)
        stating = [heading, *filter(_ABOUT_TIME.search, self.table.titles)]
        return times, stated, next(filter(None, map(dates.zone_in, stating)), self.zone)

    def times(self, texts: "pd.Series[str]") -> "pd.Series[pd.Timestamp]":
        """Return UTC times. Those without an offset are in the zone that their heading states, else in the file's."""
        times, stated, zone = self.clock_times(texts)
        for place, reason in dates.place_in_zone(times, stated, zone).items():
            self.held.setdefault(int(self.index[place]), reason)
        return pd.Series(pd.DatetimeIndex(times).tz_localize("UTC"), index=self.index)


def _alone(one: "pd.Series[float]", other: "pd.Series[float]") -> bool:
    return bool((one.notna() & other.isna()).any())


def spelled_as_known(
    texts: Collection[str], known: Collection[str], what: str
) -> tuple[dict[str, str], Mapping[str, str]]:
    """Return each text's id, and a reason for each that has none. Case does not count where that is unambiguous."""
    spelled = {text: text for text in texts}
    strange = [text for text in spelled if text not in known]
    folded: dict[str, list[str]] = {}
    for name in known if strange else ():
        folded.setdefault(name.casefold(), []).append(name)
    unknown: dict[str, str] = {}
    for text in strange:
        if len(matches := folded.get(" ".join(text.casefold().split()), [])) == 1:
            spelled[text] = matches[0]
        else:
            hint = (
                suggestion(text, known)
                if len(unknown) < min(_MOST_SUGGESTIONS, 1 + 200_000 // (len(known) + 1))
                else ""
            )
            unknown[text] = f"the district file has no {what} '{text}'.{hint}"
    return spelled, unknown
