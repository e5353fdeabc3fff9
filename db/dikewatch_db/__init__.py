"""Tables, queries and migrations. Private: use the command line."""

__all__: list[str] = []
