"""The dashboard's entry script; Streamlit runs it anew for every visit and click."""

from dikewatch_dashboard.frame import show_dashboard

show_dashboard()
