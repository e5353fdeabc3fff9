"""The vocabulary of the district file. An unknown key is a mistake."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, Strict, field_validator, model_validator

from dikewatch_models.errors import suggestion

Number = Annotated[float, Strict(), Field(allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Correlations = list[tuple[str, str, Number]]
# A number or a table; district/variables.py reads them.
Variables = dict[str, Any]


class Section(BaseModel):
    """A table of the file."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'.{suggestion(key, cls.model_fields)}")
        return given


class AssessmentSection(Section):
    cov: Annotated[Number, Field(ge=0.002, le=0.5)] = 0.1
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0
    forecast_years: Annotated[int, Field(ge=1, le=200)] = 30


class ScheduleSection(Section):
    run_every_hours: Positive = 6
    inbox_every_seconds: Annotated[Number, Field(ge=0.5)] = 2


class GaugeSection(Section):
    name: str | None = None
    zero_m: Number | None = None
    distribution: Literal["auto", "gumbel", "gev", "exponential"] = "auto"
    annual_maximum: Any = None
    year_starts: str = "11-01"
    min_coverage: Share = 0.9
    statistical_uncertainty: bool = True
    stale_after_hours: Positive = 72

    @field_validator("year_starts")
    @classmethod
    def _month_and_day(cls, text: str) -> str:
        try:
            date.fromisoformat(f"2001-{text}")
        except ValueError:
            raise ValueError(f"write month and day such as \"11-01\", got '{text}'") from None
        return text


class SensorSection(Section):
    name: str | None = None
    structure: str | None = None
    stale_after_hours: Positive = 72


class WaterwaySection(Section):
    name: str | None = None
    category: Literal["A", "C"] = "A"
    published_loads: str | None = None
    ships_per_year: Annotated[Number, Field(ge=0)] | None = None
    ship_classes: list[str] | None = None
    stale_after_days: Positive = 400
    variables: Variables = {}
    correlation: Correlations = []


class ChainSection(Section):
    """Keys left out come from the chain of the structure's kind."""

    states: Annotated[list[str | int], Field(min_length=2, max_length=30)] | None = None
    mean_stay_years: list[Annotated[float, Strict(), Field(gt=0)]] | None = None
    failure_states: list[str | int] | None = None
    critical_states: list[str | int] | None = None
    grades: dict[str, str | list[str]] = {}
    misread: Annotated[Number, Field(ge=0, le=0.5)] = 0.1
    visible_share: Share = 1.0
    learn: bool = True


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


class DistrictFile(Section):
    name: str = "District"
    timezone: str = "UTC"
    currency: str = "EUR"
    generated: bool = False
    assessment: AssessmentSection = AssessmentSection()
    schedule: ScheduleSection = ScheduleSection()
    gauges: dict[str, GaugeSection] = {}
    sensors: dict[str, SensorSection] = {}
    waterways: dict[str, WaterwaySection] = {}
    chains: dict[str, ChainSection] = {}
    designs: dict[str, dict[str, Any]] = {}
    structures: dict[str, dict[str, Any]] = {}
