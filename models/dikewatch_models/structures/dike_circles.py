"""The three slip circles on a river dike's landside, after Weissmann (2014), section 7.7.

x runs from the landside toe towards the river and y up from the ground. Each circle has its centre above the
toe and passes through the middle of the crest. Weights are total ones, with the full pore pressure.
"""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from dikewatch_models.arrays import FloatArray, floats, unit_quadrature
from dikewatch_models.reliability.formula import Values
from dikewatch_models.structures.slope.slices import Slices, bishop_forces_kn
from dikewatch_models.structures.water import WATER_WEIGHT_KN_M3

# Slices sit at Gauss points between the kinks of the section, so few of them give the limit of many.
_NODES, _WEIGHTS = unit_quadrature(4)
_SECTION = (
    "level_m",
    "crest_m",
    "ground_m",
    "crest_width_m",
    "base_width_m",
    "waterside_slope",
    "landside_slope",
)
_BODY = ("body_weight_kn_m3", "body_buoyant_weight_kn_m3", "body_friction_deg", "body_cohesion_kpa")
_COVER = ("cover_thickness_m", "cover_buoyant_weight_kn_m3", "cover_friction_deg", "cover_cohesion_kpa")


@dataclass(frozen=True)
class DikeCircle:
    """`toe` touches the ground and `deep` the cover's underside; `weakened` has no strength beyond the toe."""

    circle: Literal["toe", "deep", "weakened"]
    costly = True
    regular = True

    @property
    def variables(self) -> tuple[str, ...]:
        return _SECTION + _BODY + (() if self.circle == "toe" else _COVER)

    def __call__(self, values: Values) -> FloatArray:
        """Return the resisting less the driving moment in kNm per metre (eq. 7.24)."""
        radius_m, slices = self.slices(values)
        resisting_kn, driving_kn = bishop_forces_kn(slices)
        return radius_m * (resisting_kn - driving_kn)

    def slices(self, values: Values) -> tuple[FloatArray, Slices]:
        """Return the radius and the slices."""
        given = {name: floats(values[name]) for name in self.variables}
        slope, height = given["landside_slope"], given["crest_m"] - given["ground_m"]
        reach = slope * height + given["crest_width_m"] / 2
        # A deeper circle would overhang at the crest.
        depth = np.minimum(given.get("cover_thickness_m", 0.0), np.maximum(reach - height, 0.0))
        radius = (reach**2 + (height + depth) ** 2) / (2 * (height + depth))
        water = np.clip(given["level_m"] - given["ground_m"], 0.0, height)
        exit_x = slope * water / 3

        emerges = np.sqrt(depth * (2 * radius - depth))
        kinks = [0 * reach, exit_x, slope * height, reach]
        kinks += [(exit_x + slope * height) / 2] if self.circle == "toe" else [-emerges, emerges]
        # The slices run along the first axis here, which is far quicker, and along the last in the result.
        shape = np.broadcast_shapes(*(each.shape for each in kinks), (1,) * max(each.ndim for each in given.values()))
        edges = np.clip(np.sort([each + np.zeros(shape) for each in kinks], axis=0) / radius, -1.0, 1.0)
        # Spacing them by the tangent of half the angle needs no sines.
        ends = (edges / (1 + np.sqrt(1 - edges**2)))[:, None]
        spans, column = np.diff(ends, axis=0), (-1, *(1,) * len(shape))
        half = (ends[:-1] + spans * _NODES.reshape(column)).reshape(-1, *shape)
        stretch = 2 / (1 + half**2)
        sine, cosine = half * stretch, stretch - 1
        width = radius * cosine * stretch * (spans * _WEIGHTS.reshape(column)).reshape(half.shape)

        x, base = radius * sine, radius * (1 - cosine) - depth
        surface = np.clip(x / slope, 0.0, height)
        # Straight from a third of the water's depth on the landside slope to the water's edge.
        gradient = (2 * water / 3) / (given["base_width_m"] - given["waterside_slope"] * water - exit_x)
        phreatic = np.minimum(surface, np.minimum(water / 3 + gradient * np.maximum(x - exit_x, 0.0), water))
        body_base = np.maximum(base, 0.0)
        wet = np.maximum(phreatic - body_base, 0.0)
        stress = given["body_weight_kn_m3"] * (surface - body_base - wet)
        stress = stress + (given["body_buoyant_weight_kn_m3"] + WATER_WEIGHT_KN_M3) * wet
        cohesion: Any = given["body_cohesion_kpa"]
        friction: Any = np.tan(np.radians(given["body_friction_deg"]))
        if self.circle != "toe":
            stress = stress + (given["cover_buoyant_weight_kn_m3"] + WATER_WEIGHT_KN_M3) * (body_base - base)
            intact = (x > 0) | (self.circle == "deep")
            cohesion = np.where(base < 0, given["cover_cohesion_kpa"] * intact, cohesion)
            friction = np.where(base < 0, np.tan(np.radians(given["cover_friction_deg"])) * intact, friction)
        columns = {
            "width_m": width,
            "base_sine": sine,
            "base_cosine": cosine,
            "weight_kn": stress * width,
            "pore_pressure_kpa": WATER_WEIGHT_KN_M3 * np.maximum(phreatic - base, 0.0),
            "cohesion_kpa": cohesion,
            "friction_tangent": friction,
        }
        last = (*range(1, half.ndim), 0)
        return radius, Slices(
            **{name: np.array(each, ndmin=half.ndim, copy=None).transpose(last) for name, each in columns.items()}
        )
