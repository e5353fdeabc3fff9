"""A sliding body cut into vertical slices, and Bishop's balance of moments on it."""

from dataclasses import dataclass

import numpy as np

from dikewatch_models.arrays import FloatArray, floats

# Bishop's m_alpha nears zero at a steep passive end, where the normal force would grow without limit.
# 0.2 is the usual floor (Whitman and Bailey 1967).
SMALLEST_M_ALPHA = 0.2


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


def bishop_forces_kn(slices: Slices, factor: FloatArray | float = 1.0) -> tuple[FloatArray, FloatArray]:
    """Return the resisting and the driving moment, each divided by the radius (Bishop 1955).

    resisting = sum ((G - u b) tan phi + c b) / (cos a + tan phi sin a / F), driving = sum G sin a.
    At F = 1 their difference has the sign of F - 1, so a limit state needs no iteration.
    """
    effective_kn = np.maximum(slices.weight_kn - slices.pore_pressure_kpa * slices.width_m, 0.0)
    shear_kn = effective_kn * slices.friction_tangent + slices.cohesion_kpa * slices.width_m
    m_alpha = slices.base_cosine + slices.friction_tangent * slices.base_sine / floats(factor)[..., None]
    m_alpha = np.where(slices.base_sine < 0, np.maximum(m_alpha, SMALLEST_M_ALPHA), m_alpha)
    return (shear_kn / m_alpha).sum(axis=-1), (slices.weight_kn * slices.base_sine).sum(axis=-1)


def bishop_factor(slices: Slices) -> FloatArray:
    """Return the factor of safety; NaN where the iteration does not settle."""
    factor = np.ones(slices.weight_kn.shape[:-1])
    for _ in range(100):
        resisting_kn, driving_kn = bishop_forces_kn(slices, factor)
        settled, factor = np.abs(resisting_kn / driving_kn - factor) < 1e-8, resisting_kn / driving_kn
        if settled.all():
            break
    return np.where(settled, factor, np.nan)
