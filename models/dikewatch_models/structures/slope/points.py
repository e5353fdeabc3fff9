"""Fragility points of a slope: critical surfaces at each level, FORM on each, and sampling of them all.

The searches read only an anchor law, which ordinary updates leave alone. So new records rerun FORM on the
surfaces that are stored, and nothing here depends on the law of the level.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from dikewatch_models.arrays import FloatArray, beta_of, floats, probability_of
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.probability.joint import JointLaw
from dikewatch_models.reliability.estimate import refuse_undefined
from dikewatch_models.reliability.problem import Calculation, Problem, Solution, System, Task
from dikewatch_models.reliability.series import in_series
from dikewatch_models.reliability.tree import Tree
from dikewatch_models.structures.slope.correction import random_axes, sampled_ratio, uplift_rays, values_at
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
_FAR_BETA = 7.0  # beyond this the design point is no soil any more, and the level does not matter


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
    # The relative error of its probability, where sampling has corrected it.
    cov: float = 0.0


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
    near = [point for point in points[::-2] if abs(point.planes[0].beta) < _FAR_BETA]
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


def trace(
    analysis: Analysis, law: JointLaw, surfaces: Mapping[float, list[Surface]], cov: float
) -> Calculation[list[Point]]:
    """Return the points at these levels, and between them wherever the index strays from a straight line."""
    points = yield from _points(analysis, law, surfaces, cov)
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
        middles = yield from _points(analysis, law, between, cov)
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


def _points(
    analysis: Analysis, law: JointLaw, surfaces: Mapping[float, list[Surface]], cov: float | None = None
) -> Calculation[list[Point]]:
    """Return a point for each level; with `cov`, sampling corrects it to about that error."""
    asked = [(level, each) for level, own in surfaces.items() for each in {repr(each): each for each in own}.values()]
    water = analysis.slope.water
    may_lift = isinstance(water, DikeWater) and water.has_thin_cover
    events = {
        repr(each): Sliding(analysis.slope, analysis.method, each, analysis.model_factor, not may_lift)
        for _, each in asked
    }
    systems = {key: System({_EVENT: event}, _TREE) for key, event in events.items()}
    problems = [
        Problem(system=systems[repr(surface)], variants=(law,), given={analysis.level: level}, method="form")
        for level, surface in asked
    ]
    solutions = (yield problems) if problems else []
    medians = {level: analysis.values(law, level, design=False) for level in surfaces}
    found = [
        (level, _plane(law, medians[level], surface, solution))
        for (level, surface), solution in zip(asked, solutions, strict=True)
    ]
    probed = [(level, plane) for level, plane in found if may_lift and plane.beta > 0 and plane.alpha.any()]
    tasks = [
        Task(uplift_rays, (events[repr(plane.surface)], law, medians[level], plane.alpha, plane.beta + _RIVAL_BETA))
        for level, plane in probed
    ]
    leaning = []
    for (level, plane), rays in zip(probed, (yield tasks) if tasks else [], strict=True):
        own = [replace(plane, beta=beta, alpha=floats(alpha)) for beta, alpha in rays]
        leaning += [(level, each) for each in own]
        # A ray that merely meets FORM's own plane shows nothing new.
        for ray in [each for each in own if each.beta * (each.alpha @ plane.alpha) <= 0.9 * plane.beta][:1]:
            reached = values_at(law, medians[level], -ray.beta * ray.alpha)
            found.append((level, replace(ray, design_point={name: float(each) for name, each in reached.items()})))
    points = {level: _point(analysis.slope, level, [each for at, each in found if at == level]) for level in surfaces}

    def correction(point: Point) -> Task:
        near = [each for at, each in found + leaning if at == point.level_m and each.beta < point.beta + _RIVAL_BETA]
        near = sorted([*point.planes, *near], key=lambda each: each.beta)
        sliding = [events[key] for key in dict.fromkeys(repr(each.surface) for each in near)]
        planes = floats([each.beta for each in point.planes]), floats([each.alpha for each in point.planes])
        centres = floats([-max(each.beta, 0.0) * each.alpha for each in near])
        return Task(sampled_ratio, (sliding, law, medians[point.level_m], planes, centres, cov))

    doubtful = [each for each in points.values() if cov and each.alpha.any() and -1 < each.beta < _FAR_BETA]
    ratios = (yield [correction(each) for each in doubtful]) if doubtful else []
    for point, (ratio, error) in zip(doubtful, ratios, strict=True):
        beta = float(beta_of(min(ratio * probability_of(point.beta), 0.99)))
        points[point.level_m] = replace(point, beta=beta, cov=error)
    return list(points.values())


def _plane(law: JointLaw, medians: Mapping[str, float], surface: Surface, solution: Solution) -> Plane:
    refuse_undefined(solution.undefined, solution.probability[:, 0], _EVENT)
    axes, scores, beta = random_axes(law), solution.failure_scores[0], float(beta_of(solution.probability[0, 0]))
    mixing = law.cholesky(axes)
    point = scores if mixing is None else np.linalg.solve(mixing, scores)
    converged = solution.method == "FORM"
    # FORM's point lies on the safe side of a failing origin; the mean of failed samples never does.
    alpha = (1.0 if converged and beta < 0 else -1.0) * point / (np.linalg.norm(point) or 1.0)
    values = {**medians} | {
        name: float(law.variables[name].from_normal(score)) for name, score in zip(axes, scores, strict=True)
    }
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
