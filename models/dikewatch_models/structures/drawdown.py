"""Sliding and liquefaction of a bank under the rapid drawdown beside a ship: an infinite slope.

These are the forms of GBB 2010, chapter 7, unverified: no source at hand prints them or a test value.
The excess pore pressure at depth z is gamma_w z_a (1 - exp(-b z)), with b = b* sqrt(5 s / t_a). With the load
A = k gamma_w z_a, the ballast needed at the worst depth is (gamma' / b) (x - 1 - ln x), x = A b / gamma'.
Sliding has k = tan phi / (cos beta tan phi - sin beta), and liquefaction k = 1 / cos beta.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import special

from dikewatch_models.arrays import FloatArray, floats, normal_quadrature
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.reliability.formula import Values
from dikewatch_models.reliability.space import total

_WATER_WEIGHT_KN_M3 = 10.0  # GBB's round value
_NOMINAL_PER_SIEVE_SIZE = 0.84
Mechanism = Literal["sliding", "liquefaction"]
_SOIL = ("slope", "ballast_kpa", "soil_buoyant_weight_kn_m3", "pore_pressure_parameter_per_m")
_STRENGTH = ("soil_friction_deg", "soil_cohesion_kpa", "toe_support_kpa")


def ballast_kpa(
    *,
    armour_thickness_m: FloatArray,
    armour_porosity: FloatArray,
    stone_density_kg_m3: FloatArray,
    stone_d50_m: FloatArray,
    stones_lost: FloatArray,
    most_stones_left: FloatArray,
    filter_thickness_m: FloatArray,
    filter_buoyant_weight_kn_m3: FloatArray,
) -> FloatArray:
    """Return the buoyant weight of the filter and of the armour that the damage class leaves."""
    stone_m = _NOMINAL_PER_SIEVE_SIZE * stone_d50_m
    left_m = np.clip(armour_thickness_m - stones_lost * stone_m, 0.0, most_stones_left * stone_m)
    armour_kn_m3 = (1 - armour_porosity) * (stone_density_kg_m3 / 1000 - 1) * _WATER_WEIGHT_KN_M3
    return floats(armour_kn_m3 * left_m + filter_buoyant_weight_kn_m3 * filter_thickness_m)


def critical_drawdown_m(mechanism: Mechanism, values: Values, duration_s: FloatArray) -> FloatArray:
    """Return the drawdown of this duration that the bank just bears; 0 if it is steeper than phi."""
    cosine = values["slope"] / np.hypot(values["slope"], 1)
    held_kpa, per_load = values["ballast_kpa"], cosine
    if mechanism == "sliding":
        friction = np.tan(np.radians(values["soil_friction_deg"]))
        reserve = np.maximum(cosine * (friction - 1 / values["slope"]), 1e-12)
        held_kpa = held_kpa + (values["soil_cohesion_kpa"] + values["toe_support_kpa"]) / reserve
        per_load = np.where(reserve > 1e-12, reserve / friction, 0.0)
    # gamma' / b for a drop that takes 5 s. What depends on the bank alone is done before it meets the durations.
    soil_kpa = values["soil_buoyant_weight_kn_m3"] / values["pore_pressure_parameter_per_m"]
    slowness = np.sqrt(duration_s / 5.0)
    wanted = np.maximum(held_kpa / soil_kpa, 1e-12) / slowness
    # Solve x - 1 - ln x = wanted. The start is right for small and large values; two Newton steps give 1e-7.
    x = 1 + wanted
    x = x + np.log(x + np.sqrt(2 * wanted))
    x = (wanted + np.log(x)) * x / (x - 1)
    x = (wanted + np.log(x)) * x / (x - 1)
    return floats(x * slowness * (soil_kpa * per_load / _WATER_WEIGHT_KN_M3))


@dataclass(frozen=True, kw_only=True)
class Drawdown:
    """The drop at a ship's bow or stern, drawn anew for each ship."""

    height_m: Distribution
    duration_s: Distribution
    score_correlation: float = 0.0

    @cached_property
    def quadrature(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The durations' normal scores, their weights, and the durations."""
        nodes, weights = normal_quadrature(1 if self.duration_s.is_constant else 48 if self.score_correlation else 8)
        return nodes, weights, self.duration_s.from_normal(nodes)


def exceeded_per_ship(mechanism: Mechanism, values: Values, drops: Sequence[Drawdown]) -> FloatArray:
    """Return the probability that any of one ship's drops is more than the bank bears."""
    # The durations run along a new first axis, which is far quicker than along the last.
    column = (-1, *(1,) * max(np.ndim(each) for each in values.values()))
    durations_s = np.concatenate([drop.quadrature[2] for drop in drops])
    critical_m, per_ship = critical_drawdown_m(mechanism, values, durations_s.reshape(column)), np.zeros(())
    for drop in drops:
        (nodes, weights, _), rho = drop.quadrature, drop.score_correlation
        beyond, critical_m = -drop.height_m.to_normal(critical_m[: len(nodes)]), critical_m[len(nodes) :]
        if rho:
            beyond = (beyond + rho * nodes.reshape(column)) / np.sqrt(1 - rho**2)
        per_ship = per_ship + (1 - per_ship) * total(special.ndtr(beyond) * weights.reshape(column))
    return floats(per_ship)


@dataclass(frozen=True)
class DrawdownFailure:
    """The mechanism occurs under at least one of `ships` passages.

    Soil and armour last, and only the loads renew, so the probability is E[1 - (1 - p)^N]. That is the chance
    that the largest of N standard normal draws exceeds the bank's index per ship; `worst_ship` is the normal
    score of that largest draw. Bow and stern count as independent, which is on the safe side.
    """

    mechanism: Mechanism
    drops: tuple[Drawdown, ...]
    costly = False
    regular = True

    @property
    def variables(self) -> tuple[str, ...]:
        return ("ships", "worst_ship", *_SOIL, *(_STRENGTH if self.mechanism == "sliding" else ()))

    def __call__(self, values: Values) -> FloatArray:
        per_ship = exceeded_per_ship(self.mechanism, {name: values[name] for name in self.variables}, self.drops)
        index = np.clip(-special.ndtri(np.minimum(per_ship, 1.0)), -40.0, 40.0)
        return floats(index - special.ndtri_exp(special.log_ndtr(values["worst_ship"]) / values["ships"]))
