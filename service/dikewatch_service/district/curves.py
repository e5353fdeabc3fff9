"""Fragility curves that engineers computed elsewhere: D-Stability's JSON, or a table of levels and probabilities."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import BaseModel, Field
from scipy import special

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.reliability.chance import CHANCE_LAW
from dikewatch_models.reliability.curve import Curve, CurveEvent
from dikewatch_service.district.mistakes import at_key, need_known
from dikewatch_service.district.model import LEVEL
from dikewatch_service.district.schema.base import Number, Section
from dikewatch_service.errors import InputError
from dikewatch_service.ingest.producers.parts import parse_json
from dikewatch_service.ingest.rows import Rows
from dikewatch_service.ingest.table import read_table
from dikewatch_service.text import decoded

_LEVELS = ("level_m", "level", "water_level_m", "water_level", "waterlevel", "hydraulicload", "hydraulic_load", "load")
_PROBABILITIES = ("probability", "failure_probability", "pf")
_INDICES = ("beta", "reliability_index")
_FARTHEST_BETA = 37.0  # the probability beyond it is no floating-point number


class CurveSection(Section):
    curve: str
    # Added to the file's levels, where they are on another datum.
    datum_offset_m: Number = 0.0
    # By D-Stability's label and parameter: the structure's variable that is the same quantity.
    variables: dict[str, str] = Field(default_factory=dict)


class _Contribution(BaseModel):
    Stochast: str | int
    Alpha: Annotated[Number, Field(ge=-1.001, le=1.001)]


class _Calculation(BaseModel):
    Beta: Number
    WaterLevel: Number
    Contributions: list[_Contribution] = []


class _Stochast(BaseModel):
    Id: str | int
    Label: str | None = None
    ParameterType: str
    DistributionType: str = ""
    Mean: Number = 0.0
    StandardDeviation: Number = 0.0

    @property
    def name(self) -> str:
        """A model factor is labelled by its calculation, though it is one quantity in all."""
        return (
            "D-Stability model_factor" if self.ParameterType == "ModelFactor" else f"{self.Label} {self.ParameterType}"
        )


class _Export(BaseModel):
    Calculations: list[_Calculation]
    Stochasts: list[_Stochast] = []


def curve_event_from(name: str, given: Mapping[str, Any], folder: Path) -> tuple[CurveEvent, dict[str, Distribution]]:
    """Return the event, and the variables that it brings. Curves that name the same stochast share it."""
    section = CurveSection.model_validate(given)
    with at_key(f"curve ({section.curve})"):
        try:
            content = (folder / section.curve).read_bytes()
        except (OSError, ValueError) as error:
            raise InputError(f"the file cannot be read: {getattr(error, 'strerror', error)}") from None
        if b"Calculations" in content.replace(b"\0", b"") or section.curve.lower().endswith(".json"):
            levels, beta, squares, stochasts = _exported(content)
        else:
            (levels, beta), squares, stochasts = _tabled(content), {}, {}
        order = np.argsort(levels, kind="stable")
        if len(order) > 1 and beta[order[-1]] > beta[order[0]] + 0.5:
            raise InputError("failure gets less likely as the water rises; is this a curve of exceedance or survival?")
        known = floats(list(squares.values())).reshape(len(squares), len(levels))
        known = known / np.maximum(np.abs(known).sum(axis=0), 1.0)
        rest = np.maximum(1 - np.abs(known).sum(axis=0), 0.0)
        axes = [*squares, *([f"chance of {name}"] if rest.max(initial=0.0) > 1e-4 else [])]
        signed = np.vstack([known, rest])[: len(axes)]
        alpha = (np.sign(signed) * np.sqrt(np.abs(signed))).T[order]
        moved = levels[order] + section.datum_offset_m
        curve = Curve(tuple(moved.tolist()), tuple(beta[order].tolist()), tuple(map(tuple, alpha.tolist())))
    laws = dict.fromkeys(axes, CHANCE_LAW)
    with at_key("variables"):
        for label in section.variables:
            need_known(label, squares, "stochast with an influence")
            laws[label] = _law(stochasts[label])
        if len(set(section.variables.values())) < len(section.variables):
            raise InputError("two stochasts cannot be the same variable")
    event = CurveEvent(curve, LEVEL, tuple(section.variables.get(axis, axis) for axis in axes), tuple(laws.values()))
    return event, {axis: CHANCE_LAW for axis in axes if axis not in section.variables}


def _exported(content: bytes) -> tuple[FloatArray, FloatArray, dict[str, FloatArray], dict[str, _Stochast]]:
    """Return levels, indices, and by stochast the signed squares of alpha. Each point has its own stochast ids."""
    export = _Export.model_validate(parse_json(decoded(content)))
    by_id, points = {str(each.Id): each for each in export.Stochasts}, export.Calculations
    squares: dict[str, FloatArray] = {}
    for place, point in enumerate(points):
        for each in point.Contributions:
            if each.Alpha != 0:
                need_known(str(each.Stochast), by_id, "stochast")
                row = squares.setdefault(by_id[str(each.Stochast)].name, np.zeros(len(points)))
                row[place] = math.copysign(abs(row[place]) + each.Alpha**2, row[place] + each.Alpha * abs(each.Alpha))
    levels, beta = floats([each.WaterLevel for each in points]), floats([each.Beta for each in points])
    return levels, beta, squares, {each.name: each for each in export.Stochasts}


def _law(stochast: _Stochast) -> Distribution:
    if (family := stochast.DistributionType.lower()) not in ("normal", "lognormal") or stochast.StandardDeviation <= 0:
        raise InputError(f"'{stochast.name}' has no normal or lognormal distribution in the file")
    return Distribution.from_moments(family, stochast.Mean, stochast.StandardDeviation)


def _tabled(content: bytes) -> tuple[FloatArray, FloatArray]:
    rows = Rows(read_table(content), ZoneInfo("UTC"))
    levels, column = rows.numbers(rows.need(*_LEVELS)), rows.need(*_PROBABILITIES, *_INDICES)
    values = rows.numbers(column)
    rows.hold(levels.duplicated() & levels.notna(), "this level is given twice")
    if column in _PROBABILITIES:
        rows.hold(values.notna() & ~values.between(0, 1), f"{column} must lie between 0 and 1")
    if rows.held:
        raise InputError("row {}: {}".format(*min(rows.held.items())))
    if column in _INDICES:
        return floats(levels), floats(values)
    # 0 and 1 have no index. They are taken for what rounding leaves: a tenth of the nearest other entry, or less.
    chance = floats(values)
    least = min(chance[chance > 0].min(initial=1.0) / 10, 1e-6)
    spare = min((1 - chance[chance < 1]).min(initial=1.0) / 10, 1e-3)
    return floats(levels), np.clip(-special.ndtri(np.clip(chance, least, 1 - spare)), -8.0, _FARTHEST_BETA)
