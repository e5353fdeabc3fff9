"""Reliability indices for other reference periods than a year."""

from scipy import special


def beta_over(beta: float, years: float) -> float:
    """Return Phi^-1(Phi(beta)^years); `1 / n` converts an n-year index back to one year.

    Schnetgöke (2008), eq. 3.49. The years count as independent, so it serves for targets, not for results.
    """
    return float(special.ndtri_exp(years * special.log_ndtr(beta)))
