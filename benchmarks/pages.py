"""How long each page takes in Chromium, for a large district with a year of daily runs.

Usage: python benchmarks/pages.py [STRUCTURES]. Sixty generated sections are assessed, and their results copied with
other costs. The year is stored as thinning leaves it, with a change in 2 % of the structures each day.
"""

import json
import random
import shutil
import socket
import sys
import tempfile
import time
from datetime import timedelta
from pathlib import Path

import psutil
from playwright.sync_api import sync_playwright
from sqlalchemy import insert, select

from dikewatch_db.tables import Alert, AlertEvent, DistrictVersion, Result, Run, table_of
from dikewatch_db.thinning import DAYS_LISTED
from dikewatch_service import clock, heartbeat
from dikewatch_service.dashboard_process import start_dashboard
from dikewatch_service.demo.build import generate
from dikewatch_service.district.load import load_district
from dikewatch_service.folder import open_database
from dikewatch_service.ingest.delivery import Options
from dikewatch_service.ingest.importer import import_file
from dikewatch_service.loop import run_loop

ASSESSED, DAYS, CHANGING = 60, 365, 0.02
# The link to follow, and what shows that the page is complete.
PAGES = {
    "alerts": ("Alerts", ".pager"),
    "alert history": ("History", "table.list"),
    "structure": ("Structure", ".scatterlayer .point"),
    "structure, causes": ("Causes", ".tree"),
    "structure, records": ("Records and photos", "table.list"),
    "plan": ("Plan", ".scatterlayer .point"),
    "calendar": ("Inspection calendar", ".months"),
    "record": ("Record", "[role=combobox]"),
    "data": ("Data", "[data-testid=stFileUploader]"),
    "imports": ("Imports", "table.list"),
    "feeds": ("Feeds and sensors", ".badge"),
    "overview": ("Overview", ".st-key-map .point"),
}


def imported(folder, count, now):
    files = generate(folder, count, now)
    district, database = load_district(folder), open_database(folder)
    for path in files:
        import_file(district, database, path, Options(), author="benchmark")
    return district, database


def fill(folder, count):
    now, chance = clock.now(), random.Random(1)
    small, assessed = imported(folder / "small", ASSESSED, now)
    run = run_loop(small, assessed, as_of=now).model_dump()
    with assessed.read() as session:
        version = session.get_one(DistrictVersion, run["district_sha256"]).model_dump()
        results = {row["structure"]: dict(row) for row in session.execute(select(table_of(Result))).mappings()}
    district, database = imported(folder / "large", count, now)
    rows, originals = [], list(small.structures)
    for place, name in enumerate(district.structures):
        row = json.loads(json.dumps(results[originals[place % ASSESSED]], default=str))
        for measure in row["appraisal"].get("measures", {}).values():
            factor = chance.uniform(0.7, 1.3)  # equal options would make the choice unusually easy or hard
            measure["options"] = [[year, cost * factor, *rest] for year, cost, *rest in measure["options"]]
        rows.append(row | {"structure": name, "next_inspection": now})
    rows.sort(key=lambda row: row["priority"])
    rows = [row | {"priority": place} for place, row in enumerate(rows, 1)]
    with database.write() as session:

        def add(model, values):
            session.connection().execute(insert(table_of(model)), values)

        add(DistrictVersion, [version])
        for day in range(1, DAYS + 1):
            age = DAYS - day
            kept = "whole" if age < 2 else "list" if age <= DAYS_LISTED else "changes"
            add(Run, [run | {"id": day, "as_of": now - timedelta(days=age), "kept": kept}])
            changed = set(chance.sample(range(count), max(int(CHANGING * count), 1)))
            add(
                Result,
                [
                    row
                    | {"run_id": day, "marks_change": place in changed}
                    | ({} if age < 2 else {"details": {}, "appraisal": {}})
                    | ({"beta": row["beta"] + 0.2} if age and place in changed and row["beta"] else {})
                    for place, row in enumerate(rows)
                    if kept != "changes" or day == 1 or place in changed
                ],
            )
        weak = [row for row in rows if row["status"] != "ok"]
        alerts = [
            {"id": number, "rule": "reliability", "subject": row["structure"], "structure": row["structure"]}
            | {"level": row["status"], "state": "open" if number <= len(weak) else "resolved"}
            | {"message": "Generated.", "opened_at": now}
            for number, row in enumerate(weak * 10, 1)
        ]
        add(Alert, alerts)
        add(
            AlertEvent,
            [{"alert_id": each["id"], "time": now, "action": "opened", "level": "signal"} for each in alerts],
        )
    print(f"{count:,} structures, {DAYS} runs, {len(weak):,} open alerts of {len(alerts):,}")
    return folder / "large"


def cpu_seconds(*processes):
    return sum(sum(each.cpu_times()[:2]) for each in processes)


def measure(folder):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    process = start_dashboard(folder, port)
    try:
        server, before = psutil.Process(process.pid), -1.0
        while cpu_seconds(server) - before > 0.05:
            before = cpu_seconds(server)
            time.sleep(2)
        print(f"start, and reading the run: {before:.1f} s of CPU, {server.memory_info().rss / 1e9:.2f} GB")
        with sync_playwright() as playwright:
            path = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
            browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])
            walk(browser.new_page(viewport={"width": 1400, "height": 1000}, locale="en-GB"), folder, server, port)
    finally:
        process.terminate()
        process.wait()


def walk(page, folder, server, port):
    page.set_default_timeout(180_000)
    print(f"{'page':28} {'seconds':>8} {'server CPU':>11} {'browser CPU':>12}")

    def timed(label, action, sign, link=None):
        heartbeat.beat(folder)
        browser = [each for each in psutil.Process().children(recursive=True) if "chrom" in each.name()]
        start = time.perf_counter(), cpu_seconds(server), cpu_seconds(*browser)
        action()
        if link:
            page.locator("a[aria-current]", has_text=link).first.wait_for()
        page.wait_for_selector('[data-test-script-state="notRunning"]')
        page.locator(f'[data-stale="false"] {sign}, {sign}:not([data-stale="true"] *)').first.wait_for(state="attached")
        end = time.perf_counter(), cpu_seconds(server), cpu_seconds(*filter(psutil.Process.is_running, browser))
        seconds, own, drawing = (after - before for before, after in zip(start, end, strict=True))
        assert page.get_by_text("could not be shown").count() == 0, label
        print(f"{label:28} {seconds:8.2f} {own:11.2f} {drawing:12.2f}", flush=True)

    for label in "overview, empty browser cache", "overview, loaded again":
        timed(label, lambda: page.goto(f"http://127.0.0.1:{port}"), PAGES["overview"][1])
    for label, (link, sign) in PAGES.items():
        timed(label, page.get_by_role("link", name=link).first.click, sign, link)
        if label == "plan":
            timed("plan, another budget", lambda: lower_budget(page), sign)


def lower_budget(page):
    before = page.locator(".tiles").inner_text()
    page.get_by_role("slider").press("PageDown")
    page.wait_for_function("before => document.querySelector('.tiles').innerText != before", arg=before)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        measure(fill(Path(name), int(sys.argv[1]) if sys.argv[1:] else 10_000))
