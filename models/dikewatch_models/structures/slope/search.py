"""The search for critical slip surfaces: a coarse grid, then a pattern search from several places in it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.errors import ModelError
from dikewatch_models.reliability.formula import Values
from dikewatch_models.structures.slope.descent import Objective, descend, spread_out
from dikewatch_models.structures.slope.methods import Method, Safety, safety
from dikewatch_models.structures.slope.model import Slope
from dikewatch_models.structures.slope.shapes import CLEARANCE, Shapes
from dikewatch_models.structures.slope.surfaces import Surface

_ANYWHERE = (-math.inf, math.inf)
_BATCH = 400  # surfaces at a time, which keeps the arrays in the processor's cache
_STENCIL = np.delete(np.indices((3, 3, 3)).reshape(3, -1).T - 1.0, 13, axis=0)
# The stencil changes its proportions from round to round, to find valleys that run askew.
_SKEWS = floats([[1.0, 1.0, 1.0], [1.0, 0.4, 0.6], [0.6, 1.0, 0.3]])


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Which surfaces count: the way they slide, the x where they may enter and leave, and their least depth."""

    direction: int
    entry_m: tuple[float, float] = _ANYWHERE
    exit_m: tuple[float, float] = _ANYWHERE
    least_depth_m: float = 0.0
    # Spencer's and Janbu's method go on from circles to lines of any hollow shape, unless this is set.
    circles_only: bool = False


@dataclass(frozen=True, eq=False)
class Critical:
    """A surface whose factor of safety is a local minimum."""

    surface: Surface
    factor: float


def assess(slope: Slope, method: Method, surface: Surface, values: Values, slices: int = 200) -> Safety:
    """Return the safety of a given surface."""
    body = slope.body(values, slope.columns(surface, slices), surface.direction)
    return safety(method, slope.section, surface, body)


def search(slope: Slope, method: Method, limits: Limits, values: Values) -> list[Critical]:
    """Return the distinct local minima, the lowest first, with one number for each of the slope's variables."""
    hunt = _Search(slope, method, limits, values)
    with np.errstate(all="ignore"):  # trial surfaces that are none give NaN, and are passed over
        circles = hunt.circles()
        surfaces: list[Surface] = [*map(hunt.shapes.circles(circles).__getitem__, range(len(circles)))]
        if method != "bishop" and not limits.circles_only:
            surfaces += hunt.two_arcs() if method == "uplift-van" else hunt.polylines(circles)
        found = [Critical(each, float(assess(slope, method, each, values, 120).factor)) for each in surfaces]
    distinct: list[Critical] = []
    for each in sorted((each for each in found if math.isfinite(each.factor)), key=lambda each: each.factor):
        if all(overlap(slope, each.surface, other.surface) < 0.7 for other in distinct):
            distinct.append(each)
    if not distinct:
        raise ModelError("no slip surface can slide within the limits of the search; check its side, zones and depth")
    return distinct


def overlap(slope: Slope, first: Surface, second: Surface) -> float:
    """Return the area that two sliding bodies share, over the area that they cover together."""
    ends = floats([surface.edges_m(8)[[0, -1]] for surface in (first, second)])
    x = np.linspace(ends.min(), ends.max(), 100)
    ground = slope.section.level_m(x)
    depths = [
        np.maximum(ground - surface.level_m(x), 0.0) * (x >= left) * (x <= right)
        for surface, (left, right) in zip((first, second), ends, strict=True)
    ]
    return float(np.min(depths, axis=0).sum() / max(np.max(depths, axis=0).sum(), 1e-300))


