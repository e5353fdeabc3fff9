"""The `dike` kind, which a structure's options shape into a river dike or a layered one."""

from functools import lru_cache
from pathlib import Path

from dikewatch_service.district.schema.dike import DikeOptions
from dikewatch_service.district.schema.structure import StructureSection
from dikewatch_service.kinds.base import Kind
from dikewatch_service.kinds.layered_dike import LayeredDike
from dikewatch_service.kinds.river_dike import RiverDike

# Thousands of sections share a few shapes.
_river_dike = lru_cache(maxsize=256)(RiverDike)


class Dike(RiverDike):
    def __init__(self) -> None:
        super().__init__(DikeOptions(), ())

    def for_structure(self, section: StructureSection, folder: Path) -> Kind:
        chosen = DikeOptions.model_validate(section.options)
        if chosen.macrostability:
            return LayeredDike(chosen, chosen.macrostability, section)
        return _river_dike(chosen, frozenset(section.variables))
