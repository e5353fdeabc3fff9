"""Slides of both slopes under each load case, and the breach that may follow."""

import itertools
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from dikewatch_models.arrays import FloatArray, probability_of
from dikewatch_models.errors import ModelError
from dikewatch_models.reliability.estimate import Estimate, estimate_from
from dikewatch_models.reliability.problem import Calculation, Problem, System, Task
from dikewatch_models.reliability.tree import parse_tree
from dikewatch_models.structures.dam.loads import PARTIAL_FACTOR, REQUIRED_FACTOR, LoadCase, breach_after_slide
from dikewatch_models.structures.dam.section import (
    RISE,
    SOIL_PROPERTIES,
    DamSection,
    Packed,
    Side,
    SlopeMethod,
    critical_circles,
    safety_factors,
)
from dikewatch_models.structures.slope.drawing import drawing
from dikewatch_models.structures.slope.surfaces import unpacked
from dikewatch_service.district.schema.dam import DamOptions
from dikewatch_service.kinds.base import Kind
from dikewatch_service.kinds.dam.pool import Pool, chance, usual
from dikewatch_service.kinds.dam.variables import head_share
from dikewatch_service.update.inputs import Inputs

SLIDE_BRANCHES = ("upstream_failure", "downstream_failure", "drawdown_failure", "earthquake_failure")
_SIDES: tuple[Side, ...] = ("upstream", "downstream")
_SHAPE = ("ground_m", "crest_m", "crest_width_m", "upstream_slope", "downstream_slope", "foundation_depth_m")
_NEGLIGIBLE_PER_YEAR = 1e-10  # a rarer load is taken to cause a slide, which saves the calculation
_SPARE_SHARE = 0.02  # of the signal value, for the rarest loads in a search for a threshold; 0.005 in beta
_WORTH_SAMPLING = 0.01  # of the dam's probability; smaller parts stay with FORM
_FORM_ERROR = 0.3  # assumed
_CHARACTERISTIC_SCORE = -1.645


@dataclass(frozen=True, kw_only=True, eq=False)
class Slide:
    """One slope under one load case."""

    case: LoadCase
    side: Side
    dam: DamSection
    breach: float
    circles: tuple[tuple[Packed, float], ...] = ()
    # Given the load; None for a load too rare to compute.
    estimate: Estimate | None = None
    factors: Mapping[str, float | None] | None = None

    @property
    def branch(self) -> str:
        if self.case.seismic_coefficient:
            return "earthquake_failure"
        return "drawdown_failure" if self.case.load == "drawdown" else f"{self.side}_failure"

    @property
    def given_load(self) -> FloatArray:
        """The probability of a slide, by state."""
        return np.ones(1) if self.estimate is None else self.estimate.probability[:, 0]

    @property
    def per_year(self) -> FloatArray:
        """p(load) p(slide | load) p(breach | slide), by state."""
        return self.case.per_year * self.given_load * self.breach


def lacking(inputs: Inputs, options: DamOptions) -> list[str]:
    """Return the variables without which no slope can be computed."""
    soils = [
        "fill",
        *(["foundation"] if usual(inputs, "foundation_depth_m", 0.0) else []),
        *(zone.soil for zone in options.zones),
    ]
    names = [*_SHAPE, *(f"{soil}_{each}" for soil in dict.fromkeys(soils) for each in SOIL_PROPERTIES)]
    return [name for name in names if name not in inputs.law.variables]


def without_scatter(inputs: Inputs, dam: DamSection) -> list[str]:
    """Return the soils whose strength is stated as certain."""
    laws = inputs.law.variables
    return [soil for soil in dam.soils if all(laws[f"{soil}_{each}"].is_constant for each in SOIL_PROPERTIES[1:])]


def section_of(inputs: Inputs, options: DamOptions) -> DamSection:
    """Return the section at the variables' medians."""
    suffix = "_permeability_m_s"
    dam = DamSection(
        **{name: usual(inputs, name) for name in (*_SHAPE, "groundwater_depth_m", "drain_length_m")},
        zones=tuple((zone.soil, tuple(zone.outline)) for zone in options.zones),
        permeability_m_s=tuple(
            (name.removesuffix(suffix), usual(inputs, name))
            for name in sorted(inputs.law.variables)
            if name.endswith(suffix)
        ),
        piezometers=tuple(sorted((x_m, head_share(name)) for name, x_m in options.piezometers.items())),
    )
    first, _, toe = dam.corners_m
    if dam.drain_length_m >= toe - first:
        raise ModelError(f"drain_length_m must be below {toe - first:g} m, or the drain would lie under the pool")
    places = [x_m for x_m, _ in dam.piezometers]
    if len(set(places)) < len(places) or max(places, default=0) >= toe:
        raise ModelError(f"each piezometer needs an x of its own between the toes, 0 and {toe:g} m")
    if any(
        z > dam.crest_m + 0.01 or z < dam.ground_m - dam.foundation_depth_m - 0.01
        for _, ring in dam.zones
        for _, z in ring
    ):
        raise ModelError("a zone reaches above crest_m or below the foundation; its levels are on the district's datum")
    return dam


