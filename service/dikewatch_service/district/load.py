"""Reading and checking the district file."""

import tomllib
from pathlib import Path

from dikewatch_models.probability.distribution import Distribution
from dikewatch_service.clock import zone_named
from dikewatch_service.district.mistakes import KeyMistake, at_key, need_known
from dikewatch_service.district.model import District, StructureModel
from dikewatch_service.district.schema.file import DistrictFile
from dikewatch_service.district.schema.structure import StructureSection
from dikewatch_service.district.structures import structure_from
from dikewatch_service.district.variables import distribution_from, distributions_from
from dikewatch_service.errors import InputError
from dikewatch_service.folder import district_file
from dikewatch_service.kinds.revetment_loads import PUBLISHED_LOADS, SHIP_LOADS
from dikewatch_service.text import decoded


def load_district(folder: Path) -> District:
    """Return the district, or raise one message that names the file, the key and the cause."""
    path = district_file(folder)
    try:
        text = decoded(path.read_bytes())
        with at_key():
            return _district(folder, text, DistrictFile.model_validate(tomllib.loads(text)))
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise InputError(f"{path.name}: {error}") from None


def _district(folder: Path, text: str, file: DistrictFile) -> District:
    with at_key("timezone"):
        zone = zone_named(file.timezone)
    _check_references(file)
    structures: dict[str, StructureModel] = {}
    for identifier, given in file.structures.items():
        try:
            with at_key("structures", identifier):
                structures[identifier] = structure_from(identifier, given, file, folder)
        except KeyMistake as mistake:
            design = f" (it takes its keys from designs.{given['design']} too)" if "design" in given else ""
            raise KeyMistake(mistake.key, mistake.cause + design) from None
    laws = _given_level_laws(file)
    return District(folder=folder, text=text, file=file, zone=zone, structures=structures, given_level_laws=laws)


def _check_references(file: DistrictFile) -> None:
    for name, design in file.designs.items():
        with at_key("designs", name):
            for key in design:
                need_known(key, StructureSection.model_fields.keys() - {"design"}, "key")
    for name, sensor in file.sensors.items():
        with at_key("sensors", name):
            if name in file.gauges:
                raise InputError("a gauge has the same id")
            if sensor.structure is not None:
                need_known(sensor.structure, file.structures, "structure")
    for name, waterway in file.waterways.items():
        with at_key("waterways", name):
            if waterway.published_loads is not None:
                need_known(waterway.published_loads, PUBLISHED_LOADS, "published_loads")
            with at_key("variables"):
                distributions_from(waterway.variables)
            for variable in (
                *waterway.variables,
                *(each for pair in waterway.correlation for each in pair[:2]),
            ):
                need_known(variable, SHIP_LOADS, "ship load")


def _given_level_laws(file: DistrictFile) -> dict[str, Distribution]:
    laws = {}
    for name, gauge in file.gauges.items():
        if gauge.annual_maximum is not None:
            with at_key("gauges", name, "annual_maximum"):
                laws[name] = distribution_from(gauge.annual_maximum)
    return laws
