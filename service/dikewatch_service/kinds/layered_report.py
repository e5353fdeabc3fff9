"""What the guide asks to report of a layered dike, and its plausibility checks as warnings."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from dikewatch_models.arrays import beta_of, floats, probability_of
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.reliability.curve import Integrated, integrated
from dikewatch_models.reliability.estimate import SMALLEST_REPORTED
from dikewatch_models.structures.slope import guide
from dikewatch_models.structures.slope.correction import random_axes
from dikewatch_models.structures.slope.drawing import drawing
from dikewatch_models.structures.slope.model import names_in
from dikewatch_models.structures.slope.points import Point
from dikewatch_models.structures.slope.search import assess
from dikewatch_service.district.model import LEVEL
from dikewatch_service.district.schema.dike import MacrostabilitySection
from dikewatch_service.kinds.layered_curves import Traced
from dikewatch_service.kinds.layered_section import MODEL_FACTOR
from dikewatch_service.update.inputs import Inputs


def report(
    inputs: Inputs, options: MacrostabilitySection, curves: Sequence[Traced], level_law: Distribution
) -> tuple[dict[str, Any], list[str]]:
    """Return the details and the warnings, for the dike in its first damage state."""
    standard, target = options.standard, float(probability_of(inputs.structure.target.limit_beta))
    exceedance = 1 / standard.return_period_years if standard else target
    target = standard.cross_section_target(0.0) if standard else target
    design_level_m = float(level_law.from_normal(beta_of(exceedance)))
    results = [integrated(traced.curve, level_law) for traced in curves]
    cases, warnings = [], []
    for traced, result in zip(curves, results, strict=True):
        check = _semi_probabilistic(traced, design_level_m, float(beta_of(target)))
        cases.append({**_case(traced, result), "semi_probabilistic": check})
        warnings += [f"{traced.case.event}: {text}" for text in _doubts(traced, result, check["beta"])]
    # How often the dike is saturated is the tree's business; without that, the dry curves give the total.
    shares = [
        each.case.probability * result.probability * (not each.case.water.saturated)
        for each, result in zip(curves, results, strict=True)
    ]
    if standard and sum(shares) > target:
        warnings.append(
            f"Sliding has a probability of {sum(shares):.2g} a year{' before overtopping' * options.overtopping}; "
            f"the reach's standard leaves {target:.2g} for one cross-section."
        )
    crest_m, drawn_m = inputs.law.variables["crest_m"].median, curves[0].case.water.crest_m
    if abs(crest_m - drawn_m) > 0.1:
        warnings.append(f"crest_m is {crest_m:.2f}, but sliding is computed for the crest as drawn, at {drawn_m:.2f}.")
    traced, result = curves[int(np.argmax(shares))], results[int(np.argmax(shares))]
    analysis, level_m = traced.case.analysis, min(result.level_m, drawn_m)
    values = analysis.values(traced.law, level_m, design=False)
    surface = _nearest(traced, level_m).planes[0].surface
    picture = drawing(analysis.slope, traced.case.soil_names, values, surface)
    picture |= {"level_m": level_m, "method": options.method, "factor_of_safety": _factor(traced, values)}
    summary = {
        "method": options.method,
        "pf_annual_dry": max(sum(shares), SMALLEST_REPORTED),
        "target": target,
        "cases": cases,
    }
    return {"macrostability": summary, "cross_section": picture}, warnings


def _around(traced: Traced, level_m: float) -> list[Point]:
    return sorted(traced.points, key=lambda point: abs(point.level_m - level_m))[:2]


def _nearest(traced: Traced, level_m: float) -> Point:
    return _around(traced, level_m)[0]


def _factor(traced: Traced, values: dict[str, float]) -> float | None:
    """Return the lowest factor of safety on the surfaces of the two nearest points; None if nothing drives."""
    analysis = traced.case.analysis
    near = _around(traced, values[LEVEL])
    surfaces = {repr(plane.surface): plane.surface for point in near for plane in point.planes}
    factors = [float(assess(analysis.slope, analysis.method, each, values, 100).factor) for each in surfaces.values()]
    return min((factor for factor in factors if np.isfinite(factor)), default=None)


def _case(traced: Traced, result: Integrated) -> dict[str, Any]:
    axes, law = random_axes(traced.law), traced.law
    mixing, alpha = law.cholesky(axes), result.alpha[:-1]
    scores = -result.beta * (alpha if mixing is None else mixing @ alpha)
    influence = {**dict(zip(axes, alpha.tolist(), strict=True)), LEVEL: result.level_alpha}
    design_point = {
        name: float(law.variables[name].from_normal(score)) for name, score in zip(axes, scores, strict=True)
    }
    return {
        "event": traced.case.event,
        "scenario_probability": traced.case.probability,
        "pf_annual": max(result.probability, SMALLEST_REPORTED),
        "beta": result.beta,
        "cov": max(point.cov for point in _around(traced, result.level_m)),
        "influence": dict(sorted(influence.items(), key=lambda each: -abs(each[1]))),
        "design_point": {**design_point, LEVEL: result.level_m},
        "points": [
            {"level_m": point.level_m, "beta": point.beta, "beta_by_surface": [each.beta for each in point.planes]}
            for point in traced.points
        ],
        "surfaces": [plane.surface.outline() for plane in _nearest(traced, result.level_m).planes],
    }


def _semi_probabilistic(traced: Traced, level_m: float, target_beta: float) -> dict[str, Any]:
    """Return the check with design values, and the guide's runs that change one thing at a time."""
    analysis, law = traced.case.analysis, traced.law
    design = analysis.values(law, level_m, design=True)
    factor, model = _factor(traced, design), float(law.variables[MODEL_FACTOR].from_normal(guide.CAUTIOUS_SCORE))
    required = guide.required_factor(target_beta, model)
    return {
        "level_m": level_m,
        "factor_of_safety": factor,
        "required": required,
        "passes": factor is not None and factor >= required,
        "beta": None if factor is None else guide.calibrated_beta(factor, model),
        "with_median_strength": _factor(traced, analysis.values(law, level_m, design=False)),
        "at_daily_level": _factor(traced, {**design, LEVEL: design["daily_level_m"]}),
        "without_traffic": _factor(traced, {**design, "traffic_kpa": 0.0}),
    }


