"""What the API takes and gives. These shapes are public."""

from datetime import date, datetime
from typing import Annotated, Any, Literal

from pydantic import AwareDatetime, BaseModel, BeforeValidator, ConfigDict, Field, StrictBool

from dikewatch_service.district.schema.base import Number

MOST_READINGS = 10_000


def _iso_text(given: Any) -> Any:
    # Pydantic would take a number for seconds or milliseconds since 1970, by its size.
    if not isinstance(given, str) or given[4:5] != "-":
        raise ValueError("write it like 2026-04-02, or a time like 2026-04-02T12:00:00+02:00")
    return given


Name = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]+$")]


class _Given(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Reading(_Given):
    time: Annotated[AwareDatetime, BeforeValidator(_iso_text), Field(description="With its offset from UTC.")]
    value: Number


class Readings(_Given):
    series: Annotated[Name, Field(description="A gauge or sensor of the district file.")]
    unit: Annotated[Name, Field(examples=["cm"])]
    readings: Annotated[list[Reading], Field(min_length=1, max_length=MOST_READINGS)]


class Inspection(_Given):
    structure: Name
    date: Annotated[date, BeforeValidator(_iso_text)]
    state: Annotated[Name, Field(description="A state or grade of the structure's chain.")]
    under_water_seen: StrictBool = True
    note: Annotated[str, Field(max_length=10_000, pattern=r"^[^\x00]*$")] = ""


class HeldBack(BaseModel):
    index: Annotated[int, Field(description="The place in the request's list, from 0.")]
    reason: str


class Receipt(BaseModel):
    import_id: int
    stored: int
    unchanged: int
    corrected: int
    held_back: list[HeldBack]


class StructureResult(BaseModel):
    id: str
    name: str
    kind: str
    status: Literal["ok", "signal", "limit", "unknown"]
    problem: Annotated[str | None, Field(description="Why the status is unknown.")]
    pf_annual: Annotated[float | None, Field(description="Probability of failure in the next twelve months.")]
    beta: float | None
    cov: float | None
    is_upper_bound: bool
    pf_at_todays_level: Annotated[float | None, Field(description="Given the latest water level; not per year.")]
    state_probabilities: dict[str, float]
    next_inspection: date
    priority: int


class Page(BaseModel):
    next: Annotated[str | None, Field(description="Path and query of the next page; null on the last.")]


class ResultPage(Page):
    run: int | None
    as_of: datetime | None
    structures: list[StructureResult]


class AlertItem(BaseModel):
    id: int
    rule: str
    subject: str
    structure: str | None
    level: str
    state: str
    message: str
    opened_at: datetime
    resolved_at: datetime | None


class AlertPage(Page):
    alerts: list[AlertItem]


class Health(BaseModel):
    status: Literal["ok", "failing"]
    problems: list[str]


class Refusal(BaseModel):
    detail: str
