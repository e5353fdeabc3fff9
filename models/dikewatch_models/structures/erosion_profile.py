"""Damage numbers of an armour layer from a surveyed cross-section."""

import math
from dataclasses import dataclass

import numpy as np

from dikewatch_models.arrays import FloatArray
from dikewatch_models.errors import ModelError

NOMINAL_PER_SIEVE_SIZE = 0.84  # Dn50 / D50: a rule of thumb, not verified against a source


@dataclass(frozen=True, kw_only=True)
class DamageNumbers:
    """S, E, C and L, each in nominal stone diameters Dn50."""

    eroded_area: float
    erosion_depth: float
    remaining_cover: float | None
    eroded_length: float


def damage_numbers(
    *, offset_m: FloatArray, lowering_m: FloatArray, slope: float, nominal_diameter_m: float, cover_m: float | None
) -> DamageNumbers:
    """Return S = A_e / Dn50^2, E = d_e / Dn50, C = d_c / Dn50 and L = l_e / Dn50 (Sorgatz 2021).

    Offsets are horizontal and increasing; `lowering_m` is the vertical distance below the undamaged surface of a
    1:`slope` bank, linear between the points. Depth and cover are normal to the slope, the length runs along it.
    S and L are those of the largest connected hollow; E and C come from the deepest point anywhere.
    """
    if len(offset_m) < 2:
        raise ModelError("a profile needs at least two points that the undamaged surface covers")
    left, right = lowering_m[:-1], lowering_m[1:]
    below = np.maximum(left, 0) + np.maximum(right, 0)
    # Where the surfaces cross, only the triangle under the undamaged one counts.
    eroded_share = np.divide(below, np.abs(left) + np.abs(right), out=np.zeros_like(below), where=below > 0)
    widths_m = eroded_share * np.diff(offset_m)
    hollow = np.cumsum(left <= 0)
    areas_m2 = np.bincount(hollow, widths_m * below / 2)
    cosine = slope / math.hypot(1, slope)
    depth_m = max(float(lowering_m.max()), 0.0) * cosine
    return DamageNumbers(
        eroded_area=float(areas_m2.max()) / nominal_diameter_m**2,
        erosion_depth=depth_m / nominal_diameter_m,
        remaining_cover=None if cover_m is None else max(cover_m - depth_m, 0.0) / nominal_diameter_m,
        eroded_length=float(widths_m[hollow == areas_m2.argmax()].sum()) / cosine / nominal_diameter_m,
    )
