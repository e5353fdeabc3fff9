"""Running sums of weighted samples, and the estimates they give."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dikewatch_models.arrays import FloatArray
from dikewatch_models.reliability.space import Variant, outcomes


class Tally:
    """Evaluates the whole tree of every variant on the same samples."""

    def __init__(self, variants: Sequence[Variant]) -> None:
        self._variants = variants
        gates = 1 + len(variants[0].system.tree.branches)
        # By failed or survived, weights or their squares, variant and gate.
        self._sums = np.zeros((2, 2, len(variants), gates))
        self._score_sums = np.zeros((len(variants), len(variants[0].axes)))
        self._undefined_by_event: dict[str, float] = {}
        self.undefined_sums = np.zeros(len(variants))
        self.samples = 0
        # Per variant, the failed sample of greatest weight: the spot that the density serves worst.
        self.heaviest_weight = np.zeros(len(variants))
        self.heaviest_point = np.zeros_like(self._score_sums)

    def add(self, points: FloatArray, weights: FloatArray) -> None:
        """Take in samples; `points` has a row per axis."""
        known: dict[Any, FloatArray] = {}
        powers = np.stack([weights, weights**2])
        for row, variant in enumerate(self._variants):
            gates, events = outcomes(variant.system, variant.values(points, known), len(weights))
            failed = (gates <= 0).astype(float)  # an undefined margin never counts as safe
            self._sums[0, :, row] += powers @ failed.T
            self._sums[1, :, row] += powers @ (1 - failed).T
            failed_weights = weights * failed[0]
            self._score_sums[row] += variant.scores(points @ failed_weights)
            heaviest = int(failed_weights.argmax())
            if failed_weights[heaviest] > self.heaviest_weight[row]:
                self.heaviest_weight[row], self.heaviest_point[row] = weights[heaviest], points[:, heaviest]
            if not gates[0].all():
                undefined = weights * (gates[0] == 0)
                self.undefined_sums[row] += undefined.sum()
                for name, signs in events.items():
                    mass = float(undefined @ (signs == 0))
                    self._undefined_by_event[name] = self._undefined_by_event.get(name, 0.0) + mass
        self.samples += len(weights)

    def estimate(self) -> tuple[FloatArray, FloatArray]:
        """Return probabilities and standard errors by variant and gate.

        Above one half the survivors are counted instead, so that certain failure gives exactly 1.
        """
        mean, square = self._sums[:, 0] / self.samples, self._sums[:, 1] / self.samples
        error = np.sqrt(np.maximum(square - mean**2, 0.0) / max(self.samples - 1, 1))
        rare = mean[0] < 0.5
        return np.where(rare, mean[0], np.maximum(1 - mean[1], 0.5)), np.where(rare, error[0], error[1])

    @property
    def failed_sums(self) -> FloatArray:
        return self._sums[0, 0, :, 0]

    @property
    def failure_scores(self) -> FloatArray:
        return self._score_sums / np.maximum(self.failed_sums, 1e-300)[:, None]

    @property
    def undefined_event(self) -> str:
        """The event that had no value most often, by weight."""
        return max(self._undefined_by_event, key=self._undefined_by_event.__getitem__, default="")
