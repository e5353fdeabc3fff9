"""The sampling density: a mixture of round normal densities in the standard normal space."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from dikewatch_models.arrays import BETA_CAP, FloatArray, floats

_SAME_POINT = 0.7  # centres closer than this serve each other
_NEGLIGIBLE_SHARE = 1e-5  # of a variant's likeliest design point
_DEFENSIVE_SHARE = 0.1


@dataclass(frozen=True, kw_only=True)
class Mixture:
    """Components with a centre (a row each), one standard deviation for all axes, and a share."""

    centres: FloatArray
    spreads: FloatArray
    shares: FloatArray

    def draw(self, generator: np.random.Generator, count: int) -> tuple[FloatArray, FloatArray]:
        """Return points (a row per axis) and their weights, the true density over this one."""
        chosen = np.searchsorted(np.cumsum(self.shares[:-1]), generator.random(count))
        points = generator.standard_normal((self.centres.shape[1], count))
        points *= self.spreads[chosen]
        points += self.centres.T[:, chosen]
        squared = np.einsum("ij,ij->j", points, points)
        precision = self.spreads**-2.0
        offset = np.log(self.shares) - len(points) * np.log(self.spreads)
        offset -= 0.5 * precision * (self.centres**2).sum(axis=1)
        exponent = (self.centres * precision[:, None]) @ points + offset[:, None]
        exponent += 0.5 * (1 - precision)[:, None] * squared
        return points, 1 / np.exp(exponent).sum(axis=0)


def around(centres_by_variant: Sequence[FloatArray], dimension: int) -> Mixture:
    """Return one density for all variants, which gives each an equal part of the samples.

    A wide component at the origin bounds the weights and reaches failures that no design point stands for
    (Hesterberg 1995).
    """
    centres: list[FloatArray] = []
    shares: list[float] = []
    nearest = []
    for points in centres_by_variant:
        distances = np.sqrt((points**2).sum(axis=1))
        if not len(points) or distances.min() > BETA_CAP + 0.5:
            continue
        nearest.append(distances.min())
        likelihood = special.ndtr(-distances) / special.ndtr(-distances.min())
        own: dict[int, float] = {}
        for row in np.argsort(distances, kind="stable"):
            if likelihood[row] < _NEGLIGIBLE_SHARE:
                break
            place = _place_of(points[row], centres)
            # The floor keeps a minor branch's own probability in view.
            own.setdefault(place, max(float(np.sqrt(likelihood[row])), 0.1))
        shares += [0.0] * (len(centres) - len(shares))
        for place, share in own.items():
            shares[place] += share / sum(own.values())
    if not centres:
        return Mixture(centres=np.zeros((3, dimension)), spreads=floats([1, 2, 3.5]), shares=floats([0.2, 0.3, 0.5]))
    wide = np.sqrt(1 + max(nearest) ** 2 / dimension)
    return Mixture(
        centres=np.vstack([*centres, np.zeros((2, dimension))]),
        spreads=floats([1.0] * len(centres) + [1.0, wide]),
        shares=np.append(floats(shares) / sum(shares) * (1 - _DEFENSIVE_SHARE), _DEFENSIVE_SHARE * floats([0.3, 0.7])),
    )


def _place_of(point: FloatArray, centres: list[FloatArray]) -> int:
    """Return the place of a centre that serves the point, adding the point if there is none."""
    for place, centre in enumerate(centres):
        gap = centre - point
        if gap @ gap < _SAME_POINT**2:
            return place
    centres.append(point)
    return len(centres) - 1
