"""Sorgatz (2021): published values, and checks calculated separately."""

import numpy as np
import pytest
from scipy import optimize, stats

from dikewatch_models.deterioration.chain import probability_within
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.probability.joint import JointLaw
from dikewatch_models.reliability.design_points import Conditions, find_design_points
from dikewatch_models.reliability.engine import solve_all
from dikewatch_models.reliability.problem import Problem
from dikewatch_models.reliability.space import Stack, Variant
from dikewatch_models.structures.drawdown import Drawdown, critical_drawdown_m, exceeded_per_ship
from dikewatch_service.kinds import KINDS
from dikewatch_service.kinds.revetment import STONE_DISPLACEMENT
from dikewatch_service.kinds.revetment_loads import LOAD_CORRELATION, PUBLISHED_LOADS

ORDER = ("ship_speed_m_s", "stern_wave_m", "return_current_m_s", "stone_d50_m")
DEFAULTS = KINDS["revetment"].defaults
BANK = {"slope": 3, "soil_buoyant_weight_kn_m3": 10, "pore_pressure_parameter_per_m": 8}
BANK |= {"soil_friction_deg": 35, "soil_cohesion_kpa": 0, "toe_support_kpa": 0}


def canal(name, correlated=True):
    stones = {"stone_d50_m": Distribution("normal", (0.18 if name == "WDK" else 0.15, 0.012))}
    law = JointLaw(DEFAULTS | PUBLISHED_LOADS[name] | stones, LOAD_CORRELATION if correlated else ())
    return Problem(system=STONE_DISPLACEMENT, variants=(law,), cov=0.01)


def design_point(name, event, start=None):
    """Search with the published matrix between the normal scores, as the source did."""
    problem = canal(name)
    variant = Variant(problem, problem.variants[0])
    matrix = np.eye(4)
    for first, second, rho in LOAD_CORRELATION:
        one, other = variant.axes.index(first), variant.axes.index(second)
        matrix[one, other] = matrix[other, one] = rho
    variant.cholesky = np.linalg.cholesky(matrix)
    scores = [
        law.to_normal(start[ORDER.index(axis)]) if start else 0
        for axis, law in zip(variant.axes, variant.laws, strict=True)
    ]
    conditions = Conditions(Stack([variant]), [(STONE_DISPLACEMENT.events[event], 1.0)], np.zeros(1, int))
    starts = np.linalg.solve(variant.cholesky, scores)[conditions.axes, None]
    search = find_design_points(conditions, np.zeros(1, int), starts, tolerance=1e-3, most_steps=200)
    assert search.converged[0]
    point = np.zeros((4, 1))
    point[conditions.axes] = search.points
    values = variant.values(point)
    return np.linalg.norm(search.points), [values[axis][0] for axis in ORDER]


@pytest.mark.parametrize(
    ("loads", "event", "size_mm"),
    [
        ((2.66, 0.36, 1.64), "return_current", 130.0),
        ((4.53, 1.09, 0.95), "primary_wave", 135.4),
        ((2.99, 0.86, 1.22), "primary_wave", 173.9),
    ],
)
def test_stone_size_needed_at_the_published_design_points(loads, event, size_mm):
    values = {name: law.median for name, law in DEFAULTS.items()} | dict(zip(ORDER, (*loads, 0), strict=True))
    needed = {name: -1000 * margin(values) for name, margin in STONE_DISPLACEMENT.events.items()}
    assert (max(needed, key=needed.get), needed[event]) == (event, pytest.approx(size_mm, abs=0.1))


@pytest.mark.parametrize(
    ("name", "event", "beta"),
    [("DEK", "return_current", 2.617), ("KuK", "return_current", 1.704), ("WDK", "primary_wave", 4.098)],
)
def test_published_form_indices(name, event, beta):
    start = (2.99, 0.86, 1.22, 0.173) if name == "WDK" else None
    found, point = design_point(name, event, start)
    assert found == pytest.approx(beta, abs=0.03)
    assert start is None or point == pytest.approx(start, rel=0.025)


