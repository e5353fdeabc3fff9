"""Files as gauge services and loggers write them. A new format is one module and one line in `_FORMATS`."""

from collections.abc import Callable
from datetime import tzinfo

from dikewatch_service import clock
from dikewatch_service.ingest.producers.base import Hints, ProducerFile, Series

__all__ = ["ProducerFile", "Series", "read_producer_file"]

_FORMATS: dict[str, tuple[str, Callable[[bytes, Hints], list[Series]]]] = {}


def read_producer_file(
    content: bytes, *, timezone: str | None = None, unit: str | None = None, district_zone: tzinfo
) -> ProducerFile | None:
    """Return the file's series, or None if it is in no producer's format; raise InputError if it is, but is broken.

    Times without an offset follow the format's own rule, else `timezone`, else the district's zone.
    """
    hints = Hints(zone=clock.zone_named(timezone) if timezone else district_zone, unit=unit)
    for name, (mark, read) in _FORMATS.items():
        if mark.encode() in content:
            return ProducerFile(format=name, series=tuple(read(content, hints)))
    return None
