"""Reads the records up to the as-of time once, and gives each structure its inputs."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import pandas as pd
from sqlmodel import Session, select

from dikewatch_db import tables
from dikewatch_db.records import read_records
from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.deterioration.chain import Traffic
from dikewatch_models.errors import ModelError
from dikewatch_service.district.model import District, StructureModel
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.sensor_series import sensor_series
from dikewatch_service.kinds.revetment_loads import SHIP_LOADS
from dikewatch_service.update.gauges import gauge_state
from dikewatch_service.update.history import history_of
from dikewatch_service.update.inputs import GaugeState, History, Inputs
from dikewatch_service.update.traffic import of_classes, traffic_from
from dikewatch_service.update.variables import Row, updated_variables


@dataclass(frozen=True, kw_only=True, eq=False)
class WaterwayState:
    traffic: Traffic | None
    counted_until: datetime | None
    loads: Mapping[str, FloatArray]


@dataclass(frozen=True, kw_only=True, eq=False)
class Snapshot:
    """The district at one time."""

    district: District
    as_of: datetime
    gauges: Mapping[str, GaugeState]
    waterways: Mapping[str, WaterwayState]
    sensors: Mapping[str, "pd.Series[float]"]
    latest_sensor_times: Mapping[str, datetime]
    inputs: Mapping[str, Inputs]


def take_snapshot(session: Session, district: District, as_of: datetime) -> Snapshot:
    """Start from the priors and take in every record dated up to the as-of time."""
    units = session.exec(select(tables.Import.units)).all()
    gauges = {
        name: gauge_state(
            name,
            gauge,
            read_records(session, tables.WaterLevel, until=as_of, columns=["time", "value"], series=name),
            given_law=district.given_level_laws.get(name),
            converted=any(each.get(name, "m") != "m" for each in units),
            zone=district.zone,
            as_of=as_of,
        )
        for name, gauge in district.file.gauges.items()
    }
    waterways = {name: _waterway_state(session, district, name, as_of) for name in district.file.waterways}
    sensors = {name: sensor_series(session, district, name, as_of) for name in district.file.sensors}
    snapshot = Snapshot(
        district=district,
        as_of=as_of,
        gauges=gauges,
        waterways=waterways,
        sensors=sensors,
        latest_sensor_times={name: each.index[-1].to_pydatetime() for name, each in sensors.items() if len(each)},
        inputs={},
    )
    records = [
        _by_structure(read_records(session, model, until=as_of))
        for model in (tables.Inspection, tables.Repair, tables.LabSample, tables.Observation)
    ]
    inputs = {
        name: _inputs(snapshot, structure, *(each.get(name, []) for each in records))
        for name, structure in district.structures.items()
    }
    return replace(snapshot, inputs=inputs)


def _waterway_state(session: Session, district: District, name: str, as_of: datetime) -> WaterwayState:
    waterway = district.file.waterways[name]
    counts = read_records(session, tables.TrafficCount, until=as_of, waterway=name)
    counts = counts[counts["until"] <= as_of]
    passages = of_classes(read_records(session, tables.Passage, until=as_of, waterway=name), waterway.ship_classes)
    return WaterwayState(
        traffic=traffic_from(counts, waterway),
        counted_until=None if counts.empty else counts["until"].max().to_pydatetime(),
        # Sorted, so that sums do not depend on the order in which the records arrived.
        loads={load: floats(passages[load].dropna().sort_values()) for load in SHIP_LOADS},
    )


def _by_structure(records: pd.DataFrame) -> dict[str, list[Row]]:
    grouped: dict[str, list[Row]] = {}
    content = ["time", *records.columns.intersection(["measure", "changes"])]
    rows: Any = records.sort_values(content).astype(object)
    for row in rows.where(rows.notna(), None).to_dict("records"):
        grouped.setdefault(row["structure"], []).append(row)
    return grouped


def _inputs(
    snapshot: Snapshot,
    structure: StructureModel,
    inspections: list[Row],
    repairs: list[Row],
    samples: list[Row],
    observations: list[Row],
) -> Inputs:
    section, settings = structure.section, snapshot.district.file.assessment
    waterway = snapshot.waterways[section.waterway] if section.waterway else None
    seed = hashlib.sha256(f"{settings.seed}:{structure.id}".encode()).digest()[:8]
    inputs = Inputs(
        structure=structure,
        as_of=snapshot.as_of,
        cov=settings.cov,
        seed=int.from_bytes(seed),
        forecast_years=settings.forecast_years,
        law=structure.prior,
        evidence={},
        history=History(),
        gauge=snapshot.gauges[section.gauge].at_section(section.level_offset_m) if section.gauge else None,
        traffic=waterway.traffic if waterway else None,
        observations=tuple(observations),
        repairs=tuple(repairs),
        sensors={
            name: snapshot.sensors[name]
            for name, each in snapshot.district.file.sensors.items()
            if each.structure == structure.id
        },
        warnings=(),
    )
    try:
        history = history_of(structure, inspections, repairs, snapshot.district.zone)
        passages = waterway.loads if waterway else {}
        updated = updated_variables(structure, repairs=repairs, samples=samples, passages=passages)
    except (InputError, ModelError) as error:
        return replace(inputs, problem=str(error))
    warnings = (*history.warnings, *updated.warnings)
    return replace(inputs, law=updated.law, evidence=updated.evidence, history=history, warnings=warnings)
