"""Loads that every ship renews, on a resistance that lasts."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dikewatch_models.arrays import BETA_CAP, FloatArray, beta_of, normal_quadrature, probability_of
from dikewatch_models.errors import ModelError
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.probability.joint import JointLaw
from dikewatch_models.reliability.estimate import Estimate, estimate, estimate_from
from dikewatch_models.reliability.problem import Calculation, Problem


def over_repetitions(problem: Problem, count_name: str, count: float) -> Calculation[Estimate]:
    """Return the estimate for this many loads, linear in beta between the two nearest powers of 2.

    Each new traffic count then reweights two stored solutions instead of asking for a new one.
    """
    position = math.log2(max(count, 1.0))
    power, share = math.floor(position), position % 1
    problems = [replace(problem, given={**problem.given, count_name: 2.0**each}) for each in (power, power + 1)]
    solutions = yield problems
    fewer, more = (estimate_from(*pair) for pair in zip(problems, solutions, strict=True))
    probability = probability_of((1 - share) * beta_of(fewer.probability) + share * beta_of(more.probability))
    return replace(
        more,
        probability=probability,
        standard_error=(1 - share) * fewer.standard_error + share * more.standard_error,
        bounded=np.minimum(more.bounded, probability[:, 0]),
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class PerLoad:
    """The probability per load at quadrature nodes of the lasting variable, a row of the estimate each."""

    weights: FloatArray
    estimate: Estimate

    @property
    def given_lasting(self) -> FloatArray:
        return self.estimate.probability[:, 0]


def _lasting_nodes(lasting: Distribution) -> tuple[FloatArray, FloatArray]:
    """Return Gauss-Hermite nodes and weights.

    The probability falls about as exp(-t u), with t up to 25 times the coefficient of variation, and the rule needs
    about t^2 nodes for that.
    """
    if lasting.is_constant:
        return normal_quadrature(1)
    nodes, weights = normal_quadrature(int(np.clip(600 * (lasting.std / lasting.mean) ** 2, 5, 40)))
    return nodes[np.abs(nodes) < BETA_CAP], weights[np.abs(nodes) < BETA_CAP]


def per_load(problem: Problem, lasting_name: str) -> Calculation[PerLoad]:
    """Solve a problem of one variant for several values of its lasting variable, on shared samples."""
    (law,) = problem.variants
    lasting = law.variables[lasting_name]
    nodes, weights = _lasting_nodes(lasting)
    for first, second, pearson in law.correlation:
        if pearson and len(nodes) > 1 and lasting_name in (first, second):
            other = second if first == lasting_name else first
            if not law.variables[other].is_constant:
                raise ModelError(
                    f"{lasting_name} lasts from one load to the next and cannot be correlated with {other}"
                )
    variants = tuple(
        JointLaw({**law.variables, lasting_name: Distribution.constant(value)}, law.correlation)
        for value in lasting.from_normal(nodes)
    )
    return PerLoad(weights=weights, estimate=(yield from estimate(replace(problem, variants=variants))))
