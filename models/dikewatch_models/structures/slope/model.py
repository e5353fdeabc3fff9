"""A slope with its soils, water and loads, and the forces that they put on the slices.

Any `Quantity` is a number or the name of a variable. Either one surface meets arrays of sampled values, or a
batch of surfaces meets single values.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.reliability.formula import Values
from dikewatch_models.structures.slope.columns import Columns, cut
from dikewatch_models.structures.slope.section import Section, as_line
from dikewatch_models.structures.slope.slices import Body
from dikewatch_models.structures.slope.strength import shansep_strength_kpa
from dikewatch_models.structures.slope.surfaces import Polyline, Surface
from dikewatch_models.structures.water import WATER_WEIGHT_KN_M3

Quantity = float | str


def value_of(quantity: Quantity, values: Values) -> FloatArray:
    """Return a quantity with a last axis for the slices."""
    return floats(values[quantity] if isinstance(quantity, str) else quantity)[..., None]


def names_in(quantities: Iterable[object]) -> tuple[str, ...]:
    """Return the variables among some quantities."""
    return tuple(sorted({each for each in quantities if isinstance(each, str)}))


@dataclass(frozen=True, kw_only=True)
class Soil:
    """Drained, or undrained after SHANSEP if it has a strength ratio; its yield stress is then OCR s' + POP."""

    weight_kn_m3: Quantity
    saturated_weight_kn_m3: Quantity | None = None
    cohesion_kpa: Quantity = 0.0
    friction_deg: Quantity = 0.0
    strength_ratio: Quantity | None = None
    strength_exponent: Quantity = 1.0
    pop_kpa: Quantity = 0.0
    ocr: Quantity = 1.0
    # In place of those two, outside the slope's footprint.
    pop_beside_kpa: Quantity | None = None
    ocr_beside: Quantity | None = None
    # Pore pressure as a share of the total vertical stress, in place of that from the water.
    pore_pressure_ratio: Quantity | None = None


@dataclass(frozen=True)
class Load:
    """A pressure on the ground. It drives in full, but strengthens undrained soil only as far as consolidated."""

    left_m: float
    right_m: float
    pressure_kpa: Quantity
    consolidation: float = 0.0
    spread_deg: float = 0.0


@dataclass(frozen=True, kw_only=True, eq=False)
class WaterState:
    """Per slice. Soil is saturated below the phreatic level; open water weighs where it is above the ground."""

    phreatic_m: FloatArray
    open_water_m: FloatArray
    pore_pressure_kpa: FloatArray
    # The share of its strength that the soil keeps, which uplift may take away.
    intact: FloatArray | float = 1.0


# The weight in kPa of the soil above a level, given the phreatic level.
Overburden = Callable[[FloatArray, FloatArray], FloatArray]


class Water(Protocol):
    """Pore pressures and open water. Its `repr` must tell it from any other: it is hashed."""

    @property
    def variables(self) -> tuple[str, ...]: ...

    @property
    def kinks_m(self) -> tuple[float, ...]:
        """Where the slices should be cut."""

    def state(self, values: Values, columns: Columns, overburden: Overburden) -> WaterState: ...


@dataclass(frozen=True)
class WaterLine:
    """Hydrostatic pressure below a line of points (x, level), with x rising. Above the ground it is open water.

    With `open_water`, as after a drawdown, that line is the open water, and the first one is cut off by the ground.
    """

    points: tuple[tuple[float, Quantity], ...]
    open_water: tuple[tuple[float, Quantity], ...] | None = None
    weight_kn_m3: float = WATER_WEIGHT_KN_M3

    @classmethod
    def through(cls, points: Sequence[Sequence[float]], weight_kn_m3: float = WATER_WEIGHT_KN_M3) -> "WaterLine":
        """Return the line through fixed points, drawn from either end."""
        return cls(tuple((x, z) for x, z in as_line(points).T.tolist()), weight_kn_m3=weight_kn_m3)

    @property
    def variables(self) -> tuple[str, ...]:
        return names_in(level for _, level in self.points + (self.open_water or ()))

    @property
    def kinks_m(self) -> tuple[float, ...]:
        return tuple(x for x, _ in self.points + (self.open_water or ()))

    def state(self, values: Values, columns: Columns, overburden: Overburden) -> WaterState:
        phreatic = outside = _along(self.points, values, columns.x_m)
        if self.open_water is not None:
            outside, ground = _along(self.open_water, values, columns.x_m), columns.tops_m[0]
            phreatic = np.where(outside > ground, outside, np.minimum(phreatic, ground))
        pressure = self.weight_kn_m3 * np.maximum(phreatic - columns.base_m, 0.0)
        return WaterState(phreatic_m=phreatic, open_water_m=outside, pore_pressure_kpa=pressure)


def _either(own: Quantity | None, general: Quantity) -> Quantity:
    return general if own is None else own


