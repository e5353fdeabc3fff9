"""Each update against an outside value, and in seeded simulations from a known truth."""

import numpy as np
import pytest
from scipy import integrate, signal, stats
from statsmodels.stats.diagnostic import normal_ad

from dikewatch_models.errors import ModelError
from dikewatch_models.probability.conjugate import PriorWeight, update_by_values
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.probability.extremes import Threshold, fit_extremes, posterior_of
from dikewatch_models.probability.joint import JointLaw
from dikewatch_models.probability.load_laws import fit_load, pooled_correlation
from dikewatch_models.probability.readings import Belief, Readings, update_by_readings
from dikewatch_models.probability.trend import fit_trend, season_shares, yearly_slope
from dikewatch_models.reliability.engine import finish
from dikewatch_models.reliability.estimate import estimate
from dikewatch_models.reliability.evidence import Conditioner, Seen, cumulative_probability
from dikewatch_models.reliability.formula import Formula
from dikewatch_models.reliability.problem import Problem, System
from dikewatch_models.reliability.tree import parse_tree

WEIGHT = PriorWeight(mean=3, scatter=10)


def assert_covers(hits):
    """Nine in ten, within three standard errors of the count."""
    print(f"coverage {np.mean(hits):.3f} of {len(hits)}")
    assert np.mean(hits) == pytest.approx(0.9, abs=3 * np.sqrt(0.09 / len(hits)))


def inside(law, value):
    return abs(law.to_normal(value)) < 1.645


def autocorrelated(generator, count, memory, std):
    shocks = generator.normal(0, std, count)
    shocks[1:] *= np.sqrt(1 - memory**2)
    return signal.lfilter([1], [1, -memory], shocks)


def test_peaks_match_the_generalised_pareto_fit_of_scipy():
    excess = stats.genpareto(-0.15, scale=0.6).rvs(150, random_state=1)
    shape, _, scale = stats.genpareto.fit(excess, floc=0)
    law = fit_extremes(4 + excess, "gev", threshold=Threshold(level=4, years=50)).law
    expected = -np.expm1(-3 * stats.genpareto(shape, scale=scale).sf([0.5, 1.5, 2]))
    assert law.exceedance([4.5, 5.5, 6]) == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("peaks", [False, True])
def test_the_interval_of_the_hundred_year_flood_covers_and_narrows(peaks):
    generator, true = np.random.default_rng(2), stats.gumbel_r(5, 0.5).isf(0.01)

    def interval(years):
        threshold = Threshold(level=5 - 0.5 * np.log(3), years=years) if peaks else None
        values = generator.gumbel(5, 0.5, years)
        if peaks:
            values = threshold.level + generator.exponential(0.5, generator.poisson(3 * years))
        return posterior_of(values, fit_extremes(values, "gumbel", threshold=threshold), threshold).interval(100)

    assert_covers([low < true < high for low, high in (interval(25) for _ in range(150))])
    assert interval(1500) == pytest.approx((true, true), abs=0.25)


@pytest.mark.filterwarnings("ignore:invalid value encountered in log")  # from the search in scipy
def test_load_fits_match_scipy_and_statsmodels():
    waves = stats.lognorm(0.35, -0.09, np.exp(-1.52)).rvs(5000, random_state=3)
    fits = {fit.name: fit for fit in fit_load(waves)}
    spread, shift, median = stats.lognorm.fit(waves)
    best = fit_load(waves)[0]
    assert (best.name, best.rejected, fits["normal"].rejected) == ("shifted lognormal", False, True)
    assert (*best.law.parameters, best.law.shift) == pytest.approx((np.log(median), spread, shift), abs=2e-3)
    assert best.law.shift == pytest.approx(-0.09, abs=0.02)
    assert fits["normal"].anderson_darling == pytest.approx(normal_ad(waves)[0], rel=1e-3)
    assert best.kolmogorov_smirnov == pytest.approx(
        stats.kstest(waves, "lognorm", (spread, shift, median))[0], abs=1e-4
    )


def test_a_fitted_load_covers_the_next_passage():
    waves = stats.lognorm(0.35, -0.09, np.exp(-1.52)).rvs((400, 251), random_state=4)
    assert_covers([inside(fit_load(row[1:])[0].predictive, row[0]) for row in waves])


