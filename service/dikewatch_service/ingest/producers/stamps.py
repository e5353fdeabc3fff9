"""Producers' time stamps and zone names."""

import re
from dataclasses import dataclass, field
from datetime import timedelta, timezone, tzinfo

import pandas as pd

from dikewatch_service import clock
from dikewatch_service.errors import InputError

CENTRAL_EUROPEAN = timezone(timedelta(hours=1))
_HOURS = {
    **{"UTC": 0, "GMT": 0, "Z": 0, "WET": 0, "WEST": 1, "BST": 1, "EET": 2, "EEST": 3},
    **{"MEZ": 1, "MET": 1, "CET": 1, "MESZ": 2, "MEST": 2, "CEST": 2},
    **{"AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7},
    **{"AKST": -9, "AKDT": -8, "HST": -10, "HDT": -9, "SST": -11, "CHST": 10, "AEST": 10, "NZST": 12},
}
_WITH_SUMMER_TIME = {
    **dict.fromkeys(("MEZ/MESZ", "CET/CEST"), "Europe/Berlin"),
    "GMT/BST": "Europe/London",
    "EST/EDT": "America/New_York",
    "CST/CDT": "America/Chicago",
    "MST/MDT": "America/Denver",
    "PST/PDT": "America/Los_Angeles",
}
_STAMP = re.compile(
    r"^(?P<a>\d{1,4})[-/.](?P<b>\d{1,2})[-/.](?P<c>\d{1,4})"
    r"(?:[T\s]+(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r"\s*(?P<half>[AP])?(?(half)\.?\s?M\.?)\s*(?P<offset>Z|[+-]\d\d(?::?\d\d)?)?)?$",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Stamps:
    """UTC times by row, and the reason for each row that has none."""

    times: "pd.Series[pd.Timestamp]"
    problems: dict[int, str] = field(default_factory=dict)
    notices: tuple[str, ...] = ()


def stated_zone(text: str) -> tzinfo:
    """Return the zone that a file names. An abbreviation such as MEZ is a fixed offset."""
    plain = text.upper().replace(" ", "")
    if plain in _HOURS:
        return timezone(timedelta(hours=_HOURS[plain]))
    if found := re.fullmatch(r"(?:UTC|GMT)?([+-]?)([01]?\d(?:\.\d+)?)(?::?([0-5]\d))?", plain):
        offset = timedelta(hours=float(found[2]), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset)
    if in_order := _WITH_SUMMER_TIME.get(plain) or _WITH_SUMMER_TIME.get("/".join(reversed(plain.split("/")))):
        return clock.zone_named(in_order)
    return clock.zone_named(text.strip())


def read_stamps(texts: "pd.Series[str]", zone: tzinfo, *, order: str | None = None) -> Stamps:
    """Read dates with or without a time and an offset. `order` is such as "dmy"; a year of four digits may lead."""
    parts = texts.astype(str).str.strip().str.extract(_STAMP)
    hours = parts["hour"].astype(float).fillna(0)
    half = parts["half"].fillna("").astype(str).str.upper()
    hours = hours.mask(half != "", hours % 12 + 12 * (half == "P")).where((half == "") | (hours <= 12))
    minutes = parts["minute"].astype(float).fillna(0)
    seconds = parts["second"].fillna("0").astype(str).str.replace(",", ".").astype(float)
    of_day = (hours * 3600 + minutes * 60 + seconds).where((minutes < 60) & (seconds < 61))
    local = _days(parts, order) + pd.to_timedelta((of_day.where(of_day <= 86400) * 1e6).round(), unit="us")
    local = local.dt.as_unit("us")

    offsets = parts["offset"].dropna()
    bare = local.drop(index=offsets.index)
    try:
        placed = bare.dt.tz_localize(zone, ambiguous="infer", nonexistent="NaT")
    except ValueError:
        placed = bare.dt.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    times = placed.dt.tz_convert("UTC").reindex(local.index)
    for offset, own in offsets.groupby(offsets):
        times.loc[own.index] = local[own.index].dt.tz_localize(stated_zone(str(offset))).dt.tz_convert("UTC")
    problems = {row: f"cannot read the time '{texts[row][:60]}'" for row in local.index[local.isna()]}
    unplaced = bare.index[bare.notna() & placed.isna()]
    problems |= {row: f"'{texts[row]}' occurs twice or never in {zone} as the clocks change" for row in unplaced}
    hint = (
        f"the file's clock seems not to follow the summer time of {zone}, so half of each year may be an hour off; "
        "give its fixed zone with --timezone (Etc/GMT-1 is UTC+1)"
    )
    return Stamps(times, problems, (hint,) if len(unplaced) else ())


def _days(parts: pd.DataFrame, order: str | None) -> "pd.Series[pd.Timestamp]":
    """A logger follows the date format of the computer it was read on, so its order has to be found.

    It is the order in which most dates exist and, since loggers read at least daily, follow each other most closely.
    """
    numbers = parts[["a", "b", "c"]].astype(float)
    if (numbers["a"].dropna() > 999).all():
        return _in_order(numbers, "ymd")
    ranked = []
    for each in [order] if order else ["ymd", "dmy", "mdy"]:
        days = _in_order(numbers, each)
        ranked.append(((days.isna().sum(), days.dropna().diff().abs().sum()), days))
    (rank, best), *others = sorted(ranked, key=lambda pair: pair[0])
    if any(other == rank and not days.equals(best) for other, days in others):
        example = "/".join(parts[["a", "b", "c"]].dropna().iloc[0])
        raise InputError(f"day and month cannot be told apart in '{example}'; export it with the year first")
    return best


def _in_order(numbers: pd.DataFrame, order: str) -> "pd.Series[pd.Timestamp]":
    year, month, day = (numbers.iloc[:, order.index(letter)] for letter in "ymd")
    year = year.mask(year < 100, year + 1900 + 100 * (year < 70))
    compact = (year * 10000 + month * 100 + day).where(year.between(1700, 2200) & (day < 32))
    return pd.to_datetime(compact.fillna(0).astype(int).astype(str), format="%Y%m%d", errors="coerce").dt.as_unit("us")
