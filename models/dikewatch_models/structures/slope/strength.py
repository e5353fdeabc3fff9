"""Undrained strength after SHANSEP, and its yield stress from cone tests (Schweckendiek et al. 2017)."""

import math

import numpy as np
from scipy import optimize

from dikewatch_models.arrays import FloatArray, floats, normal_quadrature
from dikewatch_models.errors import ModelError
from dikewatch_models.probability.distribution import Distribution

_NODES, _WEIGHTS = normal_quadrature(48)


def shansep_strength_kpa(
    *, effective_kpa: FloatArray, yield_kpa: FloatArray, ratio: FloatArray, exponent: FloatArray
) -> FloatArray:
    """Return s_u = S s' OCR^m with OCR = max(1, yield stress / s'), and nothing where s' <= 0 (Ladd and Foott 1974)."""
    stress = np.maximum(effective_kpa, 1e-12)
    return floats(ratio * stress * np.maximum(yield_kpa / stress, 1.0) ** exponent * (effective_kpa > 0))


def ocr_from_cone(
    *, net_resistance_kpa: FloatArray, effective_kpa: FloatArray, cone_factor: float, ratio: float, exponent: float
) -> FloatArray:
    """Return the OCR at which SHANSEP gives the cone's strength q_net / N_kt (eq. 20)."""
    return floats((net_resistance_kpa / cone_factor / (ratio * effective_kpa)) ** (1 / exponent))


def ocr_law(mean: float, cov: float) -> Distribution:
    """Return a lognormal that starts at 1, with the mean and the coefficient of variation of the OCR itself."""
    return Distribution.from_moments("lognormal", mean, mean * cov, shift=1.0)


def normalised_strength(ratio: Distribution, exponent: Distribution, ocr: Distribution) -> tuple[float, float]:
    """Return the mean and the coefficient of variation of s_u / s' for independent S, m and OCR."""
    ratios, gains = ratio.from_normal(_NODES), ocr.from_normal(_NODES)[:, None] ** exponent.from_normal(_NODES)
    mean, square = ((_WEIGHTS @ ratios**power) * (_WEIGHTS @ gains**power @ _WEIGHTS) for power in (1, 2))
    return float(mean), math.sqrt(max(float(square / mean**2) - 1, 0.0))


def ocr_cov_for(strength_cov: float, ratio: Distribution, exponent: Distribution, mean_ocr: float) -> float:
    """Return the scatter of the OCR at which s_u has the scatter that was measured (appendix C)."""

    def excess(cov: float) -> float:
        return normalised_strength(ratio, exponent, ocr_law(mean_ocr, cov))[1] - strength_cov

    if excess(1e-6) > 0:
        raise ModelError(f"S and m alone scatter more than the strength's coefficient of variation of {strength_cov:g}")
    if excess(3.0) < 0:
        raise ModelError(f"no OCR with mean {mean_ocr:.2f} explains a coefficient of variation of {strength_cov:g}")
    return float(optimize.brentq(excess, 1e-6, 3.0))