def test_a_correlation_moves_from_the_prior_to_the_site():
    one, other = np.random.default_rng(5).multivariate_normal([0, 0], [[1, 0.2], [0.2, 1]], 20000).T
    assert pooled_correlation(one[:4], other[:4], 0.7, 25) > 0.55
    assert pooled_correlation(one, other, 0.7, 25) == pytest.approx(0.2, abs=0.025)


@pytest.mark.parametrize(("error", "share"), [(0, 1), (0, 0.25), (0.8, 1), (0.8, 0)])
def test_samples_cover_the_truth(error, share):
    generator, prior, hits = np.random.default_rng(6), Distribution("normal", (10, 1)), []
    for _ in range(1000):
        point = np.sqrt(8 / (share + 1 / 3) / generator.chisquare(10))
        mean = generator.normal(10, point / np.sqrt(3))
        values = generator.normal(mean, np.hypot(point, error), 6)
        law = update_by_values(prior, values, WEIGHT, error_std=error, variance_share=share)
        hits.append(inside(law, generator.normal(mean, point * np.sqrt(share))))
    assert_covers(hits)


def test_many_samples_leave_the_averaged_scatter_without_the_measurement_error():
    """Schweckendiek et al. (2017): sigma = s sqrt(Gamma^2 + 1/n)."""
    values = np.random.default_rng(7).normal(12, np.hypot(2, 1.5), 20000)
    law = update_by_values(Distribution("normal", (10, 1)), values, WEIGHT, error_std=1.5, variance_share=0.25)
    assert law.parameters == pytest.approx((12, 2 * 0.5), abs=0.05)


def test_a_vanishing_error_gives_the_conjugate_result():
    prior, values = Distribution("lognormal", (3.65, 0.15)), np.array([35.1, 34.2, 35.5, 35.7, 33.9])
    exact = update_by_values(prior, values, WEIGHT).parameters
    assert update_by_values(prior, values, WEIGHT, error_std=1e-6).parameters == pytest.approx(exact, rel=1e-6)


def readings(values, loads, bias, noise, occasions):
    return Readings(
        values=values,
        expected=lambda response: response * loads,
        systematic=lambda _: np.full((1, len(values)), bias),
        least_noise_std=noise,
        occasions=occasions,
    )


def test_bias_does_not_average_out():
    """1/s^2 = 1/0.2^2 + 1/(bias^2 + noise^2/k)."""
    prior, error = Distribution("normal", (5, 0.2)), 0.1**2 + 0.05**2 / 10000
    found = update_by_readings(prior, Belief(), readings(np.full(10000, 4.7), np.ones(10000), 0.1, 0.05, 10000))
    variance = 1 / (25 + 1 / error)
    assert found.belief.law(prior).parameters == pytest.approx(
        (variance * (125 + 4.7 / error), variance**0.5), rel=1e-4
    )


def test_readings_far_from_the_prior_are_refused():
    with pytest.raises(ModelError, match="datum"):
        update_by_readings(
            Distribution("normal", (5, 0.2)), Belief(), readings(np.full(3, 9.0), np.ones(3), 0.1, 0.1, 3)
        )


def test_a_bounded_variable_stays_within_its_bounds():
    law = Belief(mean=2, std=1.2).law(Distribution("uniform", (0, 1)))
    assert law.median == pytest.approx(stats.norm.cdf(2))
    assert law.from_normal([-20, 20]).tolist() == pytest.approx([0, 1], abs=1e-6)


