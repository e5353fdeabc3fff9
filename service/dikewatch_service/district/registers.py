"""Registers: tables and GeoJSON files whose rows are structures."""

import contextlib
import json
import math
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import pandas as pd

from dikewatch_models.errors import suggestion
from dikewatch_service.district.schema.file import DistrictFile
from dikewatch_service.district.schema.files import RegisterSection
from dikewatch_service.district.schema.structure import StructureSection
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.packed import need_size_within
from dikewatch_service.ingest.rows import Rows
from dikewatch_service.ingest.table import Table, plain_name, read_table
from dikewatch_service.ingest.workbook import is_workbook
from dikewatch_service.kinds import KINDS
from dikewatch_service.text import decoded

_LARGEST_BYTES = 200_000_000
_TEXTS = ("name", "design", "kind", "waterway", "gauge", "chain")
_NUMBERS = {
    "km": "km",
    "length_m": "length_m",
    "level_offset_m": "level_offset_m",
    "inspection_interval_days": "inspection_interval_days",
    "cost": "consequence.cost",
    "signal_beta": "target.signal_beta",
    "limit_beta": "target.limit_beta",
}
_PARAMETERS = ("mean", "std", "cov", "dist", "lower", "upper")
_OTHER_SPREAD = {"std": "cov", "cov": "std"}

Key = tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Entry:
    """A row, as the table that [structures.ID] would hold."""

    id: str
    place: str
    given: dict[str, Any]


def read_register(register: RegisterSection, file: DistrictFile, folder: Path) -> Iterator[Entry]:
    """Yield the structures. Any doubt about a row is a mistake, since a structure must never go missing."""
    path = folder / register.file
    try:
        need_size_within(path.stat().st_size, _LARGEST_BYTES, "the register")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(str(error.strerror)) from None
    shapes: dict[int, list[list[float]]] = {}
    is_json = not is_workbook(content) and (text := decoded(content)).lstrip().startswith("{")
    table = _features(text, register, shapes) if is_json else read_table(content, register)
    rows, row_word = Rows(table, ZoneInfo("UTC")), "feature" if is_json else "row"
    ids = rows.text(rows.need("id", "structure", "name"))
    rows.hold(ids == "", "the id is empty")
    columns = _columns(rows, register, file)
    if rows.held:
        raise InputError(f"{row_word} {min(rows.held)}: {rows.held[min(rows.held)]}")
    for line, identifier, *cells in zip(rows.index.tolist(), ids.tolist(), *columns.values(), strict=True):
        given: dict[str, Any] = {} if register.design is None else {"design": register.design}
        if line in shapes:
            given["geometry"] = shapes[line]
        try:
            for key, cell in zip(columns, cells, strict=True):
                if cell is not None:
                    _put(given, key, cell, file.designs.get(given.get("design", ""), {}))
        except InputError as error:
            raise InputError(f"{row_word} {line}: {error}") from None
        yield Entry(id=identifier, place=f"{row_word} {line}", given=given)


def _columns(rows: Rows, register: RegisterSection, file: DistrictFile) -> dict[Key, list[Any]]:
    """Return each column's values under the key that it sets, with None for an empty cell."""
    columns: dict[Key, list[Any]] = {}
    ignored = {
        column
        for column, heading in rows.table.headings.items()
        if any(fnmatchcase(heading.casefold(), pattern.casefold()) for pattern in register.ignore)
    }
    # Names match in any case, like those in records.
    known: dict[str, Collection[str]] = {"design": file.designs, "kind": KINDS, "chain": file.chains}
    known |= {"waterway": file.waterways, "gauge": file.gauges}
    wanted = _variable_columns(rows, file)

    def found(name: str) -> str | None:
        column = rows.column(name)
        return None if column in wanted or (column in ignored and "*" not in register.ignore) else column

    for name in _TEXTS:
        if column := found(name):
            spelled = {each.casefold(): each for each in known.get(name, ())}
            texts = rows.text(column).tolist()
            columns[name,] = [
                text if text in known.get(name, ()) else spelled.get(text.casefold(), text) or None for text in texts
            ]
    for name, key in _NUMBERS.items():
        if column := found(name):
            columns[tuple(key.split("."))] = _numbers(rows, column)
    if column := found("built"):
        days = rows.text(column).mask(rows.empty(rows.text(column)), "")
        times = rows.times(days.replace("", "2000").str.replace(r"^(\d{4})(?:\.0)?$", r"\1-01-01", regex=True))
        columns["built",] = [day if text else None for day, text in zip(times.dt.date, days.tolist(), strict=True)]
    if (east := found("longitude")) and (north := found("latitude")):
        points = zip(_numbers(rows, east), _numbers(rows, north), strict=True)
        columns["geometry",] = [None if point == (None, None) else [point] for point in points]
    for column, path in wanted.items():
        if column not in ignored or "*" in register.ignore:
            if path in columns:
                raise InputError(f"two columns set {'.'.join(path)}")
            columns[path] = _values(rows, column)
    rows.text(rows.column("note"))
    headings = {rows.table.headings[column] for column in ignored}
    if strange := [heading for heading in rows.unused() if heading not in headings]:
        hint = suggestion(strange[0], [*_TEXTS, *_NUMBERS, "built", *_variables(file)])
        raise InputError(
            f"unknown column '{strange[0]}'.{hint} Map it under columns, or pass over columns with "
            f"ignore = {json.dumps(strange, ensure_ascii=False)}"
        )
    # A whole table goes before its parts.
    return dict(sorted(columns.items(), key=lambda column: len(column[0])))