def _doubts(traced: Traced, result: Integrated, calibrated: float | None) -> Iterator[str]:
    points, analysis, axes = traced.points, traced.case.analysis, random_axes(traced.law)
    if stalled := [f"{point.level_m:.2f}" for point in points if not point.planes[0].converged and abs(point.beta) < 7]:
        yield f"FORM did not converge at level {', '.join(stalled)} m, so sampling took over."
    if (rise := np.diff([max(point.beta, 0.0) for point in points])).max() > 0.1:
        yield f"the index rises with the water above {points[int(rise.argmax())].level_m:.2f} m, which is unusual."
    if result.extrapolated > 0.2:
        yield f"{result.extrapolated:.0%} of the probability comes from levels above the crest, by extrapolation."
    if (daily := float(probability_of(points[0].beta))) > 0.05:
        yield f"it would slide at the daily level with probability {daily:.2f}; if it stands, inputs are too cautious."
    if calibrated is not None and abs(min(calibrated, 8.0) - result.beta) > 1.5:
        yield f"the index is {result.beta:.1f}, but the factor of safety at design values suggests {calibrated:.1f}."
    plane = _nearest(traced, result.level_m).planes[0]
    wrong = [name for name, alpha in zip(axes, plane.alpha, strict=True) if name in analysis.strengths and alpha < -0.1]
    if wrong and not traced.law.correlation:
        yield f"{', '.join(wrong)} acts as a load, though it is a strength."
    section, columns = analysis.slope.section, analysis.slope.columns(plane.surface, 30)
    for soil in sorted({section.soils[layer] for layer in columns.layer[columns.width_m > 0.01]}):
        if not {*names_in(vars(analysis.slope.soils[soil]).values())} & {*axes} & {*analysis.strengths}:
            yield f"the slip surface cuts {traced.case.soil_names[soil]}, whose strength has no scatter."
    if np.abs(plane.surface.edges_m(8)[[0, -1], None] - floats(section.grid[[0, -1]])).min() < 0.01 * section.height_m:
        yield "the slip surface reaches the end of the cross-section; draw it wider."
    impossible = [
        name
        for name, value in plane.design_point.items()
        if (name.endswith("_strength_exponent") and value > 1) or (name.endswith(("_ocr", "_ocr_beside")) and value < 1)
    ]
    if impossible:
        yield f"at the design point, {', '.join(impossible)} is physically impossible; bound its distribution."
