"""Upload a file, see what would be read, say what its columns mean, and import it."""

from contextlib import suppress
from typing import Any
from zoneinfo import available_timezones

import streamlit as st
from markupsafe import Markup

from dikewatch_dashboard import data, visitor
from dikewatch_dashboard.parts import heading, lacks_role, notice, refusals, show
from dikewatch_dashboard.visitor import language
from dikewatch_service import access
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.delivery import Options
from dikewatch_service.ingest.importer import ImportReport
from dikewatch_service.ingest.preview import first_rows, preview
from dikewatch_service.presentation.markup import bullets, joined, table, tag

_MEANINGS = (
    *("structure", "date", "time", "state", "inspector", "note", "under_water_seen", "measure", "state_after", "cost"),
    *("finding", "variable", "value", "unit", "series", "waterway", "ships", "ship_class", "year", "month"),
)
_MOST_SHOWN, _MOST_MAPPED = 10, 40


def show_upload(shown: data.Results | None) -> None:
    t = language()
    if lacks_role("import"):
        return
    count = st.session_state.setdefault("uploads", 0)
    label = t("A table (CSV or workbook) or a gauge's or logger's file, up to 50 MB")
    if (file := st.file_uploader(label, key=f"upload-{count}")) is None:
        show(_imported(report) if (report := st.session_state.get("imported")) else None)
        return
    content, outcome = file.getvalue(), st.container()
    with refusals():
        options = _mapped(content, _options(file.file_id), file.name, file.file_id)
        with outcome, refusals():
            found = _previewed(content, options, file.name, file.file_id)
            if "columns" not in found and len(names := [each["name"] for each in found["series"]]) > 1:
                label, key = t("Series to import"), f"series-in-{file.file_id}"
                if chosen := st.selectbox(label, names, None, placeholder=t("Automatic"), key=key, width=420):
                    options = options.model_copy(update={"column": chosen})
                    found = _previewed(content, options, file.name, file.file_id)
            show(_preview(found))
            if st.button(t("Import"), type="primary"):
                writer = visitor.writer(), data.district(), data.database()
                st.session_state["imported"] = access.import_upload(*writer, content, options, origin=file.name)
                st.session_state["uploads"] += 1
                st.rerun()


def _previewed(content: bytes, options: Options, origin: str, file_id: str) -> dict[str, Any]:
    """Return the preview. The last two are kept: that of the plain file, and that with what the user has chosen."""
    key, kept = (file_id, options.model_dump_json(), data.version()[2]), st.session_state.get("previewed", [])
    found = next((each for own, each in kept if own == key), None)
    found = found or preview(content, options, data.district(), origin=origin)
    st.session_state["previewed"] = [*[each for each in kept if each[0] != key][-1:], (key, found)]
    return found


def _options(file_id: str) -> Options:
    t, district = language(), data.district().file
    sites: dict[str, Any] = {**district.gauges, **district.sensors, **district.waterways}
    choices: dict[str, tuple[str, dict[str, str]]] = {
        "series": (t("Gauge, sensor or waterway"), {key: each.name or key for key, each in sites.items()}),
        "timezone": (t("Time zone"), {each: each for each in _zones()}),
        "dates": (t("Order of dates"), {"dmy": t("Day, month, year"), "mdy": t("Month, day, year")}),
        "decimal": (t("Decimal mark"), {"comma": t("Comma"), "point": t("Point")}),
    }
    if district.sources:
        choices["source"] = t("Saved options"), {key: key for key in district.sources}
    show(heading(t("What the file does not say itself")))
    given: dict[str, Any] = {}
    with st.container(horizontal=True):
        for name, (label, words) in choices.items():
            automatic, key = t("Automatic"), f"{name}-{file_id}"
            given[name] = st.selectbox(label, words, None, words.__getitem__, placeholder=automatic, key=key, width=210)
        for name, label in ("unit", t("Unit")), ("sheet", t("Sheet")):
            given[name] = (
                st.text_input(label, placeholder=t("Automatic"), key=f"{name}-{file_id}", width=130).strip() or None
            )
    keep = st.checkbox(t("The spikes in these levels are real; keep them"), key=f"spikes-{file_id}")
    return Options(**given, keep_spikes=keep)


