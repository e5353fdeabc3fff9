"""Fitting chains: against scipy, closed forms, and seeded simulations from known truths."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import expit

from dikewatch_models.deterioration.backtest import scores_of, try_chain
from dikewatch_models.deterioration.chain import report_probabilities
from dikewatch_models.deterioration.exponential import transition_matrices
from dikewatch_models.deterioration.filter import Report, Reset
from dikewatch_models.deterioration.fit import Belief, fit_chain
from dikewatch_models.deterioration.likelihood import Likelihood
from dikewatch_models.deterioration.panel import Course, Form, panel_of

STEPS = ((0, 1), (1, 2))
CONFUSION = report_probabilities(3, 0.1)
# Background rate, second step, the covariate's effect on it, and the logits of visible share and misreading.
BANKS = Form(size=3, steps=STEPS, effects=((0, (1,)),), visible_share=None, learns_misread=True)
PRIOR = Belief(
    mean=np.array([np.log(0.05), np.log(0.2), 0.0, -1.0, -1.4]), covariance=np.diag([0.7, 0.7, 0.5, 1.0, 0.7]) ** 2
)


def histories(rates, confusion, random, visits=6):
    """Draw stays directly, inspect at uneven times, and repair what is reported in the last class."""
    courses = []
    for own in rates:
        records, entered = [], np.cumsum(random.exponential(1 / own))
        for time in np.cumsum(random.integers(2, 12, visits) / 4):
            seen = int(np.searchsorted(np.cumsum(confusion[np.sum(time >= entered)]), random.random()))
            records.append(Report(time=time, states=(seen,)))
            if seen == 2:
                records.append(Reset(time=time, state=0))
                entered = time + np.cumsum(random.exponential(1 / own))
        courses.append(Course(start=(0,), start_time=0, records=records))
    return courses


def banks(truth, count, random):
    """Each bank has one of two stone sizes, which nobody knows, and its own traffic."""
    exposure, busy = random.choice([0, 0.3, 1.5], (count, 1)) * [0.5, 2], random.choice([-1.0, 1.0], count)
    first = np.exp(truth[0]) + expit(truth[3]) * exposure[np.arange(count), (random.random(count) < 0.3).astype(int)]
    confusion = report_probabilities(3, expit(truth[4]) / 2)
    courses = histories(np.column_stack([first, np.exp(truth[1] + truth[2] * busy)]), confusion, random)
    panel = panel_of(courses, np.eye(3), at_most_doubt=report_probabilities(3, 0.5))
    own = panel.rows.structure
    rows = replace(panel.rows, exposure=exposure[own], covariates=np.repeat(busy[own, None, None], 2, axis=1))
    return replace(panel, rows=rows, weights=np.tile([0.7, 0.3], (count, 1)))


def test_stacked_exponentials_match_scipy():
    random = np.random.default_rng(1)
    rates = 10 ** random.uniform(-4, 2, (700, 5, 5)) * (random.random((700, 5, 5)) < 0.5) * (1 - np.eye(5))
    stack = rates - rates.sum(axis=-1, keepdims=True) * np.eye(5)
    assert transition_matrices(stack) == pytest.approx(expm(stack), abs=1e-12)


def test_interpolated_spans_give_the_closed_form():
    spans = np.random.default_rng(2).uniform(1, 3, 3000)
    courses = [Course(start=(0,), start_time=0, records=[Report(time=span, states=(1,))]) for span in spans]
    value, _ = Likelihood(panel_of(courses, np.eye(3)), Form(size=3, steps=STEPS))(np.log([0.2, 0.5]))
    assert value == pytest.approx(np.log(2 / 3 * (np.exp(-0.2 * spans) - np.exp(-0.5 * spans))).sum(), abs=1e-5)


def test_the_gradient_matches_differences_with_every_feature_at_once():
    panel = banks(PRIOR.mean, 30, np.random.default_rng(3))
    panel = replace(panel, rows=replace(panel.rows, exact=panel.rows.seen == 2))
    form = replace(BANKS, steps=(*STEPS, (1, 0), (0, 2)), misreadings=((0, 1), (1, 0), (1, 2)))
    likelihood, at = Likelihood(panel, form), np.linspace(-2, 0.5, form.count)
    slopes = [(likelihood(at + step)[0] - likelihood(at - step)[0]) / 2e-5 for step in 1e-5 * np.eye(form.count)]
    assert likelihood(at)[1] == pytest.approx(slopes, abs=1e-6)


def test_a_large_panel_is_the_sum_of_its_structures():
    panel = banks(PRIOR.mean, 3000, np.random.default_rng(5))
    parts = [Likelihood(panel.only(panel.rows.structure // 100 == each), BANKS) for each in range(30)]
    whole = Likelihood(panel, BANKS)
    assert len(whole._blocks) > 1 == len(parts[0]._blocks)
    for found, own in zip(whole(PRIOR.mean), zip(*(part(PRIOR.mean) for part in parts), strict=True), strict=True):
        assert found == pytest.approx(sum(own), rel=1e-6)
    assert whole.forecasts(PRIOR.mean) == pytest.approx(np.vstack([part.forecasts(PRIOR.mean) for part in parts]))


def test_the_posterior_closes_in_on_the_truth():
    truth, random = np.array([np.log(0.1), np.log(0.4), 0.5, -2.0, -2.0]), np.random.default_rng(4)
    few, many = (fit_chain(banks(truth, count, random), BANKS, PRIOR) for count in (40, 4000))
    assert many.converged
    assert np.all(np.abs(many.belief.mean - truth) < 3.5 * many.belief.spread)
    assert np.all(many.belief.spread < np.minimum(few.belief.spread / 4, 0.1))


def covered(belief, truth):
    low, high = belief.interval_90
    return (low < truth) & (truth < high)


def test_posterior_intervals_cover_nine_times_in_ten():
    """Truths are drawn from the prior. Over 200 trials three standard errors of the coverage are 0.064."""
    random, hits = np.random.default_rng(5), []
    for truth in random.multivariate_normal(PRIOR.mean, PRIOR.covariance, 200):
        hits.append(covered(fit_chain(banks(truth, 25, random), BANKS, PRIOR).belief, truth))
    print(np.mean(hits, axis=0))
    assert np.mean(hits, axis=0) == pytest.approx(0.9, abs=0.064)


def test_maximum_likelihood_intervals_cover_nine_times_in_ten():
    random, rates = np.random.default_rng(6), np.array([0.3, 0.2])
    form = Form(size=3, steps=STEPS, misreadings=((1, 0),))
    truth, hits = np.array([*np.log(rates), np.log(0.2 / 0.8)]), []
    for _ in range(200):
        courses = histories([rates] * 50, np.array([[1, 0, 0], [0.2, 0.8, 0], [0, 0, 1]]), random)
        hits.append(covered(fit_chain(panel_of(courses, np.eye(3)), form).belief, truth))
    print(np.mean(hits, axis=0))
    assert np.mean(hits, axis=0) == pytest.approx(0.9, abs=0.064)


def test_banks_that_stay_intact_under_heavy_traffic_teach_a_small_share():
    """From the prior, 80 displacements a year make every intact report a misreading: a false optimum."""
    courses = histories([np.array([0.2, 0.1])] * 40, CONFUSION, np.random.default_rng(7))
    panel = panel_of(courses, CONFUSION)
    panel = replace(panel, rows=replace(panel.rows, exposure=panel.rows.exposure + 80))
    prior = Belief(mean=np.array([np.log(0.01), np.log(0.2), 2.2]), covariance=np.diag([0.1, 0.7, 2.5]) ** 2)
    found = fit_chain(panel, Form(size=3, steps=STEPS, visible_share=None), prior).belief
    assert found.mean[2] == pytest.approx(np.log(0.19 / 80), abs=3 * found.spread[2])


def test_spread_points_keep_mean_and_covariance():
    covariance = np.array([[0.5, 0.2, 0.0], [0.2, 0.3, 0.0], [0.0, 0.0, 1e-4]])
    points = Belief(mean=np.arange(3.0), covariance=covariance).points(held=[])
    assert (len(points), points.mean(axis=0)) == (4, pytest.approx(np.arange(3)))
    assert np.cov(points.T, bias=True) == pytest.approx(covariance, abs=2e-4)


def test_backtest_forecasts_follow_bayes_rule_over_the_hypotheses():
    """Two states, rates 0.1 or 1 at even odds: staying intact for two years favours the slow one."""
    records = [Report(time=2, states=(0,)), Report(time=3, states=(1,))]
    panel = panel_of([Course(start=(0,), start_time=0, records=records)] * 2, np.eye(2))
    rows = replace(panel.rows, exposure=np.tile([0.1, 1.0], (4, 1)), covariates=np.zeros((4, 2, 0)))
    panel = replace(panel, rows=rows, weights=np.full((2, 2), 0.5))
    trial = try_chain(panel, Form(size=2, steps=(), visible_share=1.0), until=2.5)
    stays = (np.exp(-0.3) + np.exp(-3)) / (np.exp(-0.2) + np.exp(-2))
    worse, scores = 0.999 * (1 - stays) + 0.0005, scores_of([trial], "chain")
    expected = (-np.log(worse), 2 * (1 - worse) ** 2, 1 - worse)
    assert (scores.log_score, scores.brier_score, scores.calibration_error) == pytest.approx(expected)


def test_the_true_kind_of_chain_beats_its_rivals_and_is_calibrated():
    courses = histories([np.array([0.3, 0.2])] * 1500, np.eye(3), np.random.default_rng(8))
    trial = try_chain(panel_of(courses, np.eye(3), certain=True), Form(size=3, steps=STEPS), until=5)
    chain, *rivals = (scores_of([trial], name) for name in trial.forecasts)
    assert all(chain.log_score < each.log_score and chain.brier_score < each.brier_score for each in rivals)
    for band in chain.calibration:
        assert band.observed == pytest.approx(band.forecast, abs=4 * np.sqrt(0.25 / band.count))
