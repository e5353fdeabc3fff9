"""Checks a response surface at its design points, and chooses the points for the next round of runs."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dikewatch_models.arrays import BETA_CAP, FloatArray, floats
from dikewatch_models.errors import ModelError
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.probability.joint import JointLaw
from dikewatch_models.reliability.problem import Calculation, System, Task
from dikewatch_models.reliability.response_surface import ResponseSurface, sample_points
from dikewatch_models.reliability.surface_check import design_points
from dikewatch_models.reliability.tree import Tree
from dikewatch_service.assess.result import Assessment
from dikewatch_service.assess.structure import assess_structure
from dikewatch_service.district.model import LEVEL
from dikewatch_service.district.response_table import TableEvent
from dikewatch_service.update.inputs import Inputs

_WORST_BETA_ERROR = 0.1
_SLACK = 0.1  # of the sampled range, on each side
_FIRST_REACH, _LATER_REACH, _FARTHEST = 3.0, 1.5, 7.0  # in normal scores


@dataclass(frozen=True, kw_only=True)
class SurfaceCheck:
    """What the design points of all damage states show. `fault` is empty if the surface may be used."""

    fault: str
    points: tuple[dict[str, float], ...] = ()
    beta: float | None = None
    beta_error: float | None = None


def table_events(inputs: Inputs) -> dict[str, TableEvent]:
    return {name: event for name, event in inputs.structure.events.items() if isinstance(event, TableEvent)}


def assess_checked(inputs: Inputs) -> Calculation[Assessment]:
    """Return the assessment, or raise ModelError if it would rest on a surface that fails its check."""
    checks: dict[str, Any] = {}
    warnings = []
    for name, event in table_events(inputs).items():
        if inputs.problem or name not in inputs.structure.tree.events:
            continue
        check = yield from check_surface(inputs, event)
        if check.fault or event.surface is None:
            raise ModelError(check.fault)
        if event.solver_errors:
            warnings.append(
                f"{event.solver_errors} run(s) in {event.section.responses} ended in a solver's error and are left "
                "out; make sure that none of them was a collapse."
            )
        checks[name] = {
            "runs": event.runs,
            "prediction_error": event.surface.prediction_error,
            "beta": check.beta,
            "beta_error": check.beta_error,
            "design_point": check.points[0] if check.points else None,
        }
    assessment = yield from assess_structure(inputs)
    if not checks:
        return assessment
    more = {"response_surfaces": checks, "warnings": [*assessment.details["warnings"], *warnings]}
    return replace(assessment, details={**assessment.details, **more})


def check_surface(inputs: Inputs, event: TableEvent) -> Calculation[SurfaceCheck]:
    """The design points must lie among the runs, and the error of prediction must hardly move them."""
    if (surface := event.surface) is None:
        return SurfaceCheck(fault=event.problem)
    laws, error = _laws(inputs, event), surface.prediction_error
    found, shifted = yield [Task(design_points, (event.on(each), laws)) for each in (surface, surface.shifted(error))]
    again = f"; `dikewatch sample-points {inputs.structure.id}` writes new points"
    name = f"the surface from {event.section.responses}"
    # Beyond the cap a state cannot matter, provided that its runs went far enough out to show it.
    pairs = [(one, other) for one, other in zip(found, shifted, strict=True) if one and one[0] < BETA_CAP]
    points = tuple(one[1] for one, _ in pairs)
    if None in found and not all(
        each or _far_from_failure(event, surface, law) for each, law in zip(found, laws, strict=True)
    ):
        return SurfaceCheck(fault=f"{name} has no design point, so it cannot be checked", points=points)
    if not pairs:
        points = tuple(each[1] for each in found if each)
        if all(_far_from_failure(event, surface, law) for law in laws):
            return SurfaceCheck(fault="", points=points)
        return SurfaceCheck(fault=f"{name} is not shown to be as far from failure as it seems{again}", points=points)
    for point in points:
        for variable, low, high in zip(surface.variables, surface.lower, surface.upper, strict=True):
            if not low - _SLACK * (high - low) <= point[variable] <= high + _SLACK * (high - low):
                place = f"{variable} = {point[variable]:.4g}, outside the {low:.4g} to {high:.4g} that was run"
                return SurfaceCheck(fault=f"{name} has its design point at {place}{again}", points=points)
    beta_error = max(abs(one[0] - other[0]) if other else BETA_CAP for one, other in pairs)
    fault = f"{name} misses its own runs by {error:.3g}, which moves beta by {beta_error:.2f}{again}"
    return SurfaceCheck(
        fault=fault if beta_error > _WORST_BETA_ERROR else "", points=points, beta=pairs[0][0][0], beta_error=beta_error
    )


def next_points(inputs: Inputs, event: TableEvent, check: SurfaceCheck) -> FloatArray:
    """Return a row per run: around the medians at first, then around the design points of all damage states."""
    laws, section = _laws(inputs, event), event.section
    ends = []
    for name in section.variables:
        own = [law.variables[name] for law in laws]
        reach = _LATER_REACH if check.points else _FIRST_REACH
        centres = [own[0].to_normal(point[name]) for point in check.points] or [floats(0.0)]
        scores = np.clip(np.nan_to_num(centres), -_FARTHEST, _FARTHEST)
        values = [
            law.from_normal([scores.min() - reach, scores.max() + reach]) for law in own[: 1 if check.points else None]
        ]
        if own[0].is_constant:
            values = [floats([law.median] * 2) for law in own]
        low, high = section.ranges.get(name, (np.min(values), np.max(values)))
        if not low < high:
            raise ModelError(
                f"{name} has no scatter; give the event ranges.{name} = [lowest, highest], or leave it out"
            )
        ends.append((low, high))
    lower, upper = floats(ends).T
    return floats(lower + (upper - lower) * sample_points(len(ends)))


def _far_from_failure(event: TableEvent, surface: ResponseSurface, law: JointLaw) -> bool:
    """Whether the margin at every corner of the runs exceeds its whole spread over them."""
    corners = np.meshgrid(*floats([surface.lower, surface.upper]).T, indexing="ij")
    values = {name: np.float64(each.median) for name, each in law.variables.items()}
    margins = event({**values, **dict(zip(surface.variables, corners, strict=True))})
    return bool(margins.min() > np.ptp(margins))


def _laws(inputs: Inputs, event: TableEvent) -> tuple[JointLaw, ...]:
    """Return the law of the event's variables in each damage state, with the gauge's level and today's age."""
    structure = inputs.structure
    dated = structure.kind.values_at(structure.section, inputs.as_of)
    supplied = {name: Distribution.constant(round(value)) for name, value in dated.items()}
    if inputs.gauge and inputs.gauge.law:
        supplied[LEVEL] = inputs.gauge.law
    if lacking := sorted(set(event.variables) - inputs.law.variables.keys() - supplied.keys()):
        raise ModelError(f"the event with the responses {event.section.responses} lacks {', '.join(lacking)}")
    problem = structure.kind.problem(inputs, System({"event": event}, Tree("event", name="event")))
    laws = (JointLaw({**supplied, **law.variables}, law.correlation).only(event.variables) for law in problem.variants)
    return tuple({law.digest: law for law in laws}.values())
