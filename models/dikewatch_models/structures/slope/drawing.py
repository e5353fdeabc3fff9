"""A cross-section with its water and slip surface as plain data, for a page to draw."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dikewatch_models.arrays import FloatArray
from dikewatch_models.reliability.formula import Values
from dikewatch_models.structures.slope.model import Slope
from dikewatch_models.structures.slope.surfaces import Surface


def drawing(slope: Slope, soil_names: Sequence[str], values: Values, surface: Surface) -> dict[str, Any]:
    """Return closed outlines of the layers, and lines for the water and the surface, all as points [x, z]."""
    section = slope.section
    layers = [
        {"soil": soil_names[soil], "outline": _points(section.grid, top) + _points(section.grid, bottom)[::-1]}
        for soil, top, bottom in zip(section.soils, section.bounds, section.bounds[1:], strict=False)
    ]
    water = []
    if slope.water is not None:
        columns = slope.verticals(section.grid[0], section.grid[-1], 100)
        water = _points(columns.x_m, slope.stresses_kpa(values, columns, slope.water)[2].phreatic_m)
    return {"layers": layers, "water_line": water, "slip_surface": surface.outline()}


def _points(x_m: FloatArray, z_m: FloatArray) -> list[list[float]]:
    points: list[list[float]] = np.column_stack(np.broadcast_arrays(x_m, z_m)).round(3).tolist()
    return points
