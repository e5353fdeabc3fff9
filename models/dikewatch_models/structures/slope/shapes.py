"""Families of trial surfaces, described so that a search can slide along a toe or a layer boundary."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.structures.slope.section import Section
from dikewatch_models.structures.slope.surfaces import Circle, Polyline, TwoArcs

# Keeps a surface that follows a boundary just inside the layer above, as a share of the height.
CLEARANCE = 1e-5
_FLATTEST_ARC = 0.02
_SHARPEST_BEND = np.radians(70.0)
_STEEPEST_ENTRY, _STEEPEST_EXIT = np.radians(80.0), np.radians(50.0)


@dataclass(frozen=True)
class Shapes:
    """Each surface starts with the places of its left and right end. A row that is no surface comes out as NaN.

    A place runs from 0 to 1 along the ground, slowly on and near the slopes.
    """

    section: Section
    direction: int

    @cached_property
    def _ruler(self) -> tuple[FloatArray, FloatArray]:
        grid = self.section.grid
        x = np.unique(np.r_[grid, np.linspace(grid[0], grid[-1], 100)])
        run, fall = np.diff(x), np.abs(np.diff(self.section.level_m(x)))
        middle, reach = x[:-1] + run / 2, 1.5 * self.section.height_m
        near = run * (np.exp(-np.abs(middle[:, None] - middle) / reach) @ fall)
        share = sum(weight * each / max(each.sum(), 1e-300) for weight, each in ((1, run), (1, fall), (2, near)))
        along = np.r_[0.0, np.cumsum(share)]
        return along / along[-1], x

    def x_m(self, place: FloatArray) -> FloatArray:
        return floats(np.interp(place, *self._ruler))

    def place(self, x_m: FloatArray) -> FloatArray:
        return floats(np.interp(x_m, *self._ruler[::-1]))

    def _ends(self, rows: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        left, right = self.x_m(rows[:, 0]), self.x_m(rows[:, 1])
        right = np.where(right - left > 1e-3 * self.section.height_m, right, np.nan)
        return left, self.section.level_m(left), right, self.section.level_m(right)

    def circles(self, rows: FloatArray) -> Circle:
        """The third number is the depth in layers: at a whole number the circle touches that layer's underside."""
        left, left_z, right, right_z = self._ends(rows)
        half = np.hypot(right - left, right_z - left_z) / 2
        cosine, sine = (right - left) / (2 * half), (right_z - left_z) / (2 * half)
        middle_x, middle_z = (left + right) / 2, (left_z + right_z) / 2
        touching = self._touching_angles(middle_x, middle_z, cosine, sine, half)
        # Beyond this half angle the upper end would overhang.
        touching = np.minimum(touching, np.arccos(np.abs(sine))[:, None] - 1e-3)
        angles = np.maximum.accumulate(np.column_stack([np.zeros(len(rows)), touching]), axis=1)
        depth = np.clip(rows[:, 2], 0, touching.shape[1])
        layer, row = np.minimum(depth.astype(int), touching.shape[1] - 1), np.arange(len(rows))
        angle = angles[row, layer] + (depth - layer) * (angles[row, layer + 1] - angles[row, layer])
        angle = np.where(angle > _FLATTEST_ARC, angle, np.nan)
        offset = half / np.tan(angle)
        numbers = [left, right, middle_x - offset * sine, middle_z + offset * cosine, half / np.sin(angle)]
        return Circle(np.column_stack(numbers), self.direction)

    def _touching_angles(self, *chord: FloatArray) -> FloatArray:
        """Return, by chord and boundary, half the angle of the arc on that chord which just touches the boundary.

        In axes u along the chord and v below it, the arc through a point has its centre (half^2 - u^2 - v^2) / 2v
        above the chord. Along a straight piece of boundary that height peaks at the root of a quadratic.
        """
        middle_x, middle_z, cosine, sine, half = (each[:, None, None] for each in chord)
        x = self.section.grid - middle_x
        z = self.section.bounds[1:] + CLEARANCE * self.section.height_m - middle_z
        u, v = x * cosine + z * sine, x * sine - z * cosine
        du, dv, u, v = np.diff(u), np.diff(v), u[..., :-1], v[..., :-1]
        square = du**2 + dv**2
        constant = (2 * (u * du + v * dv) * v + (half**2 - u**2 - v**2) * dv) / square
        discriminant = v**2 - dv * constant
        peak = np.clip(np.nan_to_num(-constant / (v + np.sqrt(np.maximum(discriminant, 0.0)))), 0.0, 1.0)
        near_u, near_v = u + peak * du, v + peak * dv
        angle = np.where(near_v > 0, np.arctan2(2 * near_v * half, half**2 - near_u**2 - near_v**2), np.pi)
        meets = (v * (v + dv) <= 0) & (np.abs(u - v * du / dv) < half)
        above = (v < 0) & (v + dv < 0) & (x[..., :-1] <= 0) & (x[..., 1:] > 0)
        return floats(np.where(meets | above, 0.0, angle).min(axis=-1))

    def two_arcs(self, rows: FloatArray) -> TwoArcs:
        """Then come the bar's level, and the width of the left and of the right arc over its height."""
        left, left_z, right, right_z = self._ends(rows)
        tangent = np.maximum(rows[:, 2], self.section.base_m)
        heights = np.array([left_z, right_z]) - tangent
        heights = np.where(heights > 1e-3 * self.section.height_m, heights, np.nan)
        widths = heights * np.maximum(rows[:, 3:].T, 1.0)
        # Arcs too wide for a bar between them shrink until they meet.
        widths *= np.minimum((right - left) / widths.sum(axis=0), 1.0)
        left_top, right_top = tangent + np.where(widths >= heights, (widths**2 + heights**2) / (2 * heights), np.nan)
        centres = [left + widths[0], left_top, np.maximum(right - widths[1], left + widths[0]), right_top]
        # The force on the bar must pass well below both centres.
        for x, z in (centres[:2], centres[2:]):
            tangent = np.where(self.section.level_m(x) - tangent < 2 * (z - tangent), tangent, np.nan)
        return TwoArcs(np.column_stack([left, right, *centres, tangent]), self.direction)

    def polylines(self, rows: FloatArray) -> Polyline:
        """Then come the x and the z of the inner corners. The line must be hollow, and free to slide."""
        left, left_z, right, right_z = self._ends(rows)
        inner_x, inner_z = np.split(rows[:, 2:], 2, axis=1)
        x = np.column_stack([left, inner_x, right])
        z = np.column_stack([left_z, np.maximum(inner_z, self.section.base_m), right_z])
        run = np.diff(x)
        # A corner that sticks up is pulled down to the line between its neighbours.
        for _ in range(3):
            chord = (z[:, :-2] * run[:, 1:] + z[:, 2:] * run[:, :-1]) / (run[:, 1:] + run[:, :-1])
            z[:, 1:-1] = np.minimum(z[:, 1:-1], chord)
        angle = np.arctan2(np.diff(z), run)
        descent, bend = -self.direction * angle, np.diff(angle)
        allowed = (run > 2e-3 * (right - left)[:, None]) & (descent < _STEEPEST_ENTRY) & (descent > -_STEEPEST_EXIT)
        allowed = allowed.all(axis=1) & ((bend > -0.01) & (bend < _SHARPEST_BEND)).all(axis=1)
        return Polyline(np.where(allowed[:, None], np.hstack([x, z]), np.nan), self.direction)
