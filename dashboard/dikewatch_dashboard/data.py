"""What the pages read. Results are cached by run and the district by its files' stamp; alerts never are.

What is cached is shared by all visitors, so no page may change it.
"""

import os
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

import pandas as pd
import streamlit as st
from sqlmodel import col, select

from dikewatch_db import tables
from dikewatch_db.database import Database
from dikewatch_service import history_views
from dikewatch_service.dashboard_process import DISTRICT_VARIABLE
from dikewatch_service.district.model import District
from dikewatch_service.district.named_files import district_stamp
from dikewatch_service.folder import open_database
from dikewatch_service.last_good import usable_district
from dikewatch_service.planning.basis import Basis, read_basis
from dikewatch_service.planning.programme import curve_view, inspections_view, programme_view


def folder() -> Path:
    return Path(os.environ[DISTRICT_VARIABLE])


def database() -> Database:
    return _database(folder())


@st.cache_resource(max_entries=1, show_spinner=False)
def _database(path: Path) -> Database:
    return open_database(path)


def district() -> District:
    return _district(folder(), district_stamp(folder()))


@st.cache_resource(max_entries=1, show_spinner=False)
def _district(path: Path, stamp: Any) -> District:
    return usable_district(path)[0]


def newest_run_id() -> int | None:
    query = select(tables.Run.id).where(tables.Run.mode == "live").order_by(col(tables.Run.id).desc()).limit(1)
    with database().read() as session:
        return session.exec(query).first()


def version() -> tuple[Any, ...]:
    return folder(), newest_run_id(), district_stamp(folder())


@dataclass(frozen=True, kw_only=True, eq=False)
class Results:
    """The newest run. A page takes it once, so that all it shows is of one run."""

    key: tuple[Any, ...]
    run: tables.Run
    # In order of priority, with the waterway's name and the position added.
    table: pd.DataFrame
    names: dict[str, str]

    @property
    def currency(self) -> str:
        return str(self.run.details["district"]["currency"])


def results() -> Results | None:
    key = version()
    return None if key[1] is None else _results(key)


@st.cache_resource(max_entries=1, show_spinner=False)
def _results(key: tuple[Any, ...]) -> Results:
    with database().read() as session:
        run = session.get_one(tables.Run, key[1])
        table = history_views.result_table(session, run)
    model = district()
    middles = {name: _middle(each.section.geometry) for name, each in model.structures.items() if each.section.geometry}
    waterways = {name: each.name or name for name, each in model.file.waterways.items()}
    table["longitude"], table["latitude"] = (
        table["id"].map({name: point[axis] for name, point in middles.items()}).astype(float) for axis in (0, 1)
    )
    table["waterway_name"] = [waterways.get(name, name) for name in table["waterway"]]
    return Results(key=key, run=run, table=table, names=dict(zip(table["id"], table["name"], strict=True)))


def _middle(points: list[tuple[float, float]]) -> tuple[float, float]:
    before, after = points[(len(points) - 1) // 2], points[len(points) // 2]
    return (before[0] + after[0]) / 2, (before[1] + after[1]) / 2


def changes(shown: Results, days: int) -> tuple[tables.Run, pd.DataFrame] | None:
    """Return the run that the present one is compared with, and what has changed since."""
    return _changes(shown.key, days, shown)


@st.cache_resource(max_entries=2, show_spinner=False)
def _changes(key: Any, days: int, _shown: Results) -> tuple[tables.Run, pd.DataFrame] | None:
    with database().read() as session:
        earlier = history_views.run_before(session, _shown.run, timedelta(days=days))
        return (earlier, history_views.changes_since(session, earlier, _shown.table)) if earlier else None


def structure(shown: Results, identifier: str) -> dict[str, Any] | None:
    with database().read() as session:
        return history_views.dossier_view(session, shown.run, district(), identifier)


@st.cache_resource(max_entries=1, show_spinner=False)
def _basis(key: Any, _shown: Results) -> tuple[Basis, list[dict[str, Any]]]:
    with database().read() as session:
        read = read_basis(session, _shown.run)
    return read, inspections_view(read)


def basis(shown: Results) -> tuple[Basis, list[dict[str, Any]]]:
    """Return what the plan rests on, and the next inspections."""
    return _basis(shown.key, shown)


@st.cache_resource(max_entries=16, show_spinner=False)
def _programme(key: Any, budget: float | None, limits_first: bool, _shown: Results) -> dict[str, Any]:
    return programme_view(basis(_shown)[0], budget, limits_first=limits_first)


def programme(shown: Results, budget: float | None, *, limits_first: bool) -> dict[str, Any]:
    return _programme(shown.key, budget, limits_first, shown)


@st.cache_resource(max_entries=2, show_spinner=False)
def _curve(key: Any, limits_first: bool, _shown: Results) -> list[dict[str, Any]]:
    return curve_view(basis(_shown)[0], limits_first=limits_first)


def curve(shown: Results, *, limits_first: bool) -> list[dict[str, Any]]:
    return _curve(shown.key, limits_first, shown)


def forget_plans() -> None:
    for each in _basis, _programme, _curve:
        each.clear()


def prepare() -> None:
    district()
    if (shown := results()) and len(shown.table):
        changes(shown, 1)
        programme(shown, None, limits_first=False)
        curve(shown, limits_first=False)
