"""Figures and rules of thumb from the Dutch guide to macrostability (Schweckendiek et al. 2017)."""

from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.structures.slope.methods import Method

CAUTIOUS_SCORE = 1.6448536269514722  # of the 95 % quantile

# The law of d in Z = F / d - 1 (table 3.1). The guide has none for Janbu's method.
MODEL_FACTORS: dict[Method, Distribution] = {
    "bishop": Distribution.from_moments("lognormal", 1.025, 0.05),
    "uplift-van": Distribution.from_moments("lognormal", 1.005, 0.033),
    "spencer": Distribution.from_moments("lognormal", 1.008, 0.035),
}


def cross_section_target(
    *, standard: float, share: float, length_m: float, sensitive_share: float, equivalent_length_m: float
) -> float:
    """Return the probability allowed to one cross-section and mechanism by a reach's standard (eq. 21)."""
    return share * standard / (1 + sensitive_share * length_m / equivalent_length_m)


def calibrated_beta(design_factor: float, model_factor: float) -> float:
    """Return the index that goes with a factor of safety at design values. It is a screen, and no bound."""
    return (design_factor / model_factor - 0.41) / 0.15


def required_factor(beta: float, model_factor: float) -> float:
    """Return the factor of safety at design values that stands for this index."""
    return (0.15 * beta + 0.41) * model_factor