def slides_of(
    kind: Kind,
    inputs: Inputs,
    options: DamOptions,
    pool: Pool,
    branches: list[str],
    *,
    other_causes: float,
    brief: bool,
) -> Calculation[list[Slide]]:
    """Return each slope's probability under each load case: by FORM, and by sampling where it matters.

    `brief` serves the search for a threshold: it leaves out what cannot move the result near a target.
    """
    whole, slides = section_of(inputs, options), []
    sides = {side: whole.for_side(side) for side in _SIDES}
    for case, side in itertools.product((*pool.cases, *filter(None, [pool.today])), sides):
        # A slide during a drawdown may come before the pool is down.
        held_m = max(case.pool_m, (case.pool_m + case.seepage_m) / 2)
        breach = breach_after_slide(float(pool.bands.fill(held_m)), chance(inputs, f"{side}_breach_probability"))
        slide = Slide(case=case, side=side, dam=sides[side], breach=breach)
        # A low or falling pool only relieves the downstream slope.
        if slide.branch in branches and (
            side == "upstream" or case is pool.today or case.load not in ("low pool", "drawdown")
        ):
            slides.append(slide)
    unchecked = [each for each in slides if not each.case.load_class and each.case is not pool.today]
    rare = [each for each in unchecked if each.case.per_year < _NEGLIGIBLE_PER_YEAR]
    if brief:
        ranked = sorted(slides, key=lambda each: each.per_year[0])
        spare = _SPARE_SHARE * probability_of(inputs.structure.target.signal_beta)
        rare = ranked[: np.searchsorted(np.cumsum([each.per_year[0] for each in ranked]), spare)]
    slides = yield from _with_circles(inputs, options, [each for each in slides if each not in rare])

    def problem(slide: Slide, circles: tuple[tuple[Packed, float], ...]) -> Problem:
        return kind.problem(inputs, _system(slide.dam, _loads(slide, 0)[:3], options.slope_method, json.dumps(circles)))

    def solved(problems: list[Problem]) -> Calculation[list[Estimate]]:
        solutions = yield problems
        return list(map(estimate_from, problems, solutions))

    rough = iter(
        (
            yield from solved(
                [replace(problem(each, (circle,)), method="form") for each in slides for circle in each.circles]
            )
        )
    )
    slides = [replace(each, estimate=_likeliest([next(rough) for _ in each.circles])) for each in slides]
    total = sum((each.per_year for each in slides), start=np.full(1, other_causes))
    chosen = [each for each in slides if np.any(each.per_year > _WORTH_SAMPLING * total)]
    sampled = dict(zip(chosen, (yield from solved([problem(each, each.circles) for each in chosen])), strict=True))
    slides = [replace(each, estimate=sampled.get(each, each.estimate)) for each in slides]
    return [*(slides if brief else (yield from _with_factors(inputs, options, slides))), *rare]


@lru_cache(maxsize=1024)  # a system keeps its slices and its hash, and a search for a threshold asks for it often
def _system(dam: DamSection, loads: tuple[float, float, float], method: SlopeMethod, circles: str) -> System:
    events = {
        f"circle_{n}": dam.under(*loads, vertical).sliding(method, circle)
        for n, (circle, vertical) in enumerate(json.loads(circles))
    }
    return System(events, parse_tree(" or ".join(events)))


def _loads(slide: Slide, vertical: float) -> tuple[float, float, float, float]:
    return slide.case.pool_m, slide.case.seepage_m, slide.case.seismic_coefficient, vertical


def _likeliest(estimates: list[Estimate]) -> Estimate:
    worst = max(estimates, key=lambda each: each.probability[:, 0].max())
    return replace(worst, standard_error=np.maximum(worst.standard_error, _FORM_ERROR * worst.probability))


def _values(inputs: Inputs, dam: DamSection, strength_score: float = 0.0) -> dict[str, float]:
    """Return what a slope reads, at the medians, but the strengths at this normal score."""
    laws = inputs.law.variables
    values = {name: laws[name].median for name in (RISE, "crest_load_kpa", *(name for _, name in dam.piezometers))}
    for soil, each in itertools.product(dam.soils, SOIL_PROPERTIES):
        values[f"{soil}_{each}"] = float(
            laws[f"{soil}_{each}"].from_normal(0.0 if "weight" in each else strength_score)
        )
    return values


