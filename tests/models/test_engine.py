"""The engine with default settings: right, and honest about its error."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import dikewatch_models
from dikewatch_models import Distribution, ModelError, importance, screen, solve
from dikewatch_models.api import problem_from
from dikewatch_models.probability.joint import JointLaw
from dikewatch_models.reliability.diagram import Diagram
from dikewatch_models.reliability.engine import finish, solve_all
from dikewatch_models.reliability.formula import Formula
from dikewatch_models.reliability.fragility import trace_fragility
from dikewatch_models.reliability.problem import BuiltIn, Problem, System
from dikewatch_models.reliability.repeated_loads import per_load
from dikewatch_models.reliability.tree import parse_tree
from hard_problems import HARD, NORMAL, names, squares, tail

PLANE = {"x": NORMAL, "y": NORMAL}
seeded = settings(derandomize=True, deadline=None, max_examples=40)


def as_problem(given):
    return problem_from(given["variables"], given["events"], given["tree"], None, ())


def test_the_public_names_exist():
    assert [getattr(dikewatch_models, name).__name__ for name in dikewatch_models.__all__] == dikewatch_models.__all__


@pytest.mark.parametrize("name", HARD)
def test_hard_problems_lie_within_three_stated_errors(name):
    given, exact = HARD[name]
    found = solve(**given, cov=0.1)
    assert found.error_met
    assert found.pf == pytest.approx(exact, abs=3 * found.cov * found.pf)


def test_the_95_percent_interval_holds_the_truth_about_that_often():
    """800 runs: the share has a standard deviation of 0.8 %."""
    held = []
    for name in (
        "two sides",
        "product",
        "diamond",
        "circle",
        "sphere in 6",
        "concave in 2",
        "corner of a cube",
        "flat step",
    ):
        given, exact = HARD[name]
        problem = as_problem(given)
        for each in solve_all([replace(problem, seed=seed) for seed in range(100)]):
            held.append(abs(each.probability[0, 0] - exact) < 1.96 * each.standard_error[0, 0])
    assert np.mean(held) == pytest.approx(0.95, abs=0.025)


def test_a_solution_does_not_depend_on_its_batch():
    variables = {f"x{place}": Distribution("lognormal", (0, 0.3)) for place in range(9)}
    events = {"a": "14 - " + " - ".join(variables), "b": "x0 * x1 - 0.3", "c": "2 - x2**x3"}
    problems = [
        problem_from(
            variables | {"x0": Distribution("lognormal", (mean, 0.3))},
            events,
            "a or (b and c)",
            None,
            [("x0", "x4", 0.5)],
        )
        for mean in np.linspace(0, 0.5, 7)
    ]
    together = [each.probability.tolist() for each in solve_all(problems)]
    assert together == [solve_all([each])[0].probability.tolist() for each in problems]


@pytest.mark.parametrize("method", ["form", "sorm", "monte-carlo", "subset", "auto"])
@pytest.mark.parametrize("beta", [2.5, -1.0])
def test_every_method_on_a_plane_with_correlated_variables(method, beta):
    found = solve(PLANE, {"g": f"{beta * 3**0.5} - x - y"}, correlation=[("x", "y", 0.5)], method=method)
    assert found.pf == pytest.approx(tail(beta), rel=3 * found.cov if found.cov else 1e-4)
    assert (found.cov is None) == (method in ("form", "sorm"))


def test_sorm_corrects_form_on_a_parabola():
    exact = integrate.quad(lambda y: tail(4 + 0.2 * y**2) * stats.norm.pdf(y), -9, 9)[0]
    form, sorm = (solve(PLANE, {"g": "4 - x + 0.2 * y**2"}, method=method).pf for method in ("form", "sorm"))
    assert (form, sorm) == (pytest.approx(tail(4), rel=1e-3), pytest.approx(exact, rel=0.02))


def test_where_form_does_not_converge_it_says_so_and_sampling_takes_over():
    found = solve(PLANE, {"g": "where(x > 3, -1, 1)"}, method="form")
    assert "FORM did not converge" in found.method
    assert found.pf == pytest.approx(tail(3), rel=3 * found.cov)


def test_design_point_and_influence_factors_of_a_parallel_system():
    found = solve(PLANE, {"a": "3 - x", "b": "y + 2"}, "a and b")
    assert found.design_point == pytest.approx({"x": 3, "y": -2}, abs=0.01)
    means = np.array([stats.truncnorm(3, np.inf).mean(), stats.truncnorm(-np.inf, -2).mean()])
    assert list(found.influence_factors.values()) == pytest.approx(-means / np.linalg.norm(means), abs=0.02)


def test_no_failure_gives_a_bound_and_no_value_an_error():
    found = solve({"x": Distribution("uniform", (0, 1))}, {"g": "2 - x"})
    assert (found.is_upper_bound, 0 < found.pf < 1e-12, found.cov) == (True, True, None)
    with pytest.raises(ModelError, match="'g' has no value"):
        solve({"x": Distribution("normal", (1, 1))}, {"g": "sqrt(x) + 1"})
    with pytest.raises(ModelError, match="'g' has no value"):
        solve(PLANE, {"g": "5 - x + 0 * sqrt(y + 3.5)"})  # rare, but far likelier than failure


def test_independent_events_are_exact():
    assert solve({}, {"a": 0.1, "b": 0.2}, "a and (a or b)").pf == pytest.approx(0.1, rel=1e-15)
    assert solve({}, {"a": 1e-17, "b": 1e-17}, "a or b").pf == pytest.approx(2e-17, rel=1e-15, abs=0)
    ranked = importance({}, {"b": 0.2, "a": 0.1}, "(b or a) and a")
    assert list(ranked) == ["a", "b"]
    assert ranked["a"] == pytest.approx(
        {"birnbaum": 1, "fussell_vesely": 1, "achievement_worth": 10, "reduction_worth": None}
    )


def test_fixed_and_sampled_events_mix():
    events = {"gate": 1e-9, "high": "1 - x", "higher": "6 - x", "wind": 0.3}
    found = solve(PLANE, events, "(gate and high) or (higher and not wind)")
    assert found.pf == pytest.approx(1e-9 * tail(1) + 0.7 * tail(6), rel=3 * found.cov)
    assert found.branches["gate and high"] == pytest.approx(1e-9 * tail(1), rel=0.2)


def test_a_fixed_event_does_not_bar_the_fallback():
    found = solve(dict.fromkeys(names(10), NORMAL), {"g": f"{squares(10)} - 0.3", "gate": 0.1}, "g and gate", cov=0.1)
    assert (found.method, found.error_met) == ("subset simulation", True)
    assert found.pf == pytest.approx(0.1 * stats.chi2.cdf(0.3, 10), rel=3 * found.cov)


def test_a_small_separate_failure_domain_is_found_with_every_seed():
    """The pit is a disc that no search leads to, and is 600 times likelier than the plane."""
    text = "(5 - x) * (1 - exp(3 * (0.25 - (x + 1)**2 - (y - 3.5)**2)))"
    problem, exact = problem_from(PLANE, {"g": text}, None, None, ()), tail(5) + stats.ncx2.cdf(0.25, 2, 13.25)
    found = solve_all([replace(problem, cov=0.05, seed=seed) for seed in range(30)])
    assert [each.probability[0, 0] for each in found] == pytest.approx([exact] * 30, rel=0.2)


def test_a_state_far_from_both_the_first_and_the_last_is_not_reported_as_safe():
    system = System({"g": BuiltIn(lambda strength, x, y: strength - (x + y) / 2**0.5)}, parse_tree("g"))
    strengths = (12, 5, 2, -1)
    laws = tuple(JointLaw(PLANE | {"strength": Distribution.constant(each)}) for each in strengths)
    (found,) = solve_all([Problem(system=system, variants=laws)])
    assert found.is_bound.tolist() == [1, 0, 0, 0]
    assert found.probability[1:, 0] == pytest.approx(tail(strengths[1:]), rel=0.3)


def test_a_jump_in_a_regular_event_is_found():
    system = System({"g": BuiltIn(lambda x, y: np.where(y < -4.5, -1, 6 - x))}, parse_tree("g"))
    found = solve_all([Problem(system=system, variants=(JointLaw(PLANE),), seed=seed) for seed in range(20)])
    assert [each.probability[0, 0] for each in found] == pytest.approx([tail(4.5) + tail(6)] * 20, rel=0.4)


@pytest.mark.parametrize("text", ["where(abs(h - 5.3) < 0.2, 1, 9) - x", "min(1 + 100 * (h - 5.3)**2, 9) - x"])
def test_a_fragility_curve_finds_a_weak_band_of_levels(text):
    level, formula = Distribution("gumbel", (3, 0.5)), Formula(text)
    problem = problem_from(PLANE, {"g": text}, None, None, ())
    found = finish(trace_fragility(problem, "h", level)).integrated(level)
    levels = np.linspace(4.5, 6, 15_001)
    exact = np.trapezoid(tail(formula({"h": levels, "x": 0})) * stats.gumbel_r.pdf(levels, 3, 0.5), levels)
    assert found.probability[0, 0] == pytest.approx(exact, abs=3 * found.standard_error[0, 0])
    assert found.standard_error[0, 0] < 0.1 * exact


def test_widely_scattered_stones_get_the_nodes_that_their_tail_needs():
    variables = {"size": Distribution("normal", (10, 2)), "load": Distribution("normal", (2, 0.7))}
    found = finish(per_load(problem_from(variables, {"g": "size - load"}, None, None, ()), "size"))
    assert found.weights @ found.given_lasting == pytest.approx(tail(8 / np.hypot(2, 0.7)), rel=0.15)
    with pytest.raises(ModelError, match="cannot be correlated with load"):
        finish(per_load(problem_from(variables, {"g": "size - load"}, None, None, [("load", "size", 0.3)]), "size"))


def test_a_correlation_needs_a_finite_variance():
    variables = {"x": NORMAL, "y": Distribution("student_t", (0, 1, 2))}
    with pytest.raises(ModelError, match="so heavy a tail"):
        solve(variables, {"g": "9 - x - y"}, correlation=[("x", "y", 0.1)])


def test_importance_of_dependent_events_forces_them():
    found = importance(PLANE, {"a": "2 - x", "b": "1 - x"}, "a and b", cov=0.01)
    assert (found["a"]["birnbaum"], found["b"]["birnbaum"]) == pytest.approx((tail(1), tail(2)), rel=0.03)


def test_morris_tells_linear_interacting_and_idle_variables_apart():
    found = screen(dict.fromkeys("abcd", Distribution("uniform", (0, 1))), "-3 * a + b * c + 0 * d", paths=400)
    assert found["a"] == pytest.approx({"mean": -3, "mean_absolute": 3, "std": 0})
    assert (found["b"]["mean"], found["b"]["std"]) == pytest.approx((0.5, (63 / 768) ** 0.5), abs=0.05)
    assert (list(found)[-1], found["d"]["mean_absolute"]) == ("d", 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x if y else 1", "IfExp"),
        ("[x][0]", "Subscript"),
        ("x % 2", "Mod"),
        ("'x'", "Constant"),
        ("x # y", "'#'"),
        ("sqrt(x, y)", "takes 1"),
        ("abs(" * 60 + "x" + ")" * 60, "nested"),
        ("x + " * 6000 + "x", "limit is 20000"),
    ],
    ids=range(8),
)
def test_what_is_outside_the_grammar_is_refused_by_name(text, message):
    with pytest.raises(ModelError, match=message):
        Formula(text)


def gates(children):
    """A tree's text beside a plain Python function for it."""
    several = st.lists(children, min_size=2, max_size=4)

    def joined(word, combine):
        return several.map(
            lambda some: (
                f" {word} ".join(f"({text})" for text, _ in some),
                lambda on: combine([test(on) for _, test in some]),
            )
        )

    return st.one_of(
        joined("and", all),
        joined("or", any),
        joined("xor", lambda found: sum(found) % 2),
        several.map(
            lambda some: (
                f"atleast(2, {', '.join(text for text, _ in some)})",
                lambda on: sum(bool(test(on)) for _, test in some) >= 2,
            )
        ),
        children.map(lambda child: (f"not ({child[0]})", lambda on: not child[1](on))),
    )


