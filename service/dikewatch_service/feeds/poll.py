"""Polls the feeds that are due, and keeps their health and their alerts."""

import logging
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import datetime, timedelta

import httpx
from sqlmodel import Session, select

from dikewatch_db.database import Database
from dikewatch_db.queries import list_alerts
from dikewatch_db.tables import FeedState
from dikewatch_service import clock
from dikewatch_service.alerts.lifecycle import apply_findings
from dikewatch_service.alerts.rules import Finding
from dikewatch_service.district.model import District
from dikewatch_service.district.schema.sources import FeedSection
from dikewatch_service.errors import InputError
from dikewatch_service.feeds.catch_up import WRONG_ZERO, CatchUp
from dikewatch_service.feeds.connection import Connection, FeedError
from dikewatch_service.feeds.services import SERVICES

_log = logging.getLogger(__name__)
RULE = "feed"
_LONGEST_BACKOFF = timedelta(hours=1)
_CATCH_UP_PAUSE = timedelta(minutes=1)


@dataclass(frozen=True, kw_only=True)
class Polled:
    """What one poll of one gauge brought."""

    gauge: str
    stored: int
    failed: bool
    message: str


def poll_feeds(district: District, database: Database, *, due_only: bool = True) -> list[Polled]:
    """Fetch and store new readings. Services are asked side by side, and each one for one gauge at a time."""
    feeds = _feeds(district)
    with database.read() as session:
        states = feed_health(session, district)
        alerted = {alert.subject for alert in list_alerts(session) if alert.rule == RULE}
    queues: dict[str, list[str]] = {}
    for gauge, feed in feeds.items():
        state = states[gauge]
        if not due_only or state is None or state.next_at <= clock.now():
            queues.setdefault(_base_url(feed), []).append(gauge)

    def work(gauges: list[str]) -> list[Polled]:
        refusals: list[FeedError] = []
        with httpx.Client(headers={"User-Agent": "Dikewatch", "Accept": "application/json"}) as client:
            return [_poll(district, database, gauge, states[gauge], client, refusals) for gauge in gauges]

    with ThreadPoolExecutor(4) as pool:
        polled = [each for queue in pool.map(work, queues.values()) for each in queue]
    if polled or alerted - feeds.keys():
        with database.write() as session:
            findings = [
                Finding(subject=gauge, level="warning", message=f"The feed of gauge '{gauge}' {_trouble(state)}")
                for gauge, state in feed_health(session, district).items()
                if state is not None and (state.failures or WRONG_ZERO in state.message)
            ]
            # A feed that has not been tried as it is now declared has not shown that it works.
            findings += [Finding(subject=name) for name, state in feed_health(session, district).items() if not state]
            apply_findings(session, RULE, findings, clock.now())
    return polled


def feed_health(session: Session, district: District) -> dict[str, FeedState | None]:
    """Return the state of each gauge's feed; None if it has not been polled as it is now declared."""
    stored = {(state.gauge, state.source): state for state in session.exec(select(FeedState))}
    return {gauge: stored.get((gauge, _source(feed))) for gauge, feed in _feeds(district).items()}


def _poll(
    district: District,
    database: Database,
    gauge: str,
    before: FeedState | None,
    client: httpx.Client,
    refusals: list[FeedError],
) -> Polled:
    feed, now = _feeds(district)[gauge], clock.now().replace(microsecond=0)
    state = (
        FeedState(**before.model_dump())
        if before
        else FeedState(gauge=gauge, source=_source(feed), tried_at=now, next_at=now)
    )
    catch_up = CatchUp(district=district, database=database, gauge=gauge, feed=feed, read_until=state.read_until)
    every = timedelta(minutes=feed.every_minutes)
    try:
        if refusals:  # a quota holds for all gauges of a service
            raise refusals[0]
        catch_up.read(Connection(client, _base_url(feed), feed.timeout_s), now)
    except Exception as error:  # whatever one feed sends, the others go on
        expected = isinstance(error, FeedError | InputError)
        _log.warning("the feed of gauge '%s' fails: %s", gauge, error, exc_info=not expected)
        state.failures, state.message = state.failures + 1, str(error) if expected else f"unexpected {error!r}"
        wait = min(every * 2 ** min(state.failures - 1, 10), max(every, _LONGEST_BACKOFF))
        if isinstance(error, FeedError) and error.pause is not None:
            refusals.append(error)
            wait = max(wait, error.pause)
    else:
        state.failures, state.succeeded_at, state.message = 0, now, "; ".join(dict.fromkeys(catch_up.notes))
        wait = _CATCH_UP_PAUSE if _is_behind(catch_up.read_until, now) else every
        if catch_up.stored:
            _log.info("gauge '%s': %s readings fetched. %s", gauge, catch_up.stored, state.message)
    state.tried_at, state.next_at, state.read_until = now, now + wait, catch_up.read_until
    polled = Polled(gauge=gauge, stored=catch_up.stored, failed=state.failures > 0, message=state.message)
    with database.write() as session:
        session.merge(state)
    return polled


def _trouble(state: FeedState) -> str:
    return f"{'fails' if state.failures else 'is in doubt'}: {state.message}"


def _is_behind(read_until: datetime | None, now: datetime) -> bool:
    return read_until is not None and read_until < now


def _feeds(district: District) -> dict[str, FeedSection]:
    return {name: gauge.feed for name, gauge in district.file.gauges.items() if gauge.feed is not None}


def _base_url(feed: FeedSection) -> str:
    return feed.base_url or SERVICES[feed.service].base_url


def _source(feed: FeedSection) -> str:
    return " ".join(str(part) for part in (feed.service, feed.station, feed.time_series_id, feed.since) if part)
