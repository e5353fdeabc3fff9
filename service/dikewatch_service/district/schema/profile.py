"""A cross-section as users write it: layers by their tops, or zones by their outlines."""

from typing import Annotated

from pydantic import Field, model_validator

from dikewatch_models.structures.slope import section
from dikewatch_service.district.schema.base import Number, Section

Coordinate = Annotated[Number, Field(ge=-1e7, le=1e7)]
Line = Annotated[list[tuple[Coordinate, Coordinate]], Field(min_length=2, max_length=500)]
# It starts the names of the soil's variables.
SoilName = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_]*$")]


class LayerSection(Section):
    soil: SoilName
    top: Line


class ZoneSection(Section):
    soil: SoilName
    outline: Line


class ProfileSection(Section):
    """The first layer's top is the ground, and the last reaches down to `base_m`. A zone covers earlier zones."""

    layers: Annotated[list[LayerSection], Field(max_length=40)] = []
    base_m: Coordinate | None = None
    zones: Annotated[list[ZoneSection], Field(max_length=40)] = []

    @model_validator(mode="after")
    def _one_form(self) -> "ProfileSection":
        if bool(self.layers) == bool(self.zones) or bool(self.layers) != (self.base_m is not None):
            raise ValueError("give layers with base_m, or else zones")
        return self

    @property
    def soil_names(self) -> list[str]:
        """The soils in the order in which `section` numbers them."""
        return list(dict.fromkeys([layer.soil for layer in self.layers] + [zone.soil for zone in self.zones]))

    def section(self) -> section.Section:
        number = self.soil_names.index
        if self.base_m is None:
            return section.zoned([(number(zone.soil), zone.outline) for zone in self.zones])
        soils = [number(layer.soil) for layer in self.layers]
        return section.layered([layer.top for layer in self.layers], self.base_m, soils)
