"""The general figures of the three sources on slopes, dams and concrete, through the code that a run uses."""

import json
import math

import numpy as np
import pytest

from dikewatch_models.arrays import beta_of, floats, probability_of
from dikewatch_models.probability.conjugate import PriorWeight, update_by_values
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.probability.joint import JointLaw
from dikewatch_models.reliability.chance import CHANCE_LAW, Chance
from dikewatch_models.reliability.engine import solve_all
from dikewatch_models.reliability.periods import beta_over
from dikewatch_models.reliability.problem import Problem, System
from dikewatch_models.reliability.tree import parse_tree
from dikewatch_models.structures.slope.correction import random_axes, values_at
from dikewatch_service.district.variables import distribution_from


@pytest.fixture(scope="module")
def cases(reference):
    names = ("macrostability", "embankment-dam", "monitored-concrete")
    files = [json.loads((reference / f"reference/{name}.json").read_text()) for name in names]
    return {case["id"]: case for each in files for case in each["cases"]}


def published(case, key):
    return pytest.approx(case["expected"][key], **case["tolerance"].get(key, case["tolerance"]))


def test_index_and_probability(cases):
    for name, key in (("beta-pf-high", "p_f"), ("MC-01", "pf")):
        assert beta_of(cases[name]["inputs"][key]) == published(cases[name], "beta")
    for name in ("example-beta-to-pf", "MC-02"):
        assert probability_of(cases[name]["inputs"]["beta"]) == published(cases[name], "pf")


@pytest.mark.parametrize(("family", "keys"), [("normal", ("mean", "sd")), ("lognormal", ("log_mean", "log_sd"))])
def test_samples_without_a_prior_give_their_own_statistics(cases, family, keys):
    case = cases["sample-statistics"]
    sample = floats(case["inputs"]["sample"])
    count, nothing = len(sample), PriorWeight(mean=1e-12, scatter=1e-12)
    centre, spread = update_by_values(Distribution(family, (0.0, 1.0)), sample, nothing).parameters
    # The predictive law is wider than the sample by its statistical uncertainty.
    widening = math.sqrt((1 + 1 / count) * (count - 1) / (count - 2))
    assert (centre, spread / widening) == tuple(published(case, key) for key in keys)


def test_a_gumbel_law_passes_through_its_two_levels(cases):
    case = cases["gumbel-two-levels"]
    law = distribution_from({"dist": "gumbel", **{key: case["recomputed"][key] for key in ("location", "scale")}})
    levels = law.from_normal(beta_of(1 / floats(case["inputs"]["return_period_yr"])))
    assert levels == pytest.approx(case["inputs"]["level_m"], abs=0.005)


def test_a_table_of_levels_gives_the_design_level_that_was_left_out_of_it(cases):
    case = cases["example-water-level-fit"]
    levels, frequencies = (np.delete(case["inputs"][key], 5) for key in ("level_m", "exceedance_frequency_per_yr"))
    table = {"dist": "tabulated", "values": levels.tolist(), "exceedance": (-np.expm1(-frequencies)).tolist()}
    assert distribution_from(table).from_normal(beta_of(1 / 3000)) == published(case, "level_1_in_3000")


def test_design_points_of_the_guides_example(cases):
    case = cases["example-design-point-values"]
    given = case["inputs"]
    law = JointLaw({name: Distribution.from_moments("lognormal", *each) for name, each in given["mean_sd"].items()})
    alpha = np.sqrt([given["alpha2_percent"][name] for name in random_axes(law)]) / 10
    found = values_at(law, {}, -(alpha * given["beta"]).T)
    for name in case["expected"]:
        assert found[name] == published(case, name)


def test_influence_of_the_pre_overburden_pressure(cases):
    case = cases["example-pop-group-influence"]
    given = case["inputs"]
    law = Distribution.from_moments("lognormal", given["mean"], given["sd"])
    for soil, zones in given["design_point_POP"].items():
        assert 100 * sum((law.to_normal(each) / given["beta"]) ** 2 for each in zones.values()) == published(case, soil)


def test_return_periods_of_earthquakes(cases):
    case = cases["earthquake-return-periods"]
    pairs = zip(case["inputs"]["exceedance_probability"], case["inputs"]["years"], strict=True)
    found = [1 / probability_of(beta_over(float(beta_of(chance)), 1 / years)) for chance, years in pairs]
    assert found == published(case, "T_years")


def test_a_hundred_cut_sets_match_inclusion_and_exclusion_with_the_published_counts(cases):
    case, chance = cases["cut-set-term-counts"], 1e-4
    events = {f"e{n}": Chance(f"e{n}", chance) for n in range(case["inputs"]["minimal_cut_sets"])}
    law = JointLaw({name: CHANCE_LAW for each in events.values() for name in each.variables})
    (solution,) = solve_all([Problem(system=System(events, parse_tree(" or ".join(events))), variants=(law,))])
    three_terms = -sum(count * (-chance) ** order for order, count in enumerate(case["expected"], 1))
    assert solution.probability[0, 0] == pytest.approx(three_terms, abs=math.comb(100, 4) * chance**4)
