"""The solutions that runs have stored, by structure and fingerprint."""

from collections.abc import Mapping

from sqlalchemy import bindparam, delete, insert
from sqlmodel import Session, select

from dikewatch_db.records import table_of
from dikewatch_db.tables import StoredSolution
from dikewatch_service.assess.batch import Assessed


def read_solutions(session: Session) -> dict[str, dict[str, bytes]]:
    stored: dict[str, dict[str, bytes]] = {}
    columns = select(StoredSolution.structure, StoredSolution.fingerprint, StoredSolution.content)
    for structure, fingerprint, content in session.exec(columns):
        stored.setdefault(structure, {})[fingerprint] = content
    return stored


def write_solutions(session: Session, assessed: Mapping[str, Assessed], *, drop_unused: bool) -> None:
    """Add the new solutions. A live run also drops those that no structure needs any more."""
    table, connection = table_of(StoredSolution), session.connection()
    present = set(session.exec(select(StoredSolution.structure, StoredSolution.fingerprint)).all())
    solved = {(name, key): content for name, each in assessed.items() for key, content in each.solved.items()}
    dropped = present & solved.keys()
    if drop_unused:
        dropped = present - {(name, key) for name, each in assessed.items() for key in each.reused}
    if dropped:
        matching = delete(table).where(table.c.structure == bindparam("name"), table.c.fingerprint == bindparam("key"))
        connection.execute(matching, [{"name": name, "key": key} for name, key in dropped])
    if solved:
        rows = [{"structure": name, "fingerprint": key, "content": content} for (name, key), content in solved.items()]
        connection.execute(insert(table), rows)
