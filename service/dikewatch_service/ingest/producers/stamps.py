"""Producers' time stamps and zone names."""

import re
from dataclasses import dataclass, field
from datetime import timedelta, timezone, tzinfo
from typing import Any

import numpy as np
import pandas as pd

from dikewatch_service import clock
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.dates import Mask, Times, place_in_zone, read_clock_times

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
_SHORT_DATE = r"^(\d\d?)[-/.](\d\d?)[-/.](\d\d?)"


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
    """Return the times in UTC. `order` is "dmy" or "mdy", and matters where no year of four digits leads."""
    texts = texts.astype(str).str.strip()
    times, stated = _clock_times(texts, order)
    problems: dict[Any, str] = {
        row: f"cannot read the time '{text[:60]}'" for row, text in texts[np.isnat(times)].items()
    }
    unplaced = {int(texts.index[place]): reason for place, reason in place_in_zone(times, stated, zone).items()}
    hint = (
        f"the file's clock seems not to follow the summer time of {zone}, so half of each year may be an hour off; "
        "give its fixed zone with --timezone (Etc/GMT-1 is UTC+1)"
    )
    utc = pd.DatetimeIndex(times, tz="UTC").to_series(index=texts.index)
    return Stamps(utc, problems | unplaced, (hint,) if unplaced else ())


def _clock_times(texts: "pd.Series[str]", order: str | None) -> tuple[Times, Mask]:
    """A logger's software writes dates as its computer does, with any sign between them, so the order has to be found.

    It is the one in which most dates exist and, since loggers read at least daily, follow each other most closely.
    """
    is_open = texts.str.match(_SHORT_DATE)
    slashed = texts.str.replace(_SHORT_DATE, r"\1/\2/\3", regex=True) if is_open.any() else texts
    ranked = []
    for each in ["ymd", "dmy", "mdy"] if order is None and is_open.any() else [order or "dmy"]:
        written = slashed.mask(is_open, "20" + slashed) if each == "ymd" else slashed
        times, stated, _ = read_clock_times(written, each, dutch=False)
        times[(times < np.datetime64("1700")) | (times > np.datetime64("2200"))] = np.datetime64("NaT")
        seconds = times[~np.isnat(times)].astype("M8[s]").astype(float)
        ranked.append(((-len(seconds), np.abs(np.diff(seconds)).sum()), times, stated))
    (rank, best, stated), *others = sorted(ranked, key=lambda each: each[0])
    if any(other == rank and not np.array_equal(times, best, equal_nan=True) for other, times, _ in others):
        raise InputError(
            f"day and month cannot be told apart in '{texts[is_open].iloc[0]}'; use --dates dmy or --dates mdy"
        )
    return best, stated
