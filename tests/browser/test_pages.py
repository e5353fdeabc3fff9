"""Each page and flow in Chromium, against one running service. Each test writes to a structure of its own."""

import json
import re
from datetime import timedelta

import pytest
from playwright.sync_api import expect

from dikewatch_db.tables import Inspection, Repair, SensorReading
from dikewatch_service import clock
from servers import picture, tile_server
from support import WALL, Folder

TEXT = "**A** :green[safe] [x](#top) <b>b</b> www.example.org :smile: $x$ %{y}"
BOTH_WIDTHS = pytest.mark.parametrize("page", ["desktop", "phone"], indirect=True)
# The walls' index is 4, 2.8 and 2 by class: 1 in 32,000, 1 in 390 and 1 in 44 by the normal table.
# The patterns leave room for the sampling error of 10 %.
GOOD, FAIR, POOR = r"1 in (2[5-9]|3\d),000", r"1 (in|zu) [34]\d0\b", r"1 in (3[5-9]|4\d|5[0-3])"
DISTRICT = f"name = {json.dumps(TEXT)}" + WALL.replace("[structures.wall]", "[designs.wall]")
DISTRICT += f"""consequence.cost = 1e7
waterway = "canal"
[waterways.canal]
name = {json.dumps(TEXT)}
[gauges.river]
zero_m = 0
[sensors.toe]
structure = "bank"
threshold = 3
[measures.custom.rebuild]
cost = 50000
state_after = "good"
[structures.bank]
kind = "custom"
gauge = "river"
events.overflow = "crest_m - level_m"
variables.crest_m = {{ dist = "normal", mean = 9, std = 0.2 }}
[gauges.dry]
[structures.blind]
kind = "custom"
gauge = "dry"
events.overflow = "5 - level_m"
"""
for km, name in enumerate(["worn", "desktop", "phone", "uploaded-desktop", "uploaded-phone", "mended"]):
    DISTRICT += f'[structures.{name}]\ndesign = "wall"\nkm = {km}\ngeometry = [[{7 + km / 70}, 52.0]]\n'
    DISTRICT += f"name = {json.dumps(TEXT)}\n" * (name == "worn")


@pytest.fixture(scope="module")
def district(tmp_path_factory):
    folder, now = Folder(tmp_path_factory.mktemp("district")).district(DISTRICT), clock.now()
    days = [(now - timedelta(days=back)).date() for back in range(7 * 366, 0, -1)]
    levels = [2 + (1.5 + day.year * 3 % 7 / 5) * max(1 - abs(day.month * 31 + day.day - 77) / 15, 0) for day in days]
    folder.take("series,date,level_m\n" + "".join(f"river,{d},{h:.2f}\n" for d, h in zip(days, levels, strict=True)))
    folder.take("series,date,value,unit\n" + "".join(f"toe,{day},{1 + day.day % 3 / 50},m\n" for day in days[-60:]))
    folder.run((now - timedelta(days=3)).isoformat())
    folder.take(f'structure,date,state,note\nworn,{days[-2]},poor,"{TEXT}"\nmended,{days[-2]},fair,\n')
    folder.run(now.isoformat())
    return folder


@pytest.fixture(scope="module")
def service(district, serve):
    return serve(district)


@pytest.fixture
def visit(service, page):
    """Open an address. At the end no request may have left the service, and no script may have failed."""
    requests, errors = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", errors.append)
    yield lambda path="": page.goto(f"{service.url}/{path}")
    assert [url for url in requests if not url.startswith((service.url, "data:", "blob:"))] == []
    assert errors == []


def settled(page):
    page.wait_for_selector('[data-test-script-state="notRunning"]')


def follow(page, name):
    page.get_by_role("link", name=name).first.click()


def choose(page, label, option):
    settled(page)
    box = page.get_by_role("combobox", name=label).first
    box.scroll_into_view_if_needed()
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")  # scrolling shuts it
    box.click()
    page.get_by_role("option", name=option).first.click()


def width_of(page):
    return "phone" if page.viewport_size["width"] < 600 else "desktop"


def saved(page, button):
    with page.expect_download() as download:
        page.get_by_role("button", name=button).click()
    return download.value.path().read_bytes()


