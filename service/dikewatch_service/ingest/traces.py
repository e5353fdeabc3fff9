"""Passages picked from the trace of a pressure cell or wave gauge. The trace itself is kept with its import."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from dikewatch_db.tables import Passage
from dikewatch_models.arrays import floats
from dikewatch_models.structures.ship_loads import LEAST_DRAWDOWN_M, pick_passages
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.delivery import Batch, Reading
from dikewatch_service.ingest.units import PA_PER_M_WATER

_LONGEST_STEP_S = 2.0
_LONGEST_GAP_S = 5.0
_HIGHEST_WAVE_M = 3.0


def passages_from_trace(readings: pd.DataFrame, unit: str, waterway: str) -> Reading:
    """`readings` has `time` and `value` by row. Only differences count, so air pressure and datum do not matter."""
    if unit not in ("m", "Pa"):
        raise InputError(f"a trace is a level or a pressure, but this is in '{unit}'; choose with --column")
    readings = readings.dropna().sort_values("time", kind="stable").drop_duplicates("time")
    seconds = floats((readings["time"] - readings["time"].min()).dt.total_seconds())
    if len(seconds) < 2 or (step_s := float(np.median(np.diff(seconds)))) > _LONGEST_STEP_S:
        raise InputError(f"to show ships' waves, a trace needs a reading at least every {_LONGEST_STEP_S:g} seconds")
    level_m = floats(readings["value"]) / (PA_PER_M_WATER if unit == "Pa" else 1.0)
    step_s = max(step_s, 0.01)
    found, impossible = {}, 0
    for piece in np.split(np.arange(len(seconds)), np.flatnonzero(np.diff(seconds) > _LONGEST_GAP_S) + 1):
        grid = np.arange(seconds[piece[0]], seconds[piece[-1]] + step_s / 2, step_s)
        for passage in pick_passages(np.interp(grid, seconds[piece], level_m[piece]), step_s):
            loads = asdict(passage)
            place = min(int(np.searchsorted(seconds, grid[loads.pop("sample")] - step_s / 2)), piece[-1])
            if max(passage.stern_wave_m, passage.bow_drawdown_m) > _HIGHEST_WAVE_M:
                impossible += 1
            else:
                rounded = {name: round(value, 4) for name, value in loads.items()}
                found[readings.index[place]] = {"time": readings["time"].iloc[place], **rounded}
    notices = [f"{len(found)} passages picked from the trace; a drawdown under {LEAST_DRAWDOWN_M} m is not seen"]
    notices += [f"{impossible} falls of over {_HIGHEST_WAVE_M:g} m are left out; check the unit"] * bool(impossible)
    rows = pd.DataFrame.from_dict(found, orient="index").assign(waterway=waterway, ship="")
    batches = [Batch(model=Passage, key=("waterway", "time", "ship"), rows=rows)] if found else []
    return Reading(batches=batches, notices=notices)
