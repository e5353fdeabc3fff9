"""Levels that no water can have had. A flood may rise at once, but it takes time to fall."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

_MOST_READINGS = 6
# Water may move by this much: at once, more for each hour, and at most.
_AT_ONCE_M, _M_PER_HOUR, _MOST_M = 1.0, 2.0, 15.0


def spike_places(readings: pd.DataFrame) -> NDArray[Any]:
    """Return where a few readings in a row leap away from calm neighbours and straight back."""
    values, times = readings["value"].to_numpy(), readings["time"].to_numpy(dtype="M8[us]")
    steps, found = np.diff(values), []
    leaps = np.flatnonzero((steps > _AT_ONCE_M) | (steps < -_AT_ONCE_M)) + 1
    for count in range(1, _MOST_READINGS + 1):
        first = leaps[leaps + count < len(values)]
        places, before, after = first + np.arange(count)[:, None], first - 1, first + count
        over = values[places] - np.maximum(values[before], values[after])
        under = np.minimum(values[before], values[after]) - values[places]
        leap = np.maximum(over, under).min(axis=0)
        # The water falls after a peak, and before a trough.
        start, end = (
            np.where((under > 0).any(axis=0), before, first),
            np.where((over > 0).any(axis=0), after, after - 1),
        )
        # Of the two next but one, either may be a spike itself.
        beside = np.abs(values.take([before - 1, after + 1], mode="clip") - values[[before, after]])
        beside[~np.array([before > 0, after + 1 < len(values)])] = np.nan
        unrest = np.fmax(np.abs(values[before] - values[after]), np.fmin(*beside))
        calm = unrest < leap / (4 * count)  # the longer it lasts, the more it may be a flood with a tail
        found.append(places[:, calm & (leap > _allowed_m(times[end] - times[start]))].ravel())
    return np.unique(np.concatenate(found))


def unconfirmed_count(readings: pd.DataFrame) -> int:
    """Return how many of the last readings have leapt, so that only later ones can tell a spike from a flood."""
    last = readings.tail(_MOST_READINGS + 1)
    values, times = last["value"].to_numpy(), last["time"].to_numpy(dtype="M8[us]")
    for before in range(len(values) - 1):
        if np.abs(values[before + 1 :] - values[before]).min() > _allowed_m(times[-1] - times[before]):
            return len(values) - 1 - before
    return 0


def _allowed_m(span: Any) -> Any:
    return np.minimum(_AT_ONCE_M + _M_PER_HOUR * (span / np.timedelta64(1, "h")), _MOST_M)
