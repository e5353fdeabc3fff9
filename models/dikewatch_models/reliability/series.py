"""Series systems of linear limit states, and the length effect (Schweckendiek et al. 2017, appendix B)."""

import math

import numpy as np
from scipy import special

from dikewatch_models.arrays import FloatArray, beta_of, floats, probability_of, unit_quadrature

_NODES, _WEIGHTS = unit_quadrature(48)
_FACTOR = np.linspace(-8.5, 8.5, 1701)
_DENSITY = np.exp(-0.5 * _FACTOR**2)


def both_fail(first: float, second: float, correlation: float) -> float:
    """Return Phi_2(-beta_1, -beta_2; rho), by Sheppard's integral over the correlation."""
    end = math.asin(correlation)
    sine = np.sin(end * _NODES)
    density = np.exp(-((first - second) ** 2) / (2 * (1 - sine**2)) - first * second / (1 + sine))
    one, other = probability_of([first, second])
    return float(np.clip(one * other + end * (_WEIGHTS @ density) / (2 * math.pi), 0.0, min(one, other)))


def in_series(beta: FloatArray, alpha: FloatArray) -> tuple[float, FloatArray]:
    """Return the index and the influence factors of "any fails", by equivalent planes (Hohenbichler 1983).

    The rows of alpha are unit vectors on independent axes. The most correlated pair is merged, over and over.
    That serves a few planes; for many, see `any_fails`.
    """
    beta, alpha = floats(beta).copy(), floats(alpha).copy()
    correlation = np.where(np.eye(len(beta), dtype=bool), -np.inf, alpha @ alpha.T)
    kept = 0
    for _ in range(len(beta) - 1):
        kept, gone = divmod(int(correlation.argmax()), len(beta))
        pair, rho = beta[[kept, gone]], float(np.clip(correlation[kept, gone], -1 + 1e-12, 1 - 1e-12))
        # How fast the union grows as each plane moves: its density, where the other has not failed.
        pull = np.exp(-0.5 * pair**2) * special.ndtr((pair[::-1] - rho * pair) / math.sqrt(1 - rho**2))
        direction = pull @ alpha[[kept, gone]]
        alpha[kept] = direction / (np.linalg.norm(direction) or 1.0)
        beta[kept] = beta_of(min(probability_of(pair).sum() - both_fail(pair[0], pair[1], rho), 1.0))
        correlation[gone] = correlation[:, gone] = -np.inf
        correlation[kept] = correlation[:, kept] = np.where(np.isinf(correlation[kept]), -np.inf, alpha @ alpha[kept])
    return float(beta[kept]), alpha[kept]


def any_fails(probability: FloatArray, shared: FloatArray) -> float:
    """Return the probability that any of many sections fails, given their influence factors on what they share.

    Given their strongest common factor the sections are taken as independent, and that factor is integrated out.
    This is exact for one common factor and cautious for more, whereas equivalent planes miss up to 15 % here.
    """
    strongest = np.linalg.svd(shared * np.sqrt(probability)[:, None], full_matrices=False)[2][:1]
    loading = (shared @ strongest.T).sum(axis=1)[:, None]
    own = np.sqrt(np.maximum(1 - loading**2, 1e-8))
    standing = special.log_ndtr((beta_of(probability)[:, None] - loading * _FACTOR) / own)
    # As a ratio to the weakest section, so that the error of the grid cancels where that one governs.
    union, weakest = (-np.expm1(each) @ _DENSITY for each in (standing.sum(axis=0), standing[probability.argmax()]))
    return float(min(probability.max() * union / weakest, probability.sum(), 1.0))


def independent_length_m(
    beta: float, alpha: FloatArray, common: FloatArray, scale_m: FloatArray
) -> tuple[float, float]:
    """Return the length that fails independently, and the share of the margin's variance that is common to all.

    Each variable has a common share of its variance, and a correlation length for the rest (eqs. 29 to 31).
    The crossing rate behind the formula fails for a small index, so that counts as 1 at least.
    """
    shared = min(float(alpha**2 @ common), 1.0)
    roughness = float((alpha**2 * (1 - common)) @ scale_m**-2.0)
    if roughness < 1e-18 or shared == 1:
        return math.inf, shared
    return math.sqrt(math.pi * (1 - shared) / roughness) / max(beta, 1.0), shared


def over_length(
    probability: float, length_m: float, alpha: FloatArray, common: FloatArray, scale_m: FloatArray
) -> float:
    """Return the probability that a uniform section fails anywhere, from that of a cross-section (eq. 28)."""
    step_m, shared = independent_length_m(float(beta_of(probability)), alpha, common, scale_m)
    return min(probability * (1 + length_m * math.sqrt(1 - shared) / step_m), 1.0)
