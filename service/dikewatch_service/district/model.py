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
from dikewatch_service.district.floods import Flood
from dikewatch_service.district.schema.file import DistrictFile
from dikewatch_service.district.schema.sites import SensorSection
from dikewatch_service.district.schema.structure import FindingSection, StructureSection, TargetSection
from dikewatch_service.district.variables import Change

if TYPE_CHECKING:
    from dikewatch_service.kinds.base import Kind

LEVEL = "level_m"  # the variable that a structure's gauge supplies
# Observations that any structure takes; each calls for an extra inspection.
VISIT_FINDINGS = ("flood", "ice_run", "collision", "alarm")


@dataclass(frozen=True, kw_only=True, eq=False)
class SensorLink:
    """A sensor tied to a variable. `reading` gives what it should show, from the variables and the loads."""

    variable: str
    reading: LimitState
    section: SensorSection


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
    links: Mapping[str, SensorLink]
    floods: Mapping[str, Flood]

    @property
    def name(self) -> str:
        return self.section.name or self.id

    @property
    def findings(self) -> tuple[str, ...]:
        """What an observation of this structure may report."""
        return tuple(dict.fromkeys((*self.kind.findings, *self.evidence, *VISIT_FINDINGS)))

    @property
    def evidence(self) -> dict[str, FindingSection]:
        """The findings that prove something about an event."""
        return {**self.kind.evidence, **self.section.findings}

    def is_lasting(self, name: str) -> bool:
        """Whether a variable keeps its value from one load to the next. One that an event brings does not."""
        if name == LEVEL or name in (self.section.renewed or ()):
            return False
        known = self.kind.variables.get(name)
        return not known.renewed if known else name in self.section.variables


@dataclass(frozen=True, kw_only=True, eq=False)
class District:
    folder: Path
    text: str
    file: DistrictFile
    zone: ZoneInfo
    structures: Mapping[str, StructureModel]
    # For gauges that state the law of their annual maximum, on the district's datum.
    given_level_laws: Mapping[str, Distribution]
