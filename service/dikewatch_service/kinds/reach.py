"""The `reach` kind: sections in series, with a result, a target and an alert of their own."""

from collections.abc import Mapping
from pathlib import Path

from dikewatch_models.arrays import beta_of
from dikewatch_models.errors import ModelError, suggestion
from dikewatch_models.reliability.problem import Calculation
from dikewatch_service.district.model import LEVEL, StructureModel
from dikewatch_service.district.schema.dike import ReachOptions
from dikewatch_service.district.schema.structure import StructureSection, TargetSection
from dikewatch_service.errors import InputError
from dikewatch_service.kinds.base import Kind, Mechanics
from dikewatch_service.update.inputs import Inputs

REACH = "reach"
_OF_SECTIONS = ("gauge", "chain", "tree", "gates", "events", "variables", "correlation", "by_state")


class Reach(Kind):
    """It has no calculation: assess/reaches.py combines the results of its sections."""

    event_names = ("sections",)
    tree = "sections"
    options = ReachOptions
    takes_level = False
    assumptions = (
        "Unless options.along says otherwise, the flood and the model factor are common to all sections, and "
        "every other variable has a correlation length of 50 m; for undrained strength that lacks an empirical basis.",
        "Sections at different gauges are taken to have independent floods, which is on the safe side.",
    )

    def calculate(self, inputs: Inputs) -> Calculation[Mechanics]:
        raise ModelError("a reach has no calculation of its own; ask about its sections")

    def for_structure(self, section: StructureSection, folder: Path) -> Kind:
        if stray := [key for key in _OF_SECTIONS if getattr(section, key)]:
            raise InputError(f"a reach takes no {stray[0]}; give that to its sections")
        options = ReachOptions.model_validate(section.options)
        if options.km and section.waterway is None:
            raise InputError("km needs the reach's waterway")
        if options.standard is None:
            return self
        kind, limit = Reach(), 1 / options.standard.return_period_years
        kind.target = TargetSection(signal_beta=float(beta_of(limit / 3)), limit_beta=float(beta_of(limit)))
        return kind


def members_of(reach: StructureModel, structures: Mapping[str, StructureModel]) -> list[str]:
    """Return the ids that a reach lists, or those of the dikes within its km, the upper end left out."""
    options = ReachOptions.model_validate(reach.section.options)
    for name in options.sections:
        if name not in structures or structures[name].section.kind == REACH:
            sections = [each.id for each in structures.values() if each.section.kind != REACH]
            raise ModelError(f"'{name}' is no section of this district.{suggestion(name, sections)}")
    names = options.sections
    if options.km is not None:
        low, high = sorted(options.km)
        dikes = [
            each
            for each in structures.values()
            if (each.section.kind, each.section.waterway) == ("dike", reach.section.waterway)
        ]
        if unplaced := [each.id for each in dikes if each.section.km is None]:
            raise ModelError(f"the dike '{unplaced[0]}' on this waterway has no km, so it may or may not belong")
        if not (names := [each.id for each in dikes if low <= (each.section.km or 0.0) < high]):
            raise ModelError(f"no dike of this waterway lies between km {low:g} and {high:g}")
    if short := [name for name in names if structures[name].section.length_m is None]:
        raise ModelError(f"the section '{short[0]}' needs its length_m")
    known = {LEVEL, *(variable for name in names for variable in structures[name].prior.variables)}
    if unknown := sorted(options.along.keys() - known):
        raise ModelError(f"along: no section has a variable '{unknown[0]}'.{suggestion(unknown[0], known)}")
    return names
