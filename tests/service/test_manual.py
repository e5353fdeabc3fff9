"""The manual says what the product does."""

import re
import shutil
from pathlib import Path

import pytest
import typer

from dikewatch_service.cli import app

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    return re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.S)


def test_the_tutorial_runs_as_written(folder, reference):
    shutil.copyfile(reference / "data/water-levels/rhine_lobith_daily_minmax_1989-2025.csv", folder.path / "lobith.csv")
    for language, text in blocks("tutorial.md"):
        if language == "toml":
            folder.district(text)
        elif language == "csv":
            folder.drop("autumn.csv", text)
        for line in text.splitlines() if language == "sh" else ():
            outcome = folder.call(*line.split()[1:])
            assert outcome.code == 0, (line, outcome.err)
    assert {"stale_data", "critical_damage"} <= {alert["rule"] for alert in folder.json("alerts")}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}, anchor


def test_every_page_and_command_is_listed():
    readme, commands = ((ROOT / name).read_text(encoding="utf-8") for name in ("README.md", "docs/commands.md"))
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
    assert [name for name in typer.main.get_command(app).commands if f"`{name}" not in commands] == []
