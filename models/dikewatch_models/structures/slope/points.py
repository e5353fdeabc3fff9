"""Fragility points of a slope: critical surfaces at each level, FORM on each, and their series system.

The searches read only an anchor law, which ordinary updates leave alone. So new records rerun FORM on the
surfaces that are stored, and nothing here depends on the law of the level.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dikewatch_models.arrays import FloatArray, beta_of, floats
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.probability.joint import JointLaw
from dikewatch_models.reliability.estimate import refuse_undefined
from dikewatch_models.reliability.problem import Calculation, Problem, Solution, System, Task
from dikewatch_models.reliability.series import in_series
from dikewatch_models.reliability.tree import Tree
from dikewatch_models.structures.slope.dike_water import DikeWater
from dikewatch_models.structures.slope.guide import CAUTIOUS_SCORE
from dikewatch_models.structures.slope.limit_state import Sliding
from dikewatch_models.structures.slope.methods import Method
from dikewatch_models.structures.slope.model import Slope, names_in
from dikewatch_models.structures.slope.search import Limits, assess, overlap, search
from dikewatch_models.structures.slope.surfaces import Surface, packed, unpacked

_EVENT = "slip surface"  # no tree of a user can spell this name
_TREE = Tree("event", (), _EVENT)
# A surface competes if its factor of safety is within this ratio of the lowest, and then if its index is near.
_RIVAL_FACTOR, _RIVAL_BETA, _MOST_RIVALS = 1.3, 1.5, 3
_STRAIGHT_BETA, _HALVINGS = 0.05, 3
_LEANS = np.linspace(0.25, 1.0, 7)


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """A slope and how to analyse it. `level` and `model_factor` name variables."""

    slope: Slope
    method: Method
    limits: Limits
    level: str
    model_factor: str

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return tuple(name for name in names_in([*self.slope.variables, self.model_factor]) if name != self.level)

    @cached_property
    def strengths(self) -> tuple[str, ...]:
        """The variables whose design value is the 5 % quantile."""
        weights = ("weight_kn_m3", "saturated_weight_kn_m3", "pore_pressure_ratio")
        return names_in(each for soil in self.slope.soils for key, each in vars(soil).items() if key not in weights)

    def values(self, law: JointLaw, level_m: float, *, design: bool) -> dict[str, float]:
        """Return the medians, or the design values."""
        scores = {name: -CAUTIOUS_SCORE * (design and name in self.strengths) for name in self.variables}
        return {name: float(law.variables[name].from_normal(scores[name])) for name in scores} | {self.level: level_m}


@dataclass(frozen=True, kw_only=True, eq=False)
class Plane:
    """FORM on one surface. Alpha is on the independent axes of the law's random variables."""

    surface: Surface
    beta: float
    alpha: FloatArray
    design_point: Mapping[str, float]
    converged: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class Point:
    """The competing surfaces at one level, the likeliest to fail first, and their series system."""

    level_m: float
    planes: tuple[Plane, ...]
    beta: float
    alpha: FloatArray


def random_axes(law: JointLaw) -> tuple[str, ...]:
    return tuple(sorted(name for name, each in law.variables.items() if not each.is_constant))


def anchored(prior: Distribution, posterior: Distribution) -> Distribution:
    """Return the prior moved by whole standard deviations to near the posterior, or the posterior if that is far."""
    if prior == posterior or prior.is_constant or posterior.is_constant:
        return posterior
    score = float(prior.to_normal(posterior.median))
    if not abs(score) < 4.5:
        return posterior
    moved = float(prior.from_normal(round(score)))
    if round(score) == 0:
        return prior
    scaled = prior.family == "lognormal" and prior.shift == 0
    return prior.changed(factor=moved / prior.median) if scaled else prior.changed(add=moved - prior.median)