def _with_circles(inputs: Inputs, options: DamOptions, slides: list[Slide]) -> Calculation[list[Slide]]:
    groups: dict[tuple[DamSection, Side, float, float], set[float]] = {}
    for slide in slides:
        groups.setdefault((slide.dam, slide.side, *_loads(slide, 0)[:2]), set()).add(slide.case.seismic_coefficient)

    def rounded(dam: DamSection) -> dict[str, float]:
        """One more reading or sample should not start every search again."""
        return {
            name: round(value, 1) if name.endswith("share") else float(f"{value:.2g}")
            for name, value in _values(inputs, dam).items()
        }

    values = {dam: rounded(dam) for dam in {each.dam for each in slides}}
    answers = yield [
        Task(critical_circles, (dam, side, options.slope_method, levels, sorted(coefficients), values[dam]))
        for (dam, side, *levels), coefficients in groups.items()
    ]
    circles = {
        (*key[1:], coefficient): tuple(found)
        for (key, coefficients), answer in zip(groups.items(), answers, strict=True)
        for coefficient, found in zip(sorted(coefficients), answer, strict=True)
    }
    return [replace(each, circles=circles[each.side, *_loads(each, 0)[:3]]) for each in slides]


def _with_factors(inputs: Inputs, options: DamOptions, slides: list[Slide]) -> Calculation[list[Slide]]:
    asked = {
        dam: {
            "bishop": ("bishop", _values(inputs, dam)),
            "janbu": ("janbu", _values(inputs, dam)),
            "characteristic": (options.slope_method, _values(inputs, dam, _CHARACTERISTIC_SCORE)),
        }
        for dam in {each.dam for each in slides}
    }
    answers = yield [
        Task(safety_factors, (each.dam, _loads(each, each.circles[0][1]), each.circles[0][0], asked[each.dam]))
        for each in slides
    ]
    return [replace(each, factors=factors) for each, factors in zip(slides, answers, strict=True)]


def cross_section(inputs: Inputs, slides: list[Slide]) -> dict[str, Any] | None:
    """Return the drawing of the load case that adds most to the probability in the first state."""
    if not (computed := [each for each in slides if each.circles]):
        return None
    slide = max(computed, key=lambda each: each.per_year[0])
    circle, vertical = slide.circles[0]
    loaded = slide.dam.under(*_loads(slide, vertical))
    drawn = drawing(loaded.slope, slide.dam.soils, loaded.completed(_values(inputs, slide.dam)), unpacked(circle))
    return {**drawn, "load": slide.case.load, "level_m": slide.case.pool_m}


def load_case_rows(slides: list[Slide], states: list[str]) -> list[dict[str, Any]]:
    """Return the table of the load cases that were computed."""
    return [
        {
            **asdict(each.case),
            "slope": each.side,
            "branch": each.branch,
            "slide_given_load": dict(zip(states, each.given_load.tolist(), strict=True)),
            "breach_given_slide": each.breach,
            "failure_per_year": dict(zip(states, each.per_year.tolist(), strict=True)),
            "method": each.estimate.method,
            "factor_bishop": each.factors["bishop"],
            "factor_janbu": each.factors["janbu"],
            "circle": unpacked(each.circles[0][0]).described(),
        }
        for each in slides
        if each.estimate and each.factors and each.case.per_year
    ]


def safety_checks(slides: list[Slide], options: DamOptions) -> list[dict[str, Any]]:
    """Return the least global factor, and the greatest utilisation under partial factors, by load class and slope."""
    rows = []
    for load_class, side in itertools.product(REQUIRED_FACTOR, _SIDES):
        own = [
            (each.factors, each.case)
            for each in slides
            if each.factors and (each.case.load_class, each.side) == (load_class, side)
        ]
        if not own:
            continue
        # A circle without a factor fails the check.
        factor, case = min(
            ((factors[options.slope_method] or 0.0, case) for factors, case in own), key=lambda each: each[0]
        )
        characteristic = min(factors["characteristic"] or 0.0 for factors, _ in own)
        rows.append(
            {
                "load_class": load_class,
                "slope": side,
                "method": options.slope_method,
                "load": case.load,
                "pool_m": case.pool_m,
                "factor": factor,
                "required_factor": REQUIRED_FACTOR[load_class],
                "global_met": factor >= REQUIRED_FACTOR[load_class],
                "partial_factor": PARTIAL_FACTOR[load_class],
                "utilisation": PARTIAL_FACTOR[load_class] / characteristic if characteristic else None,
                "partial_met": characteristic >= PARTIAL_FACTOR[load_class],
            }
        )
    return rows