@st.cache_resource(show_spinner=False)
def _zones() -> list[str]:
    return sorted(available_timezones())


def _mapped(content: bytes, options: Options, origin: str, file_id: str) -> Options:
    """Show a table's first rows, and return the options with what the user says of its columns."""
    t, rows = language(), None
    with suppress(InputError):
        if "columns" not in _previewed(content, options, origin, file_id):  # a logger's own format fixes its columns
            return options
    with suppress(InputError):  # it is no table; the preview says what it is
        rows = first_rows(content, options, origin=origin)
    if rows is None:
        return options
    headings = [str(each) for each in rows.columns][:_MOST_MAPPED]
    cells = [[str(cell)[:80] for cell in row[:_MOST_MAPPED]] for row in rows.to_numpy()]
    show(heading(t("Columns"), t("Usual headings are recognised. Say what any other one means.")))
    show(tag("div.scrolls", table(headings, cells)))
    columns: dict[str, str] = {}
    with st.container(horizontal=True):
        for place, name in enumerate(headings):
            with st.container(width=210, gap=None):
                show(tag("b", name))
                meaning = st.selectbox(
                    t("Meaning of column {number}", number=place + 1),
                    _MEANINGS,
                    None,
                    lambda each: t("Inspector") if each == "inspector" else t.name(each),
                    placeholder=t("Automatic"),
                    label_visibility="collapsed",
                    key=f"column-{place}-{file_id}",
                )
            if meaning and columns.setdefault(meaning, name) != name:
                raise InputError(t("Two columns have the same meaning."))
    return options.model_copy(update={"columns": columns})


def _preview(found: dict[str, Any]) -> Markup:
    t = language()
    series = [
        [
            each["name"],
            t.number(each["count"]),
            *(each[key] and t.time(each[key]) for key in ("first", "last")),
            t("{low} to {high}", low=t.number(each["min"], ".6g"), high=t.number(each["max"], ".6g")),
            each["unit"] or t("not stated"),
        ]
        for each in found["series"][: 2 * _MOST_SHOWN]
    ]
    what = t.name(found["format"]) + (
        f", {t('{count} rows', count=t.number(found['rows']))}" if "rows" in found else ""
    )
    read_as = ", ".join(f"{theirs} → {t.name(ours)}" for ours, theirs in found.get("columns", {}).items())
    headings = [t("Series"), t("Readings"), t("First"), t("Last"), t("Range"), t("Unit")]
    return joined(
        [
            heading(t("Preview"), t("Nothing is stored yet.")),
            tag("p", t("Recognised:"), " ", tag("b", what)),
            tag("p.quiet", read_as),
            table(headings, series, numbers=(1,)) if series else None,
            _remarks(found["held_back"], found["notices"]),
        ]
    )


def _remarks(held: Any, notices: Any) -> Markup:
    t = language()
    reasons = [t("Row {row}: {reason}", row=row, reason=t.stored(why)) for row, why in list(held.items())[:_MOST_SHOWN]]
    box = notice("doubt", tag("b", t("Rows held back: {count}", count=t.number(len(held)))), bullets(reasons))
    return joined([box if held else None, [notice("plain", t.stored(each)) for each in notices[:_MOST_SHOWN]]])


def _imported(report: ImportReport) -> Markup:
    t = language()
    words = t(
        "{file} is import {number}: {new} new, {same} unchanged, {corrected} corrected.",
        file=report.file,
        number=report.import_id,
        new=t.number(report.stored),
        same=t.number(report.unchanged),
        corrected=t.number(len(report.corrected_rows)),
    )
    return joined(
        [notice("bad" if report.nothing_usable else "good", words), _remarks(report.held_back, report.notices)]
    )
