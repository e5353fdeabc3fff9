import time

from playwright.sync_api import expect

from support import WALL


def test_from_an_empty_district_to_an_alert_without_touching_the_page(folder, serve, page):
    service = serve(folder.district('name = "New"'))
    page.goto(service.url)
    expect(page.get_by_role("heading", name="How to begin")).to_be_visible()

    folder.district(WALL)
    expect(page.get_by_role("heading", name="No structure is past its limit")).to_be_visible()
    folder.write("inbox/trip.csv", "structure,date,state\nwall,2025-06-01,poor\n")
    expect(page.get_by_role("heading", name="1 structure is past its limit")).to_be_visible()
    folder.district(WALL + "mistake = 1")
    expect(page.get_by_role("alert")).to_contain_text("The last good district file stays in use.")
    expect(page.get_by_role("heading", name="1 structure is past its limit")).to_be_visible()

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
