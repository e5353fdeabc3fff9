"""A hash of plain data, equal for equal values in any process."""

import hashlib
from collections.abc import Mapping, Set
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np


def digest_of(value: Any) -> str:
    """Hash numbers, text, arrays, functions by name, and containers and dataclasses of them."""
    return hashlib.sha256(repr(_plain(value)).encode()).hexdigest()


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, str | bytes | int | float):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return str(value.dtype), value.shape, value.tobytes()
    if isinstance(value, tuple | list):
        return [_plain(each) for each in value]
    if isinstance(value, Mapping):
        return [(_plain(key), _plain(each)) for key, each in value.items()]
    if isinstance(value, Set):
        return sorted(map(digest_of, value))
    if is_dataclass(value) and not isinstance(value, type):
        return type(value).__qualname__, [_plain(getattr(value, each.name)) for each in fields(value)]
    if "<" not in (name := getattr(value, "__qualname__", "<")):  # a closure's name does not tell what it does
        return value.__module__, name
    raise TypeError(f"cannot hash a {type(value).__name__}")
