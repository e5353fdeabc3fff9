"""The solutions that runs have stored, by structure and fingerprint, and those found since."""

from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import AbstractContextManager

from sqlalchemy import bindparam, delete, insert, select
from sqlmodel import Session

from dikewatch_db.tables import StoredSolution, table_of

_TABLE = table_of(StoredSolution)
_MOST_WAITING_BYTES = 32_000_000

Opener = Callable[[], AbstractContextManager[Session]]


class Solutions:
    """Reads a batch's solutions when it needs them, so that a large district's are never all in memory.

    With `write`, new ones are stored whenever many have gathered. They are only a cache, so that is no part of
    a run, and a first run that is cut short need not start from nothing. With `afresh`, older ones are ignored.
    """

    def __init__(self, read: Opener, *, write: Opener | None = None, afresh: bool = False) -> None:
        self._read, self._write, self._afresh = read, write, afresh
        # By structure and fingerprint, for each one used: whether it is new.
        self._used: dict[str, dict[str, bool]] = {}
        self._waiting: dict[str, dict[str, bytes]] = {}
        self._waiting_bytes = 0

    @property
    def counts(self) -> dict[str, int]:
        solved = sum(sum(own.values()) for own in self._used.values())
        return {"problems_solved": solved, "problems_reused": sum(map(len, self._used.values())) - solved}

    def count_known(self, structures: Collection[str]) -> int:
        """Return how many of these structures have stored solutions."""
        with self._read() as session:
            names = () if self._afresh else session.connection().scalars(select(_TABLE.c.structure).distinct())
            return sum(name in structures for name in names)

    def of(self, structures: Iterable[str]) -> dict[str, dict[str, bytes]]:
        found = {name: dict(self._waiting.get(name, {})) for name in structures}
        query = select(_TABLE.c.structure, _TABLE.c.fingerprint, _TABLE.c.content)
        with self._read() as session:
            for name, key, content in session.connection().execute(query.where(_TABLE.c.structure.in_(found))):
                if not self._afresh or key in self._used.get(name, ()):
                    found[name].setdefault(key, content)
        return found

    def note(self, structure: str, *, reused: Iterable[str], solved: Mapping[str, bytes]) -> None:
        self._used[structure] = (
            dict.fromkeys(reused, False) | self._used.get(structure, {}) | dict.fromkeys(solved, True)
        )
        if solved:
            self._waiting.setdefault(structure, {}).update(solved)
            self._waiting_bytes += sum(map(len, solved.values()))
        if self._write and self._waiting_bytes > _MOST_WAITING_BYTES:
            with self._write() as session:
                self.store(session)

    def store(self, session: Session) -> None:
        """Add the new solutions."""
        rows = [
            {"structure": name, "fingerprint": key, "content": content}
            for name, own in self._waiting.items()
            for key, content in own.items()
        ]
        if rows:
            _delete(session, [(row["structure"], row["fingerprint"]) for row in rows])
            session.connection().execute(insert(_TABLE), rows)
        self._waiting, self._waiting_bytes = {}, 0

    def drop_unused(self, session: Session) -> None:
        present = session.connection().execute(select(_TABLE.c.structure, _TABLE.c.fingerprint))
        _delete(session, [(name, key) for name, key in present if key not in self._used.get(name, ())])


def _delete(session: Session, pairs: Collection[tuple[object, object]]) -> None:
    if pairs:
        matching = delete(_TABLE).where(
            _TABLE.c.structure == bindparam("name"), _TABLE.c.fingerprint == bindparam("key")
        )
        session.connection().execute(matching, [{"name": name, "key": key} for name, key in pairs])
