"""Checks the keys that say how records bear on a structure, and ties its sensors to its variables."""

from collections.abc import Collection, Mapping

from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.reliability.formula import Formula
from dikewatch_models.reliability.problem import LimitState
from dikewatch_models.reliability.tree import Tree, parse_tree
from dikewatch_service.district.mistakes import at_key, need_known
from dikewatch_service.district.model import LEVEL, SensorLink
from dikewatch_service.district.schema.file import DistrictFile
from dikewatch_service.district.schema.sites import SensorSection
from dikewatch_service.district.schema.structure import FindingSection, StructureSection
from dikewatch_service.errors import InputError
from dikewatch_service.kinds.base import Kind


def finding_tree(finding: FindingSection, section: StructureSection, kind: Kind) -> Tree:
    """Return what a finding proves, with the structure's gates filled in."""
    gates = {name: gate for name, gate in kind.gates.items() if name not in section.events}
    return parse_tree(finding.shows, {**gates, **section.gates})


def check_learning(
    section: StructureSection, kind: Kind, events: Mapping[str, LimitState], names: Collection[str]
) -> None:
    """Raise a mistake for a name that the structure does not have."""
    for key, listed in (("sampling", section.sampling), ("renewed", section.renewed or ())):
        for name in listed:
            with at_key(key):
                need_known(name, names, "variable")
    favourable = False
    for name, finding in section.findings.items():
        with at_key("findings", name):
            tree = finding_tree(finding, section, kind)
            favourable |= tree.kind == "not"
            for event in tree.events:
                need_known(event, [*kind.event_names, *events], "event")
            if finding.value is not None:
                need_known(finding.value, names, "variable")
    # A load taken for lasting would be "proven" small for ever.
    if (favourable or section.survived_since) and section.renewed is None and section.variables.keys() - kind.variables:
        raise InputError(
            "credit for a survived load needs renewed = [...], the variables that each load draws afresh "
            "(an empty list if all but the water level are lasting)"
        )


def links_of(
    identifier: str, section: StructureSection, kind: Kind, file: DistrictFile, variables: Mapping[str, Distribution]
) -> dict[str, SensorLink]:
    """Return the structure's sensors that name a variable."""
    links = {}
    for name, sensor in file.sensors.items():
        if sensor.structure == identifier and sensor.variable is not None:
            with at_key(f"(sensors.{name})"):
                links[name] = _link(sensor, sensor.variable, section, kind, variables)
    return links


def _link(
    sensor: SensorSection, variable: str, section: StructureSection, kind: Kind, variables: Mapping[str, Distribution]
) -> SensorLink:
    need_known(variable, variables, "variable")
    if sensor.reading is not None:
        reading: LimitState = Formula(sensor.reading)
    else:
        reading = kind.readings.get(variable) or Formula(variable)
    if variable not in reading.variables:
        raise InputError(f"the reading does not depend on {variable}")
    for name in reading.variables:
        if name == LEVEL and not section.gauge and name not in variables:
            raise InputError(f"{LEVEL} needs a gauge")
        need_known(name, [*variables, LEVEL], "variable")
    return SensorLink(variable=variable, reading=reading, section=sensor)
