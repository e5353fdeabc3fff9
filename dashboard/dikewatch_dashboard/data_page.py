"""Where the records come from, and how well the fits to them hold."""

from functools import partial
from typing import Any

import streamlit as st

from dikewatch_dashboard import data, visitor
from dikewatch_dashboard.parts import (
    chart,
    choose,
    heading,
    here,
    notice,
    paged,
    refusals,
    show,
    small,
    tabs,
)
from dikewatch_dashboard.structure_records import offer_dossier
from dikewatch_dashboard.upload_view import show_upload
from dikewatch_dashboard.visitor import language
from dikewatch_db.tables import Import, SensorReading, WaterLevel
from dikewatch_service import access, clock
from dikewatch_service.chain_reports import backtest_district
from dikewatch_service.feeds.poll import feed_health
from dikewatch_service.history_views import count_rows, latest_reading
from dikewatch_service.ingest.ledger import held_rows, list_imports
from dikewatch_service.presentation.district_charts import calibration_chart, gauge_chart
from dikewatch_service.presentation.markup import table, tag
from dikewatch_service.reports.export import export

_ROWS, _MOST_HELD = 20, 2000


def show_page(shown: data.Results | None) -> None:
    t = language()
    show(tag("h1", t("Data")))
    views = {
        "upload": (t("Upload"), show_upload),
        "imports": (t("Imports"), _imports),
        "held": (t("Rows held back"), _held),
        "feeds": (t("Feeds and sensors"), _feeds),
        "gauges": (t("Flood statistics"), _gauges),
        "backtest": (t("Backtest"), _backtest),
        "export": (t("Export"), _export),
    }
    views[tabs("view", {key: title for key, (title, _) in views.items()})][1](shown)


def _asked_number(parameter: str) -> int | None:
    asked = st.query_params.get(parameter, "")
    return int(asked) if asked.isdecimal() and len(asked) < 10 else None


def _imports(shown: data.Results | None) -> None:
    t, may_withdraw = language(), visitor.writer().may("withdraw")
    with data.database().read() as session:
        page, pager = paged(count_rows(session, Import), _ROWS)
        imports = list_imports(session, limit=page.stop)[page]
    if done := st.session_state.pop("withdrawn", None):
        words = t("Withdrawn. Records removed: {removed}. Earlier values that stand again: {restored}.", **vars(done))
        show(notice("good", words))
    asked = next((each for each in imports if each["id"] == _asked_number("withdraw")), None)
    if asked and may_withdraw and not asked["withdrawn_at"]:
        _confirm_withdrawal(asked)

    def standing(each: dict[str, Any]) -> Any:
        if each["withdrawn_at"]:
            return t("Withdrawn by {name}, {time}", name=each["withdrawn_by"], time=t.time(each["withdrawn_at"]))
        link = here(withdraw=each["id"], rows=st.query_params.get("rows"))
        return tag("a", t("Withdraw"), href=link) if may_withdraw else None

    rows = [
        [
            [
                tag("b", f"{each['id']}. ", t.stored(each["file"]) if each["file"].endswith(" form") else each["file"]),
                small(t.name(each["format"])),
            ],
            [t.time(each["imported_at"]), small(each["author"])],
            t.number(each["stored"]),
            t.number(each["corrected"]),
            tag("a", t.number(each["held_back"]), href=here(view="held", of=each["id"], withdraw=None))
            if each["held_back"]
            else "0",
            standing(each),
        ]
        for each in imports
    ]
    headings = [t("File"), t("Imported"), t("New"), t("Corrected"), t("Held back"), ""]
    show(
        table(headings, rows, numbers=(2, 3, 4)) if rows else notice("plain", t("Nothing has been imported yet.")),
        pager,
    )


def _confirm_withdrawal(entry: dict[str, Any]) -> None:
    t = language()
    question = t("Withdraw import {number}, {file}?", number=entry["id"], file=entry["file"])
    effect = t("Its records stop counting, and the results are calculated anew. The file itself is kept.")
    show(notice("doubt", tag("b", question), " ", effect))
    with st.container(horizontal=True):
        confirmed, cancelled = st.button(t("Yes, withdraw it"), type="primary"), st.button(t("Cancel"))
    if confirmed or cancelled:
        with refusals():
            if confirmed:
                st.session_state["withdrawn"] = access.withdraw_import(visitor.writer(), data.database(), entry["id"])
            del st.query_params["withdraw"]
            st.rerun()


def _held(shown: data.Results | None) -> None:
    t, number = language(), _asked_number("of")
    with data.database().read() as session:
        held = held_rows(session, number, limit=_MOST_HELD)
    if number:
        show(notice("plain", t("Import {number}", number=number), " · ", tag("a", t("Show all"), href=here(of=None))))
    page, pager = paged(len(held), 2 * _ROWS)
    rows = [[f"{each['import_id']}. {each['file']}", each["row"], t.stored(each["reason"])] for each in held[page]]
    remedy = t(
        "These rows do not count. Mend the file and import it again; a mended district file lets them in itself."
    )
    show(
        [tag("p.quiet", remedy), table([t("File"), t("Row"), t("Why")], rows)]
        if rows
        else notice("plain", t("No row is held back.")),
        pager,
        small(t("Only the newest {count} are listed.", count=t.number(_MOST_HELD)))
        if len(held) == _MOST_HELD
        else None,
    )


