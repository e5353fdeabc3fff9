"""A gauge's stored readings, judged as a whole: an import cannot know that its last reading is a spike."""

import json
from dataclasses import dataclass
from datetime import datetime

import pandas as pd
from sqlmodel import Session, col, select

from dikewatch_db.records import read_records, repeats_of
from dikewatch_db.tables import Import, ImportPart, WaterLevel, table_of
from dikewatch_service.ingest.spikes import spike_places, unconfirmed_count


@dataclass(frozen=True, kw_only=True, eq=False)
class GaugeSeries:
    """Columns `time` and `value`, in order of time."""

    settled: pd.DataFrame
    # A leap upwards at the end. It counts for today's level, but not yet as a flood that structures have stood.
    rising: pd.DataFrame
    warnings: tuple[str, ...]


def gauge_series(session: Session, name: str, as_of: datetime) -> GaugeSeries:
    """Return the readings up to the as-of time without spikes, and without a fall at the end that may be one."""
    readings = read_records(session, WaterLevel, until=as_of, columns=["time", "value"], series=name)
    warnings = []
    if len(spikes := _not_vouched_for(session, name, readings.iloc[spike_places(readings)])):
        readings = readings.drop(index=spikes.index)
        highest = spikes.iloc[int(spikes["value"].argmax())]
        warnings.append(
            f"Gauge '{name}' has {len(spikes)} reading(s) that are left out as spikes, the highest "
            f"{highest['value']:g} m on {highest['time']:%Y-%m-%d}."
        )
    leapt = _not_vouched_for(session, name, readings.tail(unconfirmed_count(readings)))
    if len(leapt):
        readings = readings.drop(index=leapt.index)
        warnings.append(
            f"Gauge '{name}' has leapt to {leapt['value'].iloc[-1]:g} m. Until later readings confirm that, "
            "a rise counts for today's level only, and a fall not at all."
        )
        leapt = leapt[(leapt["value"] > readings["value"].iloc[-1]) & (leapt["time"] > readings["time"].iloc[-1])]
    return GaugeSeries(settled=readings, rising=leapt, warnings=tuple(warnings))


def _not_vouched_for(session: Session, name: str, suspects: pd.DataFrame) -> pd.DataFrame:
    """Return those that no import with `keep_spikes` holds."""
    if suspects.empty:
        return suspects
    imports = session.exec(select(Import.id, Import.options).where(col(Import.withdrawn_at).is_(None)))
    vouching = [number for number, options in imports if json.loads(options).get("keep_spikes")]
    if not vouching:
        return suspects
    parts = select(ImportPart).where(col(ImportPart.import_id).in_(vouching))
    since, until = suspects["time"].min(), suspects["time"].max()
    stored = read_records(session, WaterLevel, since=since, until=until, series=name)
    vouched = stored["import_id"].isin(vouching)
    for part in session.exec(parts.where(ImportPart.table_name == table_of(WaterLevel).name)):
        vouched |= stored["id"].isin(repeats_of(part)[:, 0])
    return suspects[~suspects["time"].isin(stored["time"][vouched])]
