"""Fitting a chain to a panel: maximum likelihood, or the posterior under normal priors by Laplace's method."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.deterioration.likelihood import Likelihood
from dikewatch_models.deterioration.panel import Form, Panel

# The search begins on so many rows, which tell it the scale of each parameter; the whole panel then needs few steps.
_FIRST_ROWS = 3000
_FIRST_SPREAD = 3.0
# A posterior's covariance is taken from so many rows and scaled up; by then it is narrow.
_CURVATURE_ROWS = 20_000
# The visible share may have a second, false optimum where misreadings explain every intact bank.
_SHARE_LOGITS = (-8.0, -6.0, -4.0, -2.0, 0.0)
_NORMAL_95 = 1.6448536269514722
# A parameter known better than this is not spread: the mean of its rate would change by under 0.5 %.
_NEGLIGIBLE_SPREAD = 0.1

_Cost = Callable[[FloatArray], tuple[float, FloatArray]]


@dataclass(frozen=True, kw_only=True, eq=False)
class Belief:
    """A normal law of the parameters of a `Form`."""

    mean: FloatArray
    covariance: FloatArray

    @property
    def spread(self) -> FloatArray:
        return floats(np.sqrt(np.diag(self.covariance)))

    @property
    def interval_90(self) -> FloatArray:
        """The 5 % points, then the 95 % points."""
        return self.mean + _NORMAL_95 * np.outer([-1, 1], self.spread)

    def points(self, held: list[int]) -> FloatArray:
        """Return equally likely points with this mean and covariance, two per direction that is uncertain."""
        free = np.ones(len(self.mean))
        free[held] = 0.0
        variances, directions = np.linalg.eigh(self.covariance * np.outer(free, free))
        wide = variances > _NEGLIGIBLE_SPREAD**2
        offsets = (directions[:, wide] * np.sqrt(wide.sum() * variances[wide])).T
        return self.mean + np.concatenate([offsets, -offsets]) if wide.any() else self.mean[None]


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit:
    belief: Belief
    log_likelihood: float
    converged: bool


def fit_chain(panel: Panel, form: Form, prior: Belief | None = None) -> Fit:
    """Return the posterior, or without a prior the maximum likelihood estimate and its observed information."""
    centre = prior.mean if prior else _crude(panel, form)
    weak = np.eye(form.count) / _FIRST_SPREAD**2
    precision = floats(np.linalg.inv(prior.covariance)) if prior else 0 * weak
    whole = Likelihood(panel, form)
    structures = np.unique(panel.rows.structure, return_inverse=True)[1]

    def sample(rows: int) -> tuple[Likelihood, float]:
        """Return the likelihood of about so many rows, and the weight that scales it up to all."""
        # The golden ratio picks evenly, whatever rhythm the order of the structures has.
        chosen = structures * (math.sqrt(5) - 1) / 2 % 1 < rows / len(structures)
        return whole if chosen.all() else Likelihood(panel.only(chosen), form), float(1 / chosen.mean())

    def cost_of(precision: FloatArray, likelihood: Likelihood, weight: float = 1.0) -> _Cost:
        def cost(parameters: FloatArray) -> tuple[float, FloatArray]:
            value, gradient = likelihood(parameters)
            pull = precision @ (parameters - centre)
            return float(pull @ (parameters - centre)) / 2 - weight * value, pull - weight * gradient

        return cost

    part, weight = sample(_FIRST_ROWS)
    rough, start = cost_of(precision if prior else weak, part), centre
    if form.visible_share is None:
        is_share = np.arange(form.count) == form.share_place
        start = min([centre, *(np.where(is_share, each, centre) for each in _SHARE_LOGITS)], key=lambda x: rough(x)[0])
    start = optimize.minimize(rough, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-6}).x
    # In these units one standard error is about 1 in every direction.
    scaled_up = cost_of(precision if prior else weak, part, weight)
    units = _root_of_inverse(_curvature(scaled_up, start), _FIRST_SPREAD**-2)
    cost = cost_of(precision, whole)

    def scaled(steps: FloatArray) -> tuple[float, FloatArray]:
        value, gradient = cost(start + units @ steps)
        return value, gradient @ units

    tolerance = 1e-4 if not prior else 1e-3 if part is whole else 0.1
    found = optimize.minimize(scaled, np.zeros(form.count), jac=True, method="BFGS", options={"gtol": tolerance})
    best = start + units @ found.x
    # A posterior is never taken to be wider than the widest prior.
    least = float(np.diag(precision).min()) if prior else 1e-8
    root = _root_of_inverse(_curvature(cost_of(precision, *sample(_CURVATURE_ROWS)) if prior else cost, best), least)
    return Fit(
        belief=Belief(mean=best, covariance=root @ root.T),
        log_likelihood=float((best - centre) @ precision @ (best - centre) / 2 - found.fun),
        converged=bool(np.abs(found.jac).max() <= max(tolerance, 0.01)),
    )


def _crude(panel: Panel, form: Form) -> FloatArray:
    """Return a start: moves counted as if they had happened at the inspections, and few misreadings."""
    rows, start = panel.rows, np.zeros(form.count)
    usual = rows.span[rows.span > 0].mean()
    for place, (source, target) in enumerate(form.steps):
        there = rows.before == source
        moves = np.sum(there & (rows.seen == target))
        start[place] = math.log((moves + 0.5) / (rows.since[there].sum() + usual))
    start[form.count - len(form.misreadings) :] = -2.5
    return start


def _curvature(cost: _Cost, at: FloatArray) -> FloatArray:
    step, gradient = 1e-4, cost(at)[1]
    rows = floats([(cost(at + step * unit)[1] - gradient) / step for unit in np.eye(len(at))])
    return (rows + rows.T) / 2


def _root_of_inverse(curvature: FloatArray, least: float) -> FloatArray:
    values, directions = np.linalg.eigh(curvature)
    return floats(directions / np.sqrt(np.maximum(values, least)))
