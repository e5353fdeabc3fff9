"""Reads the records up to the as-of time once, and gives each structure its inputs."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from sqlmodel import Session, select

from dikewatch_db import tables
from dikewatch_db.records import read_records
from dikewatch_models.deterioration.chain import Traffic
from dikewatch_models.errors import ModelError
from dikewatch_service.district.model import District, StructureModel
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.gauge_series import gauge_series
from dikewatch_service.ingest.sensor_series import sensor_series
from dikewatch_service.kinds.revetment_loads import SHIP_LOADS
from dikewatch_service.update.gauges import gauge_state, independent_peaks
from dikewatch_service.update.history import history_of
from dikewatch_service.update.inputs import GaugeState, History, Inputs
from dikewatch_service.update.passages import with_counted_passages
from dikewatch_service.update.past import earlier_laws, past_events
from dikewatch_service.update.sensors import SensorUpdates
from dikewatch_service.update.ship_loads import SiteLoads
from dikewatch_service.update.traffic import of_classes, traffic_from, with_outlook
from dikewatch_service.update.trends import SensorTrend, sensor_trend
from dikewatch_service.update.variables import Learning, Row

_FLOODS_TOLD = timedelta(days=3653)


@dataclass(frozen=True, kw_only=True, eq=False)
class WaterwayState:
    traffic: Traffic | None
    counted_until: datetime | None
    loads: SiteLoads
    warnings: tuple[str, ...]
    details: Mapping[str, Any]


@dataclass(frozen=True, kw_only=True, eq=False)
class Snapshot:
    """The district at one time."""

    district: District
    as_of: datetime
    gauges: Mapping[str, GaugeState]
    waterways: Mapping[str, WaterwayState]
    sensors: Mapping[str, "pd.Series[float]"]
    latest_sensor_times: Mapping[str, datetime]
    # For each sensor with enough readings.
    trends: Mapping[str, SensorTrend]
    inputs: Mapping[str, Inputs]
    # Ids that have records, and that the district file no longer names.
    orphans: tuple[str, ...] = ()

    @property
    def details(self) -> dict[str, Any]:
        """What the run stores of the things that structures share."""
        return {
            "gauges": {name: {**each.details, "floods_m": self._floods_m(each)} for name, each in self.gauges.items()},
            "waterways": {name: waterway.details for name, waterway in self.waterways.items()},
            "sensors": {name: trend.details for name, trend in self.trends.items()},
        }

    def _floods_m(self, gauge: GaugeState) -> dict[str, float]:
        """Return, by day, the recent peaks among the floods that call for an extra visit."""
        days_m = gauge.flood_days_m(self.district.file.planning.flood_return_years)
        peaks_m = independent_peaks(days_m[days_m.index > self.as_of - _FLOODS_TOLD], -np.inf)
        return {f"{day:%Y-%m-%d}": level_m for day, level_m in peaks_m.items()}


def take_snapshot(session: Session, district: District, as_of: datetime) -> Snapshot:
    """Start from the priors and take in every record dated up to the as-of time."""
    units = session.exec(select(tables.Import.units)).all()
    gauges = {
        name: _gauge_state(session, district, name, as_of, converted=any(each.get(name, "m") != "m" for each in units))
        for name in district.file.gauges
    }
    waterways = {name: _waterway_state(session, district, name, as_of) for name in district.file.waterways}
    sensors = {name: sensor_series(session, district, name, as_of) for name in district.file.sensors}
    at_sections = _at_sections(district, gauges)
    trends, sensors_of = {}, dict[str | None, list[str]]()
    for name, sensor in district.file.sensors.items():
        sensors_of.setdefault(sensor.structure, []).append(name)
        if trend := sensor_trend(sensors[name], at_sections.get(sensor.structure or ""), sensor):
            trends[name] = trend
    snapshot = Snapshot(
        district=district,
        as_of=as_of,
        gauges=gauges,
        waterways=waterways,
        sensors=sensors,
        latest_sensor_times={name: each.index[-1].to_pydatetime() for name, each in sensors.items() if len(each)},
        trends=trends,
        inputs={},
    )
    records = [
        _by_structure(read_records(session, model, until=as_of, columns=columns))
        for model, columns in (
            (tables.Inspection, ("structure", "time", "state", "under_water_seen")),
            (tables.Repair, ()),
            (tables.LabSample, ()),
            (tables.Observation, ()),
        )
    ]
    inputs = {
        name: _inputs(
            snapshot,
            structure,
            at_sections.get(name),
            sensors_of.get(name, []),
            *(each.pop(name, []) for each in records),
        )
        for name, structure in district.structures.items()
    }
    file, left = district.file, {name for each in (*records, *units) for name in each}
    orphans = left.difference(file.gauges, file.sensors, file.waterways, file.retired)
    return replace(snapshot, inputs=inputs, orphans=tuple(sorted(orphans)))


def _gauge_state(session: Session, district: District, name: str, as_of: datetime, *, converted: bool) -> GaugeState:
    gauge, series = district.file.gauges[name], gauge_series(session, name, as_of)
    law = district.given_level_laws.get(name)
    state = gauge_state(
        name, gauge, series.settled, given_law=law, converted=converted, zone=district.zone, as_of=as_of
    )
    if len(series.rising):
        latest = series.rising["time"].iloc[-1].to_pydatetime()
        level_m = float(series.rising["value"].iloc[-1]) + (gauge.zero_m or 0.0)
        stale = as_of - latest > timedelta(hours=gauge.stale_after_hours)
        state = replace(state, latest_time=latest, latest_m=level_m, stale=stale)
    return replace(state, warnings=(*state.warnings, *series.warnings))


def _at_sections(district: District, gauges: Mapping[str, GaugeState]) -> dict[str, GaugeState]:
    """Return each structure's levels; those on one gauge with one offset share the object."""
    carried = cache(lambda gauge, offset_m, relation: gauges[gauge].at_section(offset_m, relation))
    return {
        name: carried(section.gauge, section.level_offset_m, tuple(section.level_relation))
        for name, structure in district.structures.items()
        if (section := structure.section).gauge
    }


