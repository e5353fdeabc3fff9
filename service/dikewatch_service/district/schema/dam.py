"""The options of a dam."""

from itertools import pairwise
from typing import Annotated, Literal

from pydantic import Field, Strict, field_validator, model_validator

from dikewatch_models.structures.dam.erosion import EMBANKMENT_RATES
from dikewatch_service.district.mistakes import at_key, need_known
from dikewatch_service.district.schema.base import Number, Positive, Section

# It becomes part of variables' names.
Name = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_]*$")]


class ZoneSection(Section):
    soil: Name
    outline: Annotated[list[tuple[Number, Number]], Field(min_length=3)]


class WatchSection(Section):
    """A sensor makes this finding on each day whose median reading lies above the value."""

    finding: Literal["increasing_seepage", "turbid_seepage", "rising_pore_pressure", "pore_pressure_jump"]
    above: Number


class GradingSection(Section):
    size_mm: list[Positive]
    passing_percent: list[Number]
    dry_density_kg_m3: Annotated[Number, Field(gt=1000, le=3000)] | None = None
    grain_density_kg_m3: Annotated[Number, Field(ge=1500, le=4000)] = 2650
    permeability_m_s: Annotated[Positive, Field(le=1)] | None = None
    gradient: Positive | None = None
    flow: Literal["down", "level", "up"] = "level"
    dispersive: bool = False

    @model_validator(mode="after")
    def _has_pores(self) -> "GradingSection":
        if (self.dry_density_kg_m3 or 0) >= self.grain_density_kg_m3:
            raise ValueError("dry_density_kg_m3 must lie below grain_density_kg_m3")
        return self


class DamOptions(Section):
    dam_type: str = "homogeneous"
    slope_method: Literal["bishop", "janbu"] = "bishop"
    coincidence: Literal["duration", "same_year"] = "duration"
    zones: list[ZoneSection] = []
    # The x of each piezometer in the embankment.
    piezometers: dict[Name, Positive] = {}
    watch: dict[str, WatchSection] = {}
    # Pairs of level in m and volume in m3.
    storage: list[tuple[Number, Number]] = []
    spillway_gates: Annotated[int, Strict(), Field(ge=0, le=20)] = 0
    gradings: dict[str, GradingSection] = {}
    # Pairs of base soil and filter.
    filters: list[tuple[str, str]] = []

    @field_validator("storage")
    @classmethod
    def _rising(cls, pairs: list[tuple[float, float]]) -> list[tuple[float, float]]:
        if len(pairs) == 1 or any(low[0] >= high[0] or low[1] >= high[1] for low, high in pairwise(pairs)):
            raise ValueError("give two or more pairs [level in m, volume in m3], both rising")
        return pairs

    def check_names(self) -> None:
        """Raise a mistake for a name that stands for nothing."""
        with at_key("dam_type"):
            need_known(self.dam_type, EMBANKMENT_RATES, "dam type")
        with at_key("filters"):
            for name in (name for pair in self.filters for name in pair):
                need_known(name, self.gradings, "grading")
