"""JSON objects kept compressed, since a national network makes gigabytes of them a day."""

import zlib
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

from pydantic_core import from_json, to_json
from sqlalchemy import Dialect, LargeBinary, TypeDecorator


class Packed(Mapping[str, Any]):
    """An object in its stored form: JSON in UTF-8, compressed by zlib. Each look-up of a key that it has unpacks it."""

    __slots__ = ("_keys", "content")

    def __init__(self, plain: Mapping[str, Any]) -> None:
        self.content = zlib.compress(to_json(plain, inf_nan_mode="null"), 1)
        self._keys = _shared(tuple(plain))

    def __getitem__(self, key: str) -> Any:
        if key not in self._keys:
            raise KeyError(key)
        return self.plain()[key]

    def plain(self) -> dict[str, Any]:
        return _unpacked(self.content)

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)


class PackedJson(TypeDecorator[Mapping[str, Any]]):
    """A column that takes an object, packed or not, and gives a dict. An empty one takes no bytes."""

    impl = LargeBinary
    cache_ok = True

    def process_bind_param(self, value: Mapping[str, Any] | None, dialect: Dialect) -> bytes:
        return (value if isinstance(value, Packed) else Packed(value)).content if value else b""

    def process_result_value(self, value: bytes | None, dialect: Dialect) -> dict[str, Any]:
        return _unpacked(value) if value else {}


@lru_cache(maxsize=256)
def _shared(keys: tuple[str, ...]) -> tuple[str, ...]:
    return keys


def _unpacked(content: bytes) -> dict[str, Any]:
    plain: dict[str, Any] = from_json(zlib.decompress(content))
    return plain