WALK = [
    ("Alerts", "is below the limit value 2.50", "Meldungen", "liegt unter dem Grenzwert 2,50"),
    ("History", "Opened", "Verlauf", "Ausgelöst"),
    ("Structure", "Forecast without repairs", "Bauwerk", "Prognose ohne Instandsetzung"),
    ("Causes", "Fault tree", "Ursachen", "Fehlerbaum"),
    ("Measurements", "No sample, sensor", "Messungen", "Noch hat keine Probe"),
    ("Records and photos", "Class poor", "Einträge und Fotos", "Klasse poor"),
    ("What if", "Try a change", "Was wäre, wenn", "Eine Änderung ausprobieren"),
    ("Assumptions", "Model version", "Annahmen", "Modellversion"),
    ("Plan", "Risk that remains (EUR)", "Planung", "Restrisiko (EUR)"),
    ("Inspection calendar", "In the order of a trip", "Inspektionskalender", "Reihenfolge einer Fahrt"),
    ("Record", "Record an inspection or repair", "Erfassen", "Inspektion oder Instandsetzung erfassen"),
    ("Data", "up to 50 MB", "Daten", "bis 50 MB"),
    ("Imports", "records-1.csv", "Importe", "records-1.csv"),
    ("Rows held back", "No row is held back.", "Zurückgehaltene Zeilen", "Keine Zeile ist zurückgehalten."),
    ("Feeds and sensors", "No readings", "Pegel und Sensoren", "Keine Messwerte"),
    ("Flood statistics", "Annual maxima", "Hochwasserstatistik", "Jahreshöchstwerte"),
    ("Backtest", "Run the backtest", "Rückblicktest", "Rückblicktest starten"),
    ("Export", "GeoJSON for GIS", "Export", "GeoJSON für GIS"),
]


@pytest.mark.parametrize(
    ("page", "german"), [("desktop", False), ("phone", True)], indirect=["page"], ids=["desktop-en", "phone-de"]
)
def test_every_page_shows_the_results_time_and_fits_the_screen(page, visit, german):
    visit()
    if german:
        follow(page, "Deutsch")
    expect(page.locator("h1")).to_have_text(
        "1 Bauwerk verletzt seinen Grenzwert" if german else "1 structure is past its limit"
    )
    page.evaluate("window.sameVisit = true")
    for step in WALK:
        link, text = step[2:] if german else step[:2]
        follow(page, link)
        expect(page.get_by_text(text).first).to_be_visible()
        settled(page)
        expect(page.locator(".standing")).to_contain_text("Ergebnis vom" if german else "Result of")
        assert page.get_by_role("alert").count() == 0, link
        assert page.get_by_test_id("stMain").evaluate("main => main.scrollWidth <= main.clientWidth"), link
    assert page.evaluate("window.sameVisit")
    page.go_back()
    expect(page.get_by_role("button", name=WALK[-2][3 if german else 1])).to_be_visible()


@BOTH_WIDTHS
def test_the_overview_answers_first_and_users_text_stays_text(page, visit):
    visit()
    first = page.locator(".list tbody tr").first
    for words in TEXT, "■ Past limit", re.compile(POOR + r"β (1\.9|2\.0)\d"), "Rebuild":
        expect(first).to_contain_text(words)
    expect(page.locator(".entry").first).to_contain_text(re.compile(f"● OK → ■ Past limit {GOOD} → {POOR} per year"))
    expect(page.locator(".st-key-strips .annotation-text")).to_have_text(TEXT)
    expect(page.locator(".brand span")).to_have_text(TEXT)

    follow(page, "? Unknown")
    expect(page.locator(".list tbody tr")).to_have_count(1)
    expect(first).to_contain_text("gauge 'dry' has no readings")
    follow(page, "Show all")
    expect(first).to_contain_text(TEXT)
    page.get_by_role("textbox", name="Search").fill("MEND")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Showing 1 of 8 structures.")).to_be_visible()
    expect(page.locator("h1")).to_contain_text("past")  # a filter never hides the verdict
    assert "search=MEND" in page.url

    for chart in ("strips", "map") if width_of(page) == "desktop" else ("strips",):
        visit()
        point = page.locator(f".st-key-{chart} .scatterlayer .trace").last.locator(".point").first
        expect(page.locator(".st-key-map .point").first).to_be_attached()
        settled(page)
        point.hover(force=True)
        expect(page.locator(".hovertext")).to_contain_text(TEXT)
        point.click(force=True)
        expect(page.locator("h1")).to_have_text(TEXT)
        assert page.url.endswith("/structure?id=worn")


