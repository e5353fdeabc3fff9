"""When to alert, and whom to tell."""

import re
from typing import Annotated, Literal

from pydantic import Field, field_validator, model_validator

from dikewatch_service.district.schema.base import Number, Section

Level = Literal["warning", "signal", "unknown", "limit"]
_Chance = Annotated[Number, Field(gt=0, lt=1)]


class RouteSection(Section):
    """Receivers, and the alerts that they get."""

    # The name of the environment variable with the Apprise URL, which holds a password. Every run stores this file.
    url_env: str
    from_level: Level = "signal"
    waterways: Annotated[list[str], Field(min_length=1)] | None = None
    unacknowledged_hours: Annotated[Number, Field(ge=0, le=8766)] = 0
    gather_minutes: Annotated[Number, Field(ge=0, le=10080)] = 0

    @field_validator("url_env")
    @classmethod
    def _no_secret(cls, name: str) -> str:
        if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
            raise ValueError("give the name of an environment variable, such as DIKEWATCH_MAIL, and put the URL there")
        return name


class AlertsSection(Section):
    horizon_years: Annotated[int, Field(ge=0, le=200)] = 2
    # Of failure, given today's or a forecast water level.
    signal_probability: _Chance = 0.01
    limit_probability: _Chance = 0.1
    overdue_days: Annotated[int, Field(ge=1)] = 14
    routes: dict[str, RouteSection] = {}

    @model_validator(mode="after")
    def _signal_first(self) -> "AlertsSection":
        if self.signal_probability > self.limit_probability:
            raise ValueError("signal_probability must not lie above limit_probability")
        return self
