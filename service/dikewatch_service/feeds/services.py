"""How each gauge service is asked. A new one is a function, a line in SERVICES, and its name in the schema."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any
from urllib.parse import quote

from dikewatch_service.district.schema.sources import FeedSection
from dikewatch_service.feeds.connection import Connection, FeedError
from dikewatch_service.ingest.producers.parts import parse_json

USGS_KEY_VARIABLE = "DIKEWATCH_USGS_API_KEY"
_USGS_PAGE_SIZE, _MOST_PAGES = 10_000, 50


@dataclass(frozen=True, kw_only=True)
class Reply:
    """Readings in the service's own format, with what the service says of them elsewhere."""

    content: bytes
    unit: str | None = None
    zero_m: float | None = None


@dataclass(frozen=True, kw_only=True)
class Service:
    base_url: str
    replies: Callable[[Connection, FeedSection, datetime, datetime], Iterator[Reply]]
    # The longest period to ask for at once, and how long the service keeps its readings.
    window: timedelta
    keeps: timedelta | None = None


def _pegelonline(connection: Connection, feed: FeedSection, start: datetime, end: datetime) -> Iterator[Reply]:
    """The readings have no unit: river gauges are in cm above their zero, canal gauges in m above the datum."""
    series = f"stations/{quote(feed.station, safe='')}/W"
    about = _object(connection.fetch(f"{series}.json"), "unit")
    content = connection.fetch(f"{series}/measurements.json", query={"start": _iso(start), "end": _iso(end)})
    zero_m = (about.get("gaugeZero") or {}).get("value") if about["unit"] == "cm" else None
    yield Reply(content=content, unit=about["unit"], zero_m=zero_m)


def _rijkswaterstaat(connection: Connection, feed: FeedSection, start: datetime, end: datetime) -> Iterator[Reply]:
    """Without the process and the datum, forecasts and other datums would be mixed in. No readings is a 204."""
    codes = {"Compartiment": "OW", "Grootheid": "WATHTE", "Hoedanigheid": "NAP"}
    about = {key: {"Code": code} for key, code in codes.items()}
    body = {
        "Locatie": {"Code": feed.station},
        "AquoPlusWaarnemingMetadata": {"AquoMetadata": {**about, "ProcesType": "meting"}},
        "Periode": {"Begindatumtijd": _iso(start), "Einddatumtijd": _iso(end)},
    }
    if content := connection.fetch("ONLINEWAARNEMINGENSERVICES/OphalenWaarnemingen", body=body):
        yield Reply(content=content)


def _usgs(connection: Connection, feed: FeedSection, start: datetime, end: datetime) -> Iterator[Reply]:
    """Gage height from the OGC API, page by page."""
    headers = {"X-Api-Key": key} if (key := os.environ.get(USGS_KEY_VARIABLE, "").strip()) else {}
    query = {
        "f": "json",
        "monitoring_location_id": f"USGS-{feed.station}" if feed.station.isdigit() else feed.station,
        "time": f"{_iso(start)}/{_iso(end)}",
        "limit": str(_USGS_PAGE_SIZE),
        **({"time_series_id": feed.time_series_id} if feed.time_series_id else {"parameter_code": "00065"}),
    }
    content = connection.fetch("collections/continuous/items", query=query, headers=headers)
    instruments: set[str] = set()
    for _ in range(_MOST_PAGES):
        page = _object(content, "features")
        if not page["features"]:
            return
        instruments |= {str(each["properties"].get("time_series_id")) for each in page["features"]}
        if len(instruments) > 1:
            raise FeedError(f"the station has several series; set time_series_id to one of {sorted(instruments)}")
        yield Reply(content=content)
        following = [link["href"] for link in page.get("links") or [] if link.get("rel") == "next"]
        if not following:
            return
        content = connection.fetch(following[0], headers=headers)
    raise FeedError(f"the reply has more than {_MOST_PAGES} pages")


def _object(content: bytes, key: str) -> dict[str, Any]:
    reply = parse_json(content.decode(errors="replace"))
    if not isinstance(reply, dict) or key not in reply:
        raise FeedError(f"the reply has no '{key}'")
    return reply


def _iso(time: datetime) -> str:
    return time.isoformat(timespec="seconds")


SERVICES = {
    "pegelonline": Service(
        base_url="https://www.pegelonline.wsv.de/webservices/rest-api/v2",
        replies=_pegelonline,
        window=timedelta(days=31),
        keeps=timedelta(days=31),
    ),
    "rijkswaterstaat": Service(
        base_url="https://ddapi20-waterwebservices.rijkswaterstaat.nl",
        replies=_rijkswaterstaat,
        window=timedelta(days=31),
    ),
    "usgs": Service(base_url="https://api.waterdata.usgs.gov/ogcapi/v0", replies=_usgs, window=timedelta(days=180)),
}
