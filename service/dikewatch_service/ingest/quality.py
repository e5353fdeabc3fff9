"""The checks that every time series passes, whatever format it came in. None may remove a flood."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dikewatch_models.arrays import FloatArray
from dikewatch_service.ingest.producers import Series
from dikewatch_service.ingest.spikes import spike_places, unconfirmed_count
from dikewatch_service.ingest.units import Unit, unit_named

_MISSING_CODES = (-777, -888, -999, -7777, -8888, -9999, -32768, 9999, *(
    sign * (10**digits - 1) for digits in range(5, 10) for sign in (-1, 1)
))  # fmt: skip
_CODE_IN_LINE = 0.1  # a code is a true value if a neighbour lies within this share of it
_CLOCK_SLACK = timedelta(hours=1)
_LOWEST_M, _HIGHEST_M = -500.0, 6000.0  # no water on earth stands outside these
_WIDEST_SWING_M = 100.0
UNLESS_REAL = "; if it is real, use --keep-spikes"


@dataclass(frozen=True, kw_only=True, eq=False)
class Checked:
    # In order of time.
    readings: pd.DataFrame
    held: dict[int, str]
    notices: tuple[str, ...]


def checked(series: Series, *, now: datetime, stored: pd.DataFrame | None = None, spikes: bool = False) -> Checked:
    """Return the readings that pass. `stored` holds a few earlier and later readings of the same series."""
    readings, held = series.readings, series.missing | series.unreadable
    if not readings["time"].is_monotonic_increasing:
        readings = readings.sort_values("time", kind="stable")
    stored = readings.iloc[:0] if stored is None or stored.empty else stored
    unit = unit_named(series.delivered_unit) or Unit(series.unit)

    def hold(places: NDArray[Any], reason: str) -> None:
        nonlocal readings
        if len(places):
            written = (readings["value"].to_numpy()[places] - unit.offset) / unit.factor
            for row, value in zip(readings.index[places].tolist(), written.tolist(), strict=True):
                held.setdefault(row, f"{f'{value:.10g} {series.delivered_unit}'.strip()} {reason}")
            kept = np.ones(len(readings), dtype=bool)
            kept[places] = False
            readings = readings[kept]

    hold(np.flatnonzero(readings["time"] > now + _CLOCK_SLACK), "is dated in the future")
    hold(missing_codes(readings["value"].to_numpy(), stored["value"].to_numpy(), unit), "is a code for a missing value")
    notices: list[str] = []
    if series.unit == "m":
        hold(np.flatnonzero(~readings["value"].between(_LOWEST_M, _HIGHEST_M)), "is no possible level")
    if series.unit == "m" and spikes and len(readings):
        usual = float((stored if len(stored) else readings.iloc[:: len(readings) // 10_000 + 1])["value"].median())
        far = ~readings["value"].between(usual - _WIDEST_SWING_M, usual + _WIDEST_SWING_M)
        hold(np.flatnonzero(far), f"is no possible level beside this gauge's {usual:.2f} m; check unit and datum")
    if series.unit == "m" and spikes and len(readings):
        earlier = stored[stored["time"] < readings["time"].iloc[0]]
        later = stored[stored["time"] > readings["time"].iloc[-1]]
        places = spike_places(pd.concat([earlier, readings, later]) if len(stored) else readings) - len(earlier)
        places = places[(places >= 0) & (places < len(readings))]
        hold(places, "stands out from the readings on both sides" + UNLESS_REAL)
        if len(readings) and later.empty and unconfirmed_count(pd.concat([earlier, readings.tail(20)])):
            notices.append(f"row {readings.index[-1]}: the last reading leaps; it is kept, since it may be a flood")
    return Checked(readings=readings, held=held, notices=tuple(notices))


def missing_codes(values: FloatArray, stored: FloatArray, unit: Unit) -> NDArray[Any]:
    """Return the places of the values that stand for none."""
    is_code = np.zeros(len(values), dtype=bool)
    for code in _MISSING_CODES:  # with any decimals: -999.9, 999999.5
        low, high = sorted(unit.offset + unit.factor * (code + np.sign(code) * end) for end in (-1e-4, 1 - 1e-4))
        is_code |= (values >= low) & (values <= high)
    places = np.flatnonzero(is_code)
    if not len(places):
        return places
    others = values[~is_code] if len(places) < len(values) else stored
    if not len(others):
        return places
    following = places - np.arange(len(places))
    gap = np.minimum(*(np.abs(others.take(following + step, mode="clip") - values[places]) for step in (-1, 0)))
    found: NDArray[Any] = places[gap > _CODE_IN_LINE * np.abs(values[places] - unit.offset)]
    return found


def each_key_once(rows: pd.DataFrame, key: tuple[str, ...]) -> tuple[pd.DataFrame, dict[int, str]]:
    """Return each record once. Rows with one key and different values are all held back."""
    times = rows["time"].to_numpy(dtype="M8[us]")
    if (times[1:] > times[:-1]).all() or not (shared := rows.duplicated(list(key), keep=False).to_numpy()).any():
        return rows, {}
    suspects = rows[shared].reset_index(drop=True)
    is_first = ~suspects.duplicated()
    clashing = (is_first.groupby([suspects[name] for name in key], dropna=False).transform("sum") > 1).to_numpy()
    kept = ~shared
    kept[shared] = is_first.to_numpy() & ~clashing
    reason = f"another row has the same {', '.join(key)} and says something else"
    return rows[kept], dict.fromkeys(rows.index[shared][clashing].tolist(), reason)