def test_a_structure_with_a_gauge_and_one_without_a_result(page, visit):
    visit("structure?id=bank&view=causes")
    expect(page.get_by_text("today, 2.00 m")).to_be_visible()
    follow(page, "Measurements")
    expect(page.get_by_text("Stated alarm 3")).to_be_visible()
    follow(page, "Summary")
    expect(page.locator(".legendtext", has_text="Flood")).to_be_visible()
    choose(page, "Structure", "blind")
    expect(page.get_by_role("alert")).to_contain_text("No result: gauge 'dry' has no readings")
    visit("structure?id=<b>none&rows=-1&view=x&lang=xx")
    expect(page.get_by_text("There is no structure <b>none.")).to_be_visible()


@BOTH_WIDTHS
def test_why_it_changed_what_if_and_the_dossier(page, visit):
    visit("structure?id=worn")
    page.get_by_role("button", name="Explain the last change").click()
    expect(page.locator(".entry", has_text="poor")).to_contain_text(re.compile(f"Less safe {GOOD} → {POOR} per year"))
    page.get_by_role("button", name="Dossier to print").click()
    assert re.search(POOR, saved(page, "Save the dossier").decode())

    visit("structure?id=worn&view=what-if&lang=de")
    choose(page, "Variable", "Strength")
    page.get_by_role("textbox", name="Wert").first.fill("viel")
    page.get_by_role("button", name="Berechnen").click()
    expect(page.get_by_role("alert")).to_contain_text("viel")
    page.get_by_role("textbox", name="Wert").first.fill("0,8")
    page.get_by_role("button", name="Berechnen").click()
    expect(page.locator(".tile", has_text="Mit der Änderung")).to_contain_text(re.compile(FAIR))


@BOTH_WIDTHS
def test_the_budget_decides_the_programme(page, visit):
    visit("plan")
    expect(page.locator(".list tbody tr").first).to_contain_text("Rebuild")
    assert saved(page, "Plan as a workbook").startswith(b"PK")
    page.get_by_role("slider").focus()
    page.keyboard.press("Home")
    expect(page.get_by_text("No worthwhile measure fits this budget.")).to_be_visible()
    expect(page.locator(".list tbody tr").first).to_contain_text(TEXT)  # left past its limit
    follow(page, "Inspection calendar")
    assert saved(page, "All inspections for a calendar").count(b"BEGIN:VEVENT") == 8
    follow(page, "Data")
    follow(page, "Export")
    assert len(json.loads(saved(page, "GeoJSON for GIS"))["features"]) == 8


@BOTH_WIDTHS
def test_an_inspection_with_a_photo_gives_a_new_result_and_an_alert_to_acknowledge(page, visit, district):
    own = width_of(page)
    visit(f"record?id={own}")
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_role("alert")).to_have_text("Choose a damage class.")
    page.get_by_text("fair", exact=True).click()
    page.locator("input[type=file]").set_input_files({"name": "a.jpg", "mimeType": "image/jpeg", "buffer": picture()})
    expect(page.get_by_text("a.jpg")).to_be_visible()
    page.get_by_role("textbox", name="Note").fill(TEXT)
    page.get_by_role("textbox", name="Your name").fill("Crew 2")
    page.get_by_role("button", name="Save").click()
    expect(page.locator(".tile", has_text="Before")).to_contain_text(re.compile(GOOD))
    expect(page.locator(".tile", has_text="New result")).to_contain_text(re.compile(FAIR))
    (record,) = district.records(Inspection, structure=own).itertuples()
    assert (record.state, record.inspector, record.note) == ("fair", "Crew 2", TEXT)

    page.get_by_role("link", name=own, exact=True).click()
    follow(page, "Records and photos")
    expect(page.get_by_text(TEXT).last).to_be_visible()
    expect(page.get_by_test_id("stImage").locator("img")).to_have_js_property("naturalWidth", 64)

    (alert,) = [each for each in district.alerts("reliability") if each["structure"] == own]
    follow(page, "Alerts")
    card = page.locator(f".st-key-alert-{alert['id']}")
    card.get_by_role("textbox").fill(TEXT)
    card.get_by_role("button", name="Acknowledge").click()
    expect(card).to_have_count(0)
    follow(page, "Acknowledged")
    expect(card).to_contain_text(f"{TEXT}Acknowledged by Crew 2")


