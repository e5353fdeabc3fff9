"""Gauges, sensors and waterways."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from dikewatch_service.district.schema.base import Correlations, Number, Positive, Section, Share, Variables
from dikewatch_service.district.schema.sources import CanalSection, CountingLine, FeedSection, HeadSection


class GaugeSection(Section):
    name: str | None = None
    zero_m: Number | None = None
    feed: FeedSection | None = None
    distribution: Literal["auto", "gumbel", "gev", "exponential"] = "auto"
    criterion: Literal["bic", "aic"] = "bic"
    peaks_over_m: Number | None = None
    annual_maximum: Any = None
    climate_rise_m_per_year: Annotated[Number, Field(ge=0, le=0.05)] = 0.0
    rise_times: bool = False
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

    @model_validator(mode="after")
    def _one_law(self) -> "GaugeSection":
        if self.peaks_over_m is not None and self.annual_maximum is not None:
            raise ValueError("give peaks_over_m or annual_maximum, not both")
        return self


class SensorSection(Section):
    name: str | None = None
    structure: str | None = None
    head: HeadSection | None = None
    stale_after_hours: Positive = 72
    # The variable of the structure that the sensor tells of, and what it should read if that is not the variable.
    variable: str | None = None
    reading: str | None = None
    bias_std: Positive | None = None
    noise_std: Positive | None = None
    learn: bool = True
    # The alarm value, a value that warns of it, and the side of them on which readings are bad.
    threshold: Number | None = None
    warning: Number | None = None
    direction: Literal["above", "below"] = "above"
    # A gauge: each reading is then the highest level forecast for it, dated when the forecast was issued.
    forecast_for: str | None = None

    @model_validator(mode="after")
    def _warning_first(self) -> "SensorSection":
        both = self.warning is not None and self.threshold is not None
        if both and ((self.warning or 0) > (self.threshold or 0)) == (self.direction == "above"):
            raise ValueError(f'with direction = "{self.direction}", the warning must come before the threshold')
        return self

    @model_validator(mode="after")
    def _whole_link(self) -> "SensorSection":
        if self.variable is None and (self.reading or self.bias_std or self.noise_std):
            raise ValueError("reading, bias_std and noise_std need the variable that the sensor tells of")
        if self.variable is not None and self.structure is None:
            raise ValueError("variable needs the structure that it belongs to")
        if self.variable is not None and self.learn and self.bias_std is None:
            raise ValueError("give bias_std, the error in the readings' unit that averaging does not remove")
        return self


class WaterwaySection(Section):
    name: str | None = None
    category: Literal["A", "C"] = "A"
    published_loads: str | None = None
    ships_per_year: Annotated[Number, Field(ge=0)] | None = None
    ship_classes: list[str] | None = None
    canal: CanalSection | None = None
    counting_line: CountingLine | None = None
    count_passages: bool | None = None
    stale_after_days: Positive = 400
    variables: Variables = {}
    correlation: Correlations = []
