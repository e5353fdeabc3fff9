"""Signing in, against a provider and a proxy on loopback. No scheduler runs, so the pages must say that."""

from contextlib import contextmanager

from playwright.sync_api import expect

from dikewatch_db.tables import Inspection
from dikewatch_service.dashboard_process import start_dashboard
from servers import CLIENT, SECRET, free_port, openid_provider, proxy
from support import WALL

ROLES = '[roles]\nviewer = ["*@example.org"]\ninspector = ["crew@example.org"]\n'


@contextmanager
def dashboard(folder, port, login):
    folder.district('name = "Lower reach"' + WALL).take("structure,date,state\nwall,2025-06-01,poor\n")
    folder.run()
    folder.write("dashboard.toml", f'url = "http://127.0.0.1:{port}"\n{login}\n{ROLES}')
    process = start_dashboard(folder.path, port)
    try:
        yield f"http://127.0.0.1:{port}"
    finally:
        process.terminate()
        process.wait(60)


def sign_in(page, address):
    page.get_by_role("button", name="Sign in").click()
    page.get_by_role("textbox", name="Address").fill(address)
    page.keyboard.press("Enter")


def test_openid_connect_and_the_roles(folder, page):
    with openid_provider() as provider:
        login = f'[oidc]\nserver_metadata_url = "{provider.url}/.well-known/openid-configuration"\n'
        login += f'client_id = "{CLIENT}"\nclient_secret = "{SECRET}"\ncookie_secret = "{"c" * 40}"'
        with dashboard(folder, free_port(), login) as url:
            page.goto(f"{url}/structure?id=wall")
            expect(page.locator("h1")).to_have_text("Please sign in")
            assert "Lower reach" not in page.content()
            sign_in(page, "guest@example.com")
            expect(page.get_by_role("alert")).to_contain_text("guest@example.com has no role")
            assert "Lower reach" not in page.content()

            page.get_by_role("button", name="Sign out").click()
            page.set_viewport_size({"width": 390, "height": 800})
            sign_in(page, "crew@example.org")
            expect(page.locator(".standing")).to_contain_text("crew@example.org (Inspector)")
            expect(page.get_by_role("alert")).to_contain_text("The service has stopped.")
            page.get_by_role("link", name="Data").click()
            expect(page.get_by_text("Your role does not allow changes here.")).to_be_visible()
            page.goto(f"{url}/record?id=wall")
            page.get_by_text("fair", exact=True).click()
            page.get_by_role("button", name="Save").click()
            expect(page.get_by_text("Saved as import")).to_be_visible()
            assert folder.records(Inspection)["inspector"].iloc[-1] == "crew@example.org"

            # The role ends while its button is still on the screen.
            page.get_by_role("link", name="Alerts").click()
            button = page.get_by_role("button", name="Acknowledge").first
            expect(button).to_be_visible()
            settings = folder.path / "dashboard.toml"
            settings.write_text(settings.read_text().replace('"crew@example.org"', ""))
            button.click()
            expect(page.locator(".standing")).to_contain_text("crew@example.org (Viewer)")
            assert {alert["state"] for alert in folder.json("alerts")} == {"open"}

            settings.unlink()
            page.reload()
            expect(page.get_by_role("alert")).to_contain_text("The way of signing in has changed")
            assert "Lower reach" not in page.content()


def test_a_proxys_header_counts_only_from_that_proxy(folder, page):
    port, header = free_port(), "X-User: crew@example.org\r\nX-Forwarded-For: 127.0.0.2"
    with dashboard(folder, port, '[proxy]\naddresses = ["127.0.0.2"]\nheader = "X-User"'):
        with proxy(port, header, source="127.0.0.1") as other:
            page.goto(other.url)
            expect(page.get_by_role("alert")).to_have_text("This connection does not come from the district's proxy")
            assert "Lower reach" not in page.content()
        with proxy(port, header, source="127.0.0.2") as own:
            page.goto(f"{own.url}/alerts")
            page.get_by_role("button", name="Acknowledge").first.click()
            page.get_by_role("link", name="Acknowledged (1)").click()
            expect(page.get_by_text("Acknowledged by crew@example.org")).to_be_visible()

            # A fault of our own shows no traceback.
            (folder.path / "dikewatch.db").write_bytes(b"no database")
            page.reload()
            expect(page.get_by_role("alert")).to_contain_text("The service's log has the cause.")
            assert "Traceback" not in page.content()
