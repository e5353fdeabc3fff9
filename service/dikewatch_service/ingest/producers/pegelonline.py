"""Replies of PEGELONLINE, the gauge service of the German federal waterways."""

from dikewatch_service.errors import InputError
from dikewatch_service.ingest.producers.base import Hints, Series
from dikewatch_service.ingest.producers.parts import numbers_of, parse_json, series_from, text_frame
from dikewatch_service.ingest.producers.stamps import read_stamps, stated_zone

MARK = r'\s*(?:\[\s*(?:\]\s*$|\{[^{}]*"(?:timestamp|uuid)"\s*:)|\{\s*"status"\s*:\s*\d+\s*,\s*"message")'


def read(text: str, hints: Hints) -> list[Series]:
    """The reply names neither station nor unit."""
    reply = parse_json(text)
    if isinstance(reply, dict):
        raise InputError(f"this is an error reply, not readings: {reply['status']} {reply['message']}")
    if reply and "timestamp" not in reply[0]:
        raise InputError("this lists stations and holds no readings; save a station's W/measurements.json")
    rows = text_frame({number: (each["timestamp"], each["value"]) for number, each in enumerate(reply, 1)}, "tv")
    if hints.unit is None and (numbers_of(rows["v"]) % 1 > 0).any():
        raise InputError("the unit is not stated, and the values are not whole centimetres; use --unit m or --unit cm")
    notices = [] if hints.unit else ["the reply states no unit; it is read as a level in cm (else use --unit)"]
    stamps = read_stamps(rows["t"], stated_zone("MEZ/MESZ"))
    return [series_from("W", hints.unit or "cm", stamps, rows["v"], hints, notices=notices)]
