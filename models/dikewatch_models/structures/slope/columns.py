"""The geometry of the slices above a slip surface, which no strength, weight or water level changes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dikewatch_models.arrays import FloatArray, IntArray, floats
from dikewatch_models.structures.slope.section import Section
from dikewatch_models.structures.slope.surfaces import Surface


@dataclass(frozen=True, kw_only=True, eq=False)
class Columns:
    """Values at the middle of each slice, along the last axis. Slices without width pad a batch."""

    x_m: FloatArray
    width_m: FloatArray
    base_m: FloatArray
    # Positive where the base descends in the direction of sliding.
    base_sine: FloatArray
    base_cosine: FloatArray
    # The top of each layer; the first is the ground.
    tops_m: list[FloatArray]
    # The layer in which the base lies.
    layer: IntArray
    # The ground at the slices' sides, so one more than there are slices.
    side_ground_m: FloatArray
    # Per surface: how deep it goes, and how far it rises above the ground between its ends.
    depth_m: FloatArray
    emerges_m: FloatArray


def cut(section: Section, surface: Surface, count: int, kinks_m: Sequence[float] = ()) -> Columns:
    """Return `count` slices, cut again at each corner of the section, each kink and each layer that is crossed."""
    sides = surface.edges_m(count)
    sides = _with(sides, np.concatenate([section.grid[1:-1], kinks_m]))
    base = surface.level_m(sides)
    layers = range(1, len(section.soils))
    if layers:
        gaps = np.stack([section.level_m(sides, layer) - base for layer in layers], axis=-2)
        before, after = gaps[..., :-1], gaps[..., 1:]
        crossed = before * after < 0
        share = np.divide(before, before - after, out=np.full(before.shape, np.nan), where=crossed)
        crossings = sides[..., None, :-1] + np.diff(sides)[..., None, :] * share
        sides = _with(sides, crossings.reshape(*sides.shape[:-1], -1))
        base = surface.level_m(sides)
    width, drop = np.diff(sides), -surface.direction * np.diff(base)
    # The base angle of a sliver is rounding noise.
    real = width > 1e-9
    width, length = width * real, np.where(real, np.sqrt(width**2 + drop**2), 1.0)
    x, middle, ground = _middles(sides), _middles(base), section.level_m(sides)
    tops = [_middles(ground), *(section.level_m(x, layer) for layer in layers)]
    layer = np.zeros(x.shape, dtype=np.intp)
    for top in tops[1:]:
        # A surface drawn along a boundary lies in the layer above it.
        layer += top > middle + 1e-7
    return Columns(
        x_m=x,
        width_m=width,
        base_m=middle,
        base_sine=drop * real / length,
        base_cosine=np.where(real, width / length, 1.0),
        tops_m=tops,
        layer=layer,
        side_ground_m=ground,
        depth_m=(tops[0] - middle).max(axis=-1),
        emerges_m=(base - ground).max(axis=-1),
    )


def _middles(sides: FloatArray) -> FloatArray:
    return (sides[..., 1:] + sides[..., :-1]) / 2


def _with(sides: FloatArray, more: FloatArray) -> FloatArray:
    """Return the sides with those of `more` that lie between the ends."""
    inside = (more > sides[..., :1]) & (more < sides[..., -1:])
    merged = np.sort(np.concatenate([sides, np.where(inside, more, sides[..., -1:])], axis=-1), axis=-1)
    return floats(merged[..., : sides.shape[-1] + int(inside.sum(axis=-1).max(initial=0))])
