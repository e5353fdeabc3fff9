"""The engine for notebooks, and for `dikewatch solve`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import get_args

from dikewatch_models.arrays import beta_of
from dikewatch_models.errors import ModelError, suggestion
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.probability.joint import Correlation, JointLaw
from dikewatch_models.reliability.centres import find_centres
from dikewatch_models.reliability.chance import Chance
from dikewatch_models.reliability.engine import finish, solve_all
from dikewatch_models.reliability.estimate import estimate_from, influence_factors
from dikewatch_models.reliability.formula import Formula
from dikewatch_models.reliability.importance import event_importance
from dikewatch_models.reliability.morris import elementary_effects
from dikewatch_models.reliability.problem import LimitState, Method, Problem, System
from dikewatch_models.reliability.space import Variant
from dikewatch_models.reliability.tree import parse_tree

__all__ = ["Distribution", "ModelError", "Reliability", "importance", "screen", "solve"]
DEFAULT_COV = 0.05

Variables = Mapping[str, Distribution | float]
Events = Mapping[str, str | float]


@dataclass(frozen=True, kw_only=True)
class Reliability:
    """A failure probability with what is needed to judge it."""

    pf: float
    beta: float
    # The standard error over pf. None for FORM, SORM and an upper bound, which state no error.
    cov: float | None
    error_met: bool
    is_upper_bound: bool
    method: str
    samples: int
    branches: Mapping[str, float]
    # Positive for a resistance, negative for a load; their squares add up to 1.
    influence_factors: Mapping[str, float]
    # The likeliest failure that the search found.
    design_point: Mapping[str, float]


def solve(
    variables: Variables,
    events: Events,
    tree: str | None = None,
    *,
    gates: Mapping[str, str] | None = None,
    correlation: Iterable[Correlation] = (),
    cov: float = DEFAULT_COV,
    method: Method = "auto",
    seed: int = 0,
) -> Reliability:
    """Return the probability of the tree. An event is a formula that is negative on failure, or a probability."""
    return reliability_of(problem_from(variables, events, tree, gates, correlation), cov, method, seed)


def importance(
    variables: Variables,
    events: Events,
    tree: str | None = None,
    *,
    gates: Mapping[str, str] | None = None,
    correlation: Iterable[Correlation] = (),
    cov: float = DEFAULT_COV,
    seed: int = 0,
) -> dict[str, dict[str, float | None]]:
    """Return `birnbaum`, `fussell_vesely`, `achievement_worth` and `reduction_worth` by event, weightiest first."""
    return finish(
        event_importance(_with_settings(problem_from(variables, events, tree, gates, correlation), cov, "auto", seed))
    )


def screen(variables: Variables, formula: str, *, paths: int = 100, seed: int = 0) -> dict[str, dict[str, float]]:
    """Return Morris's `mean`, `mean_absolute` and `std` of the formula's elementary effects, by variable."""
    return elementary_effects(Formula(formula), _law(variables, ()), paths=paths, seed=seed)


def problem_from(
    variables: Variables,
    events: Events,
    tree: str | None,
    gates: Mapping[str, str] | None,
    correlation: Iterable[Correlation],
) -> Problem:
    if not tree and len(events) != 1:
        raise ModelError('give a tree over the events, such as "overflow or (uplift and piping)"')
    states: dict[str, LimitState] = {
        name: Formula(each) if isinstance(each, str) else Chance(name, each) for name, each in events.items()
    }
    return Problem(
        system=System(states, parse_tree(tree or next(iter(events)), gates)), variants=(_law(variables, correlation),)
    )


def _law(variables: Variables, correlation: Iterable[Correlation]) -> JointLaw:
    laws = {
        name: each if isinstance(each, Distribution) else Distribution.constant(each)
        for name, each in variables.items()
    }
    law = JointLaw(laws, tuple((first, second, rho) for first, second, rho in correlation))
    law.cholesky(list(laws))  # refuses an impossible matrix even where the tree reads only a part of it
    return law


def _with_settings(problem: Problem, cov: float, method: Method, seed: int) -> Problem:
    if not 0.001 <= cov <= 0.5:
        raise ModelError(f"cov must lie between 0.001 and 0.5, got {cov:g}")
    if method not in get_args(Method):
        raise ModelError(f"unknown method '{method}'.{suggestion(method, get_args(Method))}")
    if seed < 0:
        raise ModelError("the seed must not be negative")
    return Problem(system=problem.system, variants=problem.variants, cov=cov, method=method, seed=seed)


def reliability_of(problem: Problem, cov: float, method: Method, seed: int) -> Reliability:
    problem = _with_settings(problem, cov, method, seed)
    (solution,) = solve_all([problem])
    found = estimate_from(problem, solution)
    pf, is_bound = float(found.probability[0, 0]), bool(solution.is_bound[0])
    error = None if is_bound or not solution.samples else float(found.standard_error[0, 0] / (pf or 1.0))
    return Reliability(
        pf=pf,
        beta=float(beta_of(pf, cap=38.0)),
        cov=error,
        error_met=error is not None and error <= cov,
        is_upper_bound=is_bound,
        method=solution.method,
        samples=solution.samples if problem.random_variables else 0,
        branches=dict(zip(found.branches, found.probability[0, 1:].tolist(), strict=True)),
        influence_factors=influence_factors(found.variables, found.failure_scores[0]),
        design_point=_design_point(Variant(problem, problem.variants[0])) if problem.random_variables else {},
    )


def _design_point(variant: Variant) -> dict[str, float]:
    (centres,) = find_centres([variant], precise=True)
    if not len(centres.points):
        return {}
    values = variant.values(centres.points[[centres.likelihoods.argmax()]].T)
    return {name: float(values[name][0]) for name in variant.axes}
