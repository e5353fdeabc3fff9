"""Slip surfaces. One object is a single surface, or a batch with a row of numbers for each."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.errors import ModelError
from dikewatch_models.structures.slope.section import Points, Section, as_line


@dataclass(frozen=True, eq=False, repr=False)
class Surface(ABC):
    """`direction` is 1 for a body that slides towards larger x, and -1 for the other way."""

    numbers: FloatArray
    direction: int

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.numbers.tolist()}, {self.direction})"

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(self.numbers[rows], self.direction)

    @property
    def parts(self) -> list[FloatArray]:
        """The numbers one by one, shaped to meet arrays of slices."""
        return [self.numbers[..., place : place + 1] for place in range(self.numbers.shape[-1])]

    @abstractmethod
    def edges_m(self, count: int) -> FloatArray:
        """Return the rising x of the sides of about `count` slices, from end to end and at every kink."""

    @abstractmethod
    def level_m(self, x_m: FloatArray) -> FloatArray: ...

    @abstractmethod
    def described(self) -> dict[str, Any]:
        """Return a single surface as plain data."""

    def outline(self, count: int = 40) -> list[list[float]]:
        """Return points along a single surface, for drawing."""
        x_m = np.unique(self.edges_m(count))
        points: list[list[float]] = np.column_stack([x_m, self.level_m(x_m)]).round(3).tolist()
        return points


class Circle(Surface):
    """The numbers are the left and right end's x, the centre's x and z, and the radius."""

    def edges_m(self, count: int) -> FloatArray:
        left, right, x, _, radius = self.parts[:5]
        return _arc_edges(left, right, x, radius, count)

    def level_m(self, x_m: FloatArray) -> FloatArray:
        x, z, radius = self.parts[2:5]
        return floats(z - np.sqrt(np.maximum(radius**2 - (x_m - x) ** 2, 0.0)))

    def described(self) -> dict[str, Any]:
        return dict(zip(("xc", "zc", "R"), self.numbers[2:5].tolist(), strict=True))


class FlooredCircle(Circle):
    """A circle that follows the firm base where it would cut it. The base's level is the last number."""

    def edges_m(self, count: int) -> FloatArray:
        left, right, x, z, radius, floor = self.parts
        corners = x + np.sqrt(np.maximum(radius**2 - (z - floor) ** 2, 0.0)) * [-1, 1]
        return np.sort(np.concatenate([super().edges_m(count), np.clip(corners, left, right)], axis=-1), axis=-1)

    def level_m(self, x_m: FloatArray) -> FloatArray:
        level, floor = super().level_m(x_m), self.parts[5]
        return np.where(level < floor + 1e-9, floor, level)


class TwoArcs(Surface):
    """Two arcs joined by a level bar: the ends' x, the left and right centre's x and z, and the bar's level."""

    def edges_m(self, count: int) -> FloatArray:
        left, right, left_x, left_z, right_x, right_z, tangent = self.parts
        each = 3 * count // 8
        bar = left_x + (right_x - left_x) * np.linspace(0, 1, count - 2 * each + 1)[1:-1]
        first = _arc_edges(left, left_x, left_x, left_z - tangent, each)
        return np.concatenate([first, bar, _arc_edges(right_x, right, right_x, right_z - tangent, each)], axis=-1)

    def level_m(self, x_m: FloatArray) -> FloatArray:
        _, _, left_x, left_z, right_x, right_z, tangent = self.parts
        radius = np.where(x_m < left_x, left_z, right_z) - tangent
        beyond = x_m - np.clip(x_m, left_x, right_x)
        return floats(tangent + radius - np.sqrt(np.maximum(radius**2 - beyond**2, 0.0)))

    def described(self) -> dict[str, Any]:
        active, passive = self.numbers[2:6].reshape(2, 2)[:: self.direction].tolist()
        return {"active_centre": active, "passive_centre": passive, "tangent_level": float(self.numbers[6])}


class Polyline(Surface):
    """The numbers are the rising x of all corners, and then their z."""

    @property
    def corners(self) -> list[FloatArray]:
        return np.split(self.numbers, 2, axis=-1)

    def edges_m(self, count: int) -> FloatArray:
        x, _ = self.corners
        even = x[..., :1] + (x[..., -1:] - x[..., :1]) * np.linspace(0, 1, count + 1)[1:-1]
        return np.sort(np.concatenate([x, even], axis=-1), axis=-1)

    def level_m(self, x_m: FloatArray) -> FloatArray:
        x, z = self.corners
        piece = (x_m[..., None] > x[..., None, 1:-1]).sum(axis=-1)
        gradient = np.diff(z) / np.diff(x)
        start_x, start_z, rise = (np.take_along_axis(each, piece, axis=-1) for each in (x, z, gradient))
        return floats(start_z + rise * (x_m - start_x))

    def described(self) -> dict[str, Any]:
        return {"polyline": np.column_stack(self.corners).tolist()}


