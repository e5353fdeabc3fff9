"""Pore pressures in and under a dike as they follow the outer level.

The guide (Schweckendiek et al. 2017) names these ingredients but prints no formula; the forms are the usual ones.
Distances s run from the outer toe towards the land.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property, reduce
from typing import Literal

import numpy as np

from dikewatch_models.arrays import BoolArray, FloatArray, floats
from dikewatch_models.reliability.formula import Values
from dikewatch_models.structures.slope.columns import Columns
from dikewatch_models.structures.slope.model import Overburden, Quantity, WaterState, names_in, value_of
from dikewatch_models.structures.slope.section import Section
from dikewatch_models.structures.water import WATER_WEIGHT_KN_M3

# The cover loses its strength over this range above the critical uplift factor; FORM cannot climb a step.
_LOSS_RAMP = 0.05


@dataclass(frozen=True, kw_only=True)
class Aquifer:
    """A permeable layer under a cover. A leakage length is one quantity, or the k, D, d and k_v that make it."""

    layer: int
    inner_leakage: tuple[Quantity, ...]
    outer_leakage: tuple[Quantity, ...]
    # The covers' lengths; without end if None.
    foreland_m: Quantity | None = None
    hinterland_m: Quantity | None = None
    hydrostatic_depth_m: Quantity = 0.0
    # How far a flood's pressure rises into the cover; all the way if None.
    penetration_m: Quantity | None = None
    # A cover thinner than this has no strength where its uplift factor is below the next figure.
    thin_cover_m: float = 4.0
    critical_uplift: float = 1.2

    @property
    def variables(self) -> tuple[str, ...]:
        return names_in(
            [*self.inner_leakage, *self.outer_leakage, *(getattr(self, each.name) for each in fields(self))]
        )


@dataclass(frozen=True, kw_only=True)
class DikeWater:
    """The phreatic line runs from the water's edge through a point under the outer crest and one at the inner toe.

    At those two it keeps a share of the outer level's height above the polder level.
    """

    section: Section
    # The x of the outer toe, the crest's outer and inner edge, and the inner toe.
    corners_m: tuple[float, float, float, float]
    level_m: Quantity
    daily_level_m: Quantity
    polder_level_m: Quantity
    crest_response: Quantity
    toe_response: Quantity
    # Added under the crest.
    rises_m: tuple[Quantity, ...] = ()
    # After overtopping, the dike is full of water.
    saturated: bool = False
    aquifer: Aquifer | None = None

    @cached_property
    def variables(self) -> tuple[str, ...]:
        own = [getattr(self, each.name) for each in fields(self)]
        return names_in([*own, *self.rises_m, *(self.aquifer.variables if self.aquifer else ())])

    @property
    def kinks_m(self) -> tuple[float, ...]:
        return self.corners_m

    @property
    def direction(self) -> int:
        return 1 if self.corners_m[3] > self.corners_m[0] else -1

    def distance_m(self, x_m: FloatArray) -> FloatArray:
        return self.direction * (x_m - self.corners_m[0])

    @cached_property
    def _corners(self) -> FloatArray:
        return self.distance_m(floats(self.corners_m))

    @cached_property
    def _outer_slope(self) -> tuple[FloatArray, FloatArray]:
        """The levels, never falling, and their distances."""
        s = np.unique(np.clip(np.r_[self.distance_m(self.section.grid), self._corners], 0.0, self._corners[1]))
        return np.maximum.accumulate(self.section.level_m(self.corners_m[0] + self.direction * s)), s

    @cached_property
    def crest_m(self) -> float:
        s = np.clip(np.r_[self.distance_m(self.section.grid), self._corners], self._corners[1], self._corners[2])
        return float(self.section.level_m(self.corners_m[0] + self.direction * s).max())

    def levels_m(self, values: Values, x_m: FloatArray, ground_m: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the phreatic level and that of open water."""
        s, (_, crest, _, toe) = self.distance_m(x_m), self._corners
        level, polder = np.minimum(value_of(self.level_m, values), self.crest_m), value_of(self.polder_level_m, values)
        edge = np.minimum(np.interp(level, *self._outer_slope), crest - 1e-3)
        at_crest = polder + value_of(self.crest_response, values) * (level - polder)
        at_crest = reduce(np.add, (value_of(rise, values) for rise in self.rises_m), at_crest)
        at_toe = polder + value_of(self.toe_response, values) * (level - polder)
        toe_ground = self.section.level_m(floats(self.corners_m[3]))
        # Beyond the toe the line comes down to the polder level within the dike's height.
        fading = np.clip((s - toe) / (self.crest_m - toe_ground), 0.0, 1.0)
        line = level + (at_crest - level) * np.clip((s - edge) / (crest - edge), 0.0, 1.0)
        line = line + (at_toe - at_crest) * np.clip((s - crest) / (toe - crest), 0.0, 1.0) + (polder - at_toe) * fading
        if self.saturated:
            line = np.maximum(line, np.where(s < toe, ground_m, toe_ground + (polder - toe_ground) * fading))
        open_water = np.where(s < edge, level, np.where(s > crest, polder, self.section.base_m))
        return np.maximum(np.minimum(line, ground_m), np.where(open_water > ground_m, open_water, -np.inf)), open_water

    def head_m(self, values: Values, x_m: FloatArray, level: Quantity) -> FloatArray:
        """Return the head in the aquifer under steady flow, before uplift caps it."""
        assert self.aquifer is not None
        s, width = self.distance_m(x_m), self._corners[3]
        polder = value_of(self.polder_level_m, values)
        outer, inner = (_leakage_m(each, values) for each in (self.aquifer.outer_leakage, self.aquifer.inner_leakage))
        before, behind = (
            _resistance_m(outer, self.aquifer.foreland_m, values),
            _resistance_m(inner, self.aquifer.hinterland_m, values),
        )
        foreland = before * -np.expm1(np.minimum(s, 0.0) / outer)
        left = foreland + width - np.clip(s, 0.0, width) + behind * np.exp(-np.maximum(s - width, 0.0) / inner)
        return floats(polder + (value_of(level, values) - polder) * left / (before + width + behind))

    @cached_property
    def has_thin_cover(self) -> bool:
        if self.aquifer is None:
            return False
        behind = np.r_[self.corners_m[3], self.section.grid[self.distance_m(self.section.grid) > self._corners[3]]]
        thickness_m = self.section.level_m(behind) - self.section.level_m(behind, self.aquifer.layer)
        return bool((thickness_m < self.aquifer.thin_cover_m).any())

    def thin_cover(self, columns: Columns) -> BoolArray:
        """Return the columns behind the dike whose cover is thin enough to lose its strength."""
        assert self.aquifer is not None
        thickness_m = columns.tops_m[0] - columns.tops_m[self.aquifer.layer]
        return (self.distance_m(columns.x_m) > float(self._corners[3])) & (thickness_m < self.aquifer.thin_cover_m)

    def uplift(self, values: Values, columns: Columns, overburden: Overburden) -> tuple[FloatArray, FloatArray]:
        """Return the head in the aquifer, capped where it lifts the cover, and the cover's weight over its pressure."""
        return self._uplift(values, columns, overburden, *self.levels_m(values, columns.x_m, columns.tops_m[0]))

    def _uplift(
        self, values: Values, columns: Columns, overburden: Overburden, phreatic_m: FloatArray, open_water_m: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        assert self.aquifer is not None
        top, head = columns.tops_m[self.aquifer.layer], self.head_m(values, columns.x_m, self.level_m)
        bearable = overburden(top, phreatic_m) / WATER_WEIGHT_KN_M3 + np.maximum(open_water_m - columns.tops_m[0], 0.0)
        return np.minimum(head, top + bearable), bearable / np.maximum(head - top, 1e-9)

    def state(self, values: Values, columns: Columns, overburden: Overburden) -> WaterState:
        ground, z = columns.tops_m[0], columns.base_m
        phreatic, open_water = self.levels_m(values, columns.x_m, ground)
        head, intact = phreatic, floats(1.0)
        if (aquifer := self.aquifer) is not None:
            top, polder = columns.tops_m[aquifer.layer], value_of(self.polder_level_m, values)
            below, factor = self._uplift(values, columns, overburden, phreatic, open_water)
            still = np.minimum(polder - value_of(aquifer.hydrostatic_depth_m, values), ground)
            thickness = np.maximum(still - top, 1e-6)
            upward = np.clip((z - top) / thickness, 0.0, 1.0)
            head = below + (phreatic - below) * upward
            if aquifer.penetration_m is not None and self.level_m != self.daily_level_m:
                share = np.maximum(value_of(aquifer.penetration_m, values) / thickness, 1e-6)
                head = head - self._lag_m(values, columns, phreatic, below, upward, share)
            thin = self.thin_cover(columns) & (z > top)
            intact = np.where(thin, np.clip((factor - aquifer.critical_uplift) / _LOSS_RAMP, 0.0, 1.0), 1.0)
        pressure = WATER_WEIGHT_KN_M3 * np.maximum(head - z, 0.0)
        return WaterState(phreatic_m=phreatic, open_water_m=open_water, pore_pressure_kpa=pressure, intact=intact)

    def _lag_m(
        self,
        values: Values,
        columns: Columns,
        above_m: FloatArray,
        below_m: FloatArray,
        upward: FloatArray,
        share: FloatArray,
    ) -> FloatArray:
        """Return how far the head lags behind steady flow: at the top of the penetration zone it is the daily one.

        `upward` and `share` are the slice's base and that top, from 0 at the aquifer to 1 at the hydrostatic zone.
        """
        daily = replace(self, level_m=self.daily_level_m, saturated=False)
        daily_above = daily.levels_m(values, columns.x_m, columns.tops_m[0])[0]
        daily_below = np.minimum(self.head_m(values, columns.x_m, self.daily_level_m), below_m)
        # A zone that takes in nearly the whole cover leaves nothing to lag.
        fading, share = np.clip(5 * (1 - share), 0.0, 1.0), np.minimum(share, 1 - 1e-6)
        most = (below_m - daily_below) * (1 - share) + (above_m - daily_above) * share
        return floats(most * fading * np.minimum(upward / share, (1 - upward) / (1 - share)))


@dataclass(frozen=True)
class Piezometer:
    """What a piezometer at this x reads, in the aquifer or in the dike's body."""

    water: DikeWater
    x_m: float
    filter_in: Literal["aquifer", "body"]
    costly = False

    @property
    def variables(self) -> tuple[str, ...]:
        water, aquifer = self.water, self.water.aquifer
        own: list[object] = [water.crest_response, water.toe_response, *water.rises_m]
        if self.filter_in == "aquifer" and aquifer:
            own = [*aquifer.inner_leakage, *aquifer.outer_leakage, aquifer.foreland_m, aquifer.hinterland_m]
        return names_in([water.level_m, water.polder_level_m, *own])

    def __call__(self, values: Values) -> FloatArray:
        x_m = floats([self.x_m])
        if self.filter_in == "aquifer":
            return self.water.head_m(values, x_m, self.water.level_m)[..., 0]
        return self.water.levels_m(values, x_m, self.water.section.level_m(x_m))[0][..., 0]


def _leakage_m(parts: tuple[Quantity, ...], values: Values) -> FloatArray:
    first, *rest = (value_of(each, values) for each in parts)
    return np.maximum(np.sqrt(first * rest[0] * rest[1] / rest[2]) if rest else first, 1e-3)


def _resistance_m(leakage_m: FloatArray, length_m: Quantity | None, values: Values) -> FloatArray:
    """Return the length of tight cover that would resist as much as this leaky one."""
    return leakage_m if length_m is None else floats(leakage_m * np.tanh(value_of(length_m, values) / leakage_m))
