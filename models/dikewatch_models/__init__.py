"""The mathematics: arrays in, frozen results out. Only the names in __all__ are public."""

__all__: list[str] = []
