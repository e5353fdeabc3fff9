import hashlib
from datetime import UTC, datetime

import httpx
import pytest
from prometheus_client.parser import text_string_to_metric_families

from dikewatch_db.tables import Inspection, WaterLevel
from dikewatch_service import heartbeat
from dikewatch_service.api.app import create_app
from dikewatch_service.api.server import serving
from dikewatch_service.district.load import load_district
from dikewatch_service.folder import open_database
from storage import GAUGED, contents

# Four more structures past their limit, the last one worst.
DISTRICT = GAUGED + "".join(f'[structures.s{n}]\nkind = "custom"\nevents.e = 0.{n}\n' for n in range(1, 5))
INSPECTION = {"structure": "wall", "date": "2025-03-01", "state": "poor"}


def token(folder, name, *scopes):
    outcome = folder.call("token", "create", name, *(f"--scope={scope}" for scope in scopes))
    assert outcome.code == 0, outcome.err
    return {"Authorization": f"Bearer {outcome.out.strip()}"}


@pytest.fixture
def api(folder):
    district = load_district(folder.district(DISTRICT).path)
    headers = token(folder, "all", "read", "readings", "inspections")
    with (
        serving(create_app(lambda: district, open_database(folder.path)), "127.0.0.1", 0) as port,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", headers=headers, trust_env=False, timeout=60) as client,
    ):
        yield client


def levels(*values, **changes):
    readings = [{"time": f"2025-01-01T{hour:02}:00:00+01:00", "value": value} for hour, value in enumerate(values, 1)]
    return {"series": "river", "unit": "cm", "readings": readings} | changes


def all_pages(api, path, key):
    found = []
    while path:
        page = api.get(path).raise_for_status().json()
        found, path = [*found, page[key]], page["next"]
    return found


def test_readings_are_converted_checked_and_corrected_like_a_file(folder, api):
    receipt = api.post("/v1/readings", json=levels(412, -888, 413.5)).json()
    assert (receipt["stored"], [held["index"] for held in receipt["held_back"]]) == (2, [1])
    stored = folder.records(WaterLevel)
    assert (list(stored["value"]), stored["time"][0]) == ([4.12, 4.135], datetime(2025, 1, 1, tzinfo=UTC))
    again = [api.post("/v1/readings", json=levels(value)).json() for value in (412, 411, 412)]
    assert [(each["unchanged"], each["corrected"]) for each in again] == [(1, 0), (0, 1), (0, 1)]
    assert folder.records(WaterLevel)["value"][0] == 4.12


def test_an_inspection_reaches_the_next_run_and_names_its_token(folder, api):
    assert api.post("/v1/inspections", json=INSPECTION | {"note": 'Wide, "wet"\ncrack'}).json()["stored"] == 1
    assert list(folder.records(Inspection)["inspector"]) == ["token all"]
    folder.run()
    (wall,) = api.get("/v1/results?structure=wall").json()["structures"]
    assert (wall["status"], wall["beta"]) == ("limit", pytest.approx(2, abs=0.05))


def test_bad_requests_name_their_cause_and_store_nothing(folder, api):
    naive = [{"time": "2025-01-01T00:00:00", "value": 1}]
    for path, body, cause in (
        ("readings", levels(1, series="rivers"), "river"),
        ("readings", levels(1, unit="furlong"), "furlong"),
        ("readings", levels(1, unit="kPa"), "kPa"),
        ("readings", levels("1,5"), "readings.0.value"),
        ("readings", levels(readings=naive), "timezone"),
        ("readings", levels(readings=[{"time": 1735689600, "value": 1}]), "write it like"),
        ("inspections", INSPECTION | {"state": "pour"}, "pour"),
        ("inspections", INSPECTION | {"structure": "wal"}, "wal"),
        ("inspections", INSPECTION | {"grade": 1}, "grade"),
    ):
        answer = api.post(f"/v1/{path}", json=body)
        assert (answer.status_code, cause in answer.json()["detail"]) == (422, True), answer.text
    raw = '{"series": "river", "unit": "m", "readings": [{"time": "2025-01-01T00:00:00Z", "value": NaN}]}'
    assert api.post("/v1/readings", content=raw, headers={"Content-Type": "application/json"}).status_code == 422
    assert contents(folder.path)["water_level"] == contents(folder.path)["inspection"] == []


