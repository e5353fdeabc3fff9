from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate

from dikewatch_models.deterioration.chain import Chain, Effect, Traffic, generator, report_probabilities
from dikewatch_models.deterioration.filter import Report, Reset, filter_states
from dikewatch_models.deterioration.forecast import look_ahead


def chain(first=0.2, second=0.5, per_ship=0.0):
    per_year = generator(3, [(0, 1, first), (1, 2, second)])
    return Chain(weights=np.ones(1), per_year=per_year[None], per_ship=generator(3, [(0, 1, per_ship)])[None])


def closed_form(years):
    stay, middle = np.exp(-0.2 * years), 0.2 / 0.3 * (np.exp(-0.2 * years) - np.exp(-0.5 * years))
    return np.array([stay, middle, 1 - stay - middle])


def filtered(history, end, misread=0.0):
    confusion = report_probabilities(3, misread)
    return filter_states(
        chain(), confusion, history, start=np.eye(3)[0], start_time=0, end_time=end, traffic=Traffic.steady(0)
    )


def test_a_noisy_report_follows_bayes_rule():
    expected = closed_form(4) * [0.1, 0.9, 0.1]
    assert filtered([Report(time=4, states=(1,))], 4, misread=0.1).belief[0] == pytest.approx(expected / expected.sum())


def test_a_repair_restarts_the_chain():
    assert filtered([Report(time=4, states=(2,)), Reset(time=5, state=0)], 8).belief[0] == pytest.approx(closed_form(3))


def test_a_grade_without_the_part_under_water_is_a_lower_bound():
    expected = closed_form(4) * [0, 1, 1]
    assert filtered([Report(time=4, states=(1,), lower_bound=True)], 4).belief[0] == pytest.approx(
        expected / expected.sum()
    )


def test_a_recovery_without_repair_is_set_aside_and_sudden_damage_is_believed():
    recovery = filtered([Report(time=4, states=(2,)), Report(time=5, states=(1,))], 5)
    assert (recovery.belief[0].tolist(), recovery.set_aside) == ([0, 0, 1], (1,))
    sudden = filtered([Report(time=4, states=(0,)), Report(time=4, states=(2,))], 4)
    assert (sudden.belief[0].tolist(), sudden.sudden) == ([0, 0, 1], (1,))


def test_heavy_traffic_and_any_gap_give_rows_that_sum_to_one():
    years = np.array([1 / 365.25, 30])
    matrices = chain(per_ship=0.05).transitions(years, 40_000 * years)
    assert matrices[:, 0, 0, 0] == pytest.approx(np.exp(-2000.2 * years), abs=1e-12)
    assert matrices.sum(axis=-1) == pytest.approx(1)


def test_states_count_by_their_share_of_the_year():
    outlook = look_ahead(
        chain(), np.eye(3)[:1], failed=np.zeros(3, bool), ships_per_year=0, years=3, loaded_daily=False
    )
    assert outlook.weights[2] == pytest.approx(integrate.quad_vec(closed_form, 2, 3)[0])


@pytest.mark.parametrize("loaded_daily", [False, True])
def test_a_failure_state_counts_if_reached_and_later_years_assume_survival(loaded_daily):
    failed = np.array([False, False, True])
    outlook = look_ahead(chain(), np.eye(3)[:1], failed=failed, ships_per_year=0, years=5, loaded_daily=loaded_daily)
    reached = np.array([closed_form(year)[2] for year in range(6)])
    assert outlook.weights[:, 2] == pytest.approx(np.diff(reached) / (1 - reached[:-1]))


def test_the_outlook_follows_the_traffic_of_each_year():
    ships = 1000 * 1.02 ** np.arange(31)
    outlook = look_ahead(
        chain(first=0, per_ship=5e-5),
        np.eye(3)[:1],
        failed=np.zeros(3, bool),
        ships_per_year=ships,
        years=31,
        loaded_daily=True,
    )
    intact = np.exp(-5e-5 * np.cumsum(ships))
    assert outlook.weights[0, 0] == pytest.approx(intact[0], rel=1e-12)
    assert outlook.weights[:, 0] == pytest.approx(intact, rel=2e-3)  # later years share matrices


def test_heavy_traffic_as_a_covariate_gives_rows_that_sum_to_one():
    effect = Effect(follows="ships", steps=np.eye(3, k=1), exponent=np.full(1, 2.0), scale=np.ones(1))
    years = np.array([1 / 365.25, 30])
    matrices = replace(chain(), effects=(effect,)).transitions(years, 40_000 * years)
    assert matrices == pytest.approx(np.broadcast_to([0, 0, 1], matrices.shape))
