"""Turning errors into messages that name the key."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from pydantic import ValidationError

from dikewatch_models.errors import ModelError, suggestion
from dikewatch_service.errors import InputError


class KeyMistake(InputError):
    """A mistake at a dotted key."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(f"{key}: {cause}" if key else cause)
        self.key, self.cause = key, cause


@contextmanager
def at_key(*parts: str) -> Iterator[None]:
    """Put this key in front of any mistake found inside."""
    try:
        yield
    except KeyMistake as mistake:
        raise KeyMistake(".".join(filter(None, (*parts, mistake.key))), mistake.cause) from None
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ")
        if first["type"] == "missing":
            cause = "this key is required"
        elif first["type"] != "value_error":
            cause = f"{cause[0].lower()}{cause[1:]}, got {first['input']!r:.60}"
        raise KeyMistake(".".join((*parts, *map(str, first["loc"]))), cause) from None
    except (ModelError, InputError) as error:
        raise KeyMistake(".".join(parts), str(error)) from None


def need_known(name: str, known: Iterable[str], what: str) -> None:
    """Raise unless the name is one of the known ones."""
    if name not in known:
        raise InputError(f"unknown {what} '{name}'.{suggestion(name, known)}")
