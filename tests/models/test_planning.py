"""Planning against closed forms, exhaustive search and simulation."""

import itertools
import math

import numpy as np
import pytest

from dikewatch_models.planning.budget import Options, choose
from dikewatch_models.planning.due import Course, next_inspection
from dikewatch_models.planning.measures import Action, Stock, Terms, weigh
from dikewatch_models.planning.risk import Dynamics


def random_options(generator, structures, years, each):
    count = structures * each
    cost = generator.integers(1, 60, count) * 1000.0
    return Options(
        structure=np.repeat(np.arange(structures), each),
        year=generator.integers(0, years, count),
        cost=cost,
        value=cost * generator.uniform(-0.5, 4, count),
    )


def assert_allowed(options, chosen, budgets):
    assert len(set(options.structure[chosen])) == len(chosen)
    for year, budget in enumerate(budgets):
        assert sum(options.cost[place] for place in chosen if options.year[place] == year) <= budget


@pytest.mark.parametrize("seed", range(15))
def test_small_programmes_match_exhaustive_search(seed):
    generator = np.random.default_rng(seed)
    options, budgets = random_options(generator, 6, 2, 3), generator.integers(0, 90, 2) * 1000.0
    best = 0.0
    for picks in itertools.product(*([None, *range(3 * each, 3 * each + 3)] for each in range(6))):
        taken = [place for place in picks if place is not None]
        if all(sum(options.cost[p] for p in taken if options.year[p] == year) <= budgets[year] for year in (0, 1)):
            best = max(best, sum(options.value[taken]))
    choice, quick = choose(options, budgets), choose(options, budgets, nodes=0)
    assert_allowed(options, choice.chosen, budgets)
    assert_allowed(options, quick.chosen, budgets)
    assert (choice.value, choice.gap) == (pytest.approx(best), pytest.approx(0, abs=1e-9))
    assert quick.value - 1e-6 <= best <= quick.bound + 1e-6


def test_more_budget_never_buys_less():
    options = random_options(np.random.default_rng(1), 14, 3, 4)
    values = [choose(options, np.full(3, budget)).value for budget in np.arange(0, 260_001, 13_000.0)]
    assert values[0] == 0 < values[-1]
    assert np.all(np.diff(values) >= -1e-6)


def test_a_large_programme_is_within_its_gap_of_dynamic_programming():
    options, units = random_options(np.random.default_rng(2), 600, 1, 2), 3000
    best = np.zeros(units + 1)
    for pair in np.arange(1200).reshape(-1, 2):
        before = best.copy()
        for cost, value in zip((options.cost[pair] / 1000).astype(int), options.value[pair], strict=True):
            best[cost:] = np.maximum(best[cost:], before[:-cost] + value)
    choice = choose(options, np.array([1000.0 * units]))
    assert_allowed(options, choice.chosen, [1000 * units])
    assert choice.value - 1e-6 <= best[-1] <= choice.bound + 1e-6
    assert choice.gap < 1e-3


def test_a_thousand_equal_structures_fill_every_year():
    year = np.tile(np.arange(3), 1000)
    options = Options(structure=np.repeat(np.arange(1000), 3), year=year, cost=np.full(3000, 10.0), value=50.0 - year)
    assert choose(options, np.full(3, 1005.0)).value == 100 * (50 + 49 + 48)


def stock(belief, one_year, failing, *, failed=None, later=None, misread=0.0, cov=0.0):
    size, belief = len(belief), np.array([belief], float)
    dynamics = Dynamics(
        belief=belief,
        last_belief=belief,
        one_year=np.array([one_year], float),
        failing=np.array([failing], float),
        failed=np.array(failed or [False] * size),
        failing_later=None if later is None else np.array(later, float)[:, None],
    )
    return Stock(
        dynamics=Dynamics.stacked([dynamics]),
        cov=np.array([cov]),
        consequence=np.array([1e6]),
        signal_pf=np.array([0.01]),
        limit_pf=np.array([0.05]),
        confusion=(np.eye(size) * (1 - misread) + (1 - np.eye(size)) * misread)[None],
    )


