"""The dashboard's entry script; Streamlit runs it anew for every visit and click."""

import streamlit as st

from dikewatch_dashboard import alerts_page, overview_page, structure_page
from dikewatch_dashboard.frame import show_frame

st.set_page_config(page_title="Dikewatch", layout="wide")
page = st.navigation(
    [
        st.Page(overview_page.show, title="Overview", default=True),
        st.Page(alerts_page.show, title="Alerts", url_path="alerts"),
        st.Page(structure_page.show, title="Structure", url_path="structure"),
    ],
    position="top",
)
if show_frame():
    page.run()
