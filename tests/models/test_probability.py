import numpy as np
import pytest
from scipy import stats

from dikewatch_models.errors import ModelError
from dikewatch_models.probability.conjugate import PriorWeight, update_by_values
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.probability.extremes import fit_extremes, posterior_of
from dikewatch_models.probability.joint import JointLaw

PAIRS = [
    (Distribution("normal", (3, 2)), stats.norm(3, 2)),
    (Distribution("lognormal", (0.5, 0.3), shift=-1), stats.lognorm(0.3, -1, np.exp(0.5))),
    (Distribution("gumbel", (3, 2)), stats.gumbel_r(3, 2)),
    (Distribution("gev", (3, 2, 0.1)), stats.genextreme(-0.1, 3, 2)),
    (Distribution("gev", (3, 2, -0.1)), stats.genextreme(0.1, 3, 2)),
    (Distribution("weibull", (2.5, 4)), stats.weibull_min(2.5, 0, 4)),
    (Distribution("exponential", (0, 2)), stats.expon(0, 2)),
    (Distribution("gamma", (3, 2)), stats.gamma(3, 0, 2)),
    (Distribution("beta", (2, 5)), stats.beta(2, 5)),
    (Distribution("student_t", (1, 2, 9)), stats.t(9, 1, 2)),
    (Distribution.tabulated([1, 3, 7], [-1, 0, 2]), stats.norm(3, 2)),
    (Distribution("normal", (3, 2)).changed(factor=2, add=1), stats.norm(7, 4)),
]


@pytest.mark.parametrize(("ours", "scipys"), PAIRS)
def test_distributions_match_scipy_far_into_both_tails(ours, scipys):
    scores = np.array([0.3, 2, 5, 8])
    tail = stats.norm.sf(scores)
    assert ours.from_normal(scores) == pytest.approx(scipys.isf(tail), rel=1e-7)
    assert ours.from_normal(-scores) == pytest.approx(scipys.ppf(tail), rel=1e-7, abs=0)
    assert ours.to_normal([*scipys.isf(tail), *scipys.ppf(tail)]) == pytest.approx([*scores, *-scores], rel=1e-6)
    assert (ours.mean, ours.std) == pytest.approx((scipys.mean(), scipys.std()), rel=1e-6)


@pytest.mark.parametrize(("lower", "upper"), [(0, np.inf), (-np.inf, -3), (3, 4), (-1, 0.5)])
def test_truncation_is_redrawing(lower, upper):
    ours, scipys = Distribution("normal", (0, 1)).within(lower, upper), stats.truncnorm(lower, upper)
    scores = np.array([-4, -1, 0, 1, 4])
    assert ours.from_normal(scores) == pytest.approx(scipys.ppf(stats.norm.cdf(scores)), rel=1e-6)
    assert ours.to_normal(scipys.ppf(stats.norm.cdf(scores))) == pytest.approx(scores, abs=1e-6)


@pytest.mark.parametrize(
    "family", ["normal", "lognormal", "gumbel", "weibull", "exponential", "gamma", "beta", "uniform"]
)
def test_moments_are_kept(family):
    law = Distribution.from_moments(family, 0.4, 0.1)
    assert (law.mean, law.std) == pytest.approx((0.4, 0.1), rel=1e-6)


def test_nataf_matches_the_closed_form_for_lognormals():
    laws = {"a": Distribution("lognormal", (0, 0.5)), "b": Distribution("lognormal", (1, 0.8))}
    exact = np.log1p(0.6 * np.sqrt(np.expm1(0.25) * np.expm1(0.64))) / 0.4
    assert JointLaw(laws, (("a", "b", 0.6),)).score_correlation("a", "b") == pytest.approx(exact, rel=1e-8)
    with pytest.raises(ModelError, match="allow only correlations"):
        JointLaw(laws, (("a", "b", -0.9),)).cholesky(["a", "b"])


