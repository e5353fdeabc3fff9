"""The table of one structure."""

from datetime import date
from itertools import pairwise
from typing import Annotated, Any

from pydantic import Field, field_validator, model_validator

from dikewatch_service.district.schema.base import Correlations, Number, Positive, Section, Share, Variables
from dikewatch_service.district.schema.consequence import ConsequenceSection


class TargetSection(Section):
    """Reliability indices per year."""

    signal_beta: Annotated[Number, Field(ge=-3, le=6.9)]
    limit_beta: Annotated[Number, Field(ge=-3, le=6.9)]

    @model_validator(mode="after")
    def _signal_first(self) -> "TargetSection":
        if self.signal_beta < self.limit_beta:
            raise ValueError("signal_beta must not lie below limit_beta: the signal is the earlier warning")
        return self


class SamplingSection(Section):
    """How lab samples relate to a variable."""

    error_std: Annotated[Number, Field(ge=0)] = 0.0
    # Gamma squared: the share of the samples' variance that is left in the average that the variable stands for.
    variance_share: Share = 1.0


class FindingSection(Section):
    """What an observation proves: a tree over the structure's events, such as "uplift" or "not bending"."""

    shows: str
    # The variable that the observation's value gives, such as the load of a load test.
    value: str | None = None


class StructureSection(Section):
    """A structure, with the keys of its design filled in."""

    name: str | None = None
    kind: str
    design: str | None = None
    waterway: str | None = None
    km: Number | None = None
    length_m: Positive | None = None
    geometry: list[tuple[Annotated[Number, Field(ge=-180, le=180)], Annotated[Number, Field(ge=-90, le=90)]]] = []
    built: date | None = None
    gauge: str | None = None
    level_offset_m: Number = 0.0
    level_relation: list[tuple[Number, Number]] = []
    chain: str | None = None
    tree: str | None = None
    gates: dict[str, str] = {}
    events: dict[str, Any] = {}
    variables: Variables = {}
    correlation: Correlations = []
    by_state: dict[str, Variables] = {}
    sampling: dict[str, SamplingSection] = {}
    renewed: list[str] | None = None
    survived_since: date | None = None
    survived_margin_m: Annotated[Number, Field(ge=0)] = 0.1
    findings: dict[str, FindingSection] = {}
    options: dict[str, Any] = {}
    target: TargetSection | None = None
    consequence: ConsequenceSection = ConsequenceSection()
    inspection_interval_days: Annotated[Positive, Field(le=36525)] = 365

    @field_validator("built", "survived_since", mode="before")
    @classmethod
    def _year_alone(cls, given: Any) -> Any:
        # pydantic would take a bare number for seconds since 1970.
        return f"{given}-01-01" if isinstance(given, int | float) or str(given).isdigit() else given

    @field_validator("level_relation")
    @classmethod
    def _rising(cls, pairs: list[tuple[float, float]]) -> list[tuple[float, float]]:
        if len(pairs) == 1 or any(low[0] >= high[0] or low[1] >= high[1] for low, high in pairwise(pairs)):
            raise ValueError("give two or more pairs [level at the gauge, level at the section], both rising")
        return pairs

    @model_validator(mode="after")
    def _levels_from_a_gauge(self) -> "StructureSection":
        if self.level_relation and self.level_offset_m:
            raise ValueError("give level_relation or level_offset_m, not both")
        if self.gauge is None and (self.level_offset_m or self.level_relation or self.survived_since):
            raise ValueError("level_offset_m, level_relation and survived_since need a gauge")
        return self
