"""Chains that learn, through the ordinary run."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from scipy.linalg import expm
from scipy.special import expit, logit

from dikewatch_db.queries import newest_run
from dikewatch_service.folder import open_database

SPREAD = math.log(3) / stats.norm.ppf(0.95)
TWO = 'states = ["good", "poor"]\nmean_stay_years = [10]\nmisread = 0'
WALL = """
[designs.wall]
kind = "custom"
chain = "wear"
events.breaks = "strength - 7"
variables.strength = { dist = "normal", mean = 10, std = 1 }
by_state.poor.strength = { add = -1 }
"""


def walls(folder, chain, count=1, keys="", head=""):
    structures = "".join(f'[structures.w{each}]\ndesign = "wall"\n{keys}\n' for each in range(count))
    return folder.district(f"assessment.cov = 0.2\n{head}\n[chains.wear]\n{chain}\n{WALL}{structures}")


def inspect(folder, rows):
    folder.take("structure,date,state\n" + "\n".join(rows))


def explained(folder, name="w0", as_of="2026-01-01"):
    folder.run(as_of)
    return folder.json("explain", name)


def test_one_structure_with_two_inspections_stays_near_the_prior_and_says_so(folder):
    inspect(walls(folder, TWO), ["w0,2020-01-01,good", "w0,2023-01-01,poor"])
    found = explained(folder)
    rate = found["chain"]["rates_per_year"]["good->poor"]
    assert rate["prior"]["interval_90"] == pytest.approx([0.1 / 3, 0.3])
    assert 0.1 < rate["posterior"]["median"] < 0.15
    assert (found["chain"]["near_prior"], found["chain"]["records"]["inspections"]) == (True, 2)
    assert any("near the prior" in sentence for sentence in found["assumptions"])


def test_similar_structures_share_their_records_up_to_the_as_of_time(folder):
    """Of 30 walls 20 worsen in four years; the 31st was never inspected."""
    walls(folder, TWO, 31, "built = 2016-01-01")
    inspect(folder, [f"w{each},2020-01-01,{'poor' if each < 20 else 'good'}" for each in range(30)])
    assert explained(folder, "w30", "2019-01-01")["chain"]["records"]["inspections"] == 0

    def density(log_rate):
        stays = math.exp(-4 * math.exp(log_rate))
        return stays**10 * (1 - stays) ** 20 * stats.norm.pdf(log_rate, math.log(0.1), SPREAD) * 1e9

    found = explained(folder, "w30", "2024-01-01")
    mode = optimize.minimize_scalar(lambda x: -density(x), bounds=(-3, 0)).x
    assert found["chain"]["rates_per_year"]["good->poor"]["posterior"]["median"] == pytest.approx(
        np.exp(mode), rel=0.01
    )
    good = (
        integrate.quad(lambda x: density(x) * math.exp(-8 * math.exp(x)), -5, 1)[0] / integrate.quad(density, -5, 1)[0]
    )
    assert found["state_probabilities"]["good"] == pytest.approx(good, rel=0.05)  # Laplace's method
    assert not any("near the prior" in sentence for sentence in found["assumptions"])
    with open_database(folder.path).read() as session:
        assert len(newest_run(session).details["chains"]["wear"]["structures"]) == 31


def test_uncertain_rates_widen_the_forecast(folder):
    """After 30 years the lognormal prior leaves 0.12 intact, where its median alone leaves 0.05."""
    good = explained(walls(folder, TWO, keys="built = 1996-01-01"))["state_probabilities"]["good"]
    assert good == pytest.approx(stats.lognorm(SPREAD, scale=0.1).expect(lambda rate: np.exp(-30 * rate)), rel=0.1)


def test_reports_that_never_flicker_teach_that_inspectors_are_right(folder):
    """With no error in 40 sure reports the likelihood of the chance m is (1 - m) ** 40."""
    walls(folder, 'states = ["good", "poor"]\nmean_stay_years = [inf]', keys="built = 1980-01-01")
    inspect(folder, [f"w0,{year}-01-01,good" for year in range(1981, 2021)])
    mode = optimize.minimize_scalar(lambda z: (z - logit(0.2)) ** 2 / 2 - 40 * math.log1p(-expit(z) / 2)).x
    assert explained(folder)["chain"]["misread"]["posterior"]["median"] == pytest.approx(expit(mode) / 2, rel=0.01)


def test_pools_by_waterway_keep_apart(folder):
    text = walls(folder, f'{TWO}\npool_by = "waterway"', head="waterways = { a = {}, b = {} }").path / "district.toml"
    folder.district(text.read_text() + 'waterway = "a"\n[structures.w1]\ndesign = "wall"\nwaterway = "b"')
    inspect(folder, ["w0,2020-01-01,good", "w0,2023-01-01,poor"])
    chain = explained(folder, "w1")["chain"]
    assert (chain["pool"], chain["records"]["inspections"]) == ("wear on b", 0)


def test_wrong_reports_are_flagged_and_do_not_bend_the_rates(folder):
    walls(folder, TWO, keys="built = 2018-01-01")
    inspect(folder, ["w0,2020-01-01,good", "w0,2021-01-01,poor", "w0,2022-01-01,poor"])
    before = explained(folder)["chain"]["rates_per_year"]["good->poor"]["posterior"]["median"]
    inspect(folder, ["w0,2023-01-01,good", "w0,2024-01-01,poor"])
    found = explained(folder)
    assert found["chain"]["rates_per_year"]["good->poor"]["posterior"]["median"] == pytest.approx(before, rel=0.01)
    assert found["state_probabilities"]["poor"] == pytest.approx(1)
    assert any("inspector error" in warning for warning in found["warnings"])


def test_any_steps_may_be_given(folder):
    rates = '{ "good->fair" = 0.3, "fair->good" = 0.2, "fair->poor" = 0.1, "good->poor" = 0.05 }'
    walls(folder, f'states = ["good", "fair", "poor"]\nrates_per_year = {rates}\nlearn = false\nmisread = 0')
    inspect(folder, ["w0,2020-01-01,fair", "w0,2022-01-01,good"])
    found = explained(folder)
    expected = expm(4 * np.array([[-0.35, 0.3, 0.05], [0.2, -0.3, 0.1], [0, 0, 0]]))[0]
    assert list(found["state_probabilities"].values()) == pytest.approx(expected)
    assert not any("inspector error" in warning for warning in found["warnings"])


def test_an_exactly_dated_state_counts_as_an_event(folder):
    inspect(walls(folder, f'{TWO}\nexact_states = ["poor"]', keys="built = 2000-01-01"), ["w0,2020-01-01,poor"])
    mode = optimize.brentq(lambda x: 1 - 20 * math.exp(x) - (x - math.log(0.1)) / SPREAD**2, -5, 0)
    found = explained(folder)["chain"]["rates_per_year"]["good->poor"]["posterior"]["median"]
    assert found == pytest.approx(math.exp(mode), rel=0.01)


@pytest.mark.parametrize(
    ("covariate", "hazard"),
    [
        ("age_years = { reference = 20, exponent = 1 }", lambda age: 0.1 * (age**2 / 40 + 0.01 * age) / 1.01),
        ("ships_per_year = { reference = 10000, exponent = 0.5 }", lambda age: 0.1 * age * (4.01 / 1.01) ** 0.5),
        ("strength = { reference = 20, exponent = -1 }", lambda age: 0.1 * age * 1.01 / 0.51),
    ],
)
def test_covariates_scale_past_and_future_rates(folder, covariate, hazard):
    chain, keys = f"{TWO}\nlearn = false\ncovariates.{covariate}", 'built = 2018-01-01\nwaterway = "canal"'
    found = explained(walls(folder, chain, keys=keys, head="waterways.canal.ships_per_year = 40000"))
    good = found["forecast"]["state_probabilities"]["good"]
    assert [good[0], good[10]] == pytest.approx(np.exp([-hazard(8), -hazard(18)]), abs=1e-5)


def test_the_effect_of_traffic_is_learned(folder):
    """In four years 20 % worsen on the quiet canal and 80 % on the one with 16 times its ships."""
    ways = "waterways = { a.ships_per_year = 2500, b.ships_per_year = 40000 }"
    text = walls(folder, f"{TWO}\ncovariates.ships_per_year = {{ reference = 10000, exponent_std = 2 }}", 0, head=ways)
    tables = [f'[structures.w{n}]\ndesign = "wall"\nbuilt = 2020-01-01\nwaterway = "{"ab"[n % 2]}"' for n in range(40)]
    folder.district((text.path / "district.toml").read_text() + "\n".join(tables))
    inspect(folder, [f"w{n},2024-01-01,{'poor' if n < (8, 32)[n % 2] else 'good'}" for n in range(40)])
    found = explained(folder)["chain"]["exponents"]["ships_per_year"]["posterior"]["median"]
    assert found == pytest.approx(math.log(math.log(0.2) / math.log(0.8)) / math.log(4.01 / 0.26), abs=0.05)


def test_a_structure_that_lacks_a_covariate_is_unknown(folder):
    inspect(walls(folder, f"{TWO}\ncovariates.age_years.reference = 20"), ["w0,2020-01-01,good"])
    assert "needs the structure's date `built`" in folder.run()["w0"]["problem"]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('rates_per_year."good->por" = 1', "Did you mean 'poor'"),
        ('failure_states = ["poor"]\nrates_per_year."poor->good" = 1', "only a repair"),
        ('covariates.age_years = { reference = 1, steps = ["poor->good"] }', "no yearly rate"),
        ('exact_states = ["gone"]', "exact_states"),
    ],
)
def test_mistakes_in_a_chain_are_named(folder, keys, cause):
    assert cause in walls(folder, f"{TWO}\n{keys}").refusal("run")


def test_a_grade_may_bear_the_name_of_another_state(folder):
    chain = 'states = ["poor", "good"]\nmean_stay_years = [inf]\nmisread = 0\ngrades = { poor = "good", good = "poor" }'
    inspect(walls(folder, chain), ["w0,2020-01-01,poor"])
    assert folder.run()["w0"]["state_probabilities"]["good"] == 1


def test_banks_learn_the_visible_share_and_give_the_same_bits_when_recomputed(folder):
    """Half of twelve banks stay intact for a year, so share * displacements + background is near ln 2."""
    bank = 'kind = "revetment"\nwaterway = "canal"\nbuilt = 2020-01-01\nvariables.stone_d50_m = 0.15\n'
    head = 'assessment.cov = 0.1\nwaterways.canal = { published_loads = "DEK", ships_per_year = 4000 }\n'
    folder.district(head + "".join(f"[structures.b{each}]\n{bank}" for each in range(12)))
    inspect(folder, [f"b{each},2021-01-01,S{each % 2}" for each in range(12)])
    inspect(folder, [f"b{each},2022-01-01,S{int(each % 4 > 0)}" for each in range(12)])
    first = folder.run("2022-06-01")
    found = folder.json("explain", "b0")
    low, high = found["chain"]["visible_share"]["posterior"]["interval_90"]
    assert low < math.log(2) / found["stone_displacement"]["exceedances_per_year"] < high < 4 * low
    assert found["chain"]["rates_per_year"]["S0->S1"]["near_prior"]
    assert folder.run("2022-06-01") == first
    with open_database(folder.path).read() as session:
        assert newest_run(session).details["problems_solved"] == 0
    assert folder.run("2022-06-01", "--full") == first
    tried = folder.json("backtest", "--until", "2021-06-01")
    assert (tried["fitted_on"], tried["forecast"], tried["pools"]) == (12, 12, {"revetment": 12})
    assert tried["scores"]["chain"]["log_score"] < tried["scores"]["no_change"]["log_score"]


def test_heavier_stones_keep_what_the_bank_has_taught(folder):
    """Twenty years without damage under stones that should move lower the rates, for the neighbour too."""
    bank = 'kind = "revetment"\nwaterway = "canal"\nbuilt = 2005-01-01\nvariables.stone_d50_m = 0.15\n'
    head = 'assessment.cov = 0.1\nwaterways.canal = { published_loads = "DEK", ships_per_year = 4000 }\n'
    folder.district(head + f"[structures.old]\n{bank}[structures.beside]\n{bank.replace('2005', '2024')}")
    inspect(folder, [f"old,{year}-01-01,S0" for year in range(2006, 2026)])
    before = folder.run()
    folder.take("structure,date,measure,state_after,changes\nold,2025-12-31,Stone,S0,stone_d50_m = { factor = 1.1 }")
    after = folder.run()
    assert after["old"]["pf_annual"] <= before["old"]["pf_annual"]
    assert after["beside"]["pf_annual"] == pytest.approx(before["beside"]["pf_annual"], rel=0.01)
    assert folder.json("run", "--as-of", "2026-01-01")["problems_solved"] == 0
    assert folder.json("run", "--as-of", "2026-01-01")["problems_solved"] == 0
