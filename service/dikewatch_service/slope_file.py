"""One slope from a JSON file, in any consistent units, and its factor of safety."""

import math
import re
from typing import Annotated, Any

import numpy as np
from pydantic import Field, model_validator

from dikewatch_models.arrays import floats
from dikewatch_models.errors import ModelError
from dikewatch_models.structures.slope import surfaces
from dikewatch_models.structures.slope.methods import Method, Safety, simplified_safety, uplift_van_balance
from dikewatch_models.structures.slope.model import Load, Slope, Soil, WaterLine
from dikewatch_models.structures.slope.search import Limits, assess, search
from dikewatch_models.structures.slope.section import Section as Geometry
from dikewatch_models.structures.slope.section import layered
from dikewatch_models.structures.slope.slices import Body
from dikewatch_models.structures.slope.strength import shansep_strength_kpa
from dikewatch_models.structures.water import WATER_WEIGHT_KN_M3
from dikewatch_service.district.mistakes import at_key
from dikewatch_service.district.schema.base import Number, Positive, Section, Share
from dikewatch_service.district.schema.profile import Coordinate, Line
from dikewatch_service.errors import InputError

_Amount = Annotated[Number, Field(ge=0, le=1e9)]
_Weight = Annotated[Positive, Field(le=1e6)]
_Point = tuple[Coordinate, Coordinate]
_WATER_PCF = 62.4
_UNSOUND = "m_alpha falls below 0.2 where the surface rises steeply, so the factor cannot be trusted."
_COLUMNS = (
    *("x_right", "z_base_right", "z_top_left", "z_top_right", "soil_weight", "surcharge"),
    *("surface_water_pressure", "sigma_v_eff", "yield_stress", "S", "m"),
)


class _Layer(Section):
    name: str = ""
    top: Line
    unit_weight: _Weight
    saturated_unit_weight: _Weight | None = None
    cohesion: _Amount | None = None
    friction_angle_deg: Annotated[Number, Field(ge=0, lt=80)] | None = None
    ru: Share | None = None
    S: _Amount | None = None
    m: Share | None = None
    pop: _Amount = 0.0

    @model_validator(mode="after")
    def _one_strength(self) -> "_Layer":
        drained = self.cohesion is not None or self.friction_angle_deg is not None
        if drained == (self.S is not None) or (self.S is None) != (self.m is None) or (drained and self.pop):
            raise ValueError("give cohesion and friction_angle_deg, or else S and m with pop")
        return self


class _Surface(Section):
    xc: Coordinate | None = None
    zc: Coordinate | None = None
    R: Annotated[Positive, Field(le=1e7)] | None = None
    polyline: Line | None = None
    active_centre: _Point | None = None
    passive_centre: _Point | None = None
    tangent_level: Coordinate | None = None

    def on(self, section: Geometry, direction: int) -> surfaces.Surface:
        count = len(self.model_dump(exclude_none=True))
        if count == 3 and self.xc is not None and self.zc is not None and self.R is not None:
            return surfaces.circle(section, self.xc, self.zc, self.R, direction)
        if count == 3 and self.active_centre and self.passive_centre and self.tangent_level is not None:
            return surfaces.two_arcs(section, [self.active_centre, self.passive_centre], self.tangent_level, direction)
        if count == 1 and self.polyline:
            return surfaces.polyline(section, self.polyline, direction)
        raise InputError("give xc, zc and R; or polyline; or active_centre, passive_centre and tangent_level")


class _Surcharge(Section):
    x: _Point
    pressure: _Amount


