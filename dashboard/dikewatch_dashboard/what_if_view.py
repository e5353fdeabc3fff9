"""What a change would do to one structure. Nothing is stored."""

from typing import Any

import streamlit as st

from dikewatch_dashboard import data
from dikewatch_dashboard.parts import chart, heading, notice, refusals, show, tile
from dikewatch_dashboard.visitor import language
from dikewatch_service.district.model import LEVEL
from dikewatch_service.presentation.markup import badge, tag
from dikewatch_service.presentation.structure_charts import outlook_chart
from dikewatch_service.presentation.variables import variable_label
from dikewatch_service.what_if import changes_from, what_if

_CHANGES = 2


def show_what_if(shown: data.Results, view: dict[str, Any]) -> None:
    t, model = language(), view["model"]
    if model is None or view["kind"] == "reach":
        show(notice("plain", t("Try changes on a reach's sections, or on a structure that the district file names.")))
        return
    question, answer = st.columns([2, 3], gap="large")
    with question:
        show(heading(t("Try a change"), t("The same records and random numbers are used. Nothing is stored.")))
        asked = _question(view)
    key = (shown.key, view["id"])
    with answer, refusals():
        if asked == ([], None):
            show(notice("doubt", t("Choose a variable and a value, or a damage class.")))
        elif asked:
            st.session_state.pop("what-if", None)
            with st.spinner(t("Calculating")):
                changes = changes_from(asked[0])
                found = what_if(
                    data.district(), data.database(), view["id"], changes, state=asked[1], as_of=view["as_of"]
                )
            st.session_state["what-if"] = key, found
        if (kept := st.session_state.get("what-if")) and kept[0] == key:
            _answer(view, kept[1])


def _question(view: dict[str, Any]) -> tuple[list[str], str | None] | None:
    t, model = language(), view["model"]
    means = {name: law.mean for name, law in model.prior.variables.items()}
    means |= {name: each["posterior"]["mean"] for name, each in view["updated_variables"].items()}
    labels = {
        name: f"{variable_label(t, model, name, with_unit=True)}: {t.number(mean, ',.5g')}"
        for name, mean in means.items()
    }
    if model.section.gauge and model.kind.takes_level:
        labels[LEVEL] = variable_label(t, model, LEVEL, with_unit=True)
    names = sorted(labels, key=lambda name: (-abs(view["drivers"].get(name, 0)), labels[name]))
    ways = {"+=": t("Add"), "*=": t("Multiply by"), "=": t("Fix at")}
    settings, state = [], None
    with st.form(f"what-if-{view['id']}"):
        for place in range(_CHANGES):
            label = t("Second variable (optional)") if place else t("Variable")
            name = st.selectbox(label, names, None, labels.__getitem__, placeholder=t("None"))
            with st.container(horizontal=True):
                way = st.selectbox(t("Change"), ways, format_func=ways.__getitem__, key=f"way-{place}-{t.code}")
                value = st.text_input(t("Value"), key=f"value-{place}").strip()
            settings += [f"{name}{way}{value.replace(',', '.') if t.code == 'de' else value}"] if name else []
        if model.chain:
            state = st.selectbox(t("Damage class today"), model.chain.states, None, placeholder=t("As recorded"))
        return (settings, state) if st.form_submit_button(t("Calculate"), type="primary") else None


def _answer(view: dict[str, Any], found: dict[str, Any]) -> None:
    t = language()
    cases = {t("With the change"): found["scenario"], t("As it is"): found["present"]}
    tiles = [
        tile(
            t.one_in(each["pf_annual"], bound=each["is_upper_bound"]),
            title,
            below=[badge(t, each["status"]), " ", t.stored(each["problem"]) or f"β {t.number(each['beta'], '.2f')}"],
        )
        for title, each in reversed(cases.items())
    ]
    new_warnings = [each for each in found["scenario"]["warnings"] if each not in found["present"]["warnings"]]
    notes = [notice("doubt", t.stored(each)) for each in (*found["notes"], *new_warnings)]
    # Saying how the entry was read shows up a misplaced decimal mark.
    read = [
        f"{variable_label(t, view['model'], name, with_unit=True)}: "
        + " → ".join(t.number(each[key] and each[key]["mean"], ",.6g") for key in ("present", "scenario"))
        for name, each in found["changes"].items()
    ]
    read += [t("Class {state}", state=found["state"])] if found["state"] else []
    show(heading(t("Failure per year"), "; ".join(read)), tag("div.tiles", tiles), notes)
    lines = {title: each["beta_by_year"] for title, each in cases.items()}
    chart(outlook_chart(t, view, view["target"], lines), t("Forecast without repairs"))