def test_a_head_response_covers_the_truth_and_converges():
    generator, prior = np.random.default_rng(8), Distribution("normal", (0.6, 0.15))

    def learn(days):
        true, river = generator.normal(0.6, 0.15), 1 + autocorrelated(generator, days, 0.97, 1.0)
        heads = true * river + generator.normal(0, 0.1) + autocorrelated(generator, days, 0.95, 0.1)
        return update_by_readings(prior, Belief(), readings(heads, river, 0.1, 0.02, days // 14)).belief.law(
            prior
        ), true

    hits = [inside(*learn(730)) for _ in range(200)]
    print(f"coverage {np.mean(hits):.3f}")
    assert 0.86 < np.mean(hits) < 0.99  # the count of independent readings is exact for a mean, and safe for a slope
    law, true = learn(20000)
    assert (law.mean, law.std) == pytest.approx((true, 0), abs=0.012)


def series(generator, days, drift):
    years, river = np.arange(days) / 365.25, autocorrelated(generator, days, 0.97, 1.0)
    noise = autocorrelated(generator, days, 0.9, 0.03) + generator.normal(0, 0.01, days)
    return years, 8 + drift * years + 0.5 * river + 0.1 * np.sin(2 * np.pi * years) + noise, river


def test_drift_is_covered_and_false_alarms_are_rare():
    generator = np.random.default_rng(9)
    trends = [fit_trend(*series(generator, 1100, 0.0)) for _ in range(200)]
    assert_covers([each.slope.lower < 0 < each.slope.upper for each in trends])
    print("false drifts and jumps", sum(each.drifts for each in trends), sum(bool(each.jumps) for each in trends))
    assert sum(each.drifts or bool(each.jumps) for each in trends) <= 8


def test_drift_season_level_and_a_jump_are_told_apart():
    years, values, river = series(np.random.default_rng(10), 3000, 0.04)
    trend = fit_trend(years, values - 0.25 * (np.arange(3000) >= 1900), river)
    assert trend.drifts
    assert [(place, pytest.approx(size, abs=0.03)) for place, size in trend.jumps] == [(1900, -0.25)]
    assert (trend.slope.per_year, trend.per_level, trend.season_amplitude) == pytest.approx((0.04, 0.5, 0.1), abs=0.01)


def test_a_stuck_sensor_neither_drifts_nor_jumps():
    trend = fit_trend(np.arange(500) / 365.25, np.full(500, 8.57))
    assert (trend.drifts, trend.jumps) == (False, ())


def test_traffic_trend_is_covered_and_the_season_found():
    generator = np.random.default_rng(11)
    slopes = [yearly_slope(generator.normal(9000 + 200 * np.arange(8), 300)) for _ in range(400)]
    assert_covers([each.lower < 200 < each.upper for each in slopes])
    shares = np.arange(1, 13) / 78
    assert season_shares(generator.poisson(np.tile(1e6 * shares, (10, 1)))) == pytest.approx(shares, abs=1e-3)


@pytest.mark.parametrize(("beta", "share"), [(2, 0.0), (3, 0.6), (5, 0.9)])
def test_cumulative_probability_with_a_lasting_part(beta, share):
    def given(z):
        each = stats.norm.logcdf((beta - np.sqrt(share) * z) / np.sqrt(1 - share))
        return -np.expm1(30 * each) * stats.norm.pdf(z)

    found = cumulative_probability(np.full(30, stats.norm.sf(beta)), share)[-1]
    assert found == pytest.approx(integrate.quad(given, -9, 12, points=[beta], epsabs=0)[0], rel=0.02)


@pytest.mark.parametrize("floods", [1, 4])
def test_the_interval_after_survived_floods_holds_nine_in_ten_of_the_survivors(floods):
    generator = np.random.default_rng(12)
    true = generator.normal(6, 0.8, 200_000)
    survivors = true[(true > 5.5 + generator.normal(0, 0.3, (floods, len(true)))).all(axis=0)]
    law = JointLaw({"critical": Distribution("normal", (6, 0.8)), "surge": Distribution("normal", (0, 0.3))})
    events = {"fails": Formula("critical - surge - level"), "below": Formula("critical - bound")}
    seen = [
        Seen(tree=parse_tree("not fails"), fixed={"level": 5.5}, laws=(law,), lasting=frozenset({"critical"}))
        for _ in range(floods)
    ]

    def below(bound):
        problem = Problem(system=System(events, parse_tree("below")), variants=(law,), given={"bound": bound}, cov=0.01)
        return finish(Conditioner(seen_in=lambda _: seen, seed=1).run(estimate(problem))).probability[0, 0]

    assert [below(bound) for bound in np.quantile(survivors, [0.05, 0.95])] == pytest.approx([0.05, 0.95], rel=0.04)


def test_a_sites_correlation_is_covered_and_converges():
    """Sites scatter about the prior on Fisher's z scale, where n pairs have the variance 1 / (n - 3)."""
    generator = np.random.default_rng(11)
    for pairs in (30, 1000):
        hits = []
        for true_z in generator.normal(np.arctanh(0.5), 25**-0.5, 500):
            first, other = generator.standard_normal((2, pairs))
            found = pooled_correlation(first, np.sinh(true_z) * first + other, 0.5, 25)
            hits.append(abs(np.arctanh(found) - true_z) < 1.645 / np.sqrt(pairs - 3 + 25))
        assert_covers(hits)
