"""Reading and checking the district file."""

import tomllib
from pathlib import Path

from dikewatch_models.probability.distribution import Distribution
from dikewatch_service.clock import zone_named
from dikewatch_service.district.mistakes import KeyMistake, at_key, need_known
from dikewatch_service.district.model import District, StructureModel
from dikewatch_service.district.named_files import with_named_files
from dikewatch_service.district.registers import read_register
from dikewatch_service.district.schema.file import DistrictFile
from dikewatch_service.district.schema.structure import StructureSection
from dikewatch_service.district.structures import structure_from
from dikewatch_service.district.variables import distribution_from, distributions_from
from dikewatch_service.errors import InputError
from dikewatch_service.folder import district_file
from dikewatch_service.ingest.packed import about
from dikewatch_service.kinds.reach import REACH, members_of
from dikewatch_service.kinds.revetment_loads import PUBLISHED_LOADS, SHIP_LOADS
from dikewatch_service.planning.catalogue import catalogues_of
from dikewatch_service.text import typed_text


def load_district(folder: Path) -> District:
    """Return the district, or raise one message that names the file, the key and the cause."""
    path = district_file(folder)
    try:
        text = typed_text(path.read_bytes())
        with at_key():
            return district_from(folder, text, DistrictFile.model_validate(tomllib.loads(text)))
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise InputError(f"{path.name}: {error}") from None


def district_from(folder: Path, text: str, file: DistrictFile) -> District:
    """Return the district that a parsed file describes."""
    with at_key("timezone"):
        zone = zone_named(file.timezone)
    file, places = _with_registers(file, folder)
    _check_references(file)
    structures: dict[str, StructureModel] = {}
    for identifier, given in file.structures.items():
        try:
            with at_key():
                structures[identifier] = structure_from(identifier, given, file, folder)
        except KeyMistake as mistake:
            design = f" (it takes its keys from designs.{given['design']} too)" if "design" in given else ""
            start = f"{places[identifier]} ({identifier}): " if identifier in places else f"structures.{identifier}."
            raise KeyMistake((start + mistake.key).rstrip(".: "), mistake.cause + design) from None
    for identifier, structure in structures.items():
        if structure.section.kind == REACH:
            with at_key("structures", identifier, "options"):
                members_of(structure, structures)
    laws, text = _given_level_laws(file), with_named_files(text, folder)
    district = District(folder=folder, text=text, file=file, zone=zone, structures=structures, given_level_laws=laws)
    catalogues_of(district)
    return district


def _with_registers(file: DistrictFile, folder: Path) -> tuple[DistrictFile, dict[str, str]]:
    """Return the file with the registers' rows among its structures, and where each of those comes from."""
    for name, design in file.designs.items():
        with at_key("designs", name):
            for key in design:
                need_known(key, StructureSection.model_fields.keys() - {"design"}, "key")
    structures = dict(file.structures)
    places: dict[str, str] = {}
    for name, register in file.registers.items():
        with at_key("registers", name):
            if register.design is not None:
                need_known(register.design, file.designs, "design")
            with about(register.file):
                for entry in read_register(register, file, folder):
                    if entry.id in structures:
                        other = places.get(entry.id, f"structures.{entry.id}")
                        raise InputError(f"{entry.place}: the id '{entry.id}' is that of {other} too")
                    structures[entry.id], places[entry.id] = entry.given, f"{register.file}, {entry.place}"
    return file.model_copy(update={"structures": structures}), places


def _check_references(file: DistrictFile) -> None:
    for name, source in file.sources.items():
        with at_key("sources", name):
            if source.series is not None:
                need_known(source.series, [*file.gauges, *file.sensors, *file.waterways], "series")
            if source.timezone is not None:
                zone_named(source.timezone)
    for name, sensor in file.sensors.items():
        with at_key("sensors", name):
            if name in file.gauges:
                raise InputError("a gauge has the same id")
            if sensor.structure is not None:
                need_known(sensor.structure, file.structures, "structure")
            if sensor.forecast_for is not None:
                need_known(sensor.forecast_for, file.gauges, "gauge")
            if sensor.head is not None and sensor.head.barometer is not None:
                need_known(sensor.head.barometer, file.sensors, "barometer")
    for name, route in file.alerts.routes.items():
        with at_key("alerts", "routes", name, "waterways"):
            for each in route.waterways or ():
                need_known(each, file.waterways, "waterway")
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
