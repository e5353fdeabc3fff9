"""The one error that the mathematics raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class ModelError(ValueError):
    """The inputs do not describe a model that can be computed. The message is written for users."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence, with a leading space, that points from a wrong name to the right ones."""
    names = {candidate.casefold(): candidate for candidate in known}
    if close := get_close_matches(name.casefold(), names, n=1):
        return f" Did you mean '{names[close[0]]}'?"
    return f" Choose from: {', '.join(names.values())}." if 0 < len(names) <= 12 else ""
