"""Feeds against a server on loopback that replays recorded replies and faults. No live service is called."""

import json
import threading
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import pandas as pd
import pytest

from dikewatch_db.queries import newest_run, records_version
from dikewatch_db.tables import WaterLevel
from dikewatch_service import clock
from dikewatch_service.district.load import load_district
from dikewatch_service.feeds import connection
from dikewatch_service.feeds.poll import feed_health, poll_feeds
from dikewatch_service.feeds.services import SERVICES
from dikewatch_service.folder import open_database
from dikewatch_service.worker import Worker

NOW = datetime(2026, 10, 25, 4, tzinfo=UTC)
HOUR, DAY = timedelta(hours=1), timedelta(days=1)


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        url, size = urlsplit(self.path), int(self.headers.get("Content-Length", 0))
        body = json.loads(self.rfile.read(size) or "null")
        request = SimpleNamespace(path=url.path, query=dict(parse_qsl(url.query)), body=body, headers=self.headers)
        self.server.requests.append(request)
        reply = self.server.answer(request)
        if reply is None:
            return
        status, content, headers = (*reply, {})[:3] if isinstance(reply, tuple) else (200, reply, {})
        content = content if isinstance(content, bytes) else json.dumps(content).encode()
        self.send_response(status)
        for name, value in ({"Content-Length": len(content)} | headers).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    do_POST = do_GET

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch):
    """Also takes the default addresses away, so that no test can reach one."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.url, server.now = [], f"http://127.0.0.1:{server.server_port}", NOW
        for name, service in SERVICES.items():
            monkeypatch.setitem(SERVICES, name, replace(service, base_url=f"{server.url}/default"))
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.delenv("DIKEWATCH_USGS_API_KEY", raising=False)
        monkeypatch.setattr(connection, "RETRY_AFTER_S", 0)
        monkeypatch.setattr(clock, "now", lambda: server.now)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def gauge(server, name, service, more=""):
    feed = f'service = "{service}", station = "{name}", base_url = "{server.url}/api"{more}'
    return f"[gauges.{name}]\nzero_m = 1\nfeed = {{ {feed} }}\n"


def poll(folder, **options):
    return {each.gauge: each for each in poll_feeds(load_district(folder.path), open_database(folder.path), **options)}


def health(folder):
    with open_database(folder.path).read() as session:
        return feed_health(session, load_district(folder.path))


def recorded(reference, name):
    return (reference / "data/water-levels" / name).read_bytes()


def hours(start, end):
    return pd.date_range(pd.Timestamp(start).ceil("h"), end, freq="h")


def pegelonline(request, level=lambda time: 200 + time.hour):
    if request.path.endswith("/W.json"):
        return {"unit": "cm", "gaugeZero": {"value": 1.0}}
    times = hours(request.query["start"], request.query["end"])
    return [{"timestamp": time.isoformat(), "value": level(time)} for time in times if level(time) is not None]


def rijkswaterstaat(request, has=lambda time: True):
    readings = [
        {"Tijdstip": time.isoformat(), "Meetwaarde": {"Waarde_Numeriek": 700.0 + time.day}}
        for time in hours(*request.body["Periode"].values())
        if time.hour == 0 and has(time)
    ]
    about = {"Grootheid": {"Code": "WATHTE"}, "Eenheid": {"Code": "cm"}}
    entry = {"AquoMetadata": about, "Locatie": request.body["Locatie"], "MetingenLijst": readings}
    return {"Succesvol": True, "WaarnemingenLijst": [entry]} if readings else (204, b"")


def test_a_404_for_one_gauge_stops_no_other_and_its_alert_names_it(folder, server, reference):
    def answer(request):
        if "/gone/" in request.path:
            return 404, recorded(reference, "pegelonline_error_404.json")
        return (
            pegelonline(request)
            if "W.json" in request.path
            else recorded(reference, "pegelonline_measurements_dst_night.json")
        )

    server.answer = answer
    folder.district(gauge(server, "gone", "pegelonline") + gauge(server, "kaub", "pegelonline"))
    outcome = folder.call("poll", "--json")
    assert outcome.code == 1
    assert [(each["gauge"], each["stored"]) for each in json.loads(outcome.out)] == [("gone", 0), ("kaub", 24)]
    assert folder.records(WaterLevel, series="kaub")["value"].agg(["min", "max"]).tolist() == [2.14, 2.2]
    (alert,) = folder.alerts("feed")
    assert "'gone'" in alert["message"] and "404" in alert["message"]

    folder.district(gauge(server, "kaub", "pegelonline"))
    poll(folder)
    assert folder.alerts("feed") == []


def test_a_canal_gauge_is_in_metres_and_another_zero_is_pointed_out(folder, server):
    def answer(request):
        if "W.json" in request.path:
            return {"unit": "m+NN"} if "canal" in request.path else {"unit": "cm", "gaugeZero": {"value": 67.669}}
        return pegelonline(request, lambda time: 56 + time.hour / 100)

    server.answer = answer
    polled = poll(folder.district(gauge(server, "canal", "pegelonline") + gauge(server, "river", "pegelonline")))
    assert folder.records(WaterLevel, series="canal")["value"].iloc[-1] == 56.04
    assert "67.669" in polled["river"].message and polled["river"].stored
    assert ["67.669" in alert["message"] for alert in folder.alerts("feed")] == [True]


def test_rijkswaterstaat_is_asked_for_measurements_on_nap_and_gaps_are_not_zeros(folder, server, reference):
    reply = json.loads(recorded(reference, "rws_ddl_lobith_dst_night.json"))
    gap = reply["WaarnemingenLijst"][0]["MetingenLijst"][3]
    gap["Meetwaarde"]["Waarde_Numeriek"], gap["WaarnemingMetadata"]["Kwaliteitswaardecode"] = 0.0, "99"
    server.answer = lambda request: reply
    assert poll(folder.district(gauge(server, "lobith", "rijkswaterstaat")))["lobith"].stored == 15
    assert folder.records(WaterLevel)["value"].min() == 6.46
    (request,) = server.requests
    asked = request.body["AquoPlusWaarnemingMetadata"]["AquoMetadata"]
    assert request.path == "/api/ONLINEWAARNEMINGENSERVICES/OphalenWaarnemingen"
    assert (asked["ProcesType"], asked["Hoedanigheid"]) == ("meting", {"Code": "NAP"})


def test_levels_on_the_datum_are_not_added_to_a_gauge_zero(folder, server, reference):
    server.answer = lambda request: recorded(reference, "rws_ddl_lobith_dst_night.json")
    polled = poll(folder.district(gauge(server, "g", "rijkswaterstaat").replace("zero_m = 1", "zero_m = 9")))["g"]
    assert polled.failed and "zero_m" in polled.message


def test_usgs_pages_are_followed_with_the_key_but_not_to_another_address(folder, server, reference, monkeypatch):
    first, second = json.loads(recorded(reference, "usgs_ogc_continuous.json"))["features"]
    link = {"rel": "next", "href": f"{server.url}/api/collections/continuous/items?cursor=2"}
    server.answer = lambda request: (
        {"features": [second]} if "cursor" in request.query else {"features": [first], "links": [link]}
    )
    monkeypatch.setenv("DIKEWATCH_USGS_API_KEY", "made-up")
    assert poll(folder.district(gauge(server, "06904500", "usgs")))["06904500"].stored == 2
    assert folder.records(WaterLevel)["value"].tolist() == [0.536448] * 2
    assert server.requests[0].query["monitoring_location_id"] == "USGS-06904500"
    assert [request.headers["X-Api-Key"] for request in server.requests] == ["made-up"] * 2

    link["href"] = link["href"].replace("127.0.0.1", "localhost")  # this same server, under another name
    assert "another address" in poll(folder, due_only=False)["06904500"].message
    assert not any("cursor" in request.query for request in server.requests[2:])


@pytest.mark.parametrize(
    ("service", "empty"), [("rijkswaterstaat", (204, b"")), ("usgs", {"features": []}), ("pegelonline", [])]
)
def test_an_empty_reply_is_a_fault_only_for_a_gauge_that_never_had_a_reading(folder, server, service, empty):
    server.answer = lambda request: {"unit": "cm"} if "W.json" in request.path else empty
    assert "station's code" in poll(folder.district(gauge(server, "g", service)))["g"].message
    folder.take("time,level_m\n2026-10-24T12:00Z,2.0\n", "--series", "g")
    assert not poll(folder, due_only=False)["g"].failed


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ((200, b"<html>Maintenance</html>"), "holds no readings"),
        ((200, b'{"Succesvol":true,"WaarnemingenLijst":[{"Aquo'), "broken JSON"),
        ((200, b'{"Succesvol":true', {"Content-Length": 999}), "connection failed"),
        (None, "connection failed"),
        ({"Succesvol": True, "WaarnemingenLijst": [7]}, "does not keep to that format"),
        ((400, {"Succesvol": False, "Foutmelding": "te veel"}), "te veel"),
        ((301, b"", {"Location": "/moved"}), "301 Moved Permanently: /moved"),
        ((200, b" " * 2000), "larger than"),
    ],
)
def test_a_fault_is_named_and_stores_nothing(folder, server, monkeypatch, reply, cause):
    monkeypatch.setattr(connection, "LARGEST_REPLY_BYTES", 1000)
    server.answer = lambda request: reply
    polled = poll(folder.district(gauge(server, "g", "rijkswaterstaat")))["g"]
    assert polled.failed and cause in polled.message
    assert folder.records(WaterLevel).empty


def test_a_silent_service_times_out_and_the_next_gauge_is_read(folder, server):
    released = threading.Event()

    def answer(request):
        if "/slow/" not in request.path:
            return pegelonline(request)
        released.wait(30)
        return None

    server.answer = answer
    polled = poll(
        folder.district(gauge(server, "slow", "pegelonline", ", timeout_s = 0.2") + gauge(server, "g", "pegelonline"))
    )
    released.set()
    assert "within 0.2 s" in polled["slow"].message
    assert polled["g"].stored == 30 * 24 + 1


def test_one_passing_fault_is_retried_and_lasting_ones_back_off(folder, server):
    server.answer = lambda request: (503, b"") if len(server.requests) == 1 else pegelonline(request)
    assert not poll(folder.district(gauge(server, "g", "pegelonline")))["g"].failed
    server.answer, waits = lambda request: (503, b""), []
    for _ in range(4):
        assert poll(folder) == {}
        server.now = health(folder)["g"].next_at
        poll(folder)
        waits.append((health(folder)["g"].next_at - server.now) / timedelta(minutes=1))
    assert waits == [15, 30, 60, 60]
    assert (health(folder)["g"].failures, health(folder)["g"].succeeded_at) == (4, NOW)
    assert len(folder.alerts("feed", "--all")) == 1


@pytest.mark.parametrize("asked", ["7200", "Sun, 25 Oct 2026 06:00:00 GMT"])
def test_a_spent_quota_pauses_all_gauges_of_the_service(folder, server, asked):
    server.answer = lambda request: (429, b"", {"Retry-After": asked})
    poll(folder.district(gauge(server, "1", "usgs") + gauge(server, "2", "usgs")))
    assert len(server.requests) == 1
    assert [state.next_at for state in health(folder).values()] == [NOW + 2 * HOUR] * 2


def test_a_long_gap_is_read_month_by_month_and_a_fault_loses_no_progress(folder, server):
    folder.district(gauge(server, "g", "rijkswaterstaat")).take(
        "time,level_cm\n2025-07-01T00:00Z,701\n", "--series", "g"
    )
    server.answer = lambda request: (400, b"no") if len(server.requests) == 3 else rijkswaterstaat(request)
    assert poll(folder)["g"].stored == 62
    for _ in range(2):
        server.now = health(folder)["g"].next_at
        poll(folder)
    assert folder.records(WaterLevel)["time"].tolist() == list(pd.date_range("2025-07-01", "2026-10-25", tz="UTC"))
    periods = [[*map(datetime.fromisoformat, request.body["Periode"].values())] for request in server.requests]
    assert max(end - start for start, end in periods) == 31 * DAY


def test_a_gauge_that_returns_after_months_is_read_from_its_last_reading(folder, server):
    server.answer = lambda request: rijkswaterstaat(request, lambda time: time < NOW)
    poll(folder.district(gauge(server, "g", "rijkswaterstaat")))
    server.now += 100 * DAY
    poll(folder)
    server.answer = rijkswaterstaat
    for _ in range(2):
        server.now += HOUR
        poll(folder)
    assert len(folder.records(WaterLevel)) == 130


def test_pegelonline_is_not_asked_beyond_what_it_keeps(folder, server):
    server.answer = pegelonline
    polled = poll(folder.district(gauge(server, "g", "pegelonline", ", since = 2026-01-01")))["g"]
    assert datetime.fromisoformat(server.requests[-1].query["start"]) == NOW - 31 * DAY
    assert "nothing from before 2026-09-24" in polled.message


def test_a_hole_filled_late_is_fetched_and_nothing_new_changes_nothing(folder, server):
    def version():
        with open_database(folder.path).read() as session:
            return records_version(session)

    server.answer = lambda request: pegelonline(request, lambda time: None if time.day == 23 else 200 + time.hour)
    poll(folder.district(gauge(server, "g", "pegelonline")))
    before = version()
    assert poll(folder, due_only=False)["g"].stored == 0
    assert version() == before
    server.answer = pegelonline
    assert poll(folder, due_only=False)["g"].stored == 24


def test_an_open_alert_outlasts_a_failing_feed_and_the_backfill_triggers_a_run(folder, server):
    def runs():
        worker.tick()
        with database.read() as session:
            return newest_run(session).id

    folder.district(
        "schedule.run_every_hours = 10000\n"
        + gauge(server, "g", "pegelonline")
        + 'annual_maximum = { dist = "normal", mean = 3, std = 0.5 }\n'
        + '[structures.wall]\nkind = "custom"\ngauge = "g"\nevents.floods = "3.5 - level_m"\n'
        + "target = { signal_beta = 3.0, limit_beta = 2.5 }\n"
    )
    database = open_database(folder.path)
    worker, server.answer = Worker(folder.path, database), pegelonline
    poll(folder)
    assert runs() == 1
    (opened,) = folder.alerts("reliability")

    server.now, server.answer = NOW + 5 * DAY, lambda request: (500, b"")
    poll(folder)
    assert runs() == 1
    assert folder.alerts("feed")

    server.now, server.answer = NOW + 6 * DAY, pegelonline
    assert poll(folder)["g"].stored == 6 * 24
    assert runs() == 2
    assert [alert["id"] for alert in folder.alerts("reliability")] == [opened["id"]]
    assert folder.alerts("feed") == []
