"""A structure's records and photos, why its result changed, and its dossier."""

import io
from typing import Any

import streamlit as st
from markupsafe import Markup
from PIL import Image, ImageOps

from dikewatch_dashboard import data
from dikewatch_dashboard.parts import heading, notice, paged, refusals, show, small
from dikewatch_dashboard.visitor import language
from dikewatch_db.tables import Photo
from dikewatch_service.explain.change import explain_change
from dikewatch_service.presentation.markup import table, tag
from dikewatch_service.reports.dossier import dossier

View = dict[str, Any]
_ROWS, _PHOTO_PIXELS = 12, 1200
_MOST_EDITS, _VISIBLE_BETA = 8, 0.005


def show_why_it_changed(shown: data.Results, view: View) -> None:
    """The structure is assessed again for each cause, which takes seconds, so it is done on request."""
    t, key = language(), (shown.key, view["id"])
    show(heading(t("Why it changed")))
    if st.session_state.get("explained", [None])[0] != key:
        if not (place := st.empty()).button(t("Explain the last change")):
            return
        with refusals(), st.spinner(t("Calculating")):
            st.session_state["explained"] = key, explain_change(data.database(), data.folder(), view["id"])
            place.empty()
    if (explained := st.session_state.get("explained", [None]))[0] == key:
        show(_change(explained[1]) if explained[1] else tag("p", t("No earlier result differs from this one.")))


def _change(change: View) -> list[Markup]:
    t, entries = language(), []
    for part in change["parts"]:
        moved = part["beta_change"]
        if moved is None:
            effect = None
        elif abs(moved) < _VISIBLE_BETA:
            effect = small(t("No visible effect"))
        else:
            span = t("{before} → {now} per year", before=t.one_in(part["pf_before"]), now=t.one_in(part["pf_after"]))
            way = f"↓ {t('Less safe')}" if moved < 0 else f"↑ {t('Safer')}"
            effect = tag("div", tag("b", way), f" {span} (β\xa0{t.number(moved, '+.2f')})")
        edits = [small(f"{each['key']}: {each['before']} → {each['after']}") for each in part["edits"][:_MOST_EDITS]]
        entries.append(tag("div.entry", " ".join(map(t.stored, part["sentences"])), edits, effect))
    return [tag("p", t.stored(change["sentence"])), *entries]


def offer_dossier(identifier: str | None) -> None:
    """In two steps, because a download that fails could not say why."""
    t, place = language(), st.empty()
    if place.button(t("Dossier to print")):
        with refusals(), st.spinner(t("Calculating")):
            made = dossier(data.folder(), identifier, t.code)
            place.download_button(t("Save the dossier"), made.html, made.file_name, type="primary", on_click="ignore")


def show_records(shown: data.Results, view: View) -> None:
    t = language()
    entries = [(each, t("Inspection"), _inspection(each)) for each in view["inspections"]]
    entries += [(each, t("Repair"), _repair(each, shown.currency)) for each in view["repairs"]]
    for each in view["observations"]:
        value = None if each["value"] is None else f": {t.number(each['value'], 'g')}"
        entries.append((each, t("Observation"), [t.name(each["finding"]), value]))
    entries.sort(key=lambda entry: (entry[0]["time"], entry[0]["import_id"]), reverse=True)
    page, pager = paged(len(entries), _ROWS)
    rows = [
        [tag("b", t.day(each["time"])), kind, what, each["note"], t("Import {number}", number=each["import_id"])]
        for each, kind, what in entries[page]
    ]
    headings = [t("Date"), t("Kind"), t("Found or done"), t("Note"), t("Origin")]
    show(table(headings, rows) if rows else notice("plain", t("Nothing is on record for this structure.")), pager)
    if pictured := [each for each, _, _ in entries[page] if each.get("photo")]:
        show(heading(t("Photos")))
        for column, each in zip(st.columns(3) * _ROWS, pictured, strict=False):
            with column:
                if picture := _picture(each["photo"]):
                    st.image(picture)
                caption = t("{day}, class {state}", day=t.day(each["time"]), state=each["state"])
                show(small(caption), None if picture else notice("doubt", t("This photo cannot be read.")))


def _inspection(record: View) -> list[Any]:
    t = language()
    remarks = [record["inspector"], "" if record["under_water_seen"] else t("not seen under water")]
    return [t("Class {state}", state=record["state"].replace("|", " / ")), small(", ".join(filter(None, remarks)))]


def _repair(record: View, currency: str) -> list[Any]:
    t = language()
    remarks = [
        record["state_after"] and t("afterwards class {state}", state=record["state_after"]),
        "" if record["cost"] is None else f"{t.number(record['cost'])}\xa0{currency}",
        record["changes"].strip("{}").replace('"', ""),
    ]
    return [t.name(record["measure"]), small(", ".join(filter(None, remarks)))]


@st.cache_data(max_entries=48, show_spinner=False)
def _picture(sha256: str) -> bytes | None:
    """Return the photo upright, small, and without the position and other notes that a camera adds."""
    with data.database().read() as session:
        content = session.get_one(Photo, sha256).content
    try:
        with Image.open(io.BytesIO(content), formats=["JPEG", "PNG"]) as image:
            image.thumbnail((_PHOTO_PIXELS, _PHOTO_PIXELS))
            ImageOps.exif_transpose(image).convert("RGB").save(small_copy := io.BytesIO(), "JPEG", quality=85)
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        return None
    return small_copy.getvalue()
