"""From a layered dike's options and the variables that it states to the slopes that have to be analysed."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dikewatch_models.arrays import floats
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.structures.slope import strength
from dikewatch_models.structures.slope.dike_water import Aquifer, DikeWater
from dikewatch_models.structures.slope.guide import MODEL_FACTORS
from dikewatch_models.structures.slope.model import Load, Slope, Soil
from dikewatch_models.structures.slope.points import Analysis
from dikewatch_models.structures.slope.search import Limits
from dikewatch_service.district.mistakes import at_key, need_known
from dikewatch_service.district.model import LEVEL
from dikewatch_service.district.schema.dike import ConeSection, MacrostabilitySection, ScenarioSection
from dikewatch_service.district.schema.profile import ProfileSection
from dikewatch_service.district.variables import Change, change_from, distribution_from
from dikewatch_service.errors import InputError
from dikewatch_service.kinds.base import Variable

MODEL_FACTOR = "model_factor"
_TRAFFIC_WIDTH_M = 2.5
_LEAKAGE_PARTS = ("aquifer_permeability_m_s", "aquifer_thickness_m", "cover_thickness_m", "cover_permeability_m_s")

# By the field of `Soil`, which also ends the variable's name.
_SOIL = {
    "weight_kn_m3": Variable("unit weight", lower=5, upper=30),
    "saturated_weight_kn_m3": Variable("saturated unit weight", lower=9, upper=30),
    "friction_deg": Variable("friction angle", upper=60),
    "cohesion_kpa": Variable("cohesion", 0.0, upper=500),
    "strength_ratio": Variable("undrained strength ratio S", lower=0.05, upper=1.5),
    "strength_exponent": Variable("strength exponent m", upper=1.2),
    "pop_kpa": Variable("pre-overburden pressure", upper=2000),
    "pop_beside_kpa": Variable("pre-overburden pressure beside the dike", upper=2000),
    "ocr": Variable("overconsolidation ratio", lower=1, upper=50),
    "ocr_beside": Variable("overconsolidation ratio beside the dike", lower=1, upper=50),
}
_WATER = {
    "phreatic_response": Variable("share of the flood's height left under the outer crest", 0.75, upper=1.5),
    "toe_response": Variable("share of the flood's height left at the inner toe", 0.25, upper=1.5),
    "phreatic_bulge_m": Variable("lasting bulge of the phreatic line", 0.0, -math.inf, 20, quiet=True),
    "phreatic_rise_m": Variable("further rise of the phreatic line in a flood", 0.0, -math.inf, 20, quiet=True),
    "traffic_kpa": Variable("traffic load", 0.0, upper=500, renewed=True),
}
_AQUIFER = {
    "leakage_length_inner_m": Variable("leakage length of the hinterland", upper=1e5),
    "leakage_length_outer_m": Variable("leakage length of the foreland", upper=1e5),
    "cover_permeability_m_s": Variable("vertical permeability of the cover", upper=1),
    "hinterland_m": Variable("length of the cover behind the dike"),
    "hydrostatic_depth_m": Variable("depth of the hydrostatic zone below the polder level", 0.0, upper=50),
    "penetration_m": Variable("thickness of the penetration zone", upper=100),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Case:
    """One scenario, dry or saturated by overtopping: one curve, and one event of the tree."""

    event: str
    scenario: str | None
    probability: float
    changes: Mapping[str, Change]
    soil_names: list[str]
    water: DikeWater
    analysis: Analysis


def cases_of(options: MacrostabilitySection, stated: Collection[str]) -> list[Case]:
    """Return the cases; the first is dry."""
    cases = []
    scenarios: list[tuple[str | None, ScenarioSection]] = [*options.scenarios.items()] or [(None, ScenarioSection())]
    for name, scenario in scenarios:
        with at_key(*(("scenarios", name) if name else ())):
            profile: ProfileSection = options
            if scenario.layers or scenario.zones:
                base_m = options.section().base_m if scenario.layers else None
                profile = ProfileSection(layers=scenario.layers, zones=scenario.zones, base_m=base_m)
            slope, water = _slope(options, profile, scenario.aquifer or options.aquifer, stated)
            changes = {}
            for variable, given in scenario.variables.items():
                with at_key("variables", variable):
                    need_known(variable, {*slope.variables, MODEL_FACTOR} - {LEVEL}, "variable")
                    changes[variable] = change_from(given)
        for wet in (replace(water, saturated=saturated) for saturated in (False, True)[: 1 + options.overtopping]):
            words = [name, options.overtopping and ("saturated" if wet.saturated else "dry")]
            analysis = Analysis(
                slope=replace(slope, water=wet),
                method=options.method,
                limits=_limits(options, water.direction),
                level=LEVEL,
                model_factor=MODEL_FACTOR,
            )
            case = Case(
                event="_".join(["slide", *(word for word in words if word)]) if any(words) else "macrostability",
                scenario=name,
                probability=options.scenario_probabilities[name] if name else 1.0,
                changes=changes,
                soil_names=profile.soil_names,
                water=wet,
                analysis=analysis,
            )
            cases.append(case)
    return cases


def _slope(
    options: MacrostabilitySection, profile: ProfileSection, aquifer: str | None, stated: Collection[str]
) -> tuple[Slope, DikeWater]:
    section, corners = profile.section(), options.corners_m
    places = {
        "toes_m": options.toes_m,
        "traffic_m": options.traffic_m,
        "entry_m": options.entry_m,
        "exit_m": options.exit_m,
    }
    for key, span in places.items():
        if span and not section.grid[0] <= min(span) <= max(span) <= section.grid[-1]:
            raise InputError(
                f"{key} must lie within the cross-section, from {section.grid[0]:g} to {section.grid[-1]:g}"
            )
    heights = section.level_m(floats(corners))
    if heights[1] <= heights[0] or heights[2] <= heights[3]:
        raise InputError("the ground at crest_edges_m must be higher than at toes_m")
    below = None
    if aquifer is not None:
        with at_key("aquifer"):
            need_known(aquifer, profile.soil_names, "soil")
            soil = profile.soil_names.index(aquifer)
            below = _aquifer(options, max(layer for layer, each in enumerate(section.soils) if each == soil), stated)
    water = DikeWater(
        section=section,
        corners_m=corners,
        level_m=LEVEL,
        daily_level_m="daily_level_m",
        polder_level_m="landside_level_m",
        crest_response="phreatic_response",
        toe_response="toe_response",
        rises_m=("phreatic_bulge_m", "phreatic_rise_m"),
        aquifer=below,
    )
    left, right = sorted(options.traffic_m or (corners[2] - water.direction * _TRAFFIC_WIDTH_M, corners[2]))
    slope = Slope(
        section=section,
        soils=tuple(_soil(name, stated) for name in profile.soil_names),
        water=water,
        daily_water=replace(water, level_m="daily_level_m", rises_m=("phreatic_bulge_m",)),
        loads=(Load(left, right, "traffic_kpa", options.traffic_consolidation, options.traffic_spread_deg),),
        footprint_m=(min(corners), max(corners)),
    )
    return slope, water


def _soil(name: str, stated: Collection[str]) -> Soil:
    """A soil is undrained if it has a strength ratio."""
    has = [key for key in _SOIL if f"{name}_{key}" in stated]
    drained = ("friction_deg", "cohesion_kpa")
    if "strength_ratio" in has:
        keys, needed = (
            [key for key in has if key not in drained],
            ["strength_exponent", "ocr" if "ocr" in has else "pop_kpa"],
        )
        if {"pop_kpa", "pop_beside_kpa"} & {*has} and {"ocr", "ocr_beside"} & {*has}:
            raise InputError(f"give the yield stress of {name} by POP, or by OCR or cone tests, but not both")
    elif "friction_deg" in has:
        keys, needed = [*drained, *(key for key in has if key.endswith("weight_kn_m3"))], []
    else:
        raise InputError(
            f"the soil {name} needs the variable {name}_friction_deg, or {name}_strength_ratio if undrained"
        )
    if missing := [f"{name}_{key}" for key in ("weight_kn_m3", *needed) if key not in has]:
        raise InputError(f"the soil {name} needs the variable {' and '.join(missing)}")
    return Soil(**{key: f"{name}_{key}" for key in keys})


def _aquifer(options: MacrostabilitySection, layer: int, stated: Collection[str]) -> Aquifer:
    inner: tuple[str, ...] = ("leakage_length_inner_m",) if "leakage_length_inner_m" in stated else _LEAKAGE_PARTS
    if not all(name in stated for name in inner):
        raise InputError(f"an aquifer needs the variable leakage_length_inner_m, or all of {', '.join(_LEAKAGE_PARTS)}")
    own_outer = "leakage_length_outer_m" in stated
    return Aquifer(
        layer=layer,
        inner_leakage=inner,
        outer_leakage=("leakage_length_outer_m",) if own_outer else inner,
        foreland_m=None if own_outer and "foreland_m" not in stated else "foreland_m",
        hinterland_m="hinterland_m" if "hinterland_m" in stated else None,
        hydrostatic_depth_m="hydrostatic_depth_m",
        penetration_m="penetration_m" if "penetration_m" in stated else None,
        thin_cover_m=options.thin_cover_m,
        critical_uplift=options.critical_uplift,
    )


def _limits(options: MacrostabilitySection, direction: int) -> Limits:
    """A slide that starts lower than half way down the inner slope leaves the crest standing."""
    outer_toe, _, inner_edge, inner_toe = options.corners_m
    entry = options.entry_m or (outer_toe, (inner_edge + inner_toe) / 2)
    leaves = options.exit_m or (inner_edge, direction * math.inf)
    return Limits(
        direction=direction,
        entry_m=(min(entry), max(entry)),
        exit_m=(min(leaves), max(leaves)),
        least_depth_m=options.least_depth_m,
    )


def variables_of(options: MacrostabilitySection, cases: list[Case], given: Mapping[str, Any]) -> dict[str, Variable]:
    """Return the variables that the slopes read, with the defaults that the cross-section and the cone tests give."""
    water = cases[0].water
    heights, widths = water.section.level_m(floats(options.corners_m)), np.abs(np.diff(options.corners_m))
    polder_m = float(heights[3])
    known = {
        **{
            f"{soil}_{key}": replace(each, label=f"{each.label} of {soil}")
            for case in cases
            for soil in case.soil_names
            for key, each in _SOIL.items()
        },
        **_WATER,
        **_AQUIFER,
        "landside_level_m": Variable("polder level", polder_m, lower=-math.inf, renewed=True),
        "daily_level_m": Variable("outer level on an ordinary day", lower=-math.inf, upper=water.crest_m - 0.1),
        MODEL_FACTOR: Variable("model factor of the slope method", MODEL_FACTORS.get(options.method, 1.0), 0.5, 2),
    }
    if "daily_level_m" not in given:
        raise InputError("the variable daily_level_m is needed: the yield stress and the curve start from it")
    for soil, tests in options.cone_tests.items():
        with at_key("cone_tests", soil):
            need_known(f"{soil}_ocr", {name for case in cases for name in case.analysis.variables}, "undrained soil's")
            known[f"{soil}_ocr"] = replace(known[f"{soil}_ocr"], default=_ocr_from(tests, soil, given), quiet=True)
    read = {name for case in cases for name in case.analysis.variables}
    measured = {
        "crest_m": Variable("crest level", water.crest_m, lower=-math.inf),
        "ground_m": Variable("ground level at the landside toe", polder_m, lower=-math.inf),
        "crest_width_m": Variable("crest width", widths[1]),
        "waterside_slope": Variable("waterside slope, 1:m", widths[0] / (heights[1] - heights[0])),
        "landside_slope": Variable("landside slope, 1:m", widths[2] / (heights[2] - heights[3])),
    }
    return {name: each for name, each in known.items() if name in read} | {
        name: replace(each, quiet=True) for name, each in measured.items()
    }


def _ocr_from(tests: ConeSection, soil: str, given: Mapping[str, Any]) -> Distribution:
    """The tests are pooled as OCR, with the scatter at which the strength scatters as the cone factor does."""
    if f"{soil}_ocr" in given:
        raise InputError(f"give cone tests or {soil}_ocr, not both")
    ratio, exponent = (distribution_from(given[f"{soil}_{key}"]) for key in ("strength_ratio", "strength_exponent"))
    if min(ratio.mean, exponent.mean) <= 0:
        raise InputError("the strength ratio and exponent must be above 0")
    found = strength.ocr_from_cone(
        net_resistance_kpa=floats(tests.net_resistance_kpa),
        effective_kpa=floats(tests.effective_stress_kpa),
        cone_factor=tests.cone_factor,
        ratio=ratio.mean,
        exponent=exponent.mean,
    )
    if (mean := float(found.mean())) <= 1:
        raise InputError(
            f"the tests give a mean OCR of {mean:.2f}, not above 1; check the units, S and the cone factor"
        )
    return strength.ocr_law(mean, strength.ocr_cov_for(tests.cone_factor_cov, ratio, exponent, mean))