def rivals(
    slope: Slope, method: Method, limits: Limits, values: Mapping[str, float], known: Surface | None
) -> list[Any]:
    """Return the surfaces with the lowest factors of safety; beside a known one, only one that is clearly weaker."""
    found = search(slope, method, limits, values)
    if known is not None:
        return (
            [packed(found[0].surface)] if found[0].factor < 0.995 * assess(slope, method, known, values).factor else []
        )
    return [packed(each.surface) for each in found[:_MOST_RIVALS] if each.factor <= _RIVAL_FACTOR * found[0].factor]


def find_surfaces(
    analysis: Analysis, anchor: JointLaw, levels_m: Sequence[float]
) -> Calculation[dict[float, list[Surface]]]:
    """Search with the design values at each level, and at every other one again at the design point."""

    def task(values: Mapping[str, float], known: Surface | None) -> Task:
        return Task(rivals, (analysis.slope, analysis.method, analysis.limits, dict(values), known))

    found = yield [task(analysis.values(anchor, level, design=True), None) for level in levels_m]
    surfaces = {level: [unpacked(data) for data in each] for level, each in zip(levels_m, found, strict=True)}
    points = yield from _points(analysis, anchor, surfaces)
    # Far out in the tails the design point is no soil any more, and the level does not matter.
    near = [point for point in points[::-2] if abs(point.planes[0].beta) < 7]
    again = yield [task(point.planes[0].design_point, point.planes[0].surface) for point in near]
    for point, more in zip(near, again, strict=True):
        surfaces[point.level_m] += map(unpacked, more)
    points = yield from _points(analysis, anchor, surfaces)
    # What is weakest at one level may be so at the next, though no search found it there.
    return {
        point.level_m: [plane.surface for plane in point.planes]
        + [other.planes[0].surface for other in points[max(place - 1, 0) : place + 2]]
        for place, point in enumerate(points)
    }


def trace(analysis: Analysis, law: JointLaw, surfaces: Mapping[float, list[Surface]]) -> Calculation[list[Point]]:
    """Return the points at these levels, and between them wherever the index strays from a straight line."""
    points = yield from _points(analysis, law, surfaces)
    pairs = list(itertools.pairwise(points))
    for _ in range(_HALVINGS):
        # Between two nearly equal points there is no room for a bend that matters.
        pairs = [
            (low, high) for low, high in pairs if abs(max(low.beta, -1.0) - max(high.beta, -1.0)) > 2 * _STRAIGHT_BETA
        ]
        between = {
            (low.level_m + high.level_m) / 2: [plane.surface for plane in low.planes + high.planes]
            for low, high in pairs
        }
        middles = yield from _points(analysis, law, between)
        points += middles
        pairs = [
            half
            for (low, high), middle in zip(pairs, middles, strict=True)
            if abs(middle.beta - (low.beta + high.beta) / 2) > _STRAIGHT_BETA
            for half in ((low, middle), (middle, high))
        ]
    return sorted(points, key=lambda point: point.level_m)


def _same_mode(first: Plane, second: Plane) -> bool:
    return bool(first.alpha @ second.alpha > 0.8 or not first.alpha.any())


