"""A sweep's curve against quadrature."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from dikewatch_models import Distribution
from dikewatch_models.api import problem_from
from dikewatch_models.reliability.engine import finish
from dikewatch_models.reliability.swept_curve import swept_fragility

LEVEL, TRUE_LEVEL = Distribution("gumbel", (2, 0.4)), stats.gumbel_r(2, 0.4)
PROBLEM = problem_from(
    {"a": Distribution("normal", (5, 0.6)), "b": Distribution("lognormal", (3, 0.3))},
    {"over": "6 - h", "lifts": "a - h", "erodes": "b - h**2"},
    "over or (lifts and erodes)",
    None,
    (),
)
LOADS = (0.0, 2.0, 3.5, 5.0, 9.0)


def both(level):
    return stats.norm.cdf(level, 5, 0.6) * stats.norm.cdf(np.log(level**2), 3, 0.3)


def test_a_sweep_is_unbiased_and_states_its_error_honestly():
    exact = integrate.quad(lambda level: both(level) * TRUE_LEVEL.pdf(level), 0.1, 6)[0] + TRUE_LEVEL.sf(6)
    found = [finish(swept_fragility(replace(PROBLEM, seed=seed), "h", LOADS, LEVEL))[1] for seed in range(200)]
    pf, error = np.array([(each.probability[0, 0], each.standard_error[0, 0]) for each in found]).T
    assert pf.mean() == pytest.approx(exact, abs=3 * stats.sem(pf))
    assert np.mean(np.abs(pf - exact) < 1.96 * error) == pytest.approx(0.95, abs=0.045)  # three standard deviations
    assert found[0].probability[0, 1] == pytest.approx(TRUE_LEVEL.sf(6), rel=1e-6)


def test_the_curve_itself():
    curve, _ = finish(swept_fragility(replace(PROBLEM, cov=0.02), "h", LOADS, LEVEL))
    shown = dict(zip(curve.loads, curve.probability[:, 0, 0], strict=True))
    assert [shown[level] for level in (3.75, 4.5, 7.5)] == pytest.approx([both(3.75), both(4.5), 1], rel=0.1)


def test_a_range_that_misses_the_failures_is_not_used():
    assert finish(swept_fragility(PROBLEM, "h", (0.0, 2.0, 4.0), LEVEL)) is None
    assert finish(swept_fragility(PROBLEM, "h", (4.5, 5.0, 9.0), LEVEL)) is None
