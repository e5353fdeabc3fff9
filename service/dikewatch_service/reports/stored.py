"""The newest run, as the dossier and the exports read it."""

from collections.abc import Sequence
from typing import Any

from sqlmodel import Session, select

from dikewatch_db.queries import newest_run
from dikewatch_db.tables import Result, Run
from dikewatch_service.errors import InputError
from dikewatch_service.views import status_view


def needed_run(session: Session) -> Run:
    if (run := newest_run(session)) is None:
        raise InputError("there is no run yet; start one with `dikewatch run`")
    return run


def status_with(session: Session, run: Run, keys: Sequence[str]) -> dict[str, Any]:
    """Return the status view, each structure with these of its details; one that it lacks is None."""
    status = status_view(session, run)
    rows = {row["id"]: row for row in status["structures"]}
    query = select(Result.structure, Result.details).where(Result.run_id == run.id)
    for structure, details in session.exec(query.execution_options(yield_per=200)):
        rows[structure] |= {key: details.get(key) for key in keys}
    return status
