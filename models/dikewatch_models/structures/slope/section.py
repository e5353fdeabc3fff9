"""The geometry of a cross-section: layers of soil between a ground surface and a firm base."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.errors import ModelError

Points = Sequence[Sequence[float]]

# A vertical step leans by this much, so that every boundary is a function of x.
LEAN_M = 1e-5
_SAME_M = 1e-7


@dataclass(frozen=True)
class Section:
    """Layer tops on a common grid, from the ground down. A layer is absent where it has no thickness."""

    x_m: tuple[float, ...]
    tops_m: tuple[tuple[float, ...], ...]
    base_m: float
    # Per layer, the place of its soil in the slope's list of soils.
    soils: tuple[int, ...]

    @cached_property
    def grid(self) -> FloatArray:
        return floats(self.x_m)

    @cached_property
    def bounds(self) -> FloatArray:
        """The tops and then the base, by boundary and grid point."""
        return np.vstack([self.tops_m, np.full(len(self.x_m), self.base_m)])

    @cached_property
    def height_m(self) -> float:
        """The relief; on level ground, the depth of the soil."""
        return float(np.ptp(self.bounds[0]) or self.bounds[0, 0] - self.base_m)

    def level_m(self, x_m: FloatArray, boundary: int = 0) -> FloatArray:
        """Return the level of a boundary, by default the ground."""
        return floats(np.interp(x_m, self.grid, self.bounds[boundary]))


def as_line(points: Points) -> FloatArray:
    """Return the x and the z of a line, with x strictly rising. It may be drawn from either end."""
    line = floats(points)
    if line.ndim != 2 or line.shape[1] != 2 or len(line) < 2 or not np.isfinite(line).all():
        raise ModelError("a line needs two or more points [x, z]")
    line = line[::-1] if line[0, 0] > line[-1, 0] else line
    if (np.diff(line[:, 0]) < 0).any() or line[0, 0] == line[-1, 0]:
        raise ModelError("a line must run from one side to the other without turning back")
    line = line[np.r_[True, np.diff(line, axis=0).any(axis=1)]]
    lean = LEAN_M * np.arange(len(line))
    pushed = np.maximum.accumulate(line[:, 0] - lean)
    return np.array([np.where(pushed > line[:, 0] - lean, pushed + lean, line[:, 0]), line[:, 1]])


def layered(tops: Sequence[Points], base_m: float, soils: Sequence[int] | None = None) -> Section:
    """Return the section whose first top is the ground. Layer k is of soil k unless `soils` says otherwise.

    A top runs on level beyond its ends, and is cut off by the tops above it and by the base.
    """
    lines = [as_line(top) for top in tops]
    ground_x, ground_z = lines[0]
    if base_m > ground_z.min() or base_m >= ground_z.max():
        raise ModelError(f"the base at {base_m:g} must lie below the ground, which goes down to {ground_z.min():g}")
    lines.append(np.array([ground_x[[0, -1]], [base_m, base_m]]))
    grid = np.unique(np.clip(np.concatenate([x for x, _ in lines]), ground_x[0], ground_x[-1]))
    levels = [np.interp(grid, *line) for line in lines]
    grid = np.unique(np.concatenate([grid, *(_meetings(grid, a - b) for a, b in itertools.combinations(levels, 2))]))
    cut = np.maximum(np.minimum.accumulate([np.interp(grid, *line) for line in lines[:-1]]), base_m)
    return _section(grid, cut, base_m, range(len(tops)) if soils is None else soils)


def zoned(zones: Sequence[tuple[int, Points]]) -> Section:
    """Return the section made of polygons, each with its soil's number. A later one covers the earlier ones."""
    rings = [floats(points) for _, points in zones]
    if any(ring.ndim != 2 or ring.shape[1] != 2 or len(ring) < 3 or not np.isfinite(ring).all() for ring in rings):
        raise ModelError("a zone needs three or more corners [x, z]")
    corners = np.vstack(rings)
    grid, base_m = np.unique(corners[:, 0]), float(corners[:, 1].min())
    sides = [
        (zone, np.array([a, b] if a[0] < b[0] else [b, a]).T)
        for zone, ring in enumerate(rings)
        for a, b in zip(ring, np.roll(ring, -1, axis=0), strict=True)
        if a[0] != b[0]
    ]
    if not sides:
        raise ModelError("the zones have no width")
    levels = [np.interp(grid, side[0], side[1], left=np.nan, right=np.nan) for _, side in sides]
    grid = np.unique(np.concatenate([grid, *(_meetings(grid, a - b) for a, b in itertools.combinations(levels, 2))]))
    strips = [(left, right) for left, right in itertools.pairwise(grid) if right - left > 3 * LEAN_M]
    stacks = [_stack(sides, left, right, [soil for soil, _ in zones]) for left, right in strips]
    order: list[int] = []
    for stack in stacks:
        place = 0
        for soil, _ in stack:
            if soil not in order[place:]:
                order.insert(place, soil)
            place = order.index(soil, place) + 1
    x: list[float] = []
    columns: list[FloatArray] = []
    for (left, right), stack in zip(strips, stacks, strict=True):
        tops, place = np.full((len(order), 2), base_m), 0
        for soil, top in stack:
            layer = order.index(soil, place)
            tops[place : layer + 1], place = top, layer + 1
        if not columns or not np.allclose(tops[:, 0], columns[-1], rtol=0, atol=_SAME_M):
            x.append(left + LEAN_M * bool(columns))
            columns.append(tops[:, 0])
        x.append(right)
        columns.append(tops[:, 1])
    return _section(floats(x), floats(columns).T, base_m, order)


