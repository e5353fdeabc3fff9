"""The dashboard's entry script; Streamlit runs it anew for every visit and click."""

if __name__ == "__main__":  # a worker process that a page starts imports this file too
    from dikewatch_dashboard.frame import show_dashboard

    show_dashboard()
