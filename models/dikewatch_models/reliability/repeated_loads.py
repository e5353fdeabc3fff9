"""Loads that every ship renews, on a resistance that lasts."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dikewatch_models.arrays import FloatArray, beta_of, normal_quadrature, probability_of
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


def per_load(problem: Problem, lasting_name: str) -> Calculation[PerLoad]:
    """Solve a problem of one variant for several values of its lasting variable, on shared samples."""
    (law,) = problem.variants
    lasting = law.variables[lasting_name]
    nodes, weights = normal_quadrature(1 if lasting.is_constant else 5)
    variants = tuple(
        JointLaw({**law.variables, lasting_name: Distribution.constant(value)}, law.correlation)
        for value in lasting.from_normal(nodes)
    )
    return PerLoad(weights=weights, estimate=(yield from estimate(replace(problem, variants=variants))))