def test_the_silokanals_published_design_point_is_only_a_local_one():
    published, nearest = (4.53, 1.09, 0.95, 0.134), (2.92, 0.74, 0.74, 0.14305)
    beta, point = design_point("SiK", "primary_wave", published)
    assert (beta, point) == (pytest.approx(5.043, abs=0.03), pytest.approx(published, rel=0.025))
    beta, point = design_point("SiK", "primary_wave", (2.5, 0.6, 0.6, 0.15))
    assert (beta, point) == (pytest.approx(4.19, abs=0.01), pytest.approx(nearest, rel=0.02))


@pytest.mark.parametrize(("name", "pf"), [("DEK", 0.005767), ("KuK", 0.04598), ("SiK", 4.584e-5), ("WDK", 3.769e-5)])
def test_probability_per_passage_with_independent_loads(name, pf):
    (solution,) = solve_all([canal(name, correlated=False)])
    assert solution.probability[0, 0] == pytest.approx(pf, rel=0.05)


@pytest.mark.parametrize(
    ("pf", "ships", "annual", "median_ships"),
    [
        (0.005012, 16500, 1.0, 137.95),
        (0.04773, 5500, 1.0, 14.173),
        (8.135e-5, 12900, 0.6499, 8520.2),
        (1.784e-5, 26500, 0.3767, 38853),
    ],
)
def test_two_state_chain(pf, ships, annual, median_ships):
    assert probability_within(np.array(pf), ships) == pytest.approx(annual, rel=1e-3)
    assert probability_within(np.array(pf), median_ships) == pytest.approx(0.5, rel=1e-3)


@pytest.mark.parametrize(("mechanism", "ballast_kpa"), [("sliding", 7.986), ("liquefaction", 3.048)])
def test_the_ballast_needed_for_a_drawdown_just_bears_it(mechanism, ballast_kpa):
    assert critical_drawdown_m(mechanism, BANK | {"ballast_kpa": ballast_kpa}, 5.0) == pytest.approx(0.6, rel=1e-3)


@pytest.mark.parametrize("ballast_kpa", [0, 0.01, 2, 40])
def test_critical_drawdown_matches_a_search_over_depth(ballast_kpa):
    depth, angle, friction = np.linspace(0, 5, 200_001), np.arctan(1 / 3), np.tan(np.radians(35))

    def least_margin(drop_m):
        weight, excess = ballast_kpa + 10 * depth, 10 * drop_m * -np.expm1(-8 * np.sqrt(5 / 20) * depth)
        return np.min((weight * np.cos(angle) - excess) * friction + 0.3 - weight * np.sin(angle))

    found = critical_drawdown_m("sliding", BANK | {"ballast_kpa": ballast_kpa, "soil_cohesion_kpa": 0.3}, 20.0)
    assert found == pytest.approx(optimize.brentq(least_margin, 0, 10), rel=1e-5)


def test_a_bank_steeper_than_the_friction_angle_bears_nothing():
    assert critical_drawdown_m("sliding", BANK | {"ballast_kpa": 9, "soil_friction_deg": 18}, 5.0) == 0


@pytest.mark.parametrize("rho", [0.0, 0.6, -0.6])
def test_probability_per_ship_matches_counting(rho):
    height, duration = Distribution("lognormal", (-1.3, 0.4)), Distribution("lognormal", (2.5, 0.4))
    scores = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).rvs(1_000_000, random_state=1)
    bank = BANK | {"ballast_kpa": 4.0}
    counted = np.mean(
        np.exp(-1.3 + 0.4 * scores[:, 0]) > critical_drawdown_m("sliding", bank, np.exp(2.5 + 0.4 * scores[:, 1]))
    )
    found = exceeded_per_ship("sliding", bank, [Drawdown(height_m=height, duration_s=duration, score_correlation=rho)])
    assert found == pytest.approx(counted, abs=4 * np.sqrt(counted / 1e6))
