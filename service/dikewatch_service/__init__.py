"""The loop and its command line. The Python names in here are private."""

__all__: list[str] = []
