"""Sensors update the variables that the district file ties them to."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta
from typing import Any

import numpy as np
import pandas as pd

from dikewatch_models.arrays import FloatArray, beta_of, floats
from dikewatch_models.deterioration.filter import Reset
from dikewatch_models.probability.readings import Belief, Readings, update_by_readings
from dikewatch_service.clock import EPOCH, YEAR
from dikewatch_service.district.mistakes import at_key
from dikewatch_service.district.model import LEVEL, SensorLink
from dikewatch_service.district.variables import Change
from dikewatch_service.kinds.revetment_loads import SHIP_LOADS
from dikewatch_service.update.inputs import GaugeState, Inputs
from dikewatch_service.update.ship_loads import SiteLoads
from dikewatch_service.update.trends import WINDOW, daily_means
from dikewatch_service.update.variables import Learning

_ONE_FLOOD = timedelta(days=14)
_PRESENT = timedelta(days=30)  # of a quantity that no load drives, only the latest readings are today's value
_ONE_PASSAGE = pd.Timedelta(minutes=2)
_DESIGN_SCORE = float(beta_of(1 / 100))


@dataclass(frozen=True, kw_only=True, eq=False)
class _Paired:
    """Readings beside the loads at their times."""

    values: "pd.Series[float]"
    loads: Mapping[str, FloatArray]
    occasion: timedelta
    share_seen: float = 1.0


class SensorUpdates:
    """Updates each lasting variable once, by all its sensors. Readings that contradict the model raise a mistake."""

    def __init__(self, learning: Learning, inputs: Inputs, site: SiteLoads | None) -> None:
        self._learning, self._inputs, self._site = learning, inputs, site
        self._waiting: dict[str, dict[str, SensorLink]] = {}
        for name, link in sorted(inputs.structure.links.items()):
            if link.section.learn and len(inputs.sensors[name]):
                self._waiting.setdefault(link.variable, {})[name] = link

    def before_change(self, changed: str, when: datetime, change: Change) -> None:
        """Take in the readings from before a repair that they would show; it then acts on the result."""
        for variable, links in sorted(self._waiting.items()):
            if not any(changed in link.reading.variables for link in links.values()):
                continue
            self._learning.warnings += [
                f"Sensor '{name}' jumped on {day:%Y-%m-%d}, shortly before a repair, which is taken to act on top of "
                "that. If the work caused the jump, date the repair on that day, or it counts twice."
                for name in links
                if (trend := self._inputs.trends.get(name))
                for day, _ in trend.jumps
                if timedelta(days=1) < when - day <= _PRESENT
            ]
            if all(self._inputs.sensors[name].index[-1] < when for name in links):
                self._update(variable, self._waiting.pop(variable))
            elif not (changed == variable and change.law):
                # Low water after a repair must not erase what a flood showed before it, nor that outweigh a new flood.
                later = [_paired(*each, self._learning, self._inputs, self._site, since=when) for each in links.items()]
                if (unseen := 1 - max((each.share_seen for each in later if each), default=0.0)) > 0:
                    self._update(variable, links, until=when, unseen=unseen)

    def finish(self) -> None:
        for variable, links in sorted(self._waiting.items()):
            self._update(variable, links)

    def _update(
        self, variable: str, links: Mapping[str, SensorLink], *, until: datetime | None = None, unseen: float = 1.0
    ) -> None:
        learning, inputs, site, structure = self._learning, self._inputs, self._site, self._inputs.structure
        warnings = [] if until else learning.warnings  # the last update says them
        prior, belief, shares = learning.variables[variable], Belief(), []
        for name, link in links.items():
            if prior.is_constant or not structure.is_lasting(variable):
                reason = "has no scatter" if prior.is_constant else "is renewed with each load"
                warnings.append(f"Sensor '{name}' does not update {variable}, which {reason}.")
                continue
            paired = _paired(name, link, learning, inputs, site, until=until)
            if paired is None:
                warnings.append(
                    f"Sensor '{name}' does not update {variable}: none of its readings since the last change "
                    "has a record of the load beside it."
                )
                continue
            with at_key(f"sensor '{name}' on {variable}"):
                learned = update_by_readings(prior, belief, _readings(link, paired, learning))
            belief, days = learned.belief, paired.values.index
            shares.append(paired.share_seen)
            record = {
                "source": "sensor",
                "sensor": name,
                "count": len(days),
                "first": days[0].isoformat(),
                "last": days[-1].isoformat(),
                "independent_readings": learned.independent_readings,
                "noise_std": learned.noise_std,
                "share_of_flood_seen": paired.share_seen,
            }
            learning.note(variable, record)
        if shares:
            # Once for all sensors: ten piezometers at low water know no more of a flood than one does.
            learning.variables[variable] = belief.beyond(unseen * min(shares)).law(prior)
            if (state := _reported_state(inputs)) and variable in structure.by_state.get(state, {}):
                warnings.append(
                    f"Both the sensors and damage class {state} change {variable}, so one damage may count twice; "
                    "take it out of by_state if the sensors show that damage."
                )
            if min(shares) < 0.5:
                warnings.append(
                    f"The sensors on {variable} saw {min(shares):.0%} of the rise to the 100-year level, "
                    "so it stays uncertain in a flood."
                )


def _reported_state(inputs: Inputs) -> str | None:
    if not (inputs.structure.chain and inputs.history.records):
        return None
    last = inputs.history.records[-1]
    return inputs.structure.chain.states[last.state if isinstance(last, Reset) else last.states[-1]]


def _paired(
    name: str,
    link: SensorLink,
    learning: Learning,
    inputs: Inputs,
    site: SiteLoads | None,
    *,
    since: datetime | None = None,
    until: datetime | None = None,
) -> _Paired | None:
    """Return the readings since the structure was built, repaired or jumped, perhaps on one side of a repair."""
    readings, trend, read = inputs.sensors[name], inputs.trends.get(name), link.reading.variables
    latest, built = readings.index[-1], inputs.structure.section.built
    starts: list[datetime] = [latest - (YEAR if trend and trend.drifts else WINDOW)]
    starts += [each.time for each in learning.rebuilt if each.name in read] + ([since] if since else [])
    # The jump that a repair makes does not outdate the readings before that repair; any other does.
    jumps = [day for day, _ in trend.jumps] if trend else []
    starts += [day for day in jumps if not (until and -timedelta(days=1) <= day - until <= _PRESENT)]
    starts += [datetime.combine(built, time(), UTC)] if built else []
    readings = readings[readings.index >= max(starts)]
    readings = readings[readings.index < until] if until else readings
    if readings.empty:
        return None
    ships = [load for load in read if load in SHIP_LOADS and load != link.variable]
    if ships:
        return _by_passage(readings, ships, site) if site else None
    if LEVEL in read and inputs.gauge:
        return _by_level(readings, inputs.gauge, inputs.structure.kind.unloaded_level_m(learning.variables))
    return _Paired(
        values=daily_means(readings[readings.index > readings.index[-1] - _PRESENT]), loads={}, occasion=_ONE_FLOOD
    )


def _by_level(readings: "pd.Series[float]", gauge: GaugeState, unloaded_m: float | None) -> _Paired | None:
    if gauge.daily_mean_m is None or gauge.law is None:
        return None
    daily = daily_means(readings)
    beside = gauge.daily_mean_m.reindex(daily.index).dropna()
    if beside.empty:
        return None
    levels, usual = gauge.carried(floats(beside)), float(gauge.carried(floats(gauge.daily_mean_m.median())))
    usual = usual if unloaded_m is None else unloaded_m
    rise = float(gauge.law.from_normal(_DESIGN_SCORE)) - usual
    share = float(np.clip((levels.max() - usual) / rise, 0.0, 1.0)) if rise > 0 else 1.0
    return _Paired(values=daily[beside.index], loads={LEVEL: levels}, occasion=_ONE_FLOOD, share_seen=share)


def _by_passage(readings: "pd.Series[float]", names: list[str], site: SiteLoads) -> _Paired | None:
    """Give each passage the highest reading that lies nearer to it than to any other."""
    loads = pd.concat({name: site.measured(name) for name in names}, axis=1, join="inner")
    nearest = loads.index.get_indexer(readings.index, method="nearest", tolerance=_ONE_PASSAGE)
    peaks = readings[nearest >= 0].groupby(nearest[nearest >= 0]).max()
    if peaks.empty:
        return None
    loads = loads.iloc[peaks.index]
    return _Paired(
        values=peaks.set_axis(loads.index),
        loads={name: floats(loads[name]) for name in names},
        occasion=timedelta(days=1),
    )


def _readings(link: SensorLink, paired: _Paired, learning: Learning) -> Readings:
    others = {name: learning.variables[name] for name in link.reading.variables if name not in paired.loads}
    del others[link.variable]
    usual: dict[str, Any] = {**paired.loads, **{name: np.float64(law.median) for name, law in others.items()}}
    ones, bias_std = np.ones(len(paired.values)), link.section.bias_std or 0.0

    def expected(values: FloatArray) -> FloatArray:
        return link.reading({**usual, link.variable: values}) * ones

    def systematic(value: float) -> FloatArray:
        """The sensor's bias, and what the formula's other variables could explain instead."""
        rows = [bias_std * ones]
        for name, law in others.items():
            ends = law.from_normal([-1.0, 1.0])[:, None]
            with np.errstate(all="ignore"):
                low, high = link.reading({**usual, link.variable: np.full((2, 1), value), name: ends}) * ones
            rows.append((high - low) / 2)
        return floats(rows)

    elapsed = floats((pd.DatetimeIndex(paired.values.index) - EPOCH) / paired.occasion)
    return Readings(
        values=floats(paired.values),
        expected=expected,
        systematic=systematic,
        least_noise_std=link.section.noise_std or bias_std,
        occasions=len(np.unique(np.floor(elapsed - elapsed[0]))),
    )
