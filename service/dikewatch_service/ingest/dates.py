"""Dates and times as people and spreadsheets write them. Times are arrays of datetime64[us]."""

import re
from datetime import date, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from dikewatch_service.errors import InputError

Times = NDArray[Any]
Mask = NDArray[np.bool_]

_DAY_AND_TIME = r"^(?P<day>.*?)(?:(?:T|,? +)(?P<time>\d{1,2}:\d.*))?$"
_YEAR_FIRST = re.compile(r"(\d{4})([-/.])(\d{1,2})\2(\d{1,2})|(\d{4})()(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d\d)")
_SERIAL = re.compile(r"[1-7]\d{4}(?:[.,]\d+)?")  # 1927 to 2119; a smaller number is more likely no date
_DAY_NAME = re.compile(r"(?P<day>\d{1,2})(?:st|nd|rd|th)?[-. ]+(?P<month>[^\W\d]+)[-., ]+(?P<year>\d{4}|\d\d)")
_NAME_DAY = re.compile(r"(?P<month>[^\W\d]+)[. ]+(?P<day>\d{1,2})(?:st|nd|rd|th)?[, ]+(?P<year>\d{4})")
_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]\.? ?m\.?|uhr|uur)? ?(.*)", re.I)
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])(\d{1,2})(?::?([0-5]\d))?")
_ZONE_HOURS = {
    **{"utc": 0, "gmt": 0, "z": 0, "wet": 0, "west": 1, "bst": 1, "eet": 2, "eest": 3},
    **{"mez": 1, "met": 1, "cet": 1, "mesz": 2, "mest": 2, "cest": 2},
    **{"ast": -4, "adt": -3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7},
    **{"akst": -9, "akdt": -8, "hst": -10, "hdt": -9, "sst": -11, "chst": 10, "aest": 10, "nzst": 12},
    **{"winterzeit": 1, "normalzeit": 1, "wintertijd": 1},
}
_WITH_SUMMER_TIME = {
    (1, 2): "Europe/Berlin",
    (0, 1): "Europe/London",
    (-5, -4): "America/New_York",
    (-6, -5): "America/Chicago",
    (-7, -6): "America/Denver",
    (-8, -7): "America/Los_Angeles",
}
_NO_ZONES = re.compile(
    r"(?<![A-Za-z])(?:[Mm]et|[Mm]est|[Ww]et|[Ww]est|[Ee]st|[Aa]st)(?![A-Za-z])"
)  # words, unless in capitals
_MONTHS = (
    "january januar januari jänner",
    "february februar februari",
    "march märz maart mrz mrt",
    "april",
    "may mai mei",
    "june juni",
    "july juli",
    "august augustus",
    "september",
    "october oktober",
    "november",
    "december dezember",
)
_SERIAL_ZERO = np.datetime64("1899-12-30", "us")
_NO_TIME = np.datetime64("NaT", "us")
_AT_ONCE = 500_000


def read_clock_times(texts: "pd.Series[str]", order: str | None, *, dutch: bool) -> tuple[Times, Mask, str | None]:
    """Return the times, whether each stated its offset and so is UTC, and the order of day and month if known.

    With `dutch`, 01-02-2025 has the day first unless another date shows otherwise.
    """
    cells = pa.array(texts)
    for zone in (None, "UTC"):
        try:
            # A failing cast is slow, so a few cells go first.
            times = [pc.cast(some, pa.timestamp("us", zone)) for some in (cells[:20], cells)][-1]
            return times.to_numpy(zero_copy_only=False).copy(), np.full(len(texts), bool(zone)), order
        except pa.ArrowInvalid:
            continue
    # Even a long series has few different days and times of day, so each is read once.
    parts = pc.extract_regex(pc.replace_substring(cells, "\n", " "), _DAY_AND_TIME)
    day_codes, days = pd.factorize(pc.struct_field(parts, "day").to_pandas())
    time_codes, clocks = pd.factorize(pc.struct_field(parts, "time").to_pandas())
    order = order or _order_shown(list(days), dutch=dutch)
    midnights = np.array([_day(text, order) for text in days], dtype="M8[us]")
    figures = np.asarray(days.str.fullmatch(r"\d+(?:[.,]\d+)?"))
    if np.isnat(midnights[figures]).sum() > 0.1 * figures.sum():
        midnights[figures] = _NO_TIME  # a count, such as of seconds, of which a few merely look like dates
    read = [_time_of_day(text) for text in clocks]
    since = np.array([each[0] for each in read], dtype="m8[us]")
    return midnights[day_codes] + since[time_codes], np.array([each[1] for each in read], bool)[time_codes], order


def _order_shown(days: list[str], *, dutch: bool) -> str | None:
    found = [each for text in days if (each := _YEAR_LAST.fullmatch(text)) and each[2] != "."]
    day_first = next((each[0] for each in found if 12 < int(each[1]) <= 31 and int(each[3]) <= 12), None)
    month_first = next((each[0] for each in found if 12 < int(each[3]) <= 31 and int(each[1]) <= 12), None)
    settle = "say which comes first with --dates dmy or --dates mdy"
    short = [each for each in found if len(each[0]) == 8 and len(each[4]) == 2]
    if len({each[1] for each in short}) == 1 and len({each[4] for each in short}) > 1 and len(short) == len(found):
        raise InputError(f"the date '{short[0][0]}' may start with its year; write years in full, or else {settle}")
    if day_first and month_first:
        raise InputError(f"the dates '{day_first}' and '{month_first}' have day and month in different order; {settle}")
    if day_first or month_first:
        return "dmy" if day_first else "mdy"
    for each in found:
        if int(each[1]) != int(each[3]) and max(int(each[1]), int(each[3])) <= 12 and not (dutch and each[2] == "-"):
            raise InputError(f"day and month cannot be told apart in the date '{each[0]}'; {settle}")
    return None


