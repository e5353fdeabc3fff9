"""What the records say of seepage, pore pressure and how closely a dam is watched."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from dikewatch_models.deterioration.filter import Report
from dikewatch_service.clock import YEAR, in_years
from dikewatch_service.district.schema.dam import DamOptions
from dikewatch_service.update.inputs import Inputs

# Foster's weights; the choice within his ranges is assumed.
SEEPAGE = {
    "little_seepage": 0.6,
    "clear_seepage": 1.0,
    "increasing_seepage": 2.0,
    "sinkhole": 5.0,
    "turbid_seepage": 10.0,
}
PORE_PRESSURE = {
    "low_pore_pressure": 0.8,
    "high_pore_pressure": 1.0,
    "rising_pore_pressure": 2.0,
    "pore_pressure_jump": 10.0,
}
FINDINGS = ("round", *SEEPAGE, *PORE_PRESSURE)
SOIL_IS_LEAVING = ("sinkhole", "turbid_seepage")
_LIVE = timedelta(days=3)


@dataclass(frozen=True)
class Sign:
    """The finding in force. Without one the weight is neutral."""

    weight: float = 1.0
    finding: str | None = None
    time: datetime | None = None


def sign_in_force(inputs: Inputs, options: DamOptions, weights: dict[str, float]) -> Sign:
    """Return the worst finding that still counts.

    Erosion comes and goes, so a bad sign ends only with a better finding made after a repair or a year later.
    A good sign ends with the next finding, or after a year.
    """
    seen = [(row["time"], row["finding"]) for row in inputs.observations if row["finding"] in weights]
    for name, watch in options.watch.items():
        if watch.finding in weights and len(inputs.sensors.get(name, ())):
            daily = inputs.sensors[name].resample("D").median()
            seen += [(day, watch.finding) for day in daily.index[daily > watch.above][-1:]]
    if not seen:
        return Sign()
    newest = max(time for time, _ in seen)
    repaired = [row["time"] for row in inputs.repairs if row["time"] <= newest and _mends(row)]

    def counts(time: datetime, weight: float) -> bool:
        if weight <= 1:
            return time == newest and inputs.as_of - time <= YEAR
        return time == newest or (newest - time <= YEAR and not any(time <= each for each in repaired))

    signs = [(weights[finding], time, finding) for time, finding in seen if counts(time, weights[finding])]
    if not signs:
        return Sign()
    weight, time, finding = max(signs)
    return Sign(weight, finding, time)


def _mends(repair: Mapping[str, Any]) -> bool:
    return bool(repair["state_after"] or repair["changes"])


def soil_losses(inputs: Inputs, options: DamOptions) -> list[datetime]:
    """Return when soil was reported to be leaving, and when a sensor began to show it."""
    times = [row["time"] for row in inputs.observations if row["finding"] in SOIL_IS_LEAVING]
    for name, watch in options.watch.items():
        if watch.finding in SOIL_IS_LEAVING and len(inputs.sensors.get(name, ())):
            shows = inputs.sensors[name].resample("D").median().dropna() > watch.above
            times += list(shows.index[shows & ~shows.shift(fill_value=False)])
    return times


def round_interval_days(inputs: Inputs) -> float:
    """Return the length of the gap between visits in which a day of the last year typically lay.

    Gaps count by their length, so a burst of visits does not make up for months without one.
    """
    now = in_years(inputs.as_of)
    visits = [in_years(row["time"]) for row in inputs.observations if row["finding"] in FINDINGS]
    visits += [record.time for record in inputs.history.records if isinstance(record, Report)]
    gaps = np.diff(np.unique([now - 1, *(time for time in visits if time > now - 1), now]))
    return float(gaps @ gaps * (YEAR / timedelta(days=1)))


def has_telemetry(inputs: Inputs, options: DamOptions) -> bool:
    """Whether a sensor that watches the seepage is delivering."""
    watched = [inputs.sensors[name] for name, each in options.watch.items() if each.finding in SEEPAGE]
    return any(len(readings) and inputs.as_of - readings.index[-1] <= _LIVE for readings in watched)
