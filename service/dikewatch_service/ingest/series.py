"""The one path from time series, of any format, to the district's gauges and sensors."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
from sqlalchemy import select
from sqlmodel import Session, col

from dikewatch_db.records import read_frame
from dikewatch_db.tables import Import, Record, SensorReading, WaterLevel, table_of
from dikewatch_service.district.mistakes import need_known
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.delivery import Batch, Context, Options, Reading
from dikewatch_service.ingest.producers import Series
from dikewatch_service.ingest.producers.base import SAME_ZERO_M
from dikewatch_service.ingest.quality import UNLESS_REAL, checked
from dikewatch_service.ingest.rows import spelled_as_known
from dikewatch_service.ingest.units import Unit, unit_named
from dikewatch_service.ingest.vocabulary import plain_name, split_remark

TIME_COLUMNS = ("time", "date")
_NEIGHBOURS = 20
_ON_DATUM = re.compile(r"nap|nh?n|taw|msl|asl|aod|navd|ngvd|ü\.? ?[am]\b", re.I)
_DATUMS_DIFFER_M = 2.5  # Ostend's lies 2.33 m under Amsterdam's


def with_name(series: Sequence[Series], column: str | None) -> list[Series]:
    """Return the series of this name, or else those that have it as a part of theirs."""
    if column is None:
        return list(series)
    wanted = plain_name(column)
    found = [each for each in series if plain_name(each.name) == wanted]
    found = found or [each for each in series if f"_{wanted}_" in f"_{plain_name(each.name)}_"]
    if series and not found:
        raise InputError(f"the file has no series '{column}'. Choose with --column from: {_listed(series)}")
    return found


def the_one_for(series: Sequence[Series], units: Sequence[str]) -> list[Series]:
    """Return the only measured series, or else the only one in one of these units."""
    measured = [each for each in series if each.measured]
    fitting = [each for each in measured if each.unit in units] or measured
    fitting = [each for each in fitting if each.delivered_unit != "in"] or fitting  # inches measure rain
    if series and not measured:
        raise InputError(f"{_listed(series)} is computed or forecast, not measured, and is never stored")
    if len({each.name for each in fitting}) > 1:
        raise InputError(f"which series holds the values? Choose with --column from: {_listed(measured)}")
    return fitting


def read_series(series: Sequence[Series], context: Context, session: Session, *, named: bool, now: datetime) -> Reading:
    """Check the series and give each to its gauge or sensor. With `named`, their names are meant as ids."""
    file = context.district.file
    owned, held, notices = _by_owner(series, context, named=named)
    waits, batches = bool(held), []
    units: dict[str, str] = {}
    delivered = session.scalars(select(col(Import.units))).all() if owned.keys() & file.sensors.keys() else []
    for owner, own in owned.items():
        is_gauge = owner in file.gauges
        model: type[Record] = WaterLevel if is_gauge else SensorReading
        parts = []
        for each in own:
            if not each.unit and len(each.readings):
                raise InputError(
                    f"the unit of '{each.name}' is not stated; use --unit, or head the column like level_cm"
                )
            gauge = owner if is_gauge else file.sensors[owner].forecast_for
            misfit = _level_misfit(each, gauge, context) if gauge else _unit_misfit(each, owner, [*delivered, units])
            if misfit and len(each.readings):
                held |= dict.fromkeys([*each.readings.index.tolist(), *each.missing, *each.unreadable], misfit)
                waits = True
                continue
            if doubted := _doubted(each, context.options, is_gauge=is_gauge):
                each, waits = replace(each, readings=each.readings.drop(index=list(doubted))), True
                held |= doubted
            stored = _stored_around(session, model, owner, each.readings["time"])
            if offset := context.options.offset_m:
                stored["value"] -= offset
            result = checked(each, now=now, stored=stored, spikes=is_gauge and not context.options.keep_spikes)
            held |= {row: reason if len(owned) == 1 else f"{owner}: {reason}" for row, reason in result.held.items()}
            notices += [*each.notices, *result.notices, *(_zero_notices(each, owner, context) if is_gauge else ())]
            if len(good := result.readings[["time", "value"]]):
                parts.append(good.assign(value=(good["value"] + offset).round(9)) if offset else good)
                units[owner] = each.delivered_unit if offset is None else each.unit
        if parts:
            rows = pd.concat(parts) if parts[1:] else parts[0]
            owners = pd.Categorical.from_codes(np.zeros(len(rows), dtype=np.int8), pd.Index([owner]))
            batches.append(Batch(model=model, key=("series", "time"), rows=rows.assign(series=owners)))
    return Reading(batches=batches, units=units, notices=notices, held=held, held_for_good=not waits)


def _by_owner(
    series: Sequence[Series], context: Context, *, named: bool
) -> tuple[dict[str, list[Series]], dict[int, str], list[str]]:
    """Return the series by id, the rows of those whose id is unknown, and notices of the others."""
    file, options = context.district.file, context.options
    known = dict.fromkeys([*file.gauges, *file.sensors])
    if options.series is not None:
        need_known(options.series, known, "gauge or sensor")
        if named and len({each.name for each in series}) > 1:
            raise InputError("the file names several series, so --series cannot apply to them all; leave it out")
        meant = options.series, getattr(file.sensors.get(options.series), "forecast_for", None)
        for name in {options.names.get(each.name, each.name) for each in series if named}.difference(meant):
            if name in known:
                raise InputError(f"the file names the series '{name}', so it cannot go to '{options.series}'")
        chosen = the_one_for(series, ["m"] if options.series in file.gauges else ["m", "Pa"])
        return {options.series: chosen}, {}, _not_stored([each for each in series if each not in chosen])
    measured = [each for each in series if each.measured]
    ids = {each: _id_meant(each, options.names, known, named=named) for each in measured}
    spelled, unknown = spelled_as_known(list(ids.values()), known, "gauge or sensor")
    owned: dict[str, list[Series]] = {}
    for each in measured:
        if ids[each] not in unknown:
            owned.setdefault(spelled[ids[each]], []).append(each)
    if not named:
        owned = {name: the_one_for(own, ["m"] if name in file.gauges else ["m", "Pa"]) for name, own in owned.items()}
    if not (owned or named or options.names or any(re.search("[/:]", each.name) for each in measured)):
        raise InputError("which gauge or sensor is this? Add a series column, use --series, or drop it in inbox/ID/")
    # Where the user has said which series count, the others do not wait.
    waiting = [
        each for each in measured if ids[each] in unknown and (named or not options.names or ids[each] != each.name)
    ]
    held = {
        row: unknown[ids[each]]
        for each in waiting
        for row in (*each.readings.index.tolist(), *each.missing, *each.unreadable)
    }
    placed = {*waiting, *(each for own in owned.values() for each in own)}
    return owned, held, _not_stored([each for each in series if each not in placed])


def _id_meant(series: Series, names: dict[str, str], known: dict[str, None], *, named: bool) -> str:
    """Return the id that the user gives a series, else its name, else the start of it: `river_cm`, `river/W`."""
    name = series.name
    if named:
        return names.get(name, name)
    without_unit = re.sub(rf"[ _]{re.escape(series.delivered_unit)}$", "", split_remark(name)[0])
    for start in (name, without_unit, name.partition("/")[0]):
        alike = [each for each in known if plain_name(each) == plain_name(start)]
        if start in names or start in known or len(alike) == 1:
            return names.get(start) or (start if start in known else alike[0])
    return name


def _level_misfit(series: Series, gauge: str, context: Context) -> str | None:
    if series.unit != "m":
        return f"a water level cannot be in '{series.delivered_unit}'"
    zero_m = context.district.file.gauges[gauge].zero_m or 0.0
    in_unit = _ON_DATUM.search(series.delivered_unit)
    datum = in_unit[0] if in_unit else series.datum if series.zero_m is None else None
    if datum and _ON_DATUM.search(datum) and abs(zero_m) > _DATUMS_DIFFER_M and context.options.offset_m is None:
        return (
            f"the values are heights above {datum}, yet gauge '{gauge}' adds a zero_m of {zero_m:g} to its readings; "
            f"correct zero_m, or give the source an offset_m such as {-zero_m:g}"
        )
    # With a zero_m of 0, the district's datum is the gauge's own zero.
    if zero_m and series.zero_m and abs(zero_m - series.zero_m) > SAME_ZERO_M and context.options.offset_m is None:
        return (
            f"the file puts the gauge's zero at {series.zero_m:g} m, but gauge '{gauge}' has zero_m = {zero_m:g}; "
            "correct that, or give the source an offset_m (0 if only the datums differ)"
        )
    return None


def _doubted(series: Series, options: Options, *, is_gauge: bool) -> dict[int, str]:
    """Return the readings that the file itself casts doubt on, unless the user has settled that."""
    doubted = {} if options.keep_spikes else {row: why + UNLESS_REAL for row, why in series.distrusted.items()}
    if is_gauge and series.zero_since and options.offset_m is None:
        earlier = series.readings.index[series.readings["time"] < series.zero_since]
        reason = f"the gauge had another zero before {series.zero_since:%Y-%m-%d}; give the source an offset_m"
        doubted |= dict.fromkeys(earlier.tolist(), reason)
    return doubted


def _unit_misfit(series: Series, sensor: str, delivered: Sequence[dict[str, str]]) -> str | None:
    for unit in {each[sensor] for each in delivered if sensor in each}:
        if (unit_named(unit) or Unit(unit)).si != series.unit:
            return f"sensor '{sensor}' has readings in {unit}, so it cannot take some in {series.delivered_unit}"
    return None


def _zero_notices(series: Series, gauge: str, context: Context) -> list[str]:
    own = context.district.file.gauges[gauge].zero_m
    if series.zero_m is None or (own is not None and abs(own - series.zero_m) < 0.005):
        return []
    stated = f"the file puts the gauge's zero at {series.zero_m:g} m {series.datum or ''}".strip()
    return [f"{stated}, but gauge '{gauge}' has {'no zero_m' if own is None else f'zero_m = {own:g}'}"]


def _stored_around(session: Session, model: type[Record], owner: str, times: "pd.Series[pd.Timestamp]") -> pd.DataFrame:
    """Return the standing readings just before and after these. Those among them may be about to be corrected."""
    if times.empty:
        return pd.DataFrame({"time": times, "value": 0.0})
    table = table_of(model)
    query = select(table.c.time, table.c.value).where(table.c.series == owner, table.c.replaced_by.is_(None))
    before = query.where(table.c.time < times.min()).order_by(table.c.time.desc())
    after = query.where(table.c.time > times.max()).order_by(table.c.time)
    return pd.concat(read_frame(session, each.limit(_NEIGHBOURS)) for each in (before, after)).sort_values("time")


def _not_stored(series: Sequence[Series]) -> list[str]:
    return [f"these series were not stored: {_listed(series)}"] if series else []


def _listed(series: Sequence[Series]) -> str:
    return ", ".join(dict.fromkeys(each.name for each in series))[:400]