def _variables(file: DistrictFile) -> set[str]:
    designed = (design.get("variables") for design in file.designs.values())
    tables = (*(kind.variables for kind in KINDS.values()), *(each for each in designed if isinstance(each, dict)))
    formulas = (each for design in file.designs.values() for each in dict(design.get("events", {})).values())
    in_formulas = (name for each in formulas if isinstance(each, str) for name in re.findall(r"[^\W\d]\w*", each))
    return {*(name for table in tables for name in table), *in_formulas} - {*_NUMBERS, *_TEXTS}


def _variable_columns(rows: Rows, file: DistrictFile) -> dict[str, Key]:
    """Return the keys of the columns that name a variable, one of its parameters, or any other key with dots."""
    variables = _variables(file)
    plain = {plain_name(name): name for name in sorted(variables)}
    renamed = {plain_name(heading): ours for ours, heading in rows.table.options.columns.items()}
    keys: dict[str, Key] = {}
    for column, heading in rows.table.headings.items():
        heading = renamed.get(column, heading)
        start, _, parameter = plain_name(heading).rpartition("_")
        first, *rest = heading.split(".")
        if first.casefold() in StructureSection.model_fields and all(rest or [""]):
            keys[column] = (first.casefold(), *rest)
        elif plain_name(heading) in plain:
            keys[column] = ("variables", heading if heading in variables else plain[plain_name(heading)])
        elif start in plain and (parameter in _PARAMETERS or rest):
            keys[column] = ("variables", first if first in variables else plain[start], parameter)
    return keys


def _numbers(rows: Rows, column: str) -> list[Any]:
    return [None if math.isnan(each) else each for each in rows.numbers(column, required=False).tolist()]


def _values(rows: Rows, column: str) -> list[Any]:
    """Return numbers, and what else a cell may hold: a word, true or false, or a table or list as in TOML."""
    texts, held = rows.text(column), dict(rows.held)
    values = _numbers(rows, column)
    for place in rows.index.get_indexer(pd.Index(rows.held.keys() - held.keys(), dtype=int)):
        values[place] = text = texts.iloc[place]
        if text.startswith(("{", "[")) or text.casefold() in ("true", "false"):
            with contextlib.suppress(tomllib.TOMLDecodeError):
                values[place] = tomllib.loads(f"cell = {text if text[0] in '{[' else text.casefold()}")["cell"]
    rows.held = held
    return values


def _put(given: dict[str, Any], key: Key, value: Any, design: Mapping[str, Any]) -> None:
    table: Any = given
    general: Any = design
    for depth, part in enumerate(key[:-1]):
        general = general.get(part) if isinstance(general, dict) else None
        # A structure's table replaces the design's whole below the first level, so start from a copy of that.
        table = table.setdefault(part, dict(general) if depth and isinstance(general, dict) else {})
        if not isinstance(table, dict):
            raise InputError(f"{'.'.join(key)} cannot be given beside a single value for {part}")
    if key[0] == "variables" and len(key) == 3:
        if isinstance(general, dict) and table.get(other := _OTHER_SPREAD.get(key[2], "")) == general.get(other):
            table.pop(other, None)
        if not isinstance(general, dict):
            table.setdefault("dist", "normal")
            table.update({} if general is None or "mean" in table else {"mean": general})
    table[key[-1]] = value


def _features(text: str, register: RegisterSection, shapes: dict[int, list[list[float]]]) -> Table:
    """Return the features' properties as a table, and put their outlines into `shapes`."""
    try:
        features = json.loads(text)["features"]
        rows = []
        for number, feature in enumerate(features, start=1):
            rows.append({"id": feature.get("id"), **(feature.get("properties") or {})})
            if feature.get("geometry"):
                shapes[number] = _points(feature["geometry"]["coordinates"])
                if any(abs(east) > 180 or abs(north) > 90 for east, north in shapes[number]):
                    raise InputError(f"feature {number}: the coordinates are not degrees; export the layer in WGS 84")
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"this is no GeoJSON FeatureCollection ({error!s:.200})") from None
    cells = pd.DataFrame(
        [{plain_name(key): _text(each) for key, each in row.items() if each is not None} for row in rows]
    )
    if cells.empty:
        raise InputError("there are no features with properties")
    headings = {plain_name(key): key for row in rows for key in row}
    return Table(
        cells=cells.fillna("").astype(str).set_axis(range(1, len(rows) + 1)),
        headings={name: headings[name] for name in cells.columns},
        delimiter=None,
        options=register,
    )


def _text(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {json.dumps(each)}" for key, each in value.items()) + "}"
    return f"{value:.15g}" if isinstance(value, float) else str(value).strip()


def _points(coordinates: Any) -> list[list[float]]:
    """Return the points of any geometry in their order, without heights."""
    if coordinates and not isinstance(coordinates[0], list):
        return [[float(coordinates[0]), float(coordinates[1])]]
    return [point for part in coordinates for point in _points(part)]
