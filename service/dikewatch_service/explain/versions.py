"""A district as a run stored it, cut down to what one structure needs, and what was edited in it."""

import base64
import hashlib
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from dikewatch_service.district.load import district_from
from dikewatch_service.district.mistakes import at_key
from dikewatch_service.district.model import District
from dikewatch_service.district.named_files import file_names
from dikewatch_service.district.schema.file import DistrictFile
from dikewatch_service.kinds.reach import REACH, members_of

_BASE64 = " (base64)"
_COPY = re.compile(r"[^'\"]*[/\\]copy-([0-9a-f]{8})-")


def stored_district(text: str, folder: Path, scratch: Path) -> District:
    """Return the district of a stored text. The files that it names are written to `scratch` as they were then."""
    titles = [re.escape(name + end) for name in file_names(text) for end in (_BASE64, "")]
    own, *appended = re.split(rf"\n# ---- ({'|'.join(titles)})\n# ", text) if titles else [text]
    copies = {}
    for title, commented in zip(appended[::2], appended[1::2], strict=True):
        name, body = title.removesuffix(_BASE64), commented.replace("\n# ", "\n").encode()
        # Named by content, so that two versions of a district differ where a file of theirs does.
        copies[name] = scratch / f"copy-{hashlib.sha256(body).hexdigest()[:8]}-{Path(name).name}"
        copies[name].write_bytes(body if name == title else base64.decodebytes(body))

    def redirected(given: Any) -> Any:
        if isinstance(given, dict):
            return {key: redirected(each) for key, each in given.items()}
        if isinstance(given, list):
            return [redirected(each) for each in given]
        return str(copies.get(given, given)) if isinstance(given, str) else given

    with at_key():
        return district_from(folder, text, DistrictFile.model_validate(redirected(tomllib.loads(own))))


def own_part(district: District, identifier: str) -> District:
    """Return the district of one structure alone, or of a reach with its sections."""
    structure = district.structures[identifier]
    members = members_of(structure, district.structures) if structure.section.kind == REACH else []
    return _part(district, {identifier, *members})


def pool_part(district: District, own: District) -> District:
    """Return the district of the structures that may teach these their rates."""
    chains = {each.chain.name for each in own.structures.values() if each.chain and each.chain.learn}
    return _part(
        district, {name for name, each in district.structures.items() if each.chain and each.chain.name in chains}
    )


def _part(district: District, names: Collection[str]) -> District:
    file, structures = district.file, {name: each for name, each in district.structures.items() if name in names}
    sensors = {name for name, each in file.sensors.items() if each.structure in structures}
    used: dict[str, Collection[str | None]] = {
        "gauges": {each.section.gauge for each in structures.values()},
        "waterways": {each.section.waterway for each in structures.values()},
        "sensors": sensors | {head.barometer for name in sensors if (head := file.sensors[name].head)},
        "chains": {each.chain.name for each in structures.values() if each.chain},
    }
    kept = {key: {name: each for name, each in getattr(file, key).items() if name in own} for key, own in used.items()}
    return replace(district, file=file.model_copy(update=kept), structures=structures)


def edits_between(before: District, after: District) -> list[dict[str, Any]]:
    """Return each key whose value differs. A structure's keys are taken with its design and register row filled in."""
    old, new = dict(_keys(_described(before))), dict(_keys(_described(after)))
    return [
        {"key": key, "before": old.get(key), "after": new.get(key)}
        for key in sorted(old.keys() | new.keys())
        if old.get(key) != new.get(key)
    ]


def _described(district: District) -> dict[str, Any]:
    shared = {"timezone", "assessment", "gauges", "waterways", "sensors", "chains"}
    return {
        **district.file.model_dump(mode="json", include=shared),
        "structures": {name: each.section.model_dump(mode="json") for name, each in district.structures.items()},
    }


def _keys(table: Mapping[str, Any], start: str = "") -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _keys(value, f"{start}{key}.")
        elif value is not None and value != []:
            yield start + key, _COPY.sub(r"version \1 of ", str(value))