trees = st.recursive(st.sampled_from("abcde").map(lambda name: (name, lambda on: name in on)), gates, max_leaves=12)
SUBSETS = [frozenset(each) for size in range(6) for each in itertools.combinations("abcde", size)]


@seeded
@given(trees, st.lists(st.floats(0.02, 0.98), min_size=5, max_size=5))
def test_diagram_and_sampling_agree_with_enumeration(tree, probabilities):
    (text, test), chances = tree, dict(zip("abcde", probabilities, strict=True))
    failing = [on for on in SUBSETS if test(on)]
    exact = sum(np.prod([p if name in on else 1 - p for name, p in chances.items()]) for on in failing)
    assert solve({}, chances, text).pf == pytest.approx(exact, abs=1e-14)
    diagram = Diagram(parse_tree(text))
    minimal = {on for on in failing if not any(other < on for other in failing)}
    assert {frozenset(name for name, _ in each) for each, _ in diagram.cut_sets(chances, 99)} == minimal
    assert diagram.count_cut_sets() == len(minimal)
    sampled = solve(
        dict.fromkeys("abcde", NORMAL), {name: f"{stats.norm.isf(p)} - {name}" for name, p in chances.items()}, text
    )
    assert sampled.pf == pytest.approx(exact, abs=4 * (sampled.cov or 0) * sampled.pf + 1e-9)


