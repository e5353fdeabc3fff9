"""The mathematics: arrays in, frozen results out. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dikewatch_models.api import Distribution, ModelError, Reliability, importance, screen, solve

__all__ = ["Distribution", "ModelError", "Reliability", "importance", "screen", "solve"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that commands which need no mathematics do not wait for scipy.
    if name in __all__:
        return getattr(import_module("dikewatch_models.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
