"""Running sums of weighted samples, and the estimates they give."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dikewatch_models.arrays import FloatArray
from dikewatch_models.reliability.space import Outcomes, Variant


class Tally:
    """Evaluates the whole tree of every variant on the same samples."""

    def __init__(self, variants: Sequence[Variant]) -> None:
        self._variants = variants
        # By variant: the sums of weight * failed, of its square, and of weight squared * failed, by gate.
        self._sums = np.zeros((len(variants), 3, 1 + len(variants[0].system.tree.branches)))
        self._weight_sums = np.zeros(2)
        self._survived = np.zeros(self._sums[:, 0].shape, dtype=bool)
        self._score_sums = np.zeros((len(variants), len(variants[0].axes)))
        self._undefined_by_event: dict[str, float] = {}
        self.undefined_sums = np.zeros(len(variants))
        self.samples = 0
        # Per variant, the failed sample of greatest weight: the spot that the density serves worst.
        self.heaviest_weight = np.zeros(len(variants))
        self.heaviest_point = np.zeros_like(self._score_sums)
        # The latest samples, and their weights in each variant's failure.
        self.points, self.failed_weights = np.zeros((0, 0)), np.zeros((0, 0))

    def add(self, points: FloatArray, weights: FloatArray) -> None:
        """Take in samples; `points` has a row per axis."""
        known: dict[Any, Any] = {}
        squares = weights * weights
        self._weight_sums += weights.sum(), squares.sum()
        self.points, self.failed_weights = points, np.empty((len(self._variants), len(weights)))
        for row, variant in enumerate(self._variants):
            outcomes = Outcomes(variant, points, known)
            failed = outcomes.failed
            crossed = failed @ squares
            self._sums[row] += failed @ weights, failed**2 @ squares if variant.system.chances else crossed, crossed
            self._survived[row] |= failed.min(axis=1) < 1
            self.failed_weights[row] = failed_weights = weights * failed[0]
            self._score_sums[row] += variant.scores(points @ failed_weights)
            heaviest = failed_weights.argmax()
            if failed_weights[heaviest] > self.heaviest_weight[row]:
                self.heaviest_weight[row], self.heaviest_point[row] = failed_weights[heaviest], points[:, heaviest]
            if outcomes.undefined is not None:
                undefined = weights * outcomes.undefined
                self.undefined_sums[row] += undefined.sum()
                for name, signs in outcomes.signs.items():
                    mass = float(undefined @ (signs == 0))
                    self._undefined_by_event[name] = self._undefined_by_event.get(name, 0.0) + mass
        self.samples += len(weights)

    def estimate(self) -> tuple[FloatArray, FloatArray]:
        """Return probabilities and standard errors by variant and gate.

        Above one half the survivors are counted instead, so that certain failure gives exactly 1.
        """
        mean, square, crossed = self._sums.swapaxes(0, 1) / self.samples
        probability = mean
        if mean.max() >= 0.5:
            weight, weight_square = self._weight_sums / self.samples
            rare = mean < 0.5
            # Where none survived, the next sample might have, so the error is that of one sample.
            unseen = (self.samples > 1) / self.samples
            square = np.where(rare, square, np.where(self._survived, weight_square - 2 * crossed + square, unseen))
            mean = np.where(rare, mean, np.maximum(weight - mean, 0.0) * self._survived)
            probability = np.where(rare, mean, np.maximum(1 - mean, 0.5))
        return probability, np.sqrt(np.maximum(square - mean**2, 0.0) / max(self.samples - 1, 1))

    @property
    def failed_sums(self) -> FloatArray:
        return self._sums[:, 0, 0]

    @property
    def failure_scores(self) -> FloatArray:
        return self._score_sums / np.maximum(self.failed_sums, 1e-300)[:, None]

    @property
    def undefined_event(self) -> str:
        """The event that had no value most often, by weight."""
        return max(self._undefined_by_event, key=self._undefined_by_event.__getitem__, default="")