@BOTH_WIDTHS
def test_a_repair(page, visit, district):
    visit("record?id=mended&view=repair")
    page.get_by_role("textbox", name="What was done").fill(f"New facing, {width_of(page)}")
    page.get_by_text("good", exact=True).click()
    page.get_by_role("spinbutton", name="Cost").fill("12500")
    page.get_by_role("textbox", name="Values that it changed").fill("strenght = 11")
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_role("alert")).to_contain_text("strenght")
    page.get_by_role("textbox", name="Values that it changed").fill("")
    page.get_by_role("button", name="Save").click()
    expect(page.locator(".tile", has_text="New result")).to_contain_text(re.compile(GOOD))
    (record,) = district.records(Repair, measure=f"New facing, {width_of(page)}").itertuples()
    assert (record.state_after, record.cost) == ("good", 12500)


@BOTH_WIDTHS
def test_an_upload_is_mapped_previewed_imported_and_withdrawn(page, visit, district):
    own = f"uploaded-{width_of(page)}"
    content = f"Wo;Datum;Zustand\n{own};01.06.2025;fair\nnowhere;01.06.2025;fair\n"
    visit("data")
    file = {"name": f"{own}.csv", "mimeType": "text/csv", "buffer": content.encode()}
    page.locator("input[type=file]").set_input_files(file)
    expect(page.get_by_role("alert")).to_be_visible()
    choose(page, "Meaning of column 1", "Structure")
    expect(page.get_by_text("Wo → Structure")).to_be_visible()
    expect(page.get_by_text("Rows held back: 1")).to_be_visible()
    assert district.records(Inspection, structure=own).empty
    page.get_by_role("button", name="Import", exact=True).click()
    expect(page.get_by_text("1 new, 0 unchanged, 0 corrected")).to_be_visible()
    assert len(district.records(Inspection, structure=own)) == 1

    follow(page, "Rows held back")
    expect(page.locator("tr", has_text=f"{own}.csv")).to_contain_text("nowhere")
    follow(page, "Imports")
    page.locator("tr", has_text=f"{own}.csv").get_by_role("link", name="Withdraw").click()
    page.get_by_role("button", name="Yes, withdraw it").click()
    expect(page.locator("tr", has_text=f"{own}.csv")).to_contain_text("Withdrawn by")
    assert district.records(Inspection, structure=own).empty


def test_one_series_of_a_loggers_file_is_chosen(page, visit, district):
    head = '"TOA5","Site","CR1000","1","OS","CPU:a.CR1","1","Hourly"\n"TIMESTAMP","RECORD","Upper","Lower"\n'
    content = head + '"TS","RN","m","m"\n"","","Avg","Avg"\n"2020-01-01 01:00:00",1,1.25,0.75\n'
    visit("data")
    page.locator("input[type=file]").set_input_files({"name": "a.dat", "mimeType": "", "buffer": content.encode()})
    expect(page.get_by_text("Nothing is stored yet.")).to_be_visible()
    choose(page, "Gauge, sensor or waterway", "toe")
    choose(page, "Series to import", "Lower")
    expect(page.get_by_role("cell", name="Upper")).to_have_count(0)
    settled(page)
    page.get_by_role("button", name="Import", exact=True).click()
    expect(page.get_by_text("1 new, 0 unchanged, 0 corrected")).to_be_visible()
    assert district.records(SensorReading)["value"].iloc[0] == 0.75


def test_a_tile_server_is_asked_only_once_it_is_set(page, service, district):
    with tile_server() as tiles:
        settings = district.write("dashboard.toml", f'[map]\ntiles = "{tiles.url}/{{z}}/{{x}}/{{y}}.png"')
        try:
            # 7 E, 52 N by the formula of the OpenStreetMap wiki, "Slippy map tilenames".
            own = {f"{tiles.url}/{z}/{int(0.519444 * 2**z)}/{int(0.330315 * 2**z)}.png" for z in range(10, 19)}
            with page.expect_response(lambda response: response.url in own):
                page.goto(service.url)
            expect(page.locator(".st-key-map .imagelayer image").first).to_be_attached()
        finally:
            settings.unlink()