def _waterway_state(session: Session, district: District, name: str, as_of: datetime) -> WaterwayState:
    waterway = district.file.waterways[name]
    imported = read_records(session, tables.TrafficCount, until=as_of, waterway=name)
    imported = imported[imported["until"] <= as_of]
    counts = of_classes(imported, waterway.ship_classes)
    unfit = [f"No traffic count of waterway '{name}' is of its ship_classes."] * (counts.empty and not imported.empty)
    passages = of_classes(read_records(session, tables.Passage, until=as_of, waterway=name), waterway.ship_classes)
    formats: Any = session.exec(select(tables.Import.id, tables.Import.format)).all() if len(passages) else ()
    counts = with_counted_passages(counts, passages, dict(formats), waterway, as_of)
    (traffic, warnings), outlook = traffic_from(counts, waterway.ships_per_year), dict[str, Any]()
    if traffic and len(counts):
        traffic, outlook = with_outlook(traffic, counts, as_of, district.file.assessment.forecast_years)
    loads = SiteLoads(passages, waterway.canal)
    return WaterwayState(
        traffic=traffic,
        counted_until=None if counts.empty else counts["until"].max().to_pydatetime(),
        loads=loads,
        warnings=(*unfit, *warnings),
        details={"traffic": outlook, **loads.details},
    )


def _by_structure(records: pd.DataFrame) -> dict[str, list[Row]]:
    content = ["time", *records.columns.intersection(["measure", "changes", "finding", "value"])]
    records, columns = records.sort_values(content), []
    for name in records.columns:
        # Equal values become one object. The last stands for a missing one.
        codes, values = pd.factorize(records[name])
        columns.append(np.array([*values.tolist(), None], dtype=object)[codes])
    grouped: dict[str, list[Row]] = {}
    names = list(records.columns)
    for cells in zip(*columns, strict=True):
        row = dict(zip(names, cells, strict=True))
        grouped.setdefault(row["structure"], []).append(row)
    return grouped


def _inputs(
    snapshot: Snapshot,
    structure: StructureModel,
    gauge: GaugeState | None,
    sensors: list[str],
    inspections: list[Row],
    repairs: list[Row],
    samples: list[Row],
    observations: list[Row],
) -> Inputs:
    section, settings = structure.section, snapshot.district.file.assessment
    waterway = snapshot.waterways[section.waterway] if section.waterway else None
    seed = hashlib.sha256(f"{settings.seed}:{structure.id}".encode()).digest()[:8]
    warnings = [*waterway.warnings] if waterway and structure.kind.ship_driven else []
    # Records from before the date of building describe an earlier structure. Samples may be of the ground it is on.
    if section.built and (built := datetime.combine(section.built, time(), snapshot.district.zone)) <= snapshot.as_of:
        records = inspections, repairs, observations
        inspections, repairs, observations = ([row for row in rows if row["time"] >= built] for rows in records)
        if earlier := sum(map(len, records)) - len(inspections) - len(repairs) - len(observations):
            warnings.append(f"{earlier} record(s) from before the date of building were not used.")
    inputs = Inputs(
        structure=structure,
        as_of=snapshot.as_of,
        cov=settings.cov,
        seed=int.from_bytes(seed),
        forecast_years=settings.forecast_years,
        law=structure.prior,
        evidence={},
        history=History(),
        gauge=gauge,
        traffic=waterway.traffic if waterway else None,
        observations=tuple(observations),
        repairs=tuple(repairs),
        sensors={name: snapshot.sensors[name] for name in sensors},
        trends={name: snapshot.trends[name] for name in sensors if name in snapshot.trends},
        warnings=tuple(warnings),
    )
    try:
        inputs = replace(inputs, history=history_of(structure, inspections, repairs, snapshot.district.zone))
        return structure.kind.with_findings(_learned(snapshot, inputs, waterway.loads if waterway else None, samples))
    except (InputError, ModelError) as error:
        return replace(inputs, problem=str(error))


def _learned(snapshot: Snapshot, inputs: Inputs, site: SiteLoads | None, samples: list[Row]) -> Inputs:
    learning = Learning(inputs.structure)
    if site and (loads := site.for_structure(inputs.structure)):
        learning.take_loads(loads)
    if inputs.gauge and inputs.gauge.rise_times_h is not None:
        learning.take_rise_times(inputs.gauge.rise_times_h)
    sensors = SensorUpdates(learning, inputs, site)
    learning.take_repairs_and_samples(inputs.repairs, samples, sensors.before_change)
    sensors.finish()
    learning.warnings += [
        f"The repair of {each.time.astimezone(snapshot.district.zone):%Y-%m-%d} changes {each.name}, and later "
        "passages update it too. If they were measured at this section, the change counts twice."
        for each in learning.rebuilt
        if site and each.name in SHIP_LOADS and not each.change.law
        if (site.measured(each.name).index > each.time).any()
    ]
    past = past_events(learning, inputs, snapshot.district.zone)
    return replace(
        inputs,
        law=learning.law,
        evidence={
            name: sum(each["count"] for each in records if each["source"] != "repair")
            for name, records in learning.records.items()
        },
        sources=learning.records,
        past=past,
        earlier_laws=earlier_laws(learning) if inputs.structure.kind.ship_driven else (),
        warnings=(*inputs.warnings, *inputs.history.warnings, *learning.warnings),
    )
