import time

from playwright.sync_api import expect

from support import WALL

NAME = "**A** :green[safe] [x](#top) <b>b</b> www.example.org :smile: $x$"


def test_a_dropped_inspection_shows_up_as_an_alert(folder, serve, page):
    folder.district(WALL + f'name = "{NAME}"')
    service = serve(folder)
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(f"{service.url}/alerts")
    expect(page.get_by_text("No unresolved alerts.")).to_be_visible()

    folder.write("inbox/trip.csv", "structure,date,state\nwall,2025-06-01,poor\n")
    expect(page.get_by_text("is below the limit value 2.50").first).to_be_visible()
    page.get_by_role("textbox", name="Note").fill("Sandbags ordered")
    page.get_by_role("button", name="Acknowledge").click()
    expect(page.get_by_text("Acknowledged on")).to_contain_text("Sandbags ordered")
    assert folder.alerts("reliability")[0]["state"] == "acknowledged"

    page.goto(f"{service.url}/structure?id=wall")
    expect(page.get_by_text("Forecast without repairs")).to_be_visible()
    assert page.locator("h2").inner_text().replace("\u2060", "") == NAME
    assert page.locator("h2 a, h2 b, h2 strong").count() == 0
    page.goto(service.url)
    expect(page.get_by_test_id("stMetric").first).to_have_text("■ Past limit1")
    expect(page.get_by_test_id("stDataFrame")).to_be_visible()
    assert [url for url in requests if not url.startswith((service.url, "data:", "blob:"))] == []

    assert "serving" in folder.refusal("serve", "--port", service.port)
    service.terminate()
    assert (service.wait(60), service.answers()) == (0, False)


def test_a_killed_service_leaves_no_dashboard_and_no_lock_behind(folder, serve):
    service = serve(folder.district(WALL))
    service.kill()
    deadline = time.monotonic() + 60
    while service.answers():
        assert time.monotonic() < deadline
        time.sleep(0.2)
    assert serve(folder).answers()
