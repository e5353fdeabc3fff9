"""A dam's charts, and what the pages calculate on request. All records are generated."""

import numpy as np
import pytest
from playwright.sync_api import expect

from dikewatch_service import clock
from dikewatch_service.demo.dam import showcase
from support import Folder

# It meets its targets, so a run leaves the strengthening unassessed; the failure is dear, so it pays.
WALLS = """
[chains.wear]
states = ["good", "poor"]
mean_stay_years = [10]
[measures.custom.strengthen]
cost = 1000
changes.strength = { add = 1 }
[designs.wall]
kind = "custom"
chain = "wear"
consequence.cost = 1e8
events.breaks = "strength - load"
variables.strength = { dist = "normal", mean = 10, std = 0.6 }
variables.load = { dist = "normal", mean = 6, std = 0.8 }
"""
BOTH_WIDTHS = pytest.mark.parametrize("page", ["desktop", "phone"], indirect=True)


@pytest.fixture(scope="module")
def service(tmp_path_factory, serve):
    dam = showcase(clock.now(), None, np.random.default_rng(1))
    walls = "".join(f'[structures.w{number}]\ndesign = "wall"\n' for number in range(4))
    folder = Folder(tmp_path_factory.mktemp("district")).district(dam.text + WALLS + walls)
    for name, content in dam.files.items():
        folder.write(name, content)
    seen = (f"\nw{n},{2015 + year}-06-01,{'poor' if year > 2 * n else 'good'}" for n in range(4) for year in range(9))
    folder.take("structure,date,state" + "".join(seen))
    return serve(folder)


@BOTH_WIDTHS
def test_a_dam_has_its_cross_section_load_cases_and_fn_chart(page, service):
    page.goto(f"{service.url}/structure?id=mill-dam&view=causes")
    expect(page.get_by_role("figure", name="Cross-section")).to_contain_text("Slip surface")
    expect(page.get_by_role("figure", name="Risk to life")).to_contain_text("Limit of the tolerable")
    expect(page.get_by_role("heading", name="Load cases")).to_be_visible()


@BOTH_WIDTHS
def test_the_backtest(page, service):
    page.goto(f"{service.url}/data?view=backtest")
    page.get_by_role("button", name="Run the backtest").click()
    expect(page.get_by_role("figure")).to_contain_text("Counted matrix")
    expect(page.get_by_text("Lower is better.")).to_be_visible()


def test_pending_measures_are_assessed_and_enter_the_programme(page, service):
    page.goto(f"{service.url}/plan")
    button = page.get_by_role("button", name="Assess now")
    expect(button).to_be_visible()
    strengthened = page.locator(".list tbody tr", has_text="Strengthen")
    expect(strengthened).to_have_count(0)
    button.click()
    expect(strengthened).to_have_count(4)
    expect(button).to_have_count(0)
