"""The Streamlit dashboard. Private: start it with the serve command."""

__all__: list[str] = []
