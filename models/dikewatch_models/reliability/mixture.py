"""The sampling density: a mixture of round normal densities in the standard normal space."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.reliability.centres import NEGLIGIBLE, Centres

_SAME_POINT = 0.7  # centres closer than this serve each other
_NEGLIGIBLE_SHARE = 1e-5  # of a variant's likeliest centre
_TRUE_SHARE, WIDE_SHARE = 0.03, 0.07  # of the two components at the origin


@dataclass(frozen=True, kw_only=True, eq=False)
class Mixture:
    """Components with a centre (a row each), one standard deviation for all axes, and a share."""

    centres: FloatArray
    spreads: FloatArray
    shares: FloatArray

    def draw(self, generator: np.random.Generator, count: int) -> tuple[FloatArray, FloatArray]:
        """Return points (a row per axis) and their weights, the true density over this one."""
        counts = generator.multinomial(count, self.shares)
        points = generator.standard_normal((self.centres.shape[1], count))
        points *= self.spreads.repeat(counts)
        points += self.centres.T.repeat(counts, axis=1)
        precision = self.spreads**-2.0
        offset = np.log(self.shares) - len(points) * np.log(self.spreads)
        offset -= 0.5 * precision * (self.centres**2).sum(axis=1)
        exponent = (self.centres * precision[:, None]) @ points + offset[:, None]
        exponent += 0.5 * (1 - precision)[:, None] * np.einsum("ij,ij->j", points, points)
        return points, 1 / np.exp(exponent).sum(axis=0)


def at_origin(dimension: int, spreads: Sequence[float]) -> Mixture:
    """Return equal parts of these spreads around the origin; a spread of 1 alone is crude Monte Carlo."""
    count = len(spreads)
    return Mixture(centres=np.zeros((count, dimension)), spreads=floats(spreads), shares=np.full(count, 1 / count))


def around(
    centres_by_variant: Sequence[Centres], dimension: int, spread: float = 1.0, wide_share: float = WIDE_SHARE
) -> Mixture:
    """Return one density for all variants, which gives each an equal part of the samples.

    Most samples around a centre have the `spread` given. Two components at the origin bound the weights and
    reach failures that no centre stands for (Hesterberg 1995).
    """
    room = sum(len(centres.points) for centres in centres_by_variant)
    points, shares, count, farthest = np.zeros((room + 2, dimension)), np.zeros(room + 2), 0, 0.0
    for centres in centres_by_variant:
        likelihoods = centres.likelihoods.tolist()
        if (greatest := max(likelihoods, default=0.0)) < NEGLIGIBLE:
            continue
        farthest = max(farthest, -2 * math.log(2 * greatest))  # about beta squared
        own: dict[int, float] = {}
        for row in sorted(range(len(likelihoods)), key=lambda row: -likelihoods[row]):
            if likelihoods[row] < _NEGLIGIBLE_SHARE * greatest:
                break
            points[count] = centres.points[row]
            place = int((((points[: count + 1] - points[count]) ** 2).sum(axis=1) < _SAME_POINT**2).argmax())
            count += place == count
            # The floor keeps a minor branch's own probability in view.
            own.setdefault(place, max(math.sqrt(likelihoods[row] / greatest), 0.1))
        shares[list(own)] += floats(list(own.values())) / sum(own.values())
    if not count:
        return at_origin(dimension, [1.0, 2.0, 3.5, 3.5])
    defensive = (_TRUE_SHARE, wide_share)
    shares *= (1 - sum(defensive)) / shares.sum()
    points[count:], shares[count : count + 2] = 0.0, defensive
    spreads = floats([1.0] * (count + 1) + [math.sqrt(1 + farthest / max(dimension, 1))])
    if spread == 1:
        return Mixture(centres=points[: count + 2], spreads=spreads, shares=shares[: count + 2])
    return Mixture(
        centres=np.vstack([points[:count], points[: count + 2]]),
        spreads=np.append(np.full(count, spread), spreads),
        shares=np.concatenate([0.7 * shares[:count], 0.3 * shares[:count], defensive]),
    )
