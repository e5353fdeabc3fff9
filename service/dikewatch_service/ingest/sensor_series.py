"""A sensor's readings as the quantity that the district file declares."""

from datetime import datetime

import pandas as pd
from sqlmodel import Session

from dikewatch_db.records import read_records
from dikewatch_db.tables import SensorReading
from dikewatch_service.district.model import District


def sensor_series(session: Session, district: District, name: str, as_of: datetime) -> "pd.Series[float]":
    """Return the readings up to the as-of time, indexed by UTC time."""
    readings = read_records(session, SensorReading, until=as_of, columns=["time", "value"], series=name)
    return readings.set_index("time")["value"].astype(float)
