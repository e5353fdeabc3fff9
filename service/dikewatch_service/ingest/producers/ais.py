"""Ships' position reports, as NOAA's MarineCadastre and the Danish Maritime Authority publish them."""

import io
import re
from datetime import UTC

import numpy as np
import pandas as pd

from dikewatch_service.ingest.producers.base import Hints, Series
from dikewatch_service.ingest.producers.parts import delimiter_of, line_with, numbers_of
from dikewatch_service.ingest.producers.stamps import read_stamps
from dikewatch_service.ingest.units import unit_named

_HEADER = r"(?:[^\n]*\n){0,10}?(?=[^\n]*\bMMSI\b)"
NOAA_MARK = _HEADER + r"[^\n]*Base[_ ]?Date[_ ]?Time"
DANISH_MARK = _HEADER + r"[^\n]*Type of mobile"
_COLUMNS = {
    **{"basedatetime": "time", "timestamp": "time", "mmsi": "ship", "sog": "sog"},
    **{"lat": "latitude", "latitude": "latitude", "lon": "longitude", "longitude": "longitude"},
    **{"vesseltype": "type", "shiptype": "type", "length": "length_m", "width": "beam_m"},
    **{"draft": "draught_m", "draught": "draught_m"},
    **{"typeofmobile": "sender", "transceiverclass": "sender", "transceiver": "sender"},
}
# Each class with its AIS type codes, the codes that NOAA used up to 2017, and the Danish words.
_CLASSES = {
    "cargo": r"7\d|100[34]|1016|cargo",
    "tanker": r"8\d|1017|1024|tanker",
    "passenger": r"6\d|101[2-5]|passenger",
    "tug": r"3[12]|52|1023|1025|tug|towing.*",
    "fishing": r"30|100[12]|fishing",
    "leisure": r"3[67]|1019|sailing|pleasure",
    "": r"0?|undefined|unknown",
}
_NO_SPEED_KN = 102.3


def read(text: str, hints: Hints) -> tuple[Series, pd.DataFrame]:
    """Return the speed over ground of class A senders, and the reports of all ships. Times are UTC.

    The reports have `time`, `ship`, `ship_class`, `longitude`, `latitude`, `ship_speed_m_s`, `length_m`, `beam_m` and
    `draught_m`, and are indexed by line. Base stations and buoys are left out, and so are reports without a position.
    """
    lines = text.split("\n", 11)[:11]
    above = line_with(lines, r".*\bMMSI\b", "the header")
    header = lines[above]
    table = pd.read_csv(
        io.StringIO(text),
        sep=delimiter_of(header),
        skiprows=above,
        usecols=lambda name: _plain(str(name)) in _COLUMNS,
        dtype=str,
        na_filter=False,
        skip_blank_lines=False,
        index_col=False,
    ).rename(columns=lambda name: _COLUMNS[_plain(name)])
    table.index += above + 2
    optional = [name for name in ("type", "length_m", "beam_m", "draught_m", "sender") if name not in table]
    table = table.assign(**dict.fromkeys(optional, ""))
    sender = table["sender"].str.strip().str.upper().str.removeprefix("CLASS ")
    table = table[sender.isin(["A", "B", ""]) & (table["ship"] != "")]
    stamps = read_stamps(table["time"], UTC, order=hints.dates or ("dmy" if "mobile" in header else None))
    times = stamps.times
    knots, in_knots = numbers_of(table["sog"]), unit_named("kn")
    assert in_knots is not None
    reports = pd.DataFrame(
        {
            "time": times,
            "ship": table["ship"].str.strip().str.removesuffix(".0"),
            "ship_class": table["type"].map({each: _ship_class(each) for each in table["type"].unique()}),
            "ship_speed_m_s": in_knots.to_si(knots.where((knots >= 0) & (knots < _NO_SPEED_KN))),
            **{name: numbers_of(table[name]) for name in ("longitude", "latitude")},
            **{name: numbers_of(table[name]).replace(0, np.nan) for name in ("length_m", "beam_m", "draught_m")},
        }
    )
    speeds = reports.loc[times.notna() & (sender[table.index] != "B"), ["time", "ship_speed_m_s"]]
    series = Series(
        name="SOG",
        unit="m/s",
        delivered_unit="kn",
        readings=speeds.dropna().set_axis(["time", "value"], axis=1),
        missing=dict.fromkeys(speeds.index[speeds["ship_speed_m_s"].isna()], "no speed"),
        unreadable=stamps.problems,
    )
    placed = times.notna() & (reports["latitude"].abs() <= 90) & (reports["longitude"].abs() <= 180)
    return series, reports[placed]


def _plain(name: str) -> str:
    return re.sub(r"[^a-z]", "", name.casefold())


def _ship_class(written: str) -> str:
    plain = written.strip().casefold().removesuffix(".0")
    return next((name for name, pattern in _CLASSES.items() if re.fullmatch(pattern, plain)), "other")
