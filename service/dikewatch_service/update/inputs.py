"""All that the assessment of one structure needs: its model after the records up to the as-of time."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import pandas as pd

from dikewatch_models.deterioration.chain import Traffic
from dikewatch_models.deterioration.filter import Report, Reset
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.probability.joint import JointLaw
from dikewatch_service.district.model import StructureModel


@dataclass(frozen=True, kw_only=True, eq=False)
class GaugeState:
    """What a gauge's record says, on the district's datum."""

    # The law of the annual maximum, or else why there is none.
    law: Distribution | None
    problem: str = ""
    latest_time: datetime | None = None
    latest_m: float | None = None
    stale: bool = False
    # Daily highest levels at the gauge itself, by UTC day; a section adds its level_offset_m.
    daily_m: "pd.Series[float] | None" = None
    # The highest level before the present flood.
    record_m: float | None = None
    # Readings came in a unit of their own, and the gauge's zero is not declared.
    datum_in_doubt: bool = False
    warnings: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)

    @property
    def today_m(self) -> float | None:
        return None if self.stale else self.latest_m

    def at_section(self, offset_m: float) -> "GaugeState":
        """Return the levels at a section that lies this much higher than the gauge."""
        if offset_m == 0:
            return self
        return replace(
            self,
            law=self.law and self.law.changed(add=offset_m),
            latest_m=None if self.latest_m is None else self.latest_m + offset_m,
        )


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
    # By variable: how many records moved it from its prior.
    evidence: Mapping[str, int]
    history: History
    gauge: GaugeState | None
    traffic: Traffic | None
    # Rows of the observation and repair tables in order of time, and the structure's sensors by UTC time.
    observations: tuple[Mapping[str, Any], ...] = ()
    repairs: tuple[Mapping[str, Any], ...] = ()
    sensors: Mapping[str, "pd.Series[float]"] = field(default_factory=dict)
    warnings: tuple[str, ...]
    # Why the records cannot be used; the result is then unknown.
    problem: str = ""