@dataclass(frozen=True, eq=False)
class _Search:
    slope: Slope
    method: Method
    limits: Limits
    values: Values

    @cached_property
    def shapes(self) -> Shapes:
        return Shapes(self.slope.section, self.limits.direction)

    @cached_property
    def zones(self) -> FloatArray:
        """The first and last place of the left end, and those of the right end."""
        return self.shapes.place(floats([self.limits.entry_m, self.limits.exit_m][:: self.limits.direction]))

    def confined(self, rows: FloatArray) -> FloatArray:
        return np.hstack([np.clip(rows[:, :2], self.zones[:, 0], self.zones[:, 1]), rows[:, 2:]])

    def objective(self, family: Callable[[FloatArray], Surface], slices: int) -> Objective:
        height_m = self.slope.section.height_m

        def factors(rows: FloatArray) -> FloatArray:
            surfaces, found = family(self.confined(rows)), np.full(len(rows), np.inf)
            real = np.flatnonzero(np.isfinite(surfaces.numbers).all(axis=1))
            for start in range(0, len(real), _BATCH):
                batch = surfaces[real[start : start + _BATCH]]
                columns = self.slope.columns(batch, slices)
                body = self.slope.body(self.values, columns, batch.direction)
                result = safety(self.method, self.slope.section, batch, body, 1e-4)
                allowed = result.sound & (result.factor > 0) & (columns.emerges_m < 1e-6 * height_m)
                allowed &= columns.depth_m >= max(self.limits.least_depth_m, 0.005 * height_m)
                found[real[start : start + _BATCH]] = np.where(allowed, result.factor, np.inf)
            return found

        return factors

    def ends(self, count: int) -> FloatArray:
        """Return pairs of places: an even spread, and the sharpest corners of the ground."""
        section = self.slope.section
        bends = np.abs(np.diff(np.arctan2(np.diff(section.bounds[0]), np.diff(section.grid))))
        sharpest = np.argsort(-bends, kind="stable")[: min(count // 2, int((bends > 0.05).sum()))]
        corners = self.shapes.place(section.grid[1:-1][sharpest])
        places = [
            np.unique(
                np.r_[np.linspace(low, high, max(4, round(count * math.sqrt(high - low)))), corners.clip(low, high)]
            )
            for low, high in self.zones
        ]
        pairs = _product(places[0][:, None], places[1][:, None])
        pairs = pairs[pairs[:, 0] < pairs[:, 1]]
        fall = -self.limits.direction * np.diff(section.level_m(self.shapes.x_m(pairs)))[:, 0]
        # Level ground slides only under a load, or on a dipping layer beside a slope.
        return floats(pairs[fall >= 0] if self.slope.loads or not (fall > 0).any() else pairs[fall > 0])

    def circles(self) -> FloatArray:
        layers = len(self.slope.section.soils)
        depths = floats([0.15, 0.35, 0.55, 0.75, 1.0]) if layers == 1 else np.r_[0.2, np.arange(1, 2 * layers + 1) / 2]
        grid = _product(self.ends(14 if layers == 1 else 20), depths[:, None])
        factors = self.objective(self.shapes.circles, 12)(grid)
        starts = spread_out(grid, factors, floats([0.15, 0.15, 0.45]), min(2 + 2 * layers, 10))
        stencil = _STENCIL * [0.04, 0.04, 0.12]
        objective = self.objective(self.shapes.circles, 24)
        rows, factors = descend(
            objective, starts, lambda _, turn: (stencil * _SKEWS[turn % 3])[None], 6, 14 + 6 * layers
        )
        rows = self.confined(rows[np.isfinite(factors)])
        # Wide slices miss an arc that just dips into a stronger layer; fine ones compare it with one that touches.
        both = np.vstack([rows, np.column_stack([rows[:, :2], np.floor(rows[:, 2])])])
        fine = self.objective(self.shapes.circles, 100)(both).reshape(2, -1)
        rows = np.where((fine[1] < fine[0])[:, None], both[len(rows) :], rows)
        return spread_out(rows, np.minimum(fine.min(axis=0), 1e9), floats([0.01, 0.01, 0.05]), len(rows))

    def two_arcs(self) -> list[Surface]:
        section = self.slope.section
        ground, lift = section.bounds[0], CLEARANCE * section.height_m
        # Under the low ground, where uplift acts, the bar is tried on the underside of every layer.
        low = ground <= np.median(ground)
        undersides = [pick(section.bounds[1:, low], axis=1) for pick in (np.min, np.max)]
        levels = np.unique(np.r_[np.concatenate(undersides) + lift, np.linspace(section.base_m, ground.max(), 8)[1:-1]])
        widths = floats([[1.3, 1.6], [2.0, 2.5], [1.5, 4.0]])[:, :: self.limits.direction]
        grid = _product(_product(self.ends(12), levels[:, None]), widths)
        factors = self.objective(self.shapes.two_arcs, 16)(grid)
        scale = floats([0.04, 0.04, 0.06 * section.height_m, 0.3, 0.3])
        starts = spread_out(grid, factors, floats([0.2, 0.2, 0.1 * section.height_m, np.inf, np.inf]), 5)
        axes = np.eye(5)
        pairs = [
            axes[a] + sign * axes[b] for a, b in ((0, 1), (0, 3), (1, 4), (3, 4), (2, 3), (2, 4)) for sign in (1, -1)
        ]
        moves = np.vstack([axes, *pairs]) * scale
        objective = self.objective(self.shapes.two_arcs, 32)
        rows, factors = descend(objective, starts, lambda *_: np.vstack([moves, -moves])[None], 6, 40)
        return [self.shapes.two_arcs(self.confined(rows))[row] for row in np.flatnonzero(np.isfinite(factors))]

    def polylines(self, circles: FloatArray) -> list[Surface]:
        """Start from blocks that slide on each layer's underside and from the circles; add corners in stages."""
        objective, height_m = self.objective(self.shapes.polylines, 20), self.slope.section.height_m
        blocks = self._blocks()
        rows = spread_out(blocks, objective(blocks), floats([0.2, 0.2, np.inf, np.inf, *[0.1 * height_m] * 2]), 5)
        rows, _ = descend(objective, rows, self._corner_moves, 4, 25)
        arcs = self.shapes.circles(circles)
        x = arcs.edges_m(6)[:, 1:-1]
        rows = np.vstack(
            [_with_more_corners(self.shapes, self.confined(rows)), np.hstack([circles[:, :2], x, arcs.level_m(x)])]
        )
        rows, factors = descend(objective, rows, self._corner_moves, 5, 30)
        apart = np.r_[0.1, 0.1, np.full(5, np.inf), np.full(5, 0.15 * height_m)]
        rows = _with_more_corners(self.shapes, self.confined(spread_out(rows, factors, apart, 3)))
        rows, factors = descend(self.objective(self.shapes.polylines, 30), rows, self._corner_moves, 7, 60)
        return [self.shapes.polylines(self.confined(rows))[row] for row in np.flatnonzero(np.isfinite(factors))]

    def _blocks(self) -> FloatArray:
        section = self.slope.section
        shares = floats([[0.1, 0.9], [0.2, 0.7], [0.25, 0.95], [0.35, 0.85], [0.5, 0.9]])
        rows = _product(self.ends(12), shares if self.limits.direction > 0 else 1 - shares[:, ::-1])
        ends = self.shapes.x_m(rows[:, :2])
        x = ends[:, :1] + np.diff(ends) * rows[:, 2:]
        lift = CLEARANCE * section.height_m
        return np.vstack(
            [np.hstack([rows[:, :2], x, section.level_m(x, bound) + lift]) for bound in range(1, len(section.bounds))]
        )

    def _corner_moves(self, rows: FloatArray, turn: int) -> FloatArray:
        """Move each end along the ground, alone and with its neighbours, and each corner up and along its sides."""
        count = rows.shape[1] // 2 - 1
        x, z = self.shapes.polylines(self.confined(rows)).corners
        size = np.nan_to_num(0.12 * (x[:, -1:] - x[:, :1]) / count, nan=0.0)
        angle = np.nan_to_num(np.arctan2(np.diff(z), np.diff(x)))
        corner = np.arange(count)
        moves = np.zeros((len(rows), 3 * count + 6, rows.shape[1]))
        for block, heading in enumerate((angle[:, :-1], angle[:, 1:], np.full(1, np.pi / 2))):
            length = size / 3 if block == 2 else size
            moves[:, block * count + corner, 2 + corner] = length * np.cos(heading)
            moves[:, block * count + corner, 2 + count + corner] = length * np.sin(heading)
        for end, side in ((0, 0), (1, -1)):
            shift = self.shapes.place(np.nan_to_num(x[:, side]) + size[:, 0]) - self.shapes.place(
                np.nan_to_num(x[:, side]) - size[:, 0]
            )
            for row, dragged in enumerate((0, 1 + turn % 2, 1 + count // 2 - turn % 2)):
                followers = corner[:dragged] if end == 0 else corner[count - dragged :]
                moves[:, 3 * count + 3 * end + row, end] = shift / 2
                moves[:, 3 * count + 3 * end + row, 2 + followers] = size
        return np.concatenate([moves, -moves], axis=1)


def _product(first: FloatArray, second: FloatArray) -> FloatArray:
    """Return every row of the first beside every row of the second."""
    return np.hstack([np.repeat(first, len(second), axis=0), np.tile(second, (len(first), 1))])


def _with_more_corners(shapes: Shapes, rows: FloatArray) -> FloatArray:
    """Return the same lines with a corner in the middle of each side."""
    doubled = []
    for corners in shapes.polylines(rows).corners:
        both = np.repeat(corners, 2, axis=1)
        doubled.append(((both[:, 1:] + both[:, :-1]) / 2)[:, 1:-1])
    return np.hstack([rows[:, :2], *doubled])
