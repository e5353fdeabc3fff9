"""Passages from ships' position reports: one each time a track crosses a waterway's counting line."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from dikewatch_db.tables import Passage
from dikewatch_service.district.mistakes import need_known
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.delivery import Batch, Context, Reading

_LONGEST_STEP_S = 900.0  # over a longer silence a straight line is no longer the ship's way
_SLOWEST_M_S, _FASTEST_M_S = 0.25, 30.0  # a moored ship's position jitters, and a faulty one jumps
_ONE_CROSSING = pd.Timedelta(minutes=2)
_M_PER_DEGREE = 111_195.0
_STATIC = ["ship_class", "length_m", "beam_m", "draught_m"]


def passages_from_positions(positions: pd.DataFrame, context: Context) -> Reading:
    """Count at every waterway that has a counting line, or at the one that --series names."""
    waterways, chosen = context.district.file.waterways, context.options.series
    if chosen is not None:
        need_known(chosen, waterways, "waterway")
    lines = {name: each.counting_line for name, each in waterways.items() if chosen in (None, name)}
    if not any(lines.values()):
        raise InputError(f"to count passages, give waterways.{chosen or 'ID'}.counting_line in the district file")
    reports = positions.sort_values(["ship", "time", "longitude", "latitude"]).drop_duplicates(["ship", "time"])
    # A ship's size comes in other messages than its position, so not every report has it.
    known = reports[_STATIC].mask(reports[_STATIC] == "").groupby(reports["ship"]).ffill()
    reports[_STATIC] = known.groupby(reports["ship"]).bfill().fillna({"ship_class": ""})
    crossed = {name: crossings(reports, line).assign(waterway=name) for name, line in lines.items() if line}
    return Reading(
        batches=[Batch(model=Passage, key=("waterway", "time", "ship"), rows=rows) for rows in crossed.values()],
        notices=[f"{len(rows)} passages cross the counting line of {name}" for name, rows in crossed.items()],
    )


def crossings(reports: pd.DataFrame, line: Sequence[tuple[float, float]]) -> pd.DataFrame:
    """Return the crossings, each under the row of the report before it. `reports` is sorted by ship and time."""
    following = reports.shift(-1)
    east, north = (following[name] - reports[name] for name in ("longitude", "latitude"))
    step_s = (following["time"] - reports["time"]).dt.total_seconds()
    made_good = np.hypot(east * np.cos(np.radians(reports["latitude"])), north) * _M_PER_DEGREE / step_s
    share = pd.Series(np.nan, index=reports.index)
    for (x0, y0), (x1, y1) in pairwise(line):
        here, there = (
            (x1 - x0) * (each["latitude"] - y0) - (y1 - y0) * (each["longitude"] - x0) for each in (reports, following)
        )
        # A report exactly on the line belongs to one side, so it is crossed once.
        part = (here / (here - there)).where((here > 0) != (there > 0))
        along = (reports["longitude"] + part * east - x0) * (x1 - x0) + (reports["latitude"] + part * north - y0) * (
            y1 - y0
        )
        share = share.fillna(part.where(along.between(0, (x1 - x0) ** 2 + (y1 - y0) ** 2)))
    speed = ((1 - share) * reports["ship_speed_m_s"] + share * following["ship_speed_m_s"]).fillna(made_good)
    is_way = (following["ship"] == reports["ship"]) & (step_s <= _LONGEST_STEP_S) & (made_good <= _FASTEST_M_S)
    at = reports.index[is_way & share.notna() & speed.between(_SLOWEST_M_S, _FASTEST_M_S)]
    found: pd.DataFrame = reports.loc[at, ["ship", *_STATIC]].assign(
        time=(reports["time"][at] + pd.to_timedelta((share * step_s)[at].round(), unit="s")).dt.as_unit("us"),
        ship_speed_m_s=speed[at].round(3),
    )
    return found[~(found.groupby("ship")["time"].diff() < _ONE_CROSSING)]