def reset(size, cost):
    return Action(state_after=np.zeros(size, int), cost=np.broadcast_to(np.array(cost, float), (1, size)))


def test_risk_and_repair_match_a_simulation_of_lives():
    step = np.array([[0.8, 0.2, 0], [0, 0.7, 0.3], [0, 0, 1]])
    own, start = np.array([0.01, 0.1, 0]), [0.3, 0.7, 0]
    failing = step[:, 2] + (1 - step[:, 2]) * own

    def lives(repair_year, count=200_000):
        generator = np.random.default_rng(3)
        state, loss = generator.choice(3, count, p=start), np.zeros(count)
        for year in range(12):
            state = state * (year != repair_year)
            breaks = generator.random(count) < own[state]
            state = state + (generator.random(count) > step[state, state])
            fails = breaks | (state == 2)
            loss, state = loss + 1e6 * fails / 1.05**year, state * ~fails
        return loss

    terms = Terms(discount_rate=0.05, horizon_years=12, programme_years=3)
    worth = weigh(stock(start, step, failing, failed=[False, False, True]), [reset(3, [0, 10, 100])], terms)
    left_alone = lives(None)
    for found, sample in (worth.risk[0], left_alone), (worth.risk_reduction[0, 1, 2], left_alone - lives(2)):
        assert found == pytest.approx(sample.mean(), abs=4 * sample.std() / math.sqrt(len(sample)))
    assert worth.cost[0, 1, 2] == pytest.approx(start @ step @ step @ [0, 10, 100])


def test_ageing_by_the_calendar_is_summed_year_by_year():
    terms = Terms(discount_rate=0.1, horizon_years=4, programme_years=3)
    worth = weigh(stock([1], [[1]], [0.01], later=[[0.02], [0.06]]), [], terms)
    assert worth.risk[0] == pytest.approx(1e6 * (0.01 + 0.02 / 1.1 + 0.06 / 1.1**2 + 0.06 / 1.1**3))
    assert (worth.years_past_limit[0, 0, 0], worth.ends_past_limit[0, 0, 0]) == (1, True)


def test_a_forecast_that_falls_by_assuming_survival_mends_nothing():
    doubtful = stock([0.7, 0.3], np.eye(2), [0.001, 1], failed=[False, True])
    idle = Action(state_after=np.arange(2), cost=np.ones((1, 2)))
    worth = weigh(doubtful, [idle, reset(2, 1)], Terms(discount_rate=0, horizon_years=3, programme_years=3))
    assert worth.years_past_limit[0].tolist() == [[3, 3, 3], [3, 3, 3], [0, 1, 2]]


@pytest.mark.parametrize(("misread", "value"), [(0, 14_000), (0.1, 10_200), (0.5, 0)])
def test_value_of_information_matches_the_decision_tree(misread, value):
    """A repair costs 30,000 and saves 100,000 if damaged (0.2), so unseen it is not made.

    After a report of damage it gains 0.2 (1 - m) 70,000 - 0.8 m 30,000.
    """
    terms = Terms(discount_rate=0, horizon_years=1, programme_years=1)
    worth = weigh(stock([0.8, 0.2], np.eye(2), [0, 0.1], misread=misread), [reset(2, 30_000)], terms)
    assert worth.information[0] == pytest.approx(value, abs=1e-6)
    assert worth.risk_reduction[0, 1, 0] == pytest.approx(20_000)


@pytest.mark.parametrize(("pf_after", "removed"), [(0.0085, 0), (0.005, 5_000)])
def test_an_effect_within_the_sampling_error_is_not_counted(pf_after, removed):
    action = Action(
        state_after=np.zeros(1, int),
        cost=np.ones((1, 1)),
        changes_variables=True,
        assessed=np.zeros(1, int),
        after=stock([1], [[1]], [pf_after]).dynamics,
        cov_after=np.array([0.1]),
    )
    terms = Terms(discount_rate=0, horizon_years=1, programme_years=1)
    worth = weigh(stock([1], [[1]], [0.01], cov=0.1), [action], terms)
    assert (worth.risk_reduction[0, 1, 0], worth.within_error[0, 1]) == (pytest.approx(removed), removed == 0)


