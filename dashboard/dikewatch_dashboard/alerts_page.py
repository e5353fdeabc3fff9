"""Alerts, with acknowledgement and history."""

from typing import Any

import streamlit as st
from markupsafe import Markup

from dikewatch_dashboard import data, visitor
from dikewatch_dashboard.parts import ask_for_name, notice, paged, refusals, show, small, structure_link, tabs
from dikewatch_dashboard.visitor import language
from dikewatch_db.tables import AlertEvent
from dikewatch_service import access
from dikewatch_service.alert_views import alert_counts, alert_history, urgent_alerts
from dikewatch_service.history_views import count_rows
from dikewatch_service.presentation.language import capitalised
from dikewatch_service.presentation.markup import badge, joined, table, tag

_CARDS, _EVENTS = 10, 40


def show_page(shown: data.Results | None) -> None:
    t = language()
    with data.database().read() as session:
        counts = alert_counts(session)
    meaning = t("Acknowledging says that somebody is dealing with it. An alert resolves only when its cause is gone.")
    with st.container(horizontal=True, vertical_alignment="bottom"):
        show(tag("h1", t("Alerts")), tag("p.quiet", meaning))
        ask_for_name(width=220)
    titles = {
        "open": t("To acknowledge ({count})", count=t.number(counts["open"])),
        "acknowledged": t("Acknowledged ({count})", count=t.number(counts["acknowledged"])),
        "history": t("History"),
    }
    if (view := tabs("view", titles)) == "history":
        _history()
        return
    page, pager = paged(counts[view], _CARDS)
    with data.database().read() as session:
        alerts = urgent_alerts(session, view, rows=page)
    may_acknowledge = view == "open" and visitor.writer().may("acknowledge")
    for alert in alerts:
        with st.container(border=True, key=f"alert-{alert['id']}"):
            left, right = st.columns([3, 2], vertical_alignment="center")
            with left:
                show(badge(t, alert["level"]), " ", _subject(alert), describe(alert))
            with right:
                _acknowledge(alert["id"]) if may_acknowledge else show(acknowledgement(alert))
    nothing = t("No alert is waiting.") if view == "open" else t("No unresolved alert has been acknowledged.")
    show(pager, None if alerts else notice("plain", nothing))


def _subject(alert: dict[str, Any]) -> Markup:
    if alert["structure"]:
        return structure_link(alert["structure"], alert["name"])
    return tag("b", capitalised(language().stored(alert["subject"])))


def describe(alert: dict[str, Any]) -> Markup:
    t = language()
    since = t("{rule}, since {time}", rule=t.name(alert["rule"]), time=t.time(alert["opened_at"]))
    return joined([tag("div", t.stored(alert["message"])), small(since)])


def acknowledgement(alert: dict[str, Any]) -> Markup | None:
    t, event = language(), alert["acknowledged"]
    if alert["state"] != "acknowledged" or not event:
        return None
    who = t("Acknowledged by {name}, {time}", name=event["author"], time=t.time(event["time"]))
    return joined([tag("div", event["note"]), small(who)])


def _acknowledge(alert_id: int) -> None:
    t, hint = language(), language()("What is being done?")
    with st.form(f"acknowledge-{alert_id}", border=False), st.container(horizontal=True, vertical_alignment="center"):
        note = st.text_input(t("Note"), placeholder=hint, label_visibility="collapsed", key=f"note-{alert_id}")
        submitted = st.form_submit_button(t("Acknowledge"))
    if submitted:
        with refusals():
            access.acknowledge_alert(visitor.writer(), data.database(), alert_id, note.strip())
            st.rerun()


def _history() -> None:
    t = language()
    with data.database().read() as session:
        page, pager = paged(count_rows(session, AlertEvent), _EVENTS)
        events = alert_history(session, page)
    rows = [
        [
            [_subject(each), small(t.name(each["rule"]))],
            tag("span.whole", t.time(each["time"])),
            [t.name(each["action"]), small(each["author"])],
            None if each["action"] == "resolved" else badge(t, each["level"]),
            each["note"] if each["author"] else t.stored(each["note"]),
        ]
        for each in events
    ]
    headings = [t("Subject"), t("Time"), t("What happened"), t("Level"), t("Note")]
    show(table(headings, rows) if rows else notice("plain", t("There has been no alert yet.")), pager)