def _stack(
    sides: list[tuple[int, FloatArray]], left: float, right: float, soils: list[int]
) -> list[tuple[int, FloatArray]]:
    """Return the soils in a strip from the top down, each with its top at both ends."""
    across = [
        (zone, np.interp([left, right], *side)) for zone, side in sides if side[0, 0] < (left + right) / 2 < side[0, 1]
    ]
    across.sort(key=lambda each: -each[1].sum())
    stack: list[tuple[int, FloatArray]] = []
    inside: set[int] = set()
    for (zone, upper), (_, lower) in itertools.pairwise(across):
        inside ^= {zone}
        thickness_m = (upper - lower).mean()
        if not inside and thickness_m > 0.02:  # less is the rounding of a corner that lies on another zone's side
            raise ModelError(f"the zones leave a hollow between x = {left:g} and {right:g}, below z = {upper.max():g}")
        if inside and thickness_m > _SAME_M and (not stack or stack[-1][0] != soils[max(inside)]):
            stack.append((soils[max(inside)], upper))
    if not stack:
        raise ModelError(f"no zone lies between x = {left:g} and {right:g}")
    return stack


def _meetings(grid: FloatArray, gap: FloatArray) -> FloatArray:
    """Return where a gap that is linear between the grid points changes its sign."""
    at = np.flatnonzero((gap[:-1] * gap[1:] < 0) & (np.minimum(abs(gap[:-1]), abs(gap[1:])) > _SAME_M))
    return floats(grid[at] + (grid[at + 1] - grid[at]) * gap[at] / (gap[at] - gap[at + 1]))


def _section(grid: FloatArray, tops: FloatArray, base_m: float, soils: Sequence[int]) -> Section:
    distinct = np.r_[True, np.diff(grid) > _SAME_M / 100]
    grid, tops = grid[distinct], tops[:, distinct]
    # Every grid point costs a slice, so only those stay at which a boundary bends.
    bends = np.r_[True, (np.abs(np.diff(np.diff(tops) / np.diff(grid))) > 1e-9).any(axis=0), True]
    return Section(tuple(grid[bends].tolist()), tuple(map(tuple, tops[:, bends].tolist())), float(base_m), tuple(soils))