def _along(points: tuple[tuple[float, Quantity], ...], values: Values, x_m: FloatArray) -> FloatArray:
    x = [place for place, _ in points]
    table = _table([z for _, z in points], values)
    if table.ndim == 1:
        return floats(np.interp(x_m, x, table))
    place = np.interp(x_m, x, np.arange(len(x)))
    before = table[..., place.astype(int)]
    return floats(before + place % 1 * (table[..., np.ceil(place).astype(int)] - before))


def _table(quantities: Sequence[Quantity], values: Values) -> FloatArray:
    """Return the quantities side by side along a last axis."""
    own = [values[each] if isinstance(each, str) else each for each in quantities]
    table = np.empty((*np.broadcast_shapes(*{getattr(each, "shape", ()) for each in own}), len(own)))
    for place, value in enumerate(own):
        table[..., place] = value
    return table


@dataclass(frozen=True, kw_only=True)
class Slope:
    """Everything that a factor of safety depends on, apart from the surface."""

    section: Section
    soils: tuple[Soil, ...]
    water: Water | None = None
    # The state to which the yield stress belongs, if that is not `water`.
    daily_water: Water | None = None
    loads: tuple[Load, ...] = ()
    # Pseudo-static accelerations as shares of gravity: in the direction of sliding, and upwards.
    seismic_horizontal: Quantity = 0.0
    seismic_vertical: Quantity = 0.0
    water_weight_kn_m3: float = WATER_WEIGHT_KN_M3
    footprint_m: tuple[float, float] = (-math.inf, math.inf)

    @cached_property
    def variables(self) -> tuple[str, ...]:
        quantities: list[object] = [self.seismic_horizontal, self.seismic_vertical]
        quantities += [each for soil in self._layers for each in vars(soil).values()]
        quantities += [load.pressure_kpa for load in self.loads]
        quantities += [name for water in (self.water, self.daily_water) if water for name in water.variables]
        return names_in(quantities)

    @cached_property
    def _layers(self) -> list[Soil]:
        return [self.soils[soil] for soil in self.section.soils]

    def columns(self, surface: Surface, count: int) -> Columns:
        """Return the slices' geometry."""
        kinks = [edge for load in self.loads for edge in (load.left_m, load.right_m)]
        kinks += self.water.kinks_m if self.water else ()
        return cut(self.section, surface, count, sorted(set(kinks) - set(self.section.x_m)))

    def verticals(self, from_m: float, to_m: float, count: int) -> Columns:
        """Return columns that reach from the ground to the base."""
        return self.columns(Polyline(floats([*sorted((from_m, to_m)), *[self.section.base_m] * 2]), 1), count)

    def overburden(self, values: Values, columns: Columns) -> Overburden:
        """Return the weight of the soil in these columns, as a function of depth and saturation."""
        return lambda level_m, phreatic_m: self._weighed(values, columns, level_m, phreatic_m, lambda z: z)

    def stresses_kpa(
        self, values: Values, columns: Columns, water: Water | None
    ) -> tuple[FloatArray, FloatArray, WaterState]:
        """Return the pressure of the soil and that of the open water on the slices' bases, and the water's state."""
        overburden = self.overburden(values, columns)
        if water is None:
            nowhere = floats(self.section.base_m)
            state = WaterState(phreatic_m=nowhere, open_water_m=nowhere, pore_pressure_kpa=floats(0.0))
            return overburden(columns.base_m, nowhere), floats(0.0), state
        state = water.state(values, columns, overburden)
        ponded = self.water_weight_kn_m3 * np.maximum(state.open_water_m - columns.tops_m[0], 0.0)
        return overburden(columns.base_m, state.phreatic_m), ponded, state

    def body(self, values: Values, columns: Columns, direction: int) -> Body:
        """Return the slices with their forces and strengths."""
        soil, ponded, state = self.stresses_kpa(values, columns, self.water)
        pore = self._pore_pressure(values, columns, soil + ponded, state)
        cohesion = self._at_base(values, columns, lambda each: each.cohesion_kpa)
        friction = self._at_base(
            values, columns, lambda each: each.friction_deg, lambda angle: np.tan(np.radians(angle))
        )
        undrained = np.array([each.strength_ratio is not None for each in self._layers])
        if undrained.any():
            strength = self._undrained_kpa(values, columns, soil + ponded - pore)
            cohesion = np.where(undrained[columns.layer], strength, cohesion)
            friction = np.where(undrained[columns.layer], 0.0, friction)
        vertical = soil * (1 - value_of(self.seismic_vertical, values)) + ponded
        for load in self.loads:
            vertical = vertical + value_of(load.pressure_kpa, values) * (
                (columns.x_m > load.left_m) & (columns.x_m < load.right_m)
            )
        thrust, moment = self._water_thrust(columns, state, direction) if ponded.any() else (floats(0.0), floats(0.0))
        if self.seismic_horizontal != 0:
            shaken = value_of(self.seismic_horizontal, values) * columns.width_m
            thrust = thrust + shaken * soil
            moment = moment + shaken * self._weighed(
                values, columns, columns.base_m, state.phreatic_m, lambda z: z**2 / 2
            )
        return Body(
            x_m=direction * columns.x_m,
            base_m=columns.base_m,
            width_m=columns.width_m,
            base_sine=columns.base_sine,
            base_cosine=columns.base_cosine,
            weight_kn=vertical * columns.width_m,
            pore_pressure_kpa=pore,
            cohesion_kpa=cohesion * state.intact,
            friction_tangent=friction * state.intact,
            thrust_kn=thrust,
            thrust_moment_knm=moment,
        )

    def _weighed(
        self,
        values: Values,
        columns: Columns,
        level_m: FloatArray,
        phreatic_m: FloatArray,
        measure: Callable[[FloatArray], FloatArray],
    ) -> FloatArray:
        """Integrate the unit weight from a level to the ground, over z or (for a moment) over z^2 / 2."""
        tops = [*(np.maximum(top, level_m) for top in columns.tops_m), level_m]
        total = floats(0.0)
        for soil, top, bottom in zip(self._layers, tops, tops[1:], strict=False):
            weight = value_of(soil.weight_kn_m3, values)
            total = total + weight * (measure(top) - measure(bottom))
            if soil.saturated_weight_kn_m3 is not None:
                wet = measure(np.clip(phreatic_m, bottom, top)) - measure(bottom)
                total = total + (value_of(soil.saturated_weight_kn_m3, values) - weight) * wet
        return total

    def _at_base(
        self,
        values: Values,
        columns: Columns,
        quantity: Callable[[Soil], Quantity],
        convert: Callable[[FloatArray], Any] = floats,
    ) -> FloatArray:
        table = _table([quantity(soil) for soil in self._layers], values)
        return floats(convert(table) if len(self._layers) == 1 else convert(table)[..., columns.layer])

    def _pore_pressure(self, values: Values, columns: Columns, total_kpa: FloatArray, state: WaterState) -> FloatArray:
        by_ratio = np.array([soil.pore_pressure_ratio is not None for soil in self._layers])
        if not by_ratio.any():
            return state.pore_pressure_kpa
        ratio = self._at_base(values, columns, lambda soil: soil.pore_pressure_ratio or 0.0)
        return np.where(by_ratio[columns.layer], ratio * total_kpa, state.pore_pressure_kpa)

    def _undrained_kpa(self, values: Values, columns: Columns, effective_kpa: FloatArray) -> FloatArray:
        daily_kpa = effective_kpa
        if self.daily_water is not None:
            soil, ponded, state = self.stresses_kpa(values, columns, self.daily_water)
            daily_kpa = soil + ponded - self._pore_pressure(values, columns, soil + ponded, state)
        for load in self.loads:
            if load.consolidation:
                half = (load.right_m - load.left_m) / 2
                spread = half + np.maximum(columns.tops_m[0] - columns.base_m, 0) * math.tan(
                    math.radians(load.spread_deg)
                )
                share = (np.abs(columns.x_m - load.left_m - half) < spread) * half / spread
                effective_kpa = effective_kpa + load.consolidation * value_of(load.pressure_kpa, values) * share
        ocr = self._at_base(values, columns, lambda soil: soil.ocr)
        pop = self._at_base(values, columns, lambda soil: soil.pop_kpa)
        if (beside := (columns.x_m < self.footprint_m[0]) | (columns.x_m > self.footprint_m[1])).any():
            ocr = np.where(beside, self._at_base(values, columns, lambda s: _either(s.ocr_beside, s.ocr)), ocr)
            pop = np.where(beside, self._at_base(values, columns, lambda s: _either(s.pop_beside_kpa, s.pop_kpa)), pop)
        return shansep_strength_kpa(
            effective_kpa=effective_kpa,
            yield_kpa=np.maximum(daily_kpa, 0.0) * ocr + pop,
            ratio=self._at_base(values, columns, lambda soil: soil.strength_ratio or 0.0),
            exponent=self._at_base(values, columns, lambda soil: soil.strength_exponent),
        )

    def _water_thrust(self, columns: Columns, state: WaterState, direction: int) -> tuple[FloatArray, FloatArray]:
        """Return the open water's push on the slices' tops, and its moment about z = 0."""
        level, ground = state.open_water_m, columns.side_ground_m
        left, right = np.maximum(level - ground[..., :-1], 0.0), np.maximum(level - ground[..., 1:], 0.0)
        weight = direction * self.water_weight_kn_m3
        thrust = weight * (left * left - right * right) / 2
        return thrust, level * thrust - weight * (left * left * left - right * right * right) / 3