def decay(rate, since, start=0.0):
    return [1 - (1 - start) * math.exp(-rate * years) for years in (0, since, since + 1, since + 2)]


@pytest.mark.parametrize(
    ("beta", "damaged", "since", "years", "rule"),
    [
        ([4, 4, 4, 4], [], 1.0, 3.0, "interval"),
        ([3.5, 3.4, 3.1, 2.7], [], 1.0, 1.25, "reaches_signal"),
        ([3.2, 2.8, 2.7, 2.6], [], 1.0, -0.5, "reaches_signal"),
        ([3.001, 3.001, 2, 2], [], 0.0, 30 / 365.25, "reaches_signal"),
        ([2.9, 2.8, 2.7, 2.6], [], 0.5, 1.5, "past_signal"),
        ([2, 2, 2, 2], [], 1.5, -0.5, "past_limit"),
        ([4, 4, 4, 4], decay(0.1, 1), 1.0, -math.log(0.8) / 0.1 - 1, "unseen_damage"),
        ([4, 4, 4, 4], decay(0.1, 3, start=0.3), 3.0, -math.log(0.8) / 0.1 - 3, "unseen_damage"),
        ([4, 4, 4, 4], decay(0.5, 1, start=0.9), 1.0, 3.0, "interval"),
    ],
)
def test_next_inspection(beta, damaged, since, years, rule):
    course = Course(years_since_record=since, beta=beta, damaged=damaged)
    limits = {"signal_beta": 3, "limit_beta": 2.5, "unseen_chance": 0.2, "interval_years": 4}
    assert next_inspection(course, years_since_inspection=since, **limits) == (pytest.approx(years), rule)


def offered(worth):
    return np.flatnonzero(worth.worthwhile[0, 1]).tolist()


def test_what_is_cheaper_to_defer_is_not_offered_early():
    """The risk is 100 a year until year 3 and 5,000 from then on; waiting saves 500 a year in interest."""
    ageing = stock([0, 1], np.eye(2), [0, 1e-4], later=[[0, 1e-4], [0, 1e-4], [0, 5e-3]])
    worth = weigh(ageing, [reset(2, 10_000)], Terms(discount_rate=0.05, horizon_years=30, programme_years=5))
    assert worth.risk_reduction[0, 1, 0] > 5 * worth.cost[0, 1, 0]
    assert offered(worth) == [3, 4]


def test_a_sound_structure_is_not_mended_for_damage_that_can_be_mended_when_it_comes():
    """One in a hundred is damaged, and its damage takes ten years on average to matter."""
    step = [[0.99, 0.01, 0], [0, 0.9, 0.1], [0, 0, 1]]
    terms = Terms(discount_rate=0.03, horizon_years=50, programme_years=1)
    worth = weigh(stock([0.99, 0.01, 0], step, [0, 0, 0.04]), [reset(3, 1_000)], terms)
    assert worth.risk_reduction[0, 1, 0] > 2 * worth.cost[0, 1, 0]
    assert offered(worth) == []


def test_a_missed_target_is_not_deferred():
    terms = Terms(discount_rate=0.1, horizon_years=5, programme_years=2)
    assert offered(weigh(stock([0, 1], np.eye(2), [0, 0.06]), [reset(2, 1e7)], terms)) == [0, 1]


def test_the_probability_after_a_later_repair_leaves_out_failures_on_the_way():
    step = [[1, 0, 0], [0, 0.7, 0.3], [0, 0, 1]]
    top_up = Action(state_after=np.array([0, 0, 2]), cost=np.ones((1, 3)))
    bank = stock([0, 1, 0], step, [0.002, 0.3, 1], failed=[False, False, True])
    worth = weigh(bank, [top_up], Terms(discount_rate=0, horizon_years=3, programme_years=3))
    assert worth.pf_after[0, 1] == pytest.approx([0.002] * 3)
    assert worth.ends_past_limit[0, 1].tolist() == [False, True, True]