def _arc_edges(left: FloatArray, right: FloatArray, x: FloatArray, radius: FloatArray, count: int) -> FloatArray:
    """Equal angles put the narrow slices where the arc is steep."""
    first, last = (np.arcsin(np.clip((end - x) / radius, -1.0, 1.0)) for end in (left, right))
    inner = x + radius * np.sin(first + (last - first) * (np.arange(1, count) / count))
    return np.concatenate([left, inner, right], axis=-1)


def circle(section: Section, x_m: float, z_m: float, radius_m: float, direction: int) -> Circle:
    """Return the part of a circle that lies in the ground, cut off by the base."""
    numbers = floats([x_m - radius_m, x_m + radius_m, x_m, z_m, radius_m, section.base_m])
    floored = _in_ground(section, FlooredCircle(numbers, direction))
    whole = Circle(floored.numbers[:5], direction)
    return floored if whole.level_m(whole.edges_m(400)).min() < section.base_m else whole


def two_arcs(section: Section, centres: Points, tangent_m: float, direction: int) -> TwoArcs:
    """Return the part in the ground of the surface with these two centres, in either order."""
    (left_x, left_z), (right_x, right_z) = sorted(map(tuple, centres))
    if min(left_z, right_z) <= tangent_m:
        raise ModelError("both centres must lie above the tangent level")
    ends = [left_x - (left_z - tangent_m), right_x + (right_z - tangent_m)]
    return _in_ground(section, TwoArcs(floats([*ends, left_x, left_z, right_x, right_z, tangent_m]), direction))


def polyline(section: Section, points: Points, direction: int) -> Polyline:
    """Return the part of a line that lies in the ground. An end below the ground is the foot of a dry crack."""
    whole = Polyline(as_line(points).ravel(), direction)
    x, _ = whole.corners
    left, right = _ends(section, whole)
    x = np.r_[left, x[(x > left) & (x < right)], right]
    return Polyline(np.r_[x, whole.level_m(x)], direction)


_Arcs = TypeVar("_Arcs", FlooredCircle, TwoArcs)


def _in_ground(section: Section, whole: _Arcs) -> _Arcs:
    ends = _ends(section, whole)
    if (section.level_m(ends) - whole.level_m(ends)).max() > 1e-3 * section.height_m:
        raise ModelError("the slip surface does not come up to the ground inside the section and below its centre")
    return type(whole)(np.r_[ends, whole.numbers[2:]], whole.direction)


def _ends(section: Section, whole: Surface) -> FloatArray:
    """Return the ends of the largest body that the surface cuts off."""
    own = whole.edges_m(400)
    low, high = max(own[0], section.grid[0]), min(own[-1], section.grid[-1])
    x = np.unique(np.clip(np.r_[own, section.grid], low, high))
    # A surface through the toe ends there, even if it would go on below the ground beyond.
    depth = section.level_m(x) - whole.level_m(x)
    inside = np.r_[False, depth > 1e-6 * section.height_m, False]
    runs = np.flatnonzero(np.diff(inside)).reshape(-1, 2)
    if low >= high or not len(runs):
        raise ModelError("the slip surface does not cut the ground")
    first, after = max(runs, key=lambda run: np.trapezoid(depth[run[0] : run[1]], x[run[0] : run[1]]))
    within, beyond = x[[first, after - 1]], x[[max(first - 1, 0), min(after, len(x) - 1)]]
    for _ in range(50):
        middle = (within + beyond) / 2
        buried = section.level_m(middle) > whole.level_m(middle)
        within, beyond = np.where(buried, middle, within), np.where(buried, beyond, middle)
    if whole.level_m(x[first:after]).min() < section.base_m - 1e-4 * section.height_m:
        raise ModelError(f"the slip surface goes below the base at {section.base_m:g}")
    return floats(within)


def packed(surface: Surface) -> list[Any]:
    """Return a single surface as JSON data, for the store."""
    return [type(surface).__name__, surface.numbers.tolist(), surface.direction]


def unpacked(data: list[Any]) -> Surface:
    shapes: dict[str, Any] = {shape.__name__: shape for shape in (Circle, FlooredCircle, TwoArcs, Polyline)}
    surface: Surface = shapes[data[0]](floats(data[1]), data[2])
    return surface
