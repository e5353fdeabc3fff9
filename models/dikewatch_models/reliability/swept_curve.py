"""A fragility curve that one sweep gave, and its integral over the law of the load."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from dikewatch_models.arrays import SMALLEST_PROBABILITY, FloatArray, IntArray, floats
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.reliability.estimate import SMALLEST_REPORTED, Estimate
from dikewatch_models.reliability.problem import Calculation, CriticalLoads, Problem, Sweep

_POINTS_SHOWN = 49


@dataclass(frozen=True, eq=False)
class SweptCurve:
    sweep: Sweep
    critical: CriticalLoads

    @cached_property
    def loads(self) -> tuple[float, ...]:
        return tuple(np.linspace(self.sweep.loads[0], self.sweep.loads[-1], _POINTS_SHOWN).round(3).tolist())

    @cached_property
    def probability(self) -> FloatArray:
        """By point and variant, for the top alone."""
        gates, variants = self._shape[1], self._shape[0]
        top = self.critical.groups % gates == 0
        own = (self.critical.groups[top] == gates * np.arange(variants)[:, None]) * self.critical.masses[top]
        below = self.critical.loads[top] < floats(self.loads)[:, None]
        return floats(np.clip(below @ own.T, SMALLEST_PROBABILITY, 1.0)[..., None])

    def harmless(self, load: float) -> bool:
        """Whether the load lies below the range, at whose lower end no sample failed."""
        return load <= self.sweep.loads[0] and self.probability[0].max() <= SMALLEST_PROBABILITY

    def integrated(self, law: Distribution) -> Estimate:
        """Return the mean chance that the load exceeds the critical one."""
        critical, sweep = self.critical, self.sweep
        # Two points a bin keep its mean and variance, so the bins' width hardly shows.
        inside = np.clip(critical.loads, sweep.loads[0], sweep.loads[-1])
        scores = np.clip(law.to_normal(inside + critical.spreads * floats([[-1], [1]])), -38.0, 38.0)
        outside = [critical.loads == -np.inf, critical.loads == np.inf]
        chance = np.select(outside, [1.0, 0.0], floats(special.ndtr(-scores)).mean(axis=0))
        probability = self._by_group(critical.masses * chance)
        error = np.sqrt(self._by_group(critical.squares * (chance - probability.ravel()[self._groups]) ** 2))

        # The scores are kept in wider bins; each counts with the mean chance of the narrow ones in it.
        wide = critical.score_sums.shape[1]
        along = (critical.loads - sweep.loads[0]) / (sweep.loads[-1] - sweep.loads[0])
        places = self._groups * wide + np.floor(np.clip(along, -1e-9, 1 + 1e-9) * (wide - 2)).astype(int) + 1
        failed, mass = (
            np.bincount(places, each, probability.size * wide).reshape(*self._shape, wide)[:, 0]
            for each in (critical.masses * chance, critical.masses)
        )
        lasting = np.einsum("vb,vbd->vd", failed / np.maximum(mass, 1e-300), critical.score_sums)
        density = np.select(outside, [0.0, 0.0], np.exp(-0.5 * scores**2).mean(axis=0) / np.sqrt(2 * np.pi))
        failure_scores = np.column_stack([lasting, self._by_group(critical.masses * density)[:, 0]])
        fixed = replace(sweep.problem, given={**sweep.problem.given, sweep.load_name: 0.0})
        return Estimate(
            branches=tuple(sweep.problem.system.tree.branches),
            probability=np.minimum(probability, 1.0),
            # A bin's two points and the root search leave up to 0.1 % that no sample shows.
            standard_error=np.hypot(error, 1e-3 * probability),
            bounded=np.zeros(len(probability)),
            variables=(*fixed.random_variables, sweep.load_name),
            failure_scores=failure_scores / np.maximum(probability[:, :1], 1e-300),
            method=f"critical levels of {sweep.samples} samples",
        )

    def covers(self, law: Distribution, top: FloatArray) -> bool:
        """Whether what lies outside the range, or has no value, is too little to matter to these probabilities."""
        below, above = law.exceedance([self.sweep.loads[0], self.sweep.loads[-1]])
        doubt = (1 - below) * self.probability[0, :, 0] + above * (1 - self.probability[-1, :, 0])
        return bool(
            np.all((doubt + self.critical.undefined < 0.05 * self.sweep.problem.cov * top) & (top > SMALLEST_REPORTED))
        )

    @property
    def _shape(self) -> tuple[int, int]:
        return len(self.sweep.problem.variants), 1 + len(self.sweep.problem.system.tree.branches)

    @cached_property
    def _groups(self) -> IntArray:
        return self.critical.groups.astype(np.intp)

    def _by_group(self, terms: FloatArray) -> FloatArray:
        return floats(np.bincount(self._groups, terms, self._shape[0] * self._shape[1]).reshape(self._shape))


def swept_fragility(
    problem: Problem, load_name: str, loads: tuple[float, ...], law: Distribution
) -> Calculation[tuple[SweptCurve, Estimate] | None]:
    """Return the curve and its integral, or None where a sweep cannot meet the error and points must serve."""
    if (
        not all(node.kind in ("event", "and", "or", "atleast") for node in problem.system.tree.order)
        or problem.system.chances
    ):
        return None
    for more in (1, 4, 16):
        sweep = Sweep(
            problem=problem, load_name=load_name, loads=loads, samples=more * max(600, round(6 / problem.cov**2))
        )
        (critical,) = yield [sweep]
        curve = SweptCurve(sweep, critical)
        found = curve.integrated(law)
        if not curve.covers(law, found.probability[:, 0]):
            break
        if np.all(found.standard_error[:, 0] <= problem.cov * found.probability[:, 0]):
            return curve, found
    return None
