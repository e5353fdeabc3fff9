"""Producers' time stamps and zone names."""

import re
from dataclasses import dataclass, field
from datetime import timedelta, timezone, tzinfo
from typing import Any

import numpy as np
import pandas as pd

from dikewatch_service import clock
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.dates import Mask, Times, offset_named, place_in_zone, read_clock_times, zone_in

CENTRAL_EUROPEAN = timezone(timedelta(hours=1))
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
    if (offset := offset_named(plain)) is not None:
        return timezone(offset)
    if hours := re.fullmatch(r"(?:UTC|GMT)?([+-]?[01]?\d(?:\.\d+)?)", plain):
        return timezone(timedelta(hours=float(hours[1])))
    return ("/" in text and zone_in(text)) or clock.zone_named(text.strip())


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
