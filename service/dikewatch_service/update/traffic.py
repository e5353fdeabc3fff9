"""From counts by period and ship class to passages over time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dikewatch_models.arrays import floats
from dikewatch_models.deterioration.chain import Traffic
from dikewatch_service.clock import EPOCH, YEAR
from dikewatch_service.district.schema.sites import WaterwaySection

_ALL_CLASSES = ("", "all", "total")


def of_classes(records: pd.DataFrame, classes: Sequence[str] | None) -> pd.DataFrame:
    """Return the records of the ship classes that load the bank; one without a class always counts."""
    if classes is None:
        return records
    return records[records["ship_class"].str.casefold().isin(["", *(each.casefold() for each in classes)])]


def traffic_from(counts: pd.DataFrame, waterway: WaterwaySection) -> Traffic | None:
    """Return the traffic, or None if nothing is known of it.

    Where periods of a class overlap, the shortest counts, and a total is never added to its own classes.
    Time without any count gets the mean rate; the future gets the rate of the last counted year.
    """
    counts = of_classes(counts, waterway.ship_classes)
    stated = waterway.ships_per_year
    if counts.empty:
        return None if stated is None else Traffic.steady(stated)
    starts, ends = (floats((counts[name] - EPOCH) / YEAR) for name in ("time", "until"))
    times = np.unique([starts, ends])
    rates: dict[str, np.ndarray] = {}
    classes, ships = counts["ship_class"].str.casefold().tolist(), floats(counts["ships"])
    first, last = np.searchsorted(times, starts), np.searchsorted(times, ends)
    for row in np.argsort(starts - ends, kind="stable"):
        ship_class = "" if classes[row] in _ALL_CLASSES else classes[row]
        if ship_class not in rates:
            rates[ship_class] = np.full(len(times) - 1, np.nan)
        rates[ship_class][first[row] : last[row]] = ships[row] / (ends[row] - starts[row])
    counted = np.isfinite(list(rates.values())).sum(axis=0) > 0
    total = np.nan_to_num(rates.pop("", np.zeros(len(counted))))
    rate = np.maximum(total, np.nansum([0 * total, *rates.values()], axis=0))

    spans = np.diff(times) * counted
    # The newest year's worth of counted time, whatever gaps lie in it.
    recent = np.clip(1 - (spans.sum() - np.cumsum(spans)), 0.0, spans)
    mean, later = float(rate @ spans / spans.sum()), float(rate @ recent / recent.sum())
    if stated is not None and recent.sum() < 0.99:  # a short count misses the seasons
        mean = later = float(rate @ recent + stated * (1 - recent.sum()))
    cumulative = np.append(0.0, np.cumsum(np.where(counted, rate, mean) * np.diff(times)))
    return Traffic(times=times, cumulative=cumulative, earlier_per_year=mean, later_per_year=later)
