"""The phreatic line of steady seepage on a tight base, by the classical solutions. Berger uses finite elements."""

import math

import numpy as np

from dikewatch_models.arrays import FloatArray, floats


def exit_height_m(*, depth_m: float, distance_m: float, slope: float | None) -> float:
    """Return the line's height where it meets a face of 1:slope (Schaffernak) or, without one, a drain (Kozeny).

    The distance runs from the water's edge to the toe, or to the drain's upstream end.
    """
    if slope is None:
        return math.hypot(distance_m, depth_m) - distance_m
    reach = distance_m / slope
    return min(reach - math.sqrt(max(reach**2 - depth_m**2, 0.0)), depth_m)


def dupuit_heights_m(resistance: FloatArray, *, depth_m: float, exit_m: float) -> FloatArray:
    """Return the heights at points with this summed dx / k from the water's edge: h^2 falls in proportion to it."""
    return floats(np.sqrt(depth_m**2 - (depth_m**2 - exit_m**2) * resistance / resistance[-1]).clip(0))
