import hashlib
import re
from html.parser import HTMLParser
from importlib.resources import files

import jinja2
import pytest
from jinja2 import nodes
from scipy.stats import norm

from dikewatch_db.queries import newest_run
from dikewatch_service.district.load import load_district
from dikewatch_service.folder import open_database
from dikewatch_service.history_views import dossier_view
from dikewatch_service.presentation.language import catalogue
from dikewatch_service.reports.phrases import Phrases, runs
from support import WALL

SEEN = "structure,date,state,note\nwall,2025-06-01,fair,first look\n"


class Page(HTMLParser):
    """A dossier's visible text, and its table rows and facts by their first cell, the last counting."""

    def __init__(self, html):
        super().__init__()
        self.text, self._rows, self._hidden, self._open = "", [], False, False
        self.feed(html)
        cells = [[" ".join(cell.split()) for cell in row] for row in self._rows]
        self.rows = {first: rest for first, *rest in cells}

    def handle_starttag(self, tag, attributes):
        self._hidden = tag in ("script", "style")
        if tag in ("tr", "dt"):
            self._rows.append([])
        if tag in ("td", "th", "dt", "dd"):
            self._rows[-1].append("")
            self._open = True
        if tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag):
        self._hidden, self._open = False, self._open and tag not in ("td", "th", "dt", "dd")

    def handle_data(self, data):
        if not self._hidden:
            self.text += data
            if self._open:
                self._rows[-1][-1] += data


def read(folder, *arguments):
    outcome = folder.call("report", *arguments, "--output", "out.html")
    assert outcome.code == 0, outcome.err
    return Page((folder.path / "out.html").read_text("utf-8"))


def test_a_dossier_holds_inputs_results_and_sources(folder):
    folder.district("generated = true\n" + WALL + "[assessment]\ncov = 0.01\n").take(SEEN)
    folder.run()
    page = read(folder, "wall")
    assert float(page.rows["Reliability index β"][0]) == pytest.approx(2.8, abs=0.02)
    assert page.rows["Limit (act)"] == [f"β 2.50 · 1 in {round(1 / norm.sf(2.5), -1):.0f} per year"]
    assert page.rows["strength"][:4] == ["normal", "stated for the structure", "10 ± 0.6", "as prior"]
    assert page.rows["breaks"] == ["strength - load"]
    assert "strength − 1.2" in " ".join(page.text.split())  # noqa: RUF001
    assert page.rows["1 Jun 2025"] == ["fair", "yes", "–", "first look", "no", "1, 2"]  # noqa: RUF001
    assert hashlib.sha256(SEEN.encode()).hexdigest() in page.text and "records-1.csv" in page.text
    assert page.rows["Model version"] == [folder.json("status")["model_version"]]
    assert "Generated data" in page.text and "Sorgatz" not in page.text

    german = read(folder, "wall", "--language", "de")
    assert german.rows["strength"][2] == "10 ± 0,6" and "01.06.2025" in german.rows
    assert "Generierte Daten" in read(folder, "--language", "de").text
    assert folder.call("report").out == "Wrote dossier-district-2026-01-01-en.html\n"


def test_origins_and_the_posterior_after_a_repair(folder):
    folder.district(
        '[designs.d]\nkind = "custom"\nevents.e = "a + b - 5"\nvariables.a = { dist = "normal", mean = 4, std = 1 }\n'
        '[structures.s]\ndesign = "d"\nvariables.b = 3\n'
    )
    folder.take("structure,date,measure,changes\ns,2025-01-01,raise,a = { add = 2 }\n")
    folder.run()
    page = read(folder, "s")
    assert page.rows["a"] == ["normal", "from the design", "4 ± 1", "6 ± 1", "Repair (1)"]
    assert page.rows["b"][:3] == ["fixed value", "stated for the structure", "3"]
    assert "Generated" not in page.text


def test_the_records_are_those_of_the_run(folder):
    folder.district(WALL).take(SEEN + "wall,2026-06-01,poor,after the as-of time\n")
    folder.run()
    folder.take(SEEN.replace("first look", "corrected later"))
    text = read(folder, "wall").text
    assert "first look" in text and "after this run" in text
    assert "corrected later" not in text and "after the as-of time" not in text and "records-2.csv" not in text
    folder.run()
    text = read(folder, "wall").text
    assert "corrected later" in text and "first look" not in text and "after this run" not in text

    assert folder.call("withdraw", 2).code == 0
    text = read(folder, "wall").text
    assert "corrected later" in text and "first look" not in text and "after this run" in text
    folder.run()
    assert "first look" in read(folder, "wall").text
    folder.district(WALL.replace("mean = 10", "mean = 11"))
    assert "has changed since the newest run" in folder.refusal("report", "wall")


def test_many_deliveries_of_one_origin_share_a_row(folder):
    folder.district(WALL)
    contents = [f"structure,date,state\nwall,2025-01-{day},good\n".encode() for day in range(13, 24)]
    for content in contents:
        folder.json("import", folder.write("daily.csv", content))
    folder.run()
    joined = "".join(hashlib.sha256(content).hexdigest() for content in contents)
    assert hashlib.sha256(joined.encode()).hexdigest() in read(folder).rows["1 … 11"][0]


