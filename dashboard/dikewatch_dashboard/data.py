"""What the pages read. Results are cached by run; alerts never are."""

import os
from pathlib import Path
from typing import Any

import pandas as pd
import streamlit as st

from dikewatch_db import queries, tables
from dikewatch_db.database import Database
from dikewatch_db.records import read_records
from dikewatch_service import views
from dikewatch_service.dashboard_process import DISTRICT_VARIABLE
from dikewatch_service.folder import open_database


def folder() -> Path:
    return Path(os.environ[DISTRICT_VARIABLE])


@st.cache_resource
def _database(path: Path) -> Database:
    return open_database(path)


def database() -> Database:
    return _database(folder())


def newest_run_id() -> int | None:
    with database().read() as session:
        run = queries.newest_run(session)
    return run.id if run else None


def status() -> dict[str, Any]:
    return _status(folder(), newest_run_id())


@st.cache_resource(max_entries=2)
def _status(path: Path, run_id: int | None) -> dict[str, Any]:
    with database().read() as session:
        return views.status_view(session, session.get(tables.Run, run_id) if run_id else None)


def structure(identifier: str) -> dict[str, Any] | None:
    """Return the newest result with the structure's past results and records."""
    with database().read() as session:
        run = queries.newest_run(session)
        view = run and views.structure_view(session, run, identifier)
        if not (run and view):
            return None
        return view | {
            "as_of": run.as_of,
            "history": pd.DataFrame(queries.result_history(session, identifier), columns=["time", "beta"]),
            "inspections": read_records(session, tables.Inspection, until=run.as_of, structure=identifier),
            "repairs": read_records(session, tables.Repair, until=run.as_of, structure=identifier),
        }


def photo(sha256: str) -> bytes:
    with database().read() as session:
        return session.get_one(tables.Photo, sha256).content


def alerts(*, resolved_too: bool = False) -> list[dict[str, Any]]:
    with database().read() as session:
        return views.alerts_view(session, resolved_too=resolved_too)