def _day(text: str, order: str | None) -> np.datetime64:
    if _SERIAL.fullmatch(text):
        return _SERIAL_ZERO + np.timedelta64(round(float(text.replace(",", ".")) * 86400), "s")
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = (part for part in found.groups() if part and part.isdigit())
    elif found := _YEAR_LAST.fullmatch(text):
        day, _, month, year = found.groups()
        if order == "mdy" and found[2] != ".":
            day, month = month, day
    elif found := _DAY_NAME.fullmatch(text) or _NAME_DAY.fullmatch(text):
        day, month, year = found["day"], str(month_named(found["month"].casefold())), found["year"]
    else:
        return _NO_TIME
    century = 0 if len(year) == 4 else 2000 if int(year) < 50 else 1900
    try:
        return np.datetime64(date(century + int(year), int(month), int(day)), "us")
    except ValueError:
        return _NO_TIME


def month_named(name: str) -> int:
    """Return the number of a month named, or abbreviated, in lower case; 0 if there is none."""
    months = (number for number, names in enumerate(_MONTHS, 1) for each in names.split() if each.startswith(name))
    return next(months, 0) if len(name) > 2 else 0


def _time_of_day(text: str) -> tuple[timedelta | None, bool]:
    """Return the time since midnight, less the offset if one is stated, and whether it is."""
    if (found := _CLOCK.fullmatch(text)) is None:
        return None if text else timedelta(), False
    hour, minute, second = int(found[1]), int(found[2]), float((found[3] or "0").replace(",", "."))
    if (half := re.sub(r"\W", "", found[4] or "").casefold()) in ("am", "pm"):
        hour = hour % 12 + 12 * (half == "pm") if 1 <= hour <= 12 else 99
    since = timedelta(hours=hour, minutes=minute, seconds=second)
    offset = offset_named(found[5]) if found[5] else timedelta()
    if offset is None or minute > 59 or second >= 60 or since > timedelta(days=1):
        return None, False
    return since - offset, bool(found[5])


def offset_named(text: str) -> timedelta | None:
    if (found := _OFFSET.fullmatch(text.casefold())) and int(found[2]) <= 14:
        return timedelta(hours=int(found[2]), minutes=int(found[3] or 0)) * (-1 if found[1] == "-" else 1)
    return timedelta(hours=_ZONE_HOURS[text.casefold()]) if text.casefold() in _ZONE_HOURS else None


def zone_in(text: str) -> tzinfo | None:
    """Return the zone that a text such as `Time (UTC+1)` states. CET alone is winter time all year."""
    if named := [each for each in re.findall(r"[A-Z][a-z]+/[A-Z][\w/+-]+", text) if each in available_timezones()]:
        return ZoneInfo(named[0])
    words = re.findall(r"(?:utc|gmt) ?[+-][\d:]+|[a-z]{3,}", _NO_ZONES.sub("", text).casefold())
    hours = sorted({offset / timedelta(hours=1) for word in words if (offset := offset_named(word)) is not None})
    if len(hours) == 1:
        return timezone(timedelta(hours=hours[0]))
    return next((ZoneInfo(name) for pair, name in _WITH_SUMMER_TIME.items() if list(pair) == hours), None)


def order_in_heading(heading: str) -> str | None:
    """Return the order that a heading such as `Date (dd/mm/yyyy)` states."""
    found = re.search(r"(?<![a-z/-])(?:(?:dd|tt)[/-]mm|(mm)[/-](?:dd|tt))[/-][yj]", heading.casefold())
    return None if found is None else "mdy" if found[1] else "dmy"


def place_in_zone(times: Times, stated: Mask, zone: tzinfo) -> dict[int, str]:
    """Turn the clock times of one series into UTC, in place. Return the reasons for those that cannot be, by position.

    In the hour that occurs twice, the rows settle it if their clock steps back exactly once.
    """
    doubtful: dict[int, np.datetime64] = {}
    known = times[:: max(len(times) // 100, 1)]
    known = known[~np.isnat(known)]
    backwards = len(known) > 1 and known[0] - known[-1] > np.timedelta64(1, "h")
    for start in range(0, len(times), _AT_ONCE):
        some = slice(start, start + _AT_ONCE)
        local = start + np.flatnonzero(~stated[some] & ~np.isnat(times[some]))
        placed = _as_utc(times[local], zone, "NaT")
        doubtful.update(zip(local[np.isnat(placed)].tolist(), times[local][np.isnat(placed)], strict=True))
        times[local] = placed
    clocks = pd.Series(doubtful, dtype="M8[us]")
    for _, night in clocks.groupby(clocks.dt.date):
        night = night.iloc[::-1] if backwards else night
        steps_back = (night.diff() <= pd.Timedelta(0)).cumsum().to_numpy()
        if steps_back[-1] == 1:
            times[night.index] = _as_utc(night.to_numpy(), zone, steps_back == 0)
    return {
        place: f"'{pd.Timestamp(clock):%Y-%m-%d %H:%M}' occurs twice or never in {zone} as the clocks change; "
        "add its offset, or give a fixed zone with --timezone"
        for place, clock in doubtful.items()
        if np.isnat(times[place])
    }


def _as_utc(clocks: Times, zone: tzinfo, summer: Any) -> Times:
    return pd.DatetimeIndex(clocks).tz_localize(zone, ambiguous=summer, nonexistent="NaT").tz_convert(None).to_numpy()