def _with_uplift(analysis: Analysis, law: JointLaw, plane: Plane, level_m: float) -> list[Plane]:
    """Return the plane, and a second one if the surface also fails by way of uplift.

    Below the level of uplift FORM sees no slope towards the loss of a thin cover's strength. So rays are followed
    that lean from FORM's direction towards uplift.
    """
    water, axes, mixing = analysis.slope.water, random_axes(law), law.cholesky(random_axes(law))
    if not (isinstance(water, DikeWater) and water.has_thin_cover and axes and plane.beta > 0):
        return [plane]
    event = Sliding(analysis.slope, analysis.method, plane.surface, analysis.model_factor)
    medians = analysis.values(law, level_m, design=False)

    def values_at(points: FloatArray) -> dict[str, Any]:
        scores = (points if mixing is None else points @ mixing.T).T
        return medians | {name: law.variables[name].from_normal(row) for name, row in zip(axes, scores, strict=True)}

    stepped = values_at(np.vstack([np.eye(len(axes)), -np.eye(len(axes))]))
    factors = water.uplift(stepped, event.columns, analysis.slope.overburden(stepped, event.columns))[1]
    lowest = np.where(water.thin_cover(event.columns), factors, 1e3).min(axis=-1) + np.zeros(2 * len(axes))
    holding = lowest[: len(axes)] - lowest[len(axes) :]
    if not holding.any():
        return [plane]
    rays = np.outer(1 - _LEANS, plane.alpha) + np.outer(_LEANS, holding / np.linalg.norm(holding))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    distance = np.linspace(0.0, plane.beta + _RIVAL_BETA, 60)
    margins = event(values_at(-(rays[:, None] * distance[:, None]).reshape(-1, len(axes)))).reshape(len(rays), -1)
    reach = np.where(margins < 0, distance, np.inf).min(axis=1) - distance[1] / 2
    # A ray that merely meets FORM's own plane shows nothing new.
    reach[~np.isfinite(reach) | (reach * np.maximum(rays @ plane.alpha, 1e-9) > 0.9 * plane.beta)] = np.inf
    if np.isinf(beta := float(reach.min())):
        return [plane]
    alpha = rays[reach.argmin()]
    reached = {name: float(value) for name, value in values_at(-beta * alpha).items()}
    return [plane, replace(plane, beta=beta, alpha=alpha, design_point=reached)]


def _points(analysis: Analysis, law: JointLaw, surfaces: Mapping[float, list[Surface]]) -> Calculation[list[Point]]:
    asked = [(level, each) for level, own in surfaces.items() for each in {repr(each): each for each in own}.values()]
    events = {repr(each): Sliding(analysis.slope, analysis.method, each, analysis.model_factor) for _, each in asked}
    systems = {key: System({_EVENT: event}, _TREE) for key, event in events.items()}
    problems = [
        Problem(system=systems[repr(surface)], variants=(law,), given={analysis.level: level}, method="form")
        for level, surface in asked
    ]
    solutions = (yield problems) if problems else []
    planes: dict[float, list[Plane]] = {level: [] for level in surfaces}
    for (level, surface), solution in zip(asked, solutions, strict=True):
        planes[level] += _with_uplift(analysis, law, _plane(analysis, law, level, surface, solution), level)
    return [_point(analysis.slope, level, own) for level, own in planes.items()]


def _plane(analysis: Analysis, law: JointLaw, level_m: float, surface: Surface, solution: Solution) -> Plane:
    refuse_undefined(solution.undefined, solution.probability[:, 0], _EVENT)
    axes, scores, beta = random_axes(law), solution.failure_scores[0], float(beta_of(solution.probability[0, 0]))
    mixing = law.cholesky(axes)
    point = scores if mixing is None else np.linalg.solve(mixing, scores)
    converged = solution.method == "FORM"
    # FORM's point lies on the safe side of a failing origin; the mean of failed samples never does.
    alpha = (1.0 if converged and beta < 0 else -1.0) * point / (np.linalg.norm(point) or 1.0)
    values = analysis.values(law, level_m, design=False)
    values |= {name: float(law.variables[name].from_normal(score)) for name, score in zip(axes, scores, strict=True)}
    return Plane(surface=surface, beta=beta, alpha=alpha, design_point=values, converged=converged or not axes)


def _point(slope: Slope, level_m: float, planes: list[Plane]) -> Point:
    kept: list[Plane] = []
    for plane in sorted(planes, key=lambda each: each.beta):
        near = not kept or plane.beta < kept[0].beta + _RIVAL_BETA
        # Neighbouring surfaces fail together, so the weaker stands for both.
        alike = (other for other in kept if plane.beta < 0 or _same_mode(plane, other))
        if near and all(overlap(slope, plane.surface, other.surface) < 0.85 for other in alike):
            kept.append(plane)
    beta, alpha = in_series(floats([each.beta for each in kept]), floats([each.alpha for each in kept]))
    return Point(level_m=level_m, planes=tuple(kept), beta=beta, alpha=alpha)
