"""When to inspect next."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from dikewatch_models.arrays import FloatArray

Reason = Literal["never_inspected", "interval", "past_signal", "past_limit", "reaches_signal", "unknown"]
# Assumption: a structure past a target is looked at this much more often.
_SHARE_OF_INTERVAL: dict[Reason, float] = {"past_signal": 0.5, "past_limit": 0.25}


@dataclass(frozen=True, kw_only=True)
class Due:
    """Years from now until an inspection is due, negative if it is overdue."""

    years: float
    reason: Reason


def years_until(beta_by_year: FloatArray, beta: float) -> float | None:
    """Return when the forecast first falls below an index, linear between the years; None if it never does."""
    below = np.flatnonzero(beta_by_year < beta)
    if not len(below):
        return None
    if below[0] == 0:
        return 0.0
    before, after = beta_by_year[below[0] - 1 : below[0] + 1]
    return float(below[0] - (beta - after) / (before - after))


def next_inspection(
    beta_by_year: FloatArray,
    *,
    signal_beta: float,
    limit_beta: float,
    years_since_last: float | None,
    interval_years: float,
) -> Due:
    """Return the earlier of the end of the interval and the time when the forecast reaches the signal value."""
    if years_since_last is None:
        return Due(years=0.0, reason="never_inspected")
    if beta_by_year[0] < signal_beta:
        reason: Reason = "past_limit" if beta_by_year[0] < limit_beta else "past_signal"
        return Due(years=interval_years * _SHARE_OF_INTERVAL[reason] - years_since_last, reason=reason)
    regular = Due(years=interval_years - years_since_last, reason="interval")
    crossing = years_until(beta_by_year, signal_beta)
    if crossing is None or crossing >= regular.years:
        return regular
    return Due(years=crossing, reason="reaches_signal")