def test_an_unknown_structure_and_its_reach_say_why(folder):
    folder.district(
        '[structures."a/../b"]\nkind = "custom"\nlength_m = 100\nevents.e = "sqrt(x)"\n'
        'variables.x = { dist = "normal", mean = 1, std = 1 }\n'
        '[structures.reach]\nkind = "reach"\noptions.sections = ["a/../b"]\n'
    )
    assert "no run yet" in folder.refusal("report")
    results = folder.run()
    for name in "a/../b", "reach":
        page = read(folder, name)
        assert page.rows["Why there is no result"] == [results[name]["problem"]]
        assert "Unknown does not mean safe" in page.text and "Failure per year" not in page.rows
    assert read(folder).rows["? Unknown"] == ["2 of 2"]
    assert folder.call("report", "a/../b").out == "Wrote dossier-a____b-2026-01-01-en.html\n"
    assert "reach" in folder.refusal("report", "raech")
    assert "en or de" in folder.refusal("report", "--language", "fr")
    assert "must end in .html" in folder.refusal("report", "--output", "district.toml")


def test_figures():
    english, german = Phrases("en"), Phrases("de")
    assert [english.figure(each) for each in (0, 12345.6, -0.0012345, 9.9996e-6)] == [
        "0",
        "12,350",
        "-0.001234",
        "1·10⁻⁵",
    ]
    assert (german.figure(1.25e-7), german.figure(1234.5, 5)) == ("1,25·10⁻⁷", "1.234,5")
    assert [english.percent(each).split()[0] for each in (1e-9, 0.99999, 1)] == ["<", ">", "100.0"]
    assert (english.mean(107.55, 0), english.mean(107.5512, 0.05), english.mean(6.0031, 1.8)) == (
        "107.55",
        "107.551",
        "6.003",
    )
    assert runs([7, 1, 2, 3]) == "1\N{EN DASH}3, 7"


def template_texts():
    """Yield the literal texts that the templates hand over for translation."""
    environment = jinja2.Environment(extensions=["jinja2.ext.do"])
    for path in (files("dikewatch_service.reports") / "templates").iterdir():
        for call in environment.parse(path.read_text("utf-8") * path.name.endswith(".html")).find_all(nodes.Call):
            name = getattr(call.node, "attr", None) or getattr(call.node, "name", None)
            if name in ("t", "fact", "part", "topic", "note", "chart", "table"):
                given = [*call.args[0].items, *call.args[2:]] if name == "table" else call.args[:1]
                yield from (each.value for each in given if isinstance(each, nodes.Const))


def test_every_text_has_its_german_with_the_same_places():
    texts, german = set(template_texts()), catalogue()
    assert {"Summary", "Prior", "In SI units, temperatures in °C."} <= texts
    assert not texts - german.keys() - {"β"}
    assert all(set(re.findall(r"\{\w+\}", text)) == set(re.findall(r"\{\w+\}", german.get(text, ""))) for text in texts)


RIVER = """
[gauges.g]
zero_m = 300
annual_maximum = { dist = "gumbel", location = 304, scale = 0.4 }
[sensors.s]
structure = "d"
threshold = 312.46
[structures.d]
kind = "custom"
gauge = "g"
level_offset_m = 0.25
events.over = "312 - level_m"
"""


def test_a_dossier_has_its_gauges_alerts_and_the_last_reading_to_the_centimetre(folder):
    days = "".join(f"\n{{0}},2025-06-{day:02},{{1}}" for day in range(1, 9))
    folder.district(RIVER).take("series,date,level_m" + days.format("g", 2))
    folder.take("series,date,head_m" + days.format("s", 306.91) + "\ns,2025-06-09,309.53")
    folder.run()
    page = read(folder, "d")
    assert "No data from gauge g" in page.text
    assert ("309.53" in page.text, "312.46" in page.text) == (True, True)


def test_the_floods_marked_are_those_of_the_run_at_the_structures_level(folder):
    levels = {"03-01": 2, "03-02": 4, "03-03": 6, "03-04": 5, "03-05": 3, "03-06": 2}
    folder.district(RIVER).take("series,date,level_m" + "".join(f"\ng,2025-{day},{m}" for day, m in levels.items()))
    for hours in ((0, 2), (1, 2), (2, 14)), ((3, 2), (4, 2), (5, 2)):  # a spike that only later readings expose
        folder.take("series,time,level_m" + "".join(f"\ng,2025-08-10T0{hour}:00,{m}" for hour, m in hours))
    folder.run()
    with open_database(folder.path).read() as session:
        view = dossier_view(session, newest_run(session), load_district(folder.path), "d")
    assert [(f"{time:%m-%d}", level_m) for time, level_m in view["floods"]] == [("03-03", 306.25)]
