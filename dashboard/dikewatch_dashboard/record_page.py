"""Record an inspection or a repair, on site with a phone."""

from datetime import date
from typing import Any

import streamlit as st

from dikewatch_dashboard import data, visitor
from dikewatch_dashboard.overview_page import show_beginning
from dikewatch_dashboard.parts import (
    ask_for_name,
    choose_structure,
    lacks_role,
    notice,
    refusals,
    show,
    small,
    structure_link,
    tabs,
    tile,
)
from dikewatch_dashboard.visitor import language
from dikewatch_service import access, clock
from dikewatch_service.district.model import StructureModel
from dikewatch_service.errors import InputError
from dikewatch_service.presentation.markup import badge, tag
from dikewatch_service.presentation.variables import class_descriptions


def show_page(shown: data.Results | None) -> None:
    t, district = language(), data.district()
    if not district.structures:
        show_beginning()
        return
    with st.container(width=720):
        show(tag("h1", t("Record an inspection or repair")))
        if lacks_role("record"):
            return
        if saved := st.session_state.get("saved"):
            if saved["id"] == st.query_params.get("id"):
                _outcome(shown, saved)
                return
            del st.session_state["saved"]
        is_repair = tabs("view", {"inspection": t("Inspection"), "repair": t("Repair")}) == "repair"
        names = {key: each.name for key, each in district.structures.items() if each.section.kind != "reach"}
        if (chosen := choose_structure(dict(sorted(names.items(), key=lambda each: each[1])))) is None:
            return
        with st.form(f"record-{is_repair}-{chosen}", border=False, enter_to_submit=False):
            entry = (_repair if is_repair else _inspection)(district.structures[chosen])
            ask_for_name()
            submitted = st.form_submit_button(t("Save"), type="primary", width="stretch")
        if submitted:
            with refusals():
                _save(shown, {"structure": chosen, **entry}, is_repair=is_repair)


def _as_code(text: str) -> str:
    """Return Markdown for a class's name: a radio button's label cannot be HTML, and in code nothing is read."""
    fence = "`" * (text.count("`") + 1)
    return f"{fence} {' '.join(text.split())} {fence}"


def _day() -> date | None:
    t = language()
    today, form = clock.now().astimezone(t.zone).date(), "DD.MM.YYYY" if t.code == "de" else "YYYY-MM-DD"
    return st.date_input(t("Date"), today, min_value=date(1900, 1, 1), max_value=today, format=form)


def _inspection(structure: StructureModel) -> dict[str, Any]:
    t, classes = language(), class_descriptions(language(), structure)
    if classes:
        with st.container(key="classes"):
            state = st.radio(t("Damage class"), classes, None, lambda each: f"{_as_code(each)} {classes[each]}")
        seen = not st.checkbox(t("I could not see the part under water"))
    else:
        hint = t("This structure has no damage classes. The visit counts for the calendar, but cannot move the result.")
        show(small(hint))
        state, seen = st.text_input(t("Condition, in a word")).strip(), True
    day, photo = (
        _day(),
        st.file_uploader(t("Photo (JPEG or PNG, optional)"), ["jpg", "jpeg", "png"], max_upload_size=25),
    )
    return {
        "day": day,
        "state": state,
        "under_water_seen": seen,
        "note": st.text_area(t("Note"), max_chars=2000, height=80),
        "photo": photo and (photo.name, photo.getvalue()),
    }


def _repair(structure: StructureModel) -> dict[str, Any]:
    t, classes = language(), class_descriptions(language(), structure)
    entry: dict[str, Any] = {"measure": st.text_input(t("What was done"), max_chars=200).strip(), "state_after": ""}
    if classes:
        words = {each: f"{_as_code(each)} {classes[each]}" for each in classes} | {"": t("Unchanged")}
        with st.container(key="classes"):
            entry["state_after"] = st.radio(t("Damage class afterwards"), words, None, words.__getitem__)
    return entry | {
        "day": _day(),
        "cost": st.number_input(t("Cost (optional)"), min_value=0, value=None, step=1000),
        "changes": st.text_input(t("Values that it changed (optional)"), placeholder="crest_m = 21.7"),
        "note": st.text_area(t("Note"), max_chars=2000, height=80),
    }


def _save(shown: data.Results | None, entry: dict[str, Any], *, is_repair: bool) -> None:
    t = language()
    if entry["day"] is None:
        raise InputError(t("Give the date."))
    if is_repair and not entry["measure"]:
        raise InputError(t("Say what was done."))
    if entry["state_after"] is None if is_repair else not entry["state"]:
        raise InputError(t("Choose a damage class."))
    store = access.record_repair if is_repair else access.record_inspection
    report = store(visitor.writer(), data.district(), data.database(), **entry)
    st.session_state["saved"] = {
        "id": entry["structure"],
        "time": clock.now(),
        "report": report,
        "before": _row(shown, entry["structure"]),
    }
    st.rerun()


def _row(shown: data.Results | None, identifier: str) -> Any:
    return next(iter(shown.table[shown.table["id"] == identifier].to_dict("records")), None) if shown else None


def _outcome(shown: data.Results | None, saved: dict[str, Any]) -> None:
    t, report = language(), saved["report"]
    name = shown.names.get(saved["id"], saved["id"]) if shown else saved["id"]
    stored = t("Saved as import {number}.", number=report.import_id)
    show(notice("good", stored, " ", structure_link(saved["id"], name)))
    show([notice("doubt", t.stored(each)) for each in report.notices])
    # Only a run that began after the entry has it.
    after = _row(shown, saved["id"]) if shown and shown.run.as_of >= saved["time"] else None
    tiles = [
        tile(
            t("{chance} per year", chance=t.one_in(row["pf_annual"], bound=row["is_upper_bound"])),
            title,
            below=[badge(t, row["status"]), f" β {t.number(row['beta'], '.2f')}"],
        )
        for title, row in ((t("Before"), saved["before"]), (t("New result"), after))
        if row
    ]
    waiting = t("The new result appears here when the service has run. You need not wait for it.")
    show(tag("div.tiles", tiles), None if after else tag("p.quiet", waiting))
    if st.button(t("Record another"), type="primary", width="stretch"):
        del st.session_state["saved"]
        st.query_params.pop("id", None)
        st.rerun()
