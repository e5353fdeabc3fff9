"""Reads one gauge's feed from where its record ends, and stores the replies as any other import."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, time, timedelta

import pandas as pd
from sqlmodel import col, func, select

from dikewatch_db.database import Database
from dikewatch_db.records import read_records
from dikewatch_db.tables import WaterLevel
from dikewatch_service.district.model import District
from dikewatch_service.district.schema.sources import FeedSection
from dikewatch_service.feeds.connection import Connection, FeedError
from dikewatch_service.feeds.services import SERVICES, Reply
from dikewatch_service.ingest.delivery import Context, Options
from dikewatch_service.ingest.importer import import_content
from dikewatch_service.ingest.producers import read_producer_file
from dikewatch_service.ingest.producers.base import SAME_ZERO_M

MOST_WINDOWS = 12  # in one poll, so that decades of history do not hold up the other gauges
WRONG_ZERO = "its levels are wrong unless zero_m is on another datum"
_OVERLAP = timedelta(hours=6)  # services revise their newest values
_HOLES_WITHIN = timedelta(days=3)  # and a station that was cut off sends its backlog late
_LOOK_BACK = timedelta(days=30)


@dataclass(kw_only=True)
class CatchUp:
    """One poll of one gauge. `read_until` moves with each period that is stored, so a fault loses no progress."""

    district: District
    database: Database
    gauge: str
    feed: FeedSection
    read_until: datetime | None
    stored: int = 0
    notes: list[str] = field(default_factory=list)
    # Why nothing of the newest reply could be stored.
    _refusal: str | None = None

    def read(self, connection: Connection, now: datetime) -> None:
        service, newest = SERVICES[self.feed.service], self._newest(now)
        start = self._start(newest, now)
        earliest = now - service.keeps if service.keeps else start
        if start < earliest:
            self.notes.append(f"the service has nothing from before {earliest:%Y-%m-%d}; import that from a file")
            start = earliest
        was_silent = self.read_until is not None and newest is not None and newest < start and not service.keeps
        for _ in range(MOST_WINDOWS):
            if start >= now:
                break
            end = min(start + service.window, now)
            for reply in service.replies(connection, self.feed, start, end):
                self._store(reply)
            start = self.read_until = end
        if was_silent and self.stored:
            # The gauge is back after a long silence, which it may have filled by now.
            self.read_until = newest
        if self._refusal:
            raise FeedError(self._refusal)
        if start >= now and self._newest(now) is None:
            raise FeedError("the service answers, but has no usable reading; is the station's code right?")

    def _start(self, newest: datetime | None, now: datetime) -> datetime:
        since = (
            datetime.combine(self.feed.since, time(), self.district.zone).astimezone(UTC) if self.feed.since else None
        )
        if self.read_until is None:
            return since or newest or now - _LOOK_BACK
        until = min(self.read_until, now)
        times = self._levels(until - _LOOK_BACK, until)["time"]
        if times.empty:
            start = until - _LOOK_BACK
        else:
            steps = times.diff().shift(-1)
            holes = times[(steps > 1.5 * steps.median()) & (times + steps > until - _HOLES_WITHIN)]
            start = min(pd.Timestamp(until - _OVERLAP), times.iloc[-1], *holes).to_pydatetime()
        return max(start, since or start)

    def _newest(self, now: datetime) -> datetime | None:
        own = (WaterLevel.series == self.gauge, col(WaterLevel.replaced_by).is_(None), WaterLevel.time <= now)
        with self.database.read() as session:
            return session.exec(select(func.max(WaterLevel.time)).where(*own)).one()

    def _levels(self, since: datetime, until: datetime) -> pd.DataFrame:
        with self.database.read() as session:
            return read_records(
                session, WaterLevel, since=since, until=until, columns=["time", "value"], series=self.gauge
            )

    def _store(self, reply: Reply) -> None:
        self._refusal = None
        file = read_producer_file(reply.content, unit=reply.unit, district_zone=self.district.zone)
        if file is None:
            raise FeedError(f"the reply holds no readings: {reply.content[:80].decode(errors='replace')!r}")
        # A longer name marks a selection, such as high and low waters only.
        series = min((each for each in file.series if each.measured), key=lambda each: len(each.name), default=None)
        if series is None:
            return
        if series.unit != "m":
            raise FeedError(f"the readings are in '{series.delivered_unit}', which is no level")
        declared_m = self.district.file.gauges[self.gauge].zero_m
        if reply.zero_m is not None and (declared_m is None or abs(declared_m - reply.zero_m) > 0.005):
            differs = declared_m and abs(declared_m - reply.zero_m) > SAME_ZERO_M
            self.notes.append(
                f"the service gives the gauge's zero as {reply.zero_m} m; {WRONG_ZERO if differs else 'check zero_m'}"
            )
        readings = series.readings
        if readings.empty:
            if series.unreadable:
                raise FeedError(f"no reading can be read: {next(iter(series.unreadable.values()))}")
            return
        # A reply with nothing new is not kept, and so causes no run.
        if len(
            readings.merge(self._levels(readings["time"].min(), readings["time"].max()).astype(readings.dtypes))
        ) == len(readings):
            return
        context = Context(
            district=self.district, options=Options(series=self.gauge, column=series.name, unit=reply.unit)
        )
        origin = f"{self.feed.service} {self.feed.station}"
        report = import_content(self.database, reply.content, context, origin=origin, author="feed")
        self.stored += report.stored + len(report.corrected_rows)
        if report.held_back:
            self.notes.append(f"{len(report.held_back)} readings held back: {next(iter(report.held_back.values()))}")
            self._refusal = self.notes[-1] if report.nothing_usable else None
