"""What a breach does: peak outflow, loss of life and risk (Berger 2018, chapter 4 and sections 5.10 to 5.12)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from dikewatch_models.arrays import FloatArray, floats

# The tolerable annual probability of N or more deaths, times N. Usual values; Berger's charts are not legible.
TOLERABLE = {"existing": 1e-3, "new": 1e-4}
SEVERITIES = ("low", "medium", "high")
_SHORTEST_WARNING_MIN = 15
# Table 5.22 for low and medium severity: no warning; up to an hour, vague and precise; more, vague and precise.
_GRAHAM_RATES = floats([[0.01, 0.007, 0.002, 0.0003, 0.0002], [0.15, 0.04, 0.02, 0.03, 0.01]])
_GRAHAM_HIGH = 0.75


@dataclass(frozen=True, kw_only=True, eq=False)
class Places:
    """Buildings or areas with the flood that a hydraulic model gives them."""

    people_day: FloatArray
    people_night: FloatArray
    depth_m: FloatArray
    velocity_m_s: FloatArray
    rise_m_h: FloatArray
    arrival_min: FloatArray
    sheltered_share: FloatArray
    # A place in SEVERITIES where the engineer states one, else NaN.
    severity: FloatArray


def breach_peaks_m3_s(*, volume_m3: float, head_m: float) -> dict[str, float]:
    """Return the peak outflow by each regression (eq. 5.61, table 5.17); they differ severalfold."""
    return {
        "ruedisser": 0.0328 * (head_m * volume_m3) ** 0.625,
        "pierce": 0.0176 * (head_m * volume_m3) ** 0.606,
        "pierce_multiple": 0.038 * volume_m3**0.475 * head_m**1.09,
        "froehlich": 0.607 * volume_m3**0.295 * head_m**1.24,
        "kirkpatrick": 1.268 * (head_m + 0.3) ** 2.5,
        "scs": 16.6 * head_m**1.85,
        "usbr": 19.1 * head_m**1.85,
    }


def warning_min(arrival_min: ArrayLike, *, observed: bool, night: bool) -> FloatArray:
    """Return the time from the warning to the wave (table 6.22).

    Observers warn 15 minutes before the failure by day and 15 after it by night. Without them the warning
    comes 15 or 60 minutes after the wave reaches the first people.
    """
    arrival = floats(arrival_min)
    if observed:
        return arrival + (-15 if night else 15)
    return floats(arrival - arrival.min(initial=np.inf) - (60 if night else 15))


def graham_mortality(places: Places, warning: FloatArray, *, vague: bool, evacuated_share: float) -> FloatArray:
    """Return Graham's (1999) rates. Severity is medium from 3 m or 4.6 m2/s on, and high only where stated."""
    medium = (places.depth_m >= 3) | (places.depth_m * places.velocity_m_s >= 4.6)
    severity = np.where(np.isnan(places.severity), medium, places.severity).astype(int)
    warned = warning >= _SHORTEST_WARNING_MIN
    column = np.where(warned, np.where(warning > 60, 3, 1) + (not vague), 0)
    high = _GRAHAM_HIGH * (1 - evacuated_share * warned)
    return np.where(severity == 2, high, _GRAHAM_RATES[np.minimum(severity, 1), column])


def jonkman_mortality(places: Places) -> FloatArray:
    """Return Jonkman's (2007) mortality of those exposed in the breach, rapid-rise and remaining zones."""
    depth, log_depth = places.depth_m, np.log(np.maximum(places.depth_m, 1e-300))
    swept = (depth * places.velocity_m_s >= 7) & (places.velocity_m_s >= 2)
    rapid = (places.rise_m_h >= 0.5) & (depth >= 2.1)
    return np.where(swept, 1.0, special.ndtr(np.where(rapid, (log_depth - 1.46) / 0.28, (log_depth - 7.60) / 2.75)))


def loss_of_life(places: Places, *, observed: bool, evacuated_share: float) -> dict[str, tuple[float, float]]:
    """Return the deaths by day and by night for each method. Only those warned in time can leave."""
    flooded = places.depth_m > 0
    deaths = []
    for night, people in ((False, places.people_day), (True, places.people_night)):
        reached, warning = flooded & (people > 0), np.zeros(len(people))
        warning[reached] = warning_min(places.arrival_min[reached], observed=observed, night=night)
        # A warning that precedes the failure can only be vague.
        graham = graham_mortality(places, warning, vague=observed and not night, evacuated_share=evacuated_share)
        exposed = (1 - evacuated_share * (warning >= _SHORTEST_WARNING_MIN)) * (1 - places.sheltered_share)
        deaths.append([float((people * flooded) @ rate) for rate in (graham, exposed * jonkman_mortality(places))])
    return {method: (deaths[0][place], deaths[1][place]) for place, method in enumerate(("graham", "jonkman"))}


def risks(
    *, failure_per_year: ArrayLike, load_per_year: ArrayLike, with_failure: ArrayLike, without_failure: ArrayLike
) -> dict[str, float]:
    """Return the expected loss per year over disjoint scenarios (eq. 4.1 to 4.4)."""
    fails, anyway = floats(failure_per_year), floats(without_failure)
    failure = float(fails @ floats(with_failure))
    non_failure = float(np.maximum(floats(load_per_year) - fails, 0.0) @ anyway)
    return {
        "failure": failure,
        "non_failure": non_failure,
        "total": failure + non_failure,
        "incremental": failure - float(fails @ anyway),
    }


def fn_curve(pairs: Sequence[tuple[float, float]]) -> tuple[list[float], list[float]]:
    """Return each N of the disjoint (probability, N) pairs, rising, and the annual probability of N or more.

    An expected loss below one life counts as one death with that probability.
    """
    whole = [(per_year * min(deaths, 1.0), max(deaths, 1.0)) for per_year, deaths in pairs if per_year > 0 < deaths]
    counts = sorted({deaths for _, deaths in whole})
    return counts, [sum(per_year for per_year, deaths in whole if deaths >= count) for count in counts]
