"""The German of the interface, and of the sentences that the service stores."""

import ast
from datetime import UTC, datetime
from pathlib import Path
from string import Formatter
from zoneinfo import ZoneInfo

import pytest
from streamlit.testing.v1 import AppTest

import dikewatch_dashboard
from dikewatch_dashboard import data
from dikewatch_service import clock, presentation
from dikewatch_service.alerts.rules import RULES
from dikewatch_service.dashboard_process import DISTRICT_VARIABLE
from dikewatch_service.demo.build import generate
from dikewatch_service.kinds import KINDS
from dikewatch_service.presentation import language
from dikewatch_service.presentation.language import Language, catalogue, german


def test_every_text_of_the_interface_has_its_german_with_the_same_places():
    sources = [
        path for package in (dikewatch_dashboard, presentation) for path in Path(package.__path__[0]).glob("*.py")
    ]
    texts = {
        node.args[0].value
        for path in sources
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("t", "language()")
        if isinstance(node.args[0], ast.Constant)
    }
    assert len(texts) > 300
    assert sorted(texts - catalogue().keys()) == []

    def places(text):
        return {name for _, name, _, _ in Formatter().parse(text) if name}

    assert [english for english, own in catalogue().items() if places(english) != places(own)] == []


def test_every_built_in_variable_event_and_rule_has_its_german():
    words = [variable.label for kind in KINDS.values() for variable in kind.variables.values()]
    words += [name for kind in KINDS.values() for name in (*kind.event_names, *kind.gates, *kind.findings)]
    assert [each for each in (*words, *RULES) if not german(each)[1] and each != "round"] == []


@pytest.mark.parametrize(
    ("english", "expected"),
    [
        (
            "Failure probability 1 in 1,900 per year: beta 2.36 is below the signal value 2.71.",
            "Versagenswahrscheinlichkeit 1 zu 1.900 pro Jahr: Beta 2,36 liegt unter dem Signalwert 2,71.",
        ),
        (
            "Damage class S2.1 or S2.2 was reported on 2026-09-11.",
            "Am 11.09.2026 wurde die Schadensklasse S2.1 oder S2.2 gemeldet.",
        ),
        ("No data from gauge 1.5 {n} since 2026-01-02 03:04.", "Keine Daten von Pegel 1.5 {n} seit 02.01.2026 03:04."),
        ("No result: a cause that is new, or rare", "Kein Ergebnis: a cause that is new, or rare"),
        ("A sentence that is new, or rare: 1.5.", "A sentence that is new, or rare: 1.5."),
    ],
)
def test_stored_sentences_keep_their_figures_and_names(english, expected):
    assert (Language("de").stored(english), Language("en").stored(english)) == (expected, english)


def test_numbers_and_times():
    english, own = (Language(code, ZoneInfo("Europe/Berlin")) for code in ("en", "de"))
    late = datetime(2026, 3, 31, 22, 30, tzinfo=UTC)
    assert (english.time(late), own.time(late)) == ("1\xa0Apr\xa02026, 00:30", "01.04.2026, 00:30")
    assert (english.money(1_234_567, "EUR"), own.money(1_234_567, "EUR")) == ("1.23 million EUR", "1,23 Mio. EUR")
    assert (own.one_in(1 / 1.5e6), own.one_in(float("nan"))) == ("1 zu 1,5 Mio.", "unbekannt")


def _page():
    import streamlit as st

    from dikewatch_dashboard.frame import show_page

    st.session_state["page"] = st.query_params["page"]
    show_page()


def test_what_the_demo_leaves_in_english(folder, monkeypatch):
    """Every view of one structure of each sort is drawn. Only the words that the district itself chose may be left."""
    assert folder.call("import", *generate(folder.path, None, clock.now())).code == 0
    rows = folder.json("run")["structures"]
    monkeypatch.setenv(DISTRICT_VARIABLE, str(folder.path))
    left = set()

    def noting(text, depth=0):
        result = german(text, depth)
        left.update([text] * (bool(text) and not depth and not result[1]))
        return result

    monkeypatch.setattr(language, "german", noting)
    sorts = ("dek-003", "river-003", "soft-soil-dike", "polder-reach", "mill-dam", "lock-bridge", "meadow-2")
    views = [("structure", view, each) for each in sorts for view in ("summary", "causes", "learned")]
    views += [("", "", ""), ("alerts", "history", ""), ("plan", "", ""), ("plan", "inspections", "")]
    views += [("data", view, "") for view in ("imports", "held", "feeds", "gauges")]
    app = AppTest.from_function(_page, default_timeout=120)
    for page, view, structure in views:
        app.query_params.update(page=page, view=view, id=structure, lang="de")
        shown = "".join(each.proto.body for each in app.run().get("html"))
        assert ("Ergebnis vom" in shown, "nicht vollständig gezeigt" in shown) == (True, False), (page, view, structure)
    for row in rows:
        result = data.structure(data.results(), row["id"])
        for sentence in (
            row["inspection_reason"],
            *result["warnings"],
            *result["assumptions"],
            *result["not_assessed"],
        ):
            noting(sentence)
        noting(result["method"])
    for alert in folder.json("alerts"):
        noting(alert["message"])
    assert sorted(left) == ["deep sand", "dike sand", "humic clay", "top clay"]