def test_sizes_are_limited_whether_stated_or_not(api):
    assert api.post("/v1/readings", content=b" " * 1_000_001).status_code == 413
    assert api.post("/v1/readings", content=iter([b" " * 600_000] * 2)).status_code == 413
    assert api.post("/v1/readings", json=levels(readings=levels(1)["readings"] * 10_001)).status_code == 422
    assert api.get("/v1/results?limit=1001").status_code == 422


def test_tokens_are_hashed_scoped_and_revocable(folder, api):
    logger = token(folder, "logger", "readings")
    secret = logger["Authorization"].removeprefix("Bearer ")
    assert secret.encode() not in (folder.path / "dikewatch.db").read_bytes()
    assert contents(folder.path)["token"][1]["sha256"] == hashlib.sha256(secret.encode()).hexdigest()

    def codes(headers):
        reads = [api.get(path, headers=headers) for path in ("/v1/results", "/v1/alerts", "/metrics")]
        pushes = {"/v1/inspections": INSPECTION, "/v1/readings": levels(412)}
        return [each.status_code for each in reads + [api.post(p, json=b, headers=headers) for p, b in pushes.items()]]

    assert codes(logger) == [403, 403, 403, 403, 200]
    assert codes(token(folder, "viewer", "read")) == [200, 200, 200, 403, 403]
    assert folder.call("token", "revoke", "logger").code == 0
    del api.headers["Authorization"]
    assert codes(logger) == codes({}) == codes({"Authorization": "Bearer dw_made_up"}) == [401] * 5
    assert [each["name"] for each in folder.json("token", "list") if each["revoked_at"]] == ["logger"]
    assert "another name" in folder.refusal("token", "create", "logger", "--scope=read")
    assert "readings" in folder.refusal("token", "create", "new", "--scope=reading")
    assert "logger" in folder.refusal("token", "revoke", "loger")


def test_pages_hold_everything_once_and_stay_with_their_run(folder, api):
    assert api.get("/v1/results").json()["structures"] == []
    shown = folder.run()
    pages = all_pages(api, "/v1/results?limit=2", "structures")
    assert [[row["id"] for row in page] for page in pages] == [["s4", "s3"], ["s2", "s1"], ["wall"]]
    assert all(row.items() <= shown[row["id"]].items() for page in pages for row in page)
    alerts = [alert["id"] for page in all_pages(api, "/v1/alerts?limit=3", "alerts") for alert in page]
    assert alerts == sorted(alert["id"] for alert in folder.json("alerts"))
    assert len(alerts) >= 4

    link = api.get("/v1/results?limit=2").json()["next"]
    folder.run("2026-02-01")
    assert api.get(link).json()["run"] == 1
    folder.run("2026-03-01")
    assert api.get(link).status_code == api.get("/v1/results?structure=nowhere").status_code == 404


def test_health_fails_unless_results_are_current_and_metrics_count(folder, api):
    assert api.get("/health").json()["problems"] == ["the scheduler is not running", "there is no run yet"]
    heartbeat.beat(folder.path)
    folder.run("2025-01-01")
    assert (api.get("/health").status_code, api.get("/health").json()["problems"]) == (
        503,
        ["the results are out of date"],
    )
    families = text_string_to_metric_families(api.get("/metrics").text)
    samples = {(each.name, *each.labels.values()): each.value for family in families for each in family.samples}
    assert [samples["dikewatch_structures", status] for status in ("ok", "limit", "unknown")] == [1, 4, 0]
    assert samples[("dikewatch_run_timestamp_seconds",)] == datetime(2024, 12, 31, 23, tzinfo=UTC).timestamp()
    assert samples["dikewatch_http_responses_total", "503"] == 3
    folder.json("run")
    heartbeat.beat(folder.path)
    assert api.get("/health").json() == {"status": "ok", "problems": []}
