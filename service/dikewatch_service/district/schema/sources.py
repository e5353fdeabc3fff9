"""Where readings come from and what they mean: feeds, pressure loggers, and a canal's cross-section."""

from datetime import date
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from dikewatch_service.district.schema.base import Number, Positive, Section

_Position = tuple[Annotated[Number, Field(ge=-180, le=180)], Annotated[Number, Field(ge=-90, le=90)]]
# Longitude and latitude of a line's points, from one bank to the other.
CountingLine = Annotated[list[_Position], Field(min_length=2)]


class FeedSection(Section):
    """The service that a gauge's levels are fetched from."""

    service: Literal["pegelonline", "rijkswaterstaat", "usgs"]
    station: Annotated[str, Field(min_length=1, max_length=200)]
    base_url: str | None = None
    since: date | None = None
    time_series_id: str | None = None
    every_minutes: Annotated[Number, Field(ge=1, le=10080)] = 15
    timeout_s: Annotated[Positive, Field(le=600)] = 60

    @field_validator("base_url")
    @classmethod
    def _web_address(cls, text: str) -> str:
        parts = urlsplit(text)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.query or parts.username:
            raise ValueError("write an address that starts with https:// or http://, without a query or a login")
        return text

    @model_validator(mode="after")
    def _series_of_usgs(self) -> "FeedSection":
        if self.time_series_id is not None and self.service != "usgs":
            raise ValueError("time_series_id is for the service usgs only")
        return self


class HeadSection(Section):
    """Turns a pressure logger's readings into head on the district's datum."""

    elevation_m: Number
    # The new elevation from each day on which the logger was hung higher or lower.
    moved: dict[date, Number] = {}
    barometer: str | None = None
    compensated: bool = False
    density_kg_m3: Annotated[Number, Field(ge=950, le=1250)] = 1000
    barometer_gap_hours: Positive = 6

    @model_validator(mode="after")
    def _air_pressure_once(self) -> "HeadSection":
        if self.compensated == (self.barometer is not None):
            raise ValueError(
                "give either barometer (the sensor whose air pressure is subtracted) or compensated = true "
                "(the readings are free of air pressure already)"
            )
        return self


class CanalSection(Section):
    """The wetted cross-section, from which loads that were not measured are computed."""

    area_m2: Positive
    width_m: Positive
    depth_m: Positive
    # How far ships sail from the axis, towards the bank.
    offset_m: Annotated[Number, Field(ge=0)] = 0

    @model_validator(mode="after")
    def _possible(self) -> "CanalSection":
        if self.area_m2 > self.width_m * self.depth_m * (1 + 1e-9):
            raise ValueError("area_m2 cannot exceed width_m times depth_m")
        if self.offset_m >= self.width_m / 2:
            raise ValueError("offset_m must be less than half of width_m")
        return self