class _SlopeFile(Section):
    name: str = ""
    units: str = ""
    layers: Annotated[list[_Layer], Field(min_length=1, max_length=40)]
    base_level: Coordinate
    ru: Share | None = None
    piezometric_line: Line | None = None
    unit_weight_water: _Weight | None = None
    surcharges: list[_Surcharge] = Field(default_factory=list)
    seismic_coefficient: Share = 0.0
    least_depth: _Amount = 0.0
    surface: Any = None

    def slope(self) -> Slope:
        if self.ru and self.piezometric_line:
            raise InputError("give ru or piezometric_line, not both; a single layer may have its own ru")
        imperial = re.search(r"\b(ft|feet|psf|pcf)\b", self.units.lower())
        water_weight = self.unit_weight_water or (_WATER_PCF if imperial else WATER_WEIGHT_KN_M3)
        if self.piezometric_line and not 0.5 < max(layer.unit_weight for layer in self.layers) / water_weight < 4:
            raise InputError(
                f"the soils' unit weights do not go with water of {water_weight:g}; give unit_weight_water"
            )
        soils = tuple(
            Soil(
                weight_kn_m3=layer.unit_weight,
                saturated_weight_kn_m3=layer.saturated_unit_weight,
                cohesion_kpa=layer.cohesion or 0.0,
                friction_deg=layer.friction_angle_deg or 0.0,
                strength_ratio=layer.S,
                strength_exponent=layer.m or 0.0,
                pop_kpa=layer.pop,
                pore_pressure_ratio=(self.ru or None) if layer.ru is None else layer.ru,
            )
            for layer in self.layers
        )
        with at_key("layers"):
            section = layered([layer.top for layer in self.layers], self.base_level)
        with at_key("piezometric_line"):
            water = WaterLine.through(self.piezometric_line, water_weight) if self.piezometric_line else None
        return Slope(
            section=section,
            soils=soils,
            water=water,
            loads=tuple(Load(min(each.x), max(each.x), each.pressure) for each in self.surcharges),
            seismic_horizontal=self.seismic_coefficient,
            water_weight_kn_m3=water_weight,
        )


def analyse(given: Any, method: Method) -> dict[str, Any]:
    """Return the result. With `variants`, each overrides the file's keys, and the first one's result leads."""
    if not isinstance(given, dict):
        raise InputError("expected an object with layers and base_level")
    if "slices" in given:
        return _on_given_slices(given, method)
    general = {key: value for key, value in given.items() if key != "variants"}
    if not (variants := given.get("variants")):
        return _analyse(general, method)
    if not isinstance(variants, list) or not all(isinstance(each, dict) for each in variants):
        raise InputError("variants must be a list of objects")
    results = []
    for place, variant in enumerate(variants):
        with at_key(f"variants.{place}"):
            results.append(_analyse({**general, **variant}, method))
    return {**results[0], "variants": results}


def _analyse(given: dict[str, Any], method: Method) -> dict[str, Any]:
    file = _SlopeFile.model_validate(given)
    slope, warnings = file.slope(), []
    section = slope.section
    if file.surface is None or isinstance(file.surface, str):
        trials = _searched(slope, method, file)
    else:
        with at_key("surface"):
            shape = _Surface.model_validate(file.surface)
            trials = [shape.on(section, direction) for direction in (1, -1)]
    results = [(assess(slope, method, surface, {}), surface) for surface in trials]
    safety, surface = min(results, key=lambda each: -1.0 if np.isnan(each[0].factor) else float(each[0].factor))
    ends = surface.edges_m(8)[[0, -1]]
    if isinstance(surface, surfaces.FlooredCircle):
        warnings.append("The circle cuts the base, so the surface follows the base there.")
    if np.abs(ends[:, None] - section.grid[[0, -1]]).min() < 1e-3 * section.height_m:
        warnings.append("The surface reaches an end of the section; a wider section may give a lower factor.")
    if (section.level_m(ends) - surface.level_m(ends)).max() > 0.01 * section.height_m:
        warnings.append("The surface ends below the ground; the rest is taken as a dry vertical crack.")
    if slope.stresses_kpa({}, slope.columns(surface, 20), slope.water)[1].max() > 1e-3 * slope.water_weight_kn_m3:
        warnings.append("The piezometric line lies above the ground in places; it is taken as open water there.")
    entry, leaves = np.column_stack([ends, surface.level_m(ends)])[:: surface.direction].tolist()
    return {"name": file.name, **_result(method, safety, surface.described(), warnings), "entry": entry, "exit": leaves}


