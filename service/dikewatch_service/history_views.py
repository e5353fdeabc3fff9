"""Stored results over time and in bulk, read so that a large district stays quick."""

from datetime import datetime, timedelta
from typing import Any

import pandas as pd
from sqlalchemy import select as select_columns
from sqlmodel import Session, SQLModel, col, func, select

from dikewatch_db.records import read_records
from dikewatch_db.tables import (
    Inspection,
    Observation,
    Repair,
    Result,
    Run,
    SensorReading,
    Structure,
    WaterLevel,
    table_of,
)
from dikewatch_models.arrays import floats
from dikewatch_service.clock import now
from dikewatch_service.district.model import District
from dikewatch_service.ingest.sensor_series import sensor_series
from dikewatch_service.update.inputs import GaugeState
from dikewatch_service.update.trends import WINDOW, daily_means
from dikewatch_service.views import run_zone, structure_view

CHANGE_IN_BETA = 0.1
_SUMMARY = ("is_upper_bound", "problem", "governing_branch", "risk_per_year", "best_measure", "inspection_due")
_COLUMNS = ("id", "name", "kind", "waterway", "km", "status", "pf_annual", "beta", "priority")


def result_table(session: Session, run: Run) -> pd.DataFrame:
    """Return a run's results in order of priority."""
    result, structure = table_of(Result), table_of(Structure)
    columns = [structure.c[name] if name in structure.c else result.c[name] for name in _COLUMNS]
    query = select_columns(*columns, result.c.summary).join_from(result, structure).where(result.c.run_id == run.id)
    rows = [
        (*row, summary["target"]["limit_beta"], *(summary.get(key) for key in _SUMMARY))
        for *row, summary in session.connection().execute(query.order_by(result.c.priority))
    ]
    table = pd.DataFrame(rows, columns=[*_COLUMNS, "limit_beta", *_SUMMARY], dtype=object)
    return table.astype(dict.fromkeys(("km", "pf_annual", "beta", "limit_beta", "risk_per_year"), float))


def run_before(session: Session, run: Run, age: timedelta) -> Run | None:
    """Return the newest complete live run that is at least this much older; failing that, the oldest there is."""
    query = select(Run).where(Run.mode == "live", Run.kept != "changes", col(Run.id) < run.id)
    old_enough = query.where(Run.as_of <= run.as_of - age).order_by(col(Run.id).desc()).limit(1)
    return session.exec(old_enough).first() or session.exec(query.order_by(col(Run.id)).limit(1)).first()


def changes_since(session: Session, earlier: Run, table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows whose status or index has changed, with the former ones; bad news first."""
    query = select(Result.structure, Result.status, Result.beta, Result.pf_annual).where(Result.run_id == earlier.id)
    former = pd.DataFrame(list(session.exec(query)), columns=["id", "status_before", "beta_before", "pf_before"])
    both = table.merge(former.astype({"id": object, "beta_before": float, "pf_before": float}), on="id", how="left")
    both = both.assign(
        moved=both["beta"] - both["beta_before"],
        same_status=both["status"] == both["status_before"],
        urgency=both["status"].map({"limit": 0, "unknown": 1, "signal": 2, "ok": 3}),
    )
    changed = both[~both["same_status"] | (both["moved"].abs() >= CHANGE_IN_BETA)]
    ranked = changed.assign(is_ok=changed["status"] == "ok")
    return ranked.sort_values(["is_ok", "same_status", "urgency", "moved"], kind="stable")


def dossier_view(session: Session, run: Run, district: District | None, identifier: str) -> dict[str, Any] | None:
    """Return a structure's result with its past results, its records and its gauge's floods."""
    if (view := structure_view(session, run, identifier)) is None:
        return None
    query = select(Run.as_of, Result.beta, Result.summary).join(Result).where(Result.structure == identifier)
    # Of two runs for the same time, the later counts.
    past = {
        time: {"time": time, "beta": beta, "states": summary["state_probabilities"]}
        for time, beta, summary in session.exec(query.where(Run.mode != "forecast").order_by(col(Run.id)))
    }
    history = [past[time] for time in sorted(past)]
    records: dict[str, Any] = {}
    for name, model in ("inspections", Inspection), ("repairs", Repair), ("observations", Observation):
        rows = read_records(session, model, until=run.as_of, structure=identifier).astype(object)
        records[name] = rows.where(rows.notna(), None).to_dict("records")
    floods: list[Any] = [(each["time"], None) for each in records["observations"] if each["finding"] == "flood"]
    structure = district.structures.get(identifier) if district else None
    if structure and (section := structure.section).gauge:
        at_section = GaugeState(law=None).at_section(section.level_offset_m, tuple(section.level_relation))
        for day, level_m in run.details.get("gauges", {}).get(section.gauge, {}).get("floods_m", {}).items():
            floods.append((pd.Timestamp(f"{day}T12:00", tz=run_zone(run)), float(at_section.carried(floats(level_m)))))
    return {**view, "as_of": run.as_of, "history": history, **records, "floods": floods}


def sensor_days(session: Session, district: District, sensor: str, until: datetime) -> "pd.Series[float]":
    """Return the daily means over the years that the sensor's regression uses, as the run reads them."""
    readings = sensor_series(session, district, sensor, until)
    return daily_means(readings[readings.index >= until - WINDOW])


def latest_reading(session: Session, district: District, series: str) -> datetime | None:
    """Return the time of the newest reading that a run can use. One dated ahead is never the newest."""
    if (sensor := district.file.sensors.get(series)) and sensor.head:
        heads = sensor_series(session, district, series, now())
        return heads.index[-1].to_pydatetime() if len(heads) else None
    model: type[WaterLevel | SensorReading] = SensorReading if sensor else WaterLevel
    query = select(model.time).where(model.series == series, col(model.replaced_by).is_(None), model.time <= now())
    return session.exec(query.order_by(col(model.time).desc()).limit(1)).first()


def count_rows(session: Session, model: type[SQLModel]) -> int:
    return session.exec(select(func.count()).select_from(model)).one()
