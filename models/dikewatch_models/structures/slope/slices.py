"""A sliding body cut into vertical slices, and Bishop's balance of moments on it."""

from dataclasses import dataclass

import numpy as np

from dikewatch_models.arrays import FloatArray

# Bishop's m_alpha nears zero at a steep passive end, where the normal force would grow without limit.
# 0.2 is the usual floor (Whitman and Bailey 1967).
SMALLEST_M_ALPHA = 0.2
_SMALLEST_FACTOR = 1e-4


@dataclass(frozen=True, kw_only=True, eq=False)
class Slices:
    """Arrays with the slices along the last axis, per metre of bank. The base angle is negative at the toe."""

    width_m: FloatArray
    base_sine: FloatArray
    base_cosine: FloatArray
    weight_kn: FloatArray
    pore_pressure_kpa: FloatArray
    cohesion_kpa: FloatArray
    friction_tangent: FloatArray


@dataclass(frozen=True, kw_only=True, eq=False)
class Body(Slices):
    """Slices with the middle of their bases, x counted in the direction of sliding, and a push in that direction."""

    x_m: FloatArray
    base_m: FloatArray
    thrust_kn: FloatArray
    # The push times the level at which it acts.
    thrust_moment_knm: FloatArray


def shear_capacity_kn(slices: Slices) -> FloatArray:
    """Return c b + (G - u b) tan phi for each slice."""
    effective_kn = np.maximum(slices.weight_kn - slices.pore_pressure_kpa * slices.width_m, 0.0)
    return effective_kn * slices.friction_tangent + slices.cohesion_kpa * slices.width_m


def bishop_forces_kn(slices: Slices) -> tuple[FloatArray, FloatArray]:
    """Return the resisting and the driving moment, each divided by the radius (Bishop 1955).

    resisting = sum ((G - u b) tan phi + c b) / (cos a + tan phi sin a), driving = sum G sin a.
    That is at F = 1, where their difference has the sign of F - 1, so a limit state needs no iteration.
    """
    m_alpha = slices.base_cosine + slices.friction_tangent * slices.base_sine
    m_alpha = np.where(slices.base_sine < 0, np.maximum(m_alpha, SMALLEST_M_ALPHA), m_alpha)
    return (shear_capacity_kn(slices) / m_alpha).sum(axis=-1), (slices.weight_kn * slices.base_sine).sum(axis=-1)


def resisting_kn(slices: Slices, capacity_kn: FloatArray, factor: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the sum of the mobilised shear, capacity / (F m_alpha), and how fast it falls as F rises."""
    factor = factor[..., None]
    divisor = factor * slices.base_cosine + slices.friction_tangent * slices.base_sine
    floored = (divisor < SMALLEST_M_ALPHA * factor) & (slices.base_sine < 0)
    rise = slices.base_cosine
    if floored.any():
        divisor, rise = np.where(floored, SMALLEST_M_ALPHA * factor, divisor), np.where(floored, SMALLEST_M_ALPHA, rise)
    shear = capacity_kn / divisor
    return shear.sum(axis=-1), (shear * rise / divisor).sum(axis=-1)


def balancing_factor(
    slices: Slices, capacity_kn: FloatArray, driving_kn: FloatArray, error: float = 1e-8
) -> FloatArray:
    """Return the F at which the mobilised shear equals the driving force: infinite without one, NaN if unsettled.

    Newton's method on the reciprocal of the shear, which is nearly linear in F.
    """
    driven = driving_kn > 1e-9 * slices.weight_kn.sum(axis=-1)
    driving_kn = np.where(driven, driving_kn, 1.0)
    factor = np.maximum(capacity_kn.sum(axis=-1) / driving_kn, _SMALLEST_FACTOR)
    for _ in range(60):
        shear, fall = resisting_kn(slices, capacity_kn, factor)
        step = shear * (shear / driving_kn - 1) / np.maximum(fall, 1e-300)
        factor, before = np.maximum(factor + step, np.maximum(factor / 4, _SMALLEST_FACTOR)), factor
        unsettled = driven & (np.abs(factor - before) > error * factor)
        if not unsettled.any():
            break
    return np.where(driven, np.where(unsettled, np.nan, factor), np.where(np.isnan(shear), np.nan, np.inf))
