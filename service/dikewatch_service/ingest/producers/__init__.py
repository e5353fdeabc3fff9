"""Files as gauge services and loggers write them. A new format is one module and one line in `_FORMATS`."""

import csv
import re
from collections.abc import Callable
from datetime import tzinfo

from dikewatch_service import clock
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.producers import (
    ais,
    campbell,
    diver,
    ehyd,
    fews,
    gkd,
    hobo,
    pegelonline,
    rijkswaterstaat,
    solinst,
    usgs,
    zrxp,
)
from dikewatch_service.ingest.producers.base import Hints, ProducerFile, Series
from dikewatch_service.ingest.producers.parts import distinctly_named
from dikewatch_service.ingest.units import unit_named
from dikewatch_service.text import decoded

__all__ = ["ProducerFile", "Series", "producer_format", "read_producer_file"]

# The first format whose pattern matches the start of the file reads it.
_FORMATS: dict[str, tuple[str, Callable[[str, Hints], list[Series]]]] = {
    "PEGELONLINE JSON": (pegelonline.MARK, pegelonline.read),
    "Rijkswaterstaat DDL JSON": (rijkswaterstaat.DDL_MARK, rijkswaterstaat.read_ddl),
    "Rijkswaterstaat Waterinfo CSV": (rijkswaterstaat.EXPORT_MARK, rijkswaterstaat.read_export),
    "Rijkswaterstaat Waterinfo chart CSV": (rijkswaterstaat.CHART_MARK, rijkswaterstaat.read_chart),
    "USGS RDB": (usgs.RDB_MARK, usgs.read_rdb),
    "USGS WaterML JSON": (usgs.WATERML_MARK, usgs.read_waterml),
    "USGS OGC JSON": (usgs.OGC_MARK, usgs.read_ogc),
    "Delft-FEWS PI-XML": (fews.MARK, fews.read),
    "ZRXP": (zrxp.MARK, zrxp.read),
    "GKD Bayern CSV": (gkd.MARK, gkd.read),
    "eHYD CSV": (ehyd.MARK, ehyd.read),
    "Campbell TOA5": (campbell.MARK, campbell.read),
    "Solinst LEV": (diver.LEV_MARK, diver.read_fixed),
    "Diver MON": (diver.MON_MARK, diver.read_fixed),
    "Diver CSV": (diver.CSV_MARK, diver.read_csv),
    "Solinst CSV": (solinst.CSV_MARK, solinst.read_csv),
    "Solinst XLE": (solinst.XLE_MARK, solinst.read_xle),
    "HOBO CSV": (hobo.MARK, hobo.read),
}
_POSITION_FORMATS = {"NOAA AIS": ais.NOAA_MARK, "Danish AIS": ais.DANISH_MARK}
_START_BYTES = 65536


def producer_format(content: bytes) -> str | None:
    """Return the name of the format, for which the first 64 kB are enough."""
    if content.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")):  # a workbook may hold any text
        return None
    # The marks are ASCII, so dropping every other byte serves for all encodings.
    start = re.sub(r"\r\n?", "\n", content[:_START_BYTES].replace(b"\0", b"").decode("ascii", errors="ignore"))
    marks = {name: mark for name, (mark, _) in _FORMATS.items()} | _POSITION_FORMATS
    return next((name for name, mark in marks.items() if re.match(mark, start, re.IGNORECASE)), None)


def read_producer_file(
    content: bytes,
    *,
    timezone: str | None = None,
    unit: str | None = None,
    dates: str | None = None,
    district_zone: tzinfo,
) -> ProducerFile | None:
    """Return the file's series, or None if it is in no producer's format; raise InputError if it is, but is broken.

    Times without an offset follow the format's own rule, else `timezone`, else the district's zone.
    """
    if (name := producer_format(content)) is None:
        return None
    hints = Hints(zone=clock.zone_named(timezone) if timezone else district_zone, unit=unit, dates=dates)
    try:
        if name in _POSITION_FORMATS:
            speeds, positions = ais.read(decoded(content), hints)
            return ProducerFile(format=name, series=(speeds,), positions=positions)
        series = distinctly_named(_FORMATS[name][1](decoded(content), hints))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (LookupError, TypeError, AttributeError, ValueError, StopIteration, csv.Error) as error:
        detail = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:200]
        raise InputError(f"it starts like {name}, but does not keep to that format ({detail})") from None
    if unit and series and unit_named(unit) not in [unit_named(each.delivered_unit) for each in series]:
        stated = ", ".join(dict.fromkeys(each.delivered_unit for each in series))
        raise InputError(f"--unit {unit} contradicts the file, which states {stated}")
    return ProducerFile(format=name, series=series)
