"""Sliding on one fixed surface as an event of a fault tree."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.reliability.formula import Values
from dikewatch_models.structures.slope.columns import Columns
from dikewatch_models.structures.slope.methods import Method, margin
from dikewatch_models.structures.slope.model import Quantity, Slope, names_in, value_of
from dikewatch_models.structures.slope.surfaces import Surface

_SLICES = 50
_BLOCK = 500  # samples at a time, which keeps the arrays in the processor's cache


@dataclass(frozen=True)
class Sliding:
    """Z = F / d - 1, with d the model factor (Schweckendiek et al. 2017, eq. 9). The slices are cut once."""

    slope: Slope
    method: Method
    surface: Surface
    model_factor: Quantity = 1.0
    # Soil on a fixed surface fails in one way, unless uplift can take its strength away.
    regular: bool = True
    costly = True

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return names_in([*self.slope.variables, self.model_factor])

    @cached_property
    def columns(self) -> Columns:
        return self.slope.columns(self.surface, _SLICES)

    def __call__(self, values: Values) -> FloatArray:
        given = {name: floats(values[name]) for name in self.variables}
        shape = np.broadcast_shapes(*{each.shape for each in given.values()})
        sampled = {
            name: (each if each.shape == shape else np.broadcast_to(each, shape)).ravel()
            for name, each in given.items()
            if each.ndim
        }
        margins = np.empty(shape).ravel()
        for start in range(0, len(margins), _BLOCK):
            block = {**given, **{name: each[start : start + _BLOCK] for name, each in sampled.items()}}
            body = self.slope.body(block, self.columns, self.surface.direction)
            required = value_of(self.model_factor, block)[..., 0]
            margins[start : start + _BLOCK] = margin(self.method, self.slope.section, self.surface, body, required)
        return margins.reshape(shape)