@seeded
@given(st.floats(0, 4), st.floats(0, 4), st.floats(0, 0.95))
def test_series_and_parallel_systems_lie_within_their_bounds(first, second, rho):
    events, both = {"a": f"{first} - x", "b": f"{second} - y"}, tail([first, second])
    series, parallel = (solve(PLANE, events, f"a {gate} b", correlation=[("x", "y", rho)]) for gate in ("or", "and"))
    assert both.max() * (1 - 4 * series.cov) <= series.pf <= (1 - np.prod(1 - both)) * (1 + 4 * series.cov)
    assert both.prod() * (1 - 4 * parallel.cov) <= parallel.pf <= both.min() * (1 + 4 * parallel.cov)


@seeded
@given(st.floats(-1, 5), st.floats(1e-6, 1), st.integers(0, 1000))
def test_a_stronger_variant_is_never_less_safe(strength, gain, seed):
    weak, strong = (
        problem_from(
            PLANE | {"r": Distribution("normal", (mean, 0.5))}, {"a": "r - x", "b": "4 - y"}, "a or b", None, ()
        )
        for mean in (strength, strength + gain)
    )
    (found,) = solve_all([replace(weak, variants=weak.variants + strong.variants, seed=seed)])
    assert found.probability[1, 0] <= found.probability[0, 0]