def test_contradictory_correlations_are_named():
    law = JointLaw(
        dict.fromkeys("abc", Distribution("normal", (0, 1))), (("a", "b", 0.9), ("b", "c", 0.9), ("a", "c", -0.9))
    )
    with pytest.raises(ModelError, match="a, b, c contradict"):
        law.cholesky(list("abc"))


def test_conjugate_update_gives_the_published_concrete_strength():
    """Five specimens on the JCSS prior for C25: mean 36.45 MPa published, and 36.44 with std 4.36 recalculated."""
    prior = Distribution("lognormal", (3.65, 0.12 * np.sqrt((1 + 1 / 3) * 10 / 8)))
    found = update_by_values(prior, np.array([35.1, 34.2, 35.5, 35.7, 33.9]), PriorWeight(mean=3, scatter=10))
    assert (found.mean, found.std) == pytest.approx((36.44, 4.36), abs=0.01)


def test_fits_match_scipy():
    maxima = stats.genextreme(0.3, 70, 1).rvs(200, random_state=3)
    gumbel, gev = fit_extremes(maxima, "gumbel"), fit_extremes(maxima)
    assert (gumbel.location, gumbel.scale) == pytest.approx(stats.gumbel_r.fit(maxima), abs=1e-5)
    assert (-gev.shape, gev.location, gev.scale) == pytest.approx(stats.genextreme.fit(maxima, 0.3), abs=1e-3)


def test_predictive_exponential_law_matches_its_closed_form():
    """With flat priors, P(X > x) = n / (n + 1) * (1 + (x - min) / sum(x_i - min))^-(n - 1)."""
    maxima = 17 + np.random.default_rng(1).exponential(0.5, 30)
    levels = np.array([18.0, 20.0, 23.0])
    exact = 30 / 31 * (1 + (levels - maxima.min()) / np.sum(maxima - maxima.min())) ** -29
    assert posterior_of(maxima, fit_extremes(maxima, "exponential")).predictive_law().exceedance(
        levels
    ) == pytest.approx(exact, rel=0.005)


def test_predictive_gumbel_law_is_calibrated_where_the_plain_fit_is_not():
    """Over many records of 12 years, the stated 100-year level must be exceeded one year in 100."""
    true, found = stats.gumbel_r(5, 1), []
    for maxima in true.rvs((300, 12), random_state=2):
        fit = fit_extremes(maxima, "gumbel")
        found.append(
            [
                true.sf(law.from_normal(stats.norm.isf(0.01)))
                for law in (posterior_of(maxima, fit).predictive_law(), fit.law)
            ]
        )
    (predictive, plain), error = np.mean(found, axis=0), stats.sem(found)[0]
    assert predictive == pytest.approx(0.01, abs=3 * error)
    assert plain > 0.01 + 6 * error


@pytest.mark.parametrize(
    "law",
    [
        Distribution("weibull", (0.6, 1)),
        Distribution("uniform", (0, 1)),
        Distribution("student_t", (0, 1, 3)),
        Distribution("normal", (0, 1)).within(2, 3),
        Distribution.tabulated([0, 1, 10, 11], [-2, 0, 0.3, 2]),
    ],
    ids=lambda law: law.family,
)
def test_nataf_gives_the_stated_correlation_by_a_plain_double_sum(law):
    other, scores = Distribution("gumbel", (0, 1)), np.linspace(-12, 12, 801)
    rho = JointLaw({"x": law, "y": other}, (("x", "y", 0.6),)).score_correlation("x", "y")
    u, v = (each.ravel() for each in np.meshgrid(scores, scores))
    x, y = (each.ravel() for each in np.meshgrid(law.from_normal(scores), other.from_normal(scores)))
    covariance = np.cov(x, y, aweights=np.exp(-(u**2 - 2 * rho * u * v + v**2) / (2 - 2 * rho**2)))
    assert covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]) == pytest.approx(0.6, abs=3e-4)
