"""What every page shows at its top, and the watch that refreshes an idle page."""

from typing import Any

import streamlit as st

from dikewatch_dashboard import data
from dikewatch_dashboard.text import literal, local_time
from dikewatch_service.heartbeat import is_alive


def show_frame() -> bool:
    """Show the time of the result and the state of the service. Return whether there is a run."""
    st.session_state["shown"] = _news()
    _watch()
    status = data.status()
    if not is_alive(data.folder()):
        st.error("The service has stopped, so these results are not being renewed.")
    if status["as_of"] is None:
        st.info("There is no result yet. This page fills in when the first run has ended.")
        return False
    generated = " · **Generated data**: it describes no real structure" if status["district"]["generated"] else ""
    st.caption(f"{literal(status['district']['name'])} · Result of {local_time(status['as_of'], status)}{generated}")
    return True


def _news() -> Any:
    alerts = [(alert["id"], alert["state"], alert["level"]) for alert in data.alerts()]
    return data.newest_run_id(), alerts, is_alive(data.folder())


@st.fragment(run_every=3)
def _watch() -> None:
    if _news() != st.session_state["shown"]:
        st.rerun()
