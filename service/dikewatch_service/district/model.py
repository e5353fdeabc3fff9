"""A district and its structures, checked and with every default filled in."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.probability.joint import JointLaw
from dikewatch_models.reliability.problem import LimitState
from dikewatch_models.reliability.tree import Tree
from dikewatch_service.district.chains import ChainModel
from dikewatch_service.district.schema.file import DistrictFile
from dikewatch_service.district.schema.structure import StructureSection, TargetSection
from dikewatch_service.district.variables import Change

if TYPE_CHECKING:
    from dikewatch_service.kinds.base import Kind

LEVEL = "level_m"  # the variable that a structure's gauge supplies


@dataclass(frozen=True, kw_only=True, eq=False)
class StructureModel:
    """One structure before any record is taken into account."""

    id: str
    section: StructureSection
    kind: "Kind"
    prior: JointLaw
    by_state: Mapping[str, Mapping[str, Change]]
    # The user's own events; they add to or replace those of the kind.
    events: Mapping[str, LimitState]
    tree: Tree
    chain: ChainModel | None
    target: TargetSection
    assumptions: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.section.name or self.id

    @property
    def findings(self) -> tuple[str, ...]:
        """What an observation of this structure may report."""
        return self.kind.findings


@dataclass(frozen=True, kw_only=True, eq=False)
class District:
    folder: Path
    text: str
    file: DistrictFile
    zone: ZoneInfo
    structures: Mapping[str, StructureModel]
    # For gauges that state the law of their annual maximum, on the district's datum.
    given_level_laws: Mapping[str, Distribution]
