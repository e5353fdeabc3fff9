"""The table of one chain."""

from typing import Annotated, Literal

from pydantic import Field, Strict

from dikewatch_service.district.schema.base import Number, Positive, Section, Share


class CovariateSection(Section):
    """Multiplies rates by (value / reference) ** exponent."""

    reference: Positive
    exponent: Annotated[Number, Field(ge=-5, le=5)] = 0.0
    exponent_std: Annotated[Number, Field(ge=0.001, le=2)] = 0.5
    steps: Annotated[list[str], Field(min_length=1)] | None = None


class ChainSection(Section):
    """Keys left out come from the chain of the structure's kind."""

    states: Annotated[list[str | int], Field(min_length=2, max_length=30)] | None = None
    mean_stay_years: list[Annotated[float, Strict(), Field(ge=1e-6)]] | None = None
    rates_per_year: dict[str, Annotated[Number, Field(ge=0, le=1e6)]] = {}
    covariates: dict[str, CovariateSection] = {}
    exact_states: list[str | int] | None = None
    failure_states: list[str | int] | None = None
    critical_states: list[str | int] | None = None
    grades: dict[str, str | list[str]] = {}
    misread: Annotated[Number, Field(ge=0, le=0.5)] = 0.1
    visible_share: Share = 1.0
    learn: bool = True
    prior_factor: Annotated[Number, Field(ge=1.01, le=30)] = 3.0
    pool_by: Literal["chain", "waterway"] = "chain"
