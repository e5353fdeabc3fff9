"""Gauges, sensors and waterways."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from dikewatch_service.district.schema.base import Correlations, Number, Positive, Section, Share, Variables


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
