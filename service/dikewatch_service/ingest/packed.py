"""A file's content, compressed as it is stored, so that a long file never lies in memory whole."""

import hashlib
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from dikewatch_service.errors import InputError

LARGEST_FILE_BYTES = 1_000_000_000
BLOCK_BYTES = 4_000_000


@dataclass(frozen=True, kw_only=True)
class Packed:
    content: bytes  # zlib
    sha256: str

    def blocks(self) -> Iterator[bytes]:
        unpacker = zlib.decompressobj()
        for start in range(0, len(self.content), BLOCK_BYTES):
            rest = self.content[start : start + BLOCK_BYTES]
            while rest:
                yield unpacker.decompress(rest, BLOCK_BYTES)
                rest = unpacker.unconsumed_tail
        yield unpacker.flush()

    def whole(self) -> bytes:
        return zlib.decompress(self.content)


@contextmanager
def about(origin: str) -> Iterator[None]:
    """Put the file's name in front of any complaint about it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None


def need_size_within(size: int, largest: int, what: str) -> None:
    if size > largest:
        raise InputError(f"{what} is larger than the limit of {largest // 10**6} MB; split it")


def packed(content: bytes) -> Packed:
    need_size_within(len(content), LARGEST_FILE_BYTES, "the file")
    return _packed([content])


def packed_file(path: Path) -> Packed:
    try:
        need_size_within(path.stat().st_size, LARGEST_FILE_BYTES, "the file")
        with path.open("rb") as file:
            return _packed(iter(lambda: file.read(BLOCK_BYTES), b""))
    except OSError as error:
        raise InputError(str(error.strerror)) from None


def _packed(blocks: Iterable[bytes]) -> Packed:
    packer, digest, parts, size = zlib.compressobj(1), hashlib.sha256(), [], 0
    for block in blocks:
        need_size_within(size := size + len(block), LARGEST_FILE_BYTES, "the file")  # a pipe states no size
        digest.update(block)
        parts.append(packer.compress(block))
    return Packed(content=b"".join([*parts, packer.flush()]), sha256=digest.hexdigest())
