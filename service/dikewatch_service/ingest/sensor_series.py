"""A sensor's readings as the quantity that the district file declares."""

from datetime import datetime, time, timedelta

import numpy as np
import pandas as pd
from sqlmodel import Session, col, select

from dikewatch_db.records import read_records
from dikewatch_db.tables import Import, SensorReading
from dikewatch_models.arrays import FloatArray, floats
from dikewatch_service.district.model import District
from dikewatch_service.ingest.units import PA_PER_M_WATER, STANDARD_GRAVITY_M_S2, unit_named

_AIR_PA = (55_000.0, 110_000.0)  # from 4,500 m above the sea to the highest ever measured
_DRY_M = 0.02  # within the error of two loggers, less water than this is none
_BAROMETER_REACH = timedelta(hours=1)


def sensor_series(session: Session, district: District, name: str, as_of: datetime) -> "pd.Series[float]":
    """Return the readings up to the as-of time, indexed by UTC time.

    For a sensor with a `head` table they are metres on the district's datum: elevation + (p - p_air) / (rho g).
    A reading without air pressure for its time, or of a logger out of the water, has no head and is left out.
    """
    head = district.file.sensors[name].head
    if head is None:
        readings = read_records(session, SensorReading, until=as_of, columns=["time", "value"], series=name)
        return readings.set_index("time")["value"].astype(float)
    pressure_pa = _pressure_pa(session, name, as_of)
    times = pd.DatetimeIndex(pressure_pa.index)
    if head.barometer is not None:
        air_pa = _pressure_pa(session, head.barometer, as_of)
        pressure_pa -= _air_at(times, air_pa[air_pa.between(*_AIR_PA)], timedelta(hours=head.barometer_gap_hours))
    elevation_m = np.full(len(times), head.elevation_m, dtype=float)
    for day, moved_m in sorted(head.moved.items()):
        elevation_m[times >= pd.Timestamp(datetime.combine(day, time(), district.zone))] = moved_m
    column_m = pressure_pa / (head.density_kg_m3 * STANDARD_GRAVITY_M_S2)
    return (column_m + elevation_m)[column_m > _DRY_M]


def _pressure_pa(session: Session, name: str, as_of: datetime) -> "pd.Series[float]":
    """Some loggers give a pressure as a height of water; the import's unit tells. Any other quantity is NaN."""
    readings = read_records(session, SensorReading, until=as_of, columns=["time", "value", "import_id"], series=name)
    own = select(SensorReading.import_id).where(SensorReading.series == name)
    factors = {
        number: {"Pa": 1.0, "m": PA_PER_M_WATER}.get(unit.si, np.nan)
        for number, units in session.exec(select(Import.id, Import.units).where(col(Import.id).in_(own)))
        if (unit := unit_named(units.get(name, "")))
    }
    readings = readings.set_index("time")
    return (readings["value"].astype(float) * readings["import_id"].map(factors).astype(float)).rename("value")


def _air_at(times: pd.DatetimeIndex, air_pa: "pd.Series[float]", longest_gap: timedelta) -> FloatArray:
    """Interpolate across gaps up to the longest; beside a longer one, or an end, the nearest reading holds an hour."""
    if air_pa.empty:
        return np.full(len(times), np.nan)
    wanted, known = (
        floats(pd.DatetimeIndex(each).as_unit("us").astype("int64")) / 1e6 for each in (times, air_pa.index)
    )
    padded = np.concatenate([[-np.inf], known, [np.inf]])
    place = np.searchsorted(padded, wanted)
    since, until = wanted - padded[place - 1], padded[place] - wanted
    covered = (since + until <= longest_gap.total_seconds()) | (
        np.minimum(since, until) <= _BAROMETER_REACH.total_seconds()
    )
    return np.where(covered, np.interp(wanted, known, floats(air_pa)), np.nan)
