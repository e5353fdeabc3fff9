"""The annual probability of internal erosion on three paths, by two methods (Berger 2018, section 5.8.5)."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from dikewatch_models.arrays import FloatArray, floats

# The order of every array here. "contact" is erosion from the embankment into the foundation.
PATHS = ("embankment", "foundation", "contact")

# Failures through the embankment per million dam-years, in the first five years and later (table 5.12).
# Where the table gives only an upper bound, that bound stands here.
EMBANKMENT_RATES: Mapping[str, tuple[float, float]] = {
    "homogeneous": (2080, 190),
    "earthfill_with_filter": (190, 37),
    "earthfill_with_rock_toe": (1160, 160),
    "zoned_earthfill": (160, 25),
    "zoned_earth_and_rockfill": (150, 24),
    "central_core_rockfill": (140, 34),
    "faced_earthfill": (690, 75),
    "faced_rockfill": (130, 17),
    "earthfill_with_core_wall": (130, 8),
    "rockfill_with_core_wall": (130, 13),
}
_FOUNDATION_RATES, _CONTACT_RATES = (255, 19), (19, 4)

# The least and greatest weight of each feature of the construction (tables 5.13 to 5.15); 1 is neutral.
WEIGHT_RANGES: Mapping[str, Mapping[str, tuple[float, float]]] = {
    "embankment": {
        "filter": (0.02, 2),
        "core_origin": (0.5, 1.5),
        "core_soil": (0.3, 5),
        "compaction": (0.5, 5),
        "conduits": (0.5, 5),
        "abutments": (0.9, 2),
    },
    "foundation": {"filter": (0.8, 1.2), "type": (0.05, 5), "cutoff": (0.7, 3), "geology": (0.2, 5)},
    "contact": {
        "trench": (0.8, 1.5),
        "type": (0.5, 1.5),
        "erosion_control": (0.1, 5),
        "grouting": (0.8, 1.3),
        "geology": (0.2, 5),
        "core_origin": (0.3, 1.5),
        "core_soil": (0.3, 5),
        "abutments": (0.9, 1.5),
    },
}

_INITIATION_RANGES = ((3e-4, 1e-3), (2e-3, 1e-2), (2e-4, 1e-3))  # table 5.9
_INITIATION_AT_LOW_POOL = 5e-5
_LOW_POOL, _FULL_POOL = 0.5, 0.9  # shares of the dam's height; assumed


def foster_per_year(
    dam_type: str, *, young: bool, construction: ArrayLike, seepage: float, pore_pressure: float, surveillance: float
) -> FloatArray:
    """Return base rate times weights (Foster, Fell and Spannagle 2000, as eq. 5.57 and 5.58).

    `construction` is each path's product of weights. The rates already average over all loads.
    """
    base = floats([EMBANKMENT_RATES[dam_type], _FOUNDATION_RATES, _CONTACT_RATES])[:, 0 if young else 1] * 1e-6
    return base * floats(construction) * seepage * surveillance * floats([1.0, pore_pressure, 1.0])


def initiation_per_year(fill: FloatArray, band_probability: FloatArray) -> FloatArray:
    """Return the probability that erosion starts, over disjoint bands of the pool's share of the dam's height."""
    by_band = [
        np.interp(fill, [_LOW_POOL, _FULL_POOL], ends, left=_INITIATION_AT_LOW_POOL) for ends in _INITIATION_RANGES
    ]
    return floats(by_band) @ band_probability


def continuation(*, open_exit: float, unfiltered_exit: float) -> float:
    """Return the probability that no filter stops the erosion."""
    return 1 - (1 - open_exit) * (1 - unfiltered_exit)


def event_chain_per_year(
    initiation: FloatArray,
    *,
    continues: float,
    progresses: float,
    intervention_fails: float,
    breaches: float,
    under_way: float = 0.0,
) -> FloatArray:
    """Return the product along the event chain of the USBR and USACE.

    `under_way` is the probability that erosion has started and passes the filters, as turbid seepage suggests.
    Which path it takes is not known, so the paths share it as they share initiation.
    """
    eroding = (1 - under_way) * initiation * continues + under_way * initiation / initiation.sum()
    return floats(eroding * progresses * intervention_fails * breaches)


def combined_per_year(event_chain: ArrayLike, foster: ArrayLike) -> FloatArray:
    """Return the mean of the two methods (table 7.14)."""
    return (floats(event_chain) + floats(foster)) / 2


def surveillance_weight(interval_days: float, *, telemetry: bool) -> float:
    """Return Foster's weight for the time between rounds; the points within his ranges are assumed.

    Telemetered seepage beside at least monthly rounds earns the 0.6 that Berger gives the Kartell dam.
    """
    weight = float(np.interp(np.log(max(interval_days, 1)), np.log([1, 7, 14, 30, 365]), [0.5, 0.8, 1, 1.2, 2]))
    return min(weight, 0.6) if telemetry and interval_days <= 31 else weight


def intervention_failure(surveillance: float) -> float:
    """Return Berger's 0.1 for a closely watched dam, and assumed higher values for a greater surveillance weight."""
    return float(np.interp(surveillance, [0.8, 1.2, 2.0], [0.1, 0.5, 0.9]))
