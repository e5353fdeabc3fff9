"""The table of one structure."""

from datetime import date
from typing import Annotated, Any

from pydantic import Field, field_validator, model_validator

from dikewatch_service.district.schema.base import Correlations, Number, Positive, Section, Variables


class TargetSection(Section):
    """Reliability indices per year."""

    signal_beta: Annotated[Number, Field(ge=-3, le=6.9)]
    limit_beta: Annotated[Number, Field(ge=-3, le=6.9)]

    @model_validator(mode="after")
    def _signal_first(self) -> "TargetSection":
        if self.signal_beta < self.limit_beta:
            raise ValueError("signal_beta must not lie below limit_beta: the signal is the earlier warning")
        return self


class ConsequenceSection(Section):
    cost: Annotated[Number, Field(ge=0)] | None = None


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
    chain: str | None = None
    tree: str | None = None
    gates: dict[str, str] = {}
    events: dict[str, Any] = {}
    variables: Variables = {}
    correlation: Correlations = []
    by_state: dict[str, Variables] = {}
    options: dict[str, Any] = {}
    target: TargetSection | None = None
    consequence: ConsequenceSection = ConsequenceSection()
    inspection_interval_days: Annotated[Positive, Field(le=36525)] = 365

    @field_validator("built", mode="before")
    @classmethod
    def _year_alone(cls, given: Any) -> Any:
        # pydantic would take a bare number for seconds since 1970.
        return f"{given}-01-01" if isinstance(given, int | float) or str(given).isdigit() else given
