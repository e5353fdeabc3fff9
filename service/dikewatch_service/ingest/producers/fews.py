"""Time series in the Published Interface XML of Delft-FEWS."""

from dataclasses import replace
from typing import Any

from dikewatch_service.clock import zone_named
from dikewatch_service.ingest.producers.base import Hints, Series
from dikewatch_service.ingest.producers.parts import parse_xml, series_from, text_frame
from dikewatch_service.ingest.producers.stamps import read_stamps, stated_zone

MARK = r"\s*(?=<)[\s\S]*?<(?:\w+:)?TimeSeries[\s>]"
_UNRELIABLE_FLAGS, _MISSING_FLAG = ("6", "7", "8"), "9"


def read(text: str, hints: Hints) -> list[Series]:
    """`timeZone` is a fixed offset in hours; without any zone the format means GMT."""
    root = parse_xml(text)
    legal = root.findtext("daylightSavingObservingTimeZone")
    zone = zone_named(legal.strip()) if legal else stated_zone((root.findtext("timeZone") or "").strip() or "GMT")
    found, count = [], 0
    for element in root.iterfind("series"):
        header = {child.tag: (child.text or "").strip() for child in element.iterfind("header/*")}
        qualifiers = [each.text or "" for each in element.iterfind("header/qualifierId")]
        name = "/".join([header["locationId"], header["parameterId"], *qualifiers])
        events = enumerate(element.iterfind("event"), count + 1)
        keys = ("date", "time", "value", "flag")
        rows = text_frame({number: [event.get(key) for key in keys] for number, event in events}, keys)
        count += len(rows)
        stated = header.get("units") or hints.unit
        series = series_from(
            name,
            stated or "m",
            read_stamps(rows["date"] + " " + rows["time"], zone),
            rows["value"],
            hints,
            codes=[float(header.get("missVal") or "nan")],
            gaps=("flagged as missing (" + rows["flag"] + ")").where(rows["flag"] == _MISSING_FLAG, ""),
            notices=[] if stated else [f"{name} states no unit; it is read as metres (else use --unit)"],
        )
        flags = rows["flag"][series.readings.index]
        distrusted: Any = ("flagged as unreliable (" + flags[flags.isin(_UNRELIABLE_FLAGS)] + ")").to_dict()
        measured = not {"forecastDate", "ensembleId", "ensembleMemberIndex"} & header.keys()
        found.append(replace(series, measured=measured, distrusted=distrusted))
    return found