def _feeds(shown: data.Results | None) -> None:
    t, district, rows = language(), data.district(), []
    sources: list[tuple[str, Any, Any]] = [(name, each, WaterLevel) for name, each in district.file.gauges.items()]
    sources += [(name, each, SensorReading) for name, each in district.file.sensors.items()]
    page, pager = paged(len(sources), 2 * _ROWS)
    with data.database().read() as session:
        feeds = feed_health(session, district)
        for name, section, model in sources[page]:
            latest = latest_reading(session, district, name)
            if latest is None:
                standing = tag("span.badge", "○ ", t("No readings"))
            elif (clock.now() - latest).total_seconds() > 3600 * section.stale_after_hours:
                standing = tag("span.badge.signal", "▲ ", t("Out of date"))
            else:
                standing = tag("span.badge.ok", "● ", t("Current"))
            title = [
                tag("b", section.name or name),
                small(t("Gauge") if model is WaterLevel else t.name("sensor"), f" · {name}"),
            ]
            rows.append(
                [title, standing, latest and t.time(latest), _feed(feeds[name]) if name in feeds else t("From files")]
            )
    headings = [t("Source"), t("Status"), t("Latest reading"), t("Feed")]
    show(table(headings, rows) if rows else notice("plain", t("The district file names no gauge or sensor.")), pager)


def _feed(state: Any) -> Any:
    t = language()
    if state is None:
        return t("Not yet asked")
    times = t("Asked {tried}; next {next}", tried=t.time(state.tried_at), next=t.time(state.next_at))
    failing = tag("span.late", t("Fails ({count} in a row)", count=state.failures))
    return [failing if state.failures else t("Answers"), small(t.stored(state.message)), small(times)]


def _gauges(shown: data.Results | None) -> None:
    t, sections = language(), data.district().file.gauges
    fits = {
        name: each for name, each in (shown.run.details["gauges"] if shown else {}).items() if each and "fit" in each
    }
    if not fits:
        show(notice("plain", t("No gauge has enough full years for flood statistics.")))
        return
    names = {name: (name in sections and sections[name].name) or name for name in fits}
    gauge = fits[choose(t("Gauge"), "gauge", names, next(iter(names.values())), width=420) or next(iter(fits))]
    left, right = st.columns([3, 2], gap="large")
    with left:
        chart(gauge_chart(t, gauge), t("Flood statistics"))
    rows = [
        [
            t("{count} years", count=t.number(each["years"])),
            t.number(each["level"], ".2f"),
            t("{low} to {high}", low=t.number(each["lower"], ".2f"), high=t.number(each["upper"], ".2f")),
            tag("b", t.number(each["assessed"], ".2f")),
        ]
        for each in gauge["return_levels"]
    ]
    law = t(
        "Distribution: {law}, fitted to {count} floods.",
        law=t.name(gauge["fit"]["family"]),
        count=gauge["fit"]["count"],
    )
    left_out = t("Incomplete years, left out: {years}.", years=", ".join(map(str, gauge["years_left_out"])))
    with right:
        headings = [t("Once in"), t("Water level (m)"), t("90 % interval"), t("Used in the assessment")]
        show(table(headings, rows, numbers=(1, 2, 3)))
        show(tag("p", law), tag("p.quiet", left_out) if gauge["years_left_out"] else None)


def _backtest(shown: data.Results | None) -> None:
    t = language()
    words = t(
        "The damage model is fitted to the older inspections and forecasts the newer ones, beside two simple rules."
    )
    show(tag("p", words))
    if st.button(t("Run the backtest"), type="primary"):
        with refusals(), st.spinner(t("Calculating")):
            st.session_state["backtest"] = backtest_district(data.district(), None)
    if not (report := st.session_state.get("backtest")):
        return
    left, right = st.columns([3, 2], gap="large")
    with left:
        show(
            heading(
                t("Forecast against what was seen"),
                t("Nearer the diagonal is better. Larger marks hold more inspections."),
            )
        )
        chart(calibration_chart(t, report["scores"]), t("Forecast against what was seen"))
    rows = [
        [t.name(name), *(t.number(each[key], ".3f") for key in ("log_score", "brier_score"))]
        for name, each in report["scores"].items()
    ]
    basis = t(
        "Fitted to {old} inspections up to {day}, tried on {new}. Lower is better.",
        old=t.number(report["fitted_on"]),
        day=t.day(report["until"]),
        new=t.number(report["forecast"]),
    )
    with right:
        show(
            heading(t("Scores"), basis),
            table([t("Forecast by"), t("Log score"), t("Brier score")], rows, numbers=(1, 2)),
        )


def _export(shown: data.Results | None) -> None:
    t = language()
    if shown is None:
        show(notice("plain", t("No result yet")))
        return
    show(heading(t("The newest results of all structures")))
    with st.container(horizontal=True):
        for ending, title in ("xlsx", t("Workbook")), ("csv", "CSV"), ("geojson", t("GeoJSON for GIS")):
            st.download_button(title, partial(export, data.folder(), ending), f"results.{ending}", on_click="ignore")
    show(heading(t("To print or file")))
    offer_dossier(None)
