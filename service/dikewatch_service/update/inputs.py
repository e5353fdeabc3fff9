"""All that the assessment of one structure needs: its model after the records up to the as-of time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dikewatch_models.arrays import FloatArray, beta_of, floats
from dikewatch_models.deterioration.chain import Traffic
from dikewatch_models.deterioration.filter import Report, Reset
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.probability.joint import JointLaw
from dikewatch_models.reliability.tree import Tree
from dikewatch_service.district.model import StructureModel
from dikewatch_service.update.rates import Rates

if TYPE_CHECKING:
    from dikewatch_service.update.trends import SensorTrend


@dataclass(frozen=True, kw_only=True, eq=False)
class GaugeState:
    """What a gauge's record says, on the district's datum."""

    # The law of the annual maximum, or else why there is none.
    law: Distribution | None
    problem: str = ""
    latest_time: datetime | None = None
    latest_m: float | None = None
    stale: bool = False
    # At the gauge itself: the highest level by the district's day, and the mean by UTC day, as sensors have it.
    daily_m: "pd.Series[float] | None" = None
    daily_mean_m: "pd.Series[float] | None" = None
    offset_m: float = 0.0
    relation: tuple[tuple[float, float], ...] = ()
    climate_rise_m_per_year: float = 0.0
    # Of the larger floods, if they are to update the structures.
    rise_times_h: FloatArray | None = None
    # The highest level before the present flood.
    record_m: float | None = None
    # Readings came in a unit of their own, and the gauge's zero is not declared.
    datum_in_doubt: bool = False
    warnings: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)

    @property
    def today_m(self) -> float | None:
        return None if self.stale else self.latest_m

    def flood_days_m(self, return_years: float) -> "pd.Series[float]":
        """Return the days on which the gauge stood above the level of this return period."""
        if self.law is None or self.daily_m is None:
            return pd.Series(floats([]), pd.DatetimeIndex([], tz="UTC"))
        return self.daily_m[self.daily_m > float(self.law.from_normal(beta_of(1 / return_years)))]

    def carried(self, levels_m: FloatArray) -> FloatArray:
        """Return the section's levels for these at the gauge. Beyond a relation's ends, both rise alike."""
        if not self.relation:
            return levels_m + self.offset_m
        at_gauge, at_section = floats(self.relation).T
        return floats(levels_m + np.interp(levels_m, at_gauge, at_section - at_gauge))

    def at_section(self, offset_m: float, relation: tuple[tuple[float, float], ...] = ()) -> "GaugeState":
        """Return the levels at a section that lies this much higher, or has these pairs of levels with the gauge."""
        if offset_m == 0 and not relation:
            return self
        moved, law = replace(self, offset_m=offset_m, relation=relation), self.law
        if law and relation and not law.is_constant:
            kinks = law.to_normal(floats(relation)[:, 0])
            scores = np.unique(np.append(np.linspace(-8, 8, 161), kinks[np.abs(kinks) < 8]))
            levels_m, first = np.unique(moved.carried(law.from_normal(scores)), return_index=True)
            law = Distribution.tabulated(levels_m, scores[first])
        elif law:
            law = law.changed(add=float(moved.carried(floats(law.median))) - law.median if relation else offset_m)
        latest_m = None if self.latest_m is None else float(moved.carried(floats(self.latest_m)))
        return replace(moved, law=law, latest_m=latest_m)


@dataclass(frozen=True, kw_only=True, eq=False)
class PastEvent:
    """A survived flood or an observation, with the structure as it was then."""

    date: str
    what: str
    # What was true; None stands for the survival of the whole structure.
    tree: Tree | None
    fixed: Mapping[str, float]
    law: JointLaw
    # The variables that still have the value they had then, but for known changes.
    lasting: frozenset[str]
    # The worst damage state for which good news counts.
    state: int

    @property
    def good_news(self) -> bool:
        return self.tree is None or self.tree.kind == "not"


@dataclass(frozen=True, kw_only=True, eq=False)
class History:
    """A structure's inspections and repairs in order, with the local date of each."""

    records: tuple[Report | Reset, ...] = ()
    dates: tuple[str, ...] = ()
    built: float | None = None
    last_inspected: datetime | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True, eq=False)
class Inputs:
    structure: StructureModel
    as_of: datetime
    cov: float
    seed: int
    forecast_years: int
    law: JointLaw
    # For banks: the time of each repair that changed variables, and the law that held until then.
    earlier_laws: tuple[tuple[float, JointLaw], ...] = ()
    # By variable: how many records moved it from its prior.
    evidence: Mapping[str, int]
    # By variable: which records those were.
    sources: Mapping[str, Sequence[Mapping[str, Any]]] = field(default_factory=dict)
    past: tuple[PastEvent, ...] = ()
    history: History
    # What the structure's pool has learned of its chain (assess/learning.py).
    rates: Rates | None = None
    gauge: GaugeState | None
    traffic: Traffic | None
    # Rows of the observation and repair tables in order of time, and the structure's sensors by UTC time.
    observations: tuple[Mapping[str, Any], ...] = ()
    repairs: tuple[Mapping[str, Any], ...] = ()
    sensors: Mapping[str, "pd.Series[float]"] = field(default_factory=dict)
    trends: Mapping[str, "SensorTrend"] = field(default_factory=dict)
    warnings: tuple[str, ...]
    # Why the records cannot be used; the result is then unknown.
    problem: str = ""
