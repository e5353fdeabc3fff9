"""Alerts, with acknowledgement and history."""

from typing import Any
from urllib.parse import quote

import pandas as pd
import streamlit as st

from dikewatch_dashboard import data
from dikewatch_dashboard.text import literal, local_time, status_badge
from dikewatch_service.alerts.lifecycle import acknowledge
from dikewatch_service.alerts.rules import LEVELS
from dikewatch_service.errors import InputError
from dikewatch_service.wording import in_words

_MOST_SHOWN = 50


def show() -> None:
    status, alerts = data.status(), data.alerts(resolved_too=True)
    st.header("Alerts")
    unresolved = [alert for alert in alerts if alert["state"] != "resolved"]
    unresolved.sort(key=lambda alert: (alert["state"] != "open", -LEVELS.index(alert["level"]), -alert["id"]))
    if not unresolved:
        st.success("No unresolved alerts.")
    for alert in unresolved[:_MOST_SHOWN]:
        _card(alert, status)
    if len(unresolved) > _MOST_SHOWN:
        st.caption(f"The {_MOST_SHOWN} most urgent of {len(unresolved)} are shown; the history has them all.")
    events = [
        {
            "Time": local_time(event["time"], status),
            "Subject": alert["name"],
            "Rule": in_words(alert["rule"]),
            "What happened": f"{event['action']} ({event['level']})",
            "By": event["author"],
            "Note": event["note"],
        }
        for alert in alerts
        for event in alert["history"]
    ]
    if events:
        st.subheader("History")
        st.dataframe(pd.DataFrame(events[::-1]).sort_values("Time", ascending=False, kind="stable"), hide_index=True)


def _card(alert: dict[str, Any], status: dict[str, Any]) -> None:
    left, right = st.container(border=True).columns([3, 2], vertical_alignment="center")
    name = literal(alert["name"])
    if alert["structure"]:
        name = f"[{name}](structure?id={quote(alert['structure'], safe='')})"
    left.markdown(f"{status_badge(alert['level'])} **{name}**  \n{literal(alert['message'])}")
    left.caption(f"{in_words(alert['rule']).capitalize()}, since {local_time(alert['opened_at'], status)}")
    if alert["state"] == "acknowledged":
        event = [event for event in alert["history"] if event["action"] == "acknowledged"][-1]
        right.text(f"Acknowledged on {local_time(event['time'], status)}. {event['note']}")
        return
    form = right.form(f"alert-{alert['id']}", border=False).container(horizontal=True, vertical_alignment="bottom")
    note = form.text_input("Note", placeholder="What is being done?", key=f"note-{alert['id']}")
    if form.form_submit_button("Acknowledge"):
        try:
            acknowledge(data.database(), alert["id"], author="dashboard", note=note)
        except InputError as error:
            right.warning(literal(str(error)))
        else:
            st.rerun()
