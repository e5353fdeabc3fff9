"""The table of one chain."""

from typing import Annotated

from pydantic import Field, Strict

from dikewatch_service.district.schema.base import Number, Section, Share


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