def _searched(slope: Slope, method: Method, file: _SlopeFile) -> list[surfaces.Surface]:
    """Return the critical surface each way that the ground falls. Text that asks for a circle gets one."""
    circles = re.search(r"(?<!non)(?<!non[- ])circ", (file.surface or "").lower()) is not None
    rises = np.diff(slope.section.bounds[0])
    found, failures = [], []
    for direction in [each for each in (1, -1) if (each * rises < 0).any()] or [1, -1]:
        limits = Limits(direction=direction, least_depth_m=file.least_depth, circles_only=circles)
        try:
            found.append(search(slope, method, limits, {})[0].surface)
        except ModelError as error:
            failures.append(error)
    if not found:
        raise failures[0]
    return found


def _result(method: Method, safety: Safety, surface: dict[str, Any], warnings: list[str]) -> dict[str, Any]:
    if np.isnan(safety.factor):
        raise ModelError(f"{method} finds no equilibrium on this surface; try another method")
    if np.isinf(safety.factor):
        raise ModelError("nothing drives the soil above this surface to slide")
    angle = {"interslice_angle_deg": math.degrees(safety.interslice_angle)} if method == "spencer" else {}
    warnings = warnings if safety.sound else [*warnings, _UNSOUND]
    return {
        "method": method,
        "factor_of_safety": float(safety.factor),
        "surface": surface,
        **angle,
        "warnings": warnings,
    }


class _SlicesFile(Section):
    """Undrained slices as another program cut them, sliding towards larger x."""

    name: str = ""
    units: str = ""
    strength: str = ""
    sliding_direction: Annotated[str, Field(pattern=r"^\+x$")] = "+x"
    active_centre: _Point
    passive_centre: _Point
    tangent_level: Coordinate
    entry_point: _Point
    columns: list[str]
    slices: Annotated[list[list[Coordinate]], Field(min_length=3)]


def _on_given_slices(given: dict[str, Any], method: Method) -> dict[str, Any]:
    file = _SlicesFile.model_validate(given)
    if method != "uplift-van":
        raise InputError("given slices belong to two arcs, so they take the method uplift-van")
    if sorted(file.columns) != sorted(_COLUMNS) or any(len(row) != len(_COLUMNS) for row in file.slices):
        raise InputError(f"each slice needs the columns {', '.join(_COLUMNS)}")
    column = dict(zip(file.columns, floats(file.slices).T, strict=True))
    x, z = np.r_[file.entry_point[0], column["x_right"]], np.r_[file.entry_point[1], column["z_base_right"]]
    width, top_left, top_right = np.diff(x), column["z_top_left"], column["z_top_right"]
    if (width <= 0).any() or min(file.active_centre[1], file.passive_centre[1]) <= file.tangent_level:
        raise InputError("x_right must rise from slice to slice, and both centres lie above the tangent level")
    length, thrust = np.hypot(width, np.diff(z)), column["surface_water_pressure"] * (top_right - top_left)
    strength = shansep_strength_kpa(
        effective_kpa=column["sigma_v_eff"], yield_kpa=column["yield_stress"], ratio=column["S"], exponent=column["m"]
    )
    body = Body(
        x_m=x[:-1] + width / 2,
        base_m=z[:-1] + np.diff(z) / 2,
        width_m=width,
        base_sine=-np.diff(z) / length,
        base_cosine=width / length,
        weight_kn=column["soil_weight"] + (column["surcharge"] + column["surface_water_pressure"]) * width,
        pore_pressure_kpa=0 * width,
        cohesion_kpa=strength,
        friction_tangent=0 * width,
        thrust_kn=thrust,
        thrust_moment_knm=thrust * (top_left + top_right) / 2,
    )
    arcs = [
        (floats(centre[0]), floats(centre[1]), floats(np.interp(centre[0], x[1:], top_right)))
        for centre in (file.active_centre, file.passive_centre)
    ]
    safety = simplified_safety(body, *uplift_van_balance(body, *arcs, tangent_m=floats(file.tangent_level)))
    surface = file.model_dump(include={"active_centre", "passive_centre", "tangent_level"})
    return {"name": file.name, **_result(method, safety, surface, [])}
