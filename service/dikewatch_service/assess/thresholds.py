"""The readings of a sensor at which its structure would reach its targets (Schnetgöke 2008, section 7).

The variable that the sensor tells of is moved, keeping its scatter, and the index is searched for its crossing.
The steps come from a binary lattice, so an unchanged structure finds their problems solved.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from dikewatch_models.errors import ModelError
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.reliability.problem import Calculation
from dikewatch_service.assess.concrete import attempted, limit_states
from dikewatch_service.assess.scenario import with_changes
from dikewatch_service.district.model import LEVEL, SensorLink
from dikewatch_service.district.schema.structure import TargetSection
from dikewatch_service.district.variables import Change
from dikewatch_service.errors import InputError
from dikewatch_service.kinds.dam.kind import Dam
from dikewatch_service.update.inputs import Inputs

_REACH = 32.0  # steps are in standard deviations of the prior
# A missed target may be met in a narrow band only, so the way back is searched in small steps.
_STEPS_BACK = (1.0, 2.0, 4.0, 8.0, 16.0)
_SCATTER_STEPS = 16  # per doubling; a learned scatter is rounded up to them
# A straight line serves between two steps this close in beta, or up to the wider gap if the last halving lay near it.
_BETA_GAP, _WIDER_GAP, _NEAR_LINE = 0.15, 0.6, 0.06
_MOST_HALVINGS = 14
_MOST_WITHOUT_RESULT = 6


@dataclass(eq=False)
class _Sweep:
    """One top event's index as one variable moves."""

    inputs: Inputs
    variable: str
    present: float
    found: dict[float, float | None] = field(default_factory=dict)

    @property
    def target(self) -> TargetSection:
        return self.inputs.structure.target

    @cached_property
    def _laws(self) -> tuple[Distribution, Distribution]:
        return self.inputs.law.variables[self.variable], self.inputs.structure.prior.variables[self.variable]

    @cached_property
    def _from_prior(self) -> bool:
        """Whether steps count from the prior, so that a law which each day's readings move keeps its lattice.

        That replaces the law, which would forfeit the credit for a survived load.
        """
        law, prior = self._laws
        same_form = (law.family, law.shift, law.factor) == (prior.family, prior.shift, prior.factor)
        return same_form and law != prior and law.family in ("normal", "lognormal") and not self.inputs.past

    @cached_property
    def start(self) -> float:
        """The step at which the variable stands today."""
        law, prior = self._laws
        return (law.parameters[0] - prior.parameters[0]) / prior.parameters[1] if self._from_prior else 0.0

    def moved(self, step: float) -> Change:
        """A load or a lognormal variable keeps its coefficient of variation, any other its deviation."""
        structure, (law, prior) = self.inputs.structure, self._laws
        if self._from_prior:
            scatter = 2 ** (math.ceil(_SCATTER_STEPS * math.log2(law.parameters[1])) / _SCATTER_STEPS)
            return Change(law=replace(law, parameters=(prior.parameters[0] + step * prior.parameters[1], scatter)))
        spread = prior.std or 0.1 * abs(prior.mean) or 0.1
        if min(law.mean, prior.mean) > 0 and (law.family == "lognormal" or not structure.is_lasting(self.variable)):
            return Change(factor=math.exp(step * min(spread / prior.mean, 0.5)))
        return Change(add=step * spread)

    def edge(self, side: float) -> float:
        """Return the farthest step on this side that leaves the variable in its range; it takes no solving."""
        inside, outside = 0.0, 2 * _REACH * side
        while abs(inside) < _REACH and abs(outside - inside) > 2**-4:
            try:
                with_changes(self.inputs, {self.variable: self.moved(middle := (inside + outside) / 2)})
                inside = middle
            except (ModelError, InputError):
                outside = middle
        return inside

    def beta(self, step: float) -> Calculation[float | None]:
        """Return the index, or None if there is no result."""
        if step not in self.found:
            inputs = with_changes(self.inputs, {self.variable: self.moved(step)})
            self.found[step] = (yield from attempted(inputs)).beta
        return self.found[step]

    def crossing(self, target: float, side: float, farthest: float) -> Calculation[float | None]:
        """Return where the index first crosses the target on this side, within so many steps, or None."""
        near, near_beta = self.start, self.present
        edge = side * min(side * self.edge(side), farthest)
        back = [round(near) + side * each for each in _STEPS_BACK if near_beta < target]
        for far in [each for each in (*back, edge) if side * near < side * each <= side * edge]:
            far_beta, without_result, gap = (yield from self.beta(far)), 0, _BETA_GAP
            if far_beta is not None and (far_beta < target) == (near_beta < target):
                near, near_beta = far, far_beta
                continue
            for _ in range(_MOST_HALVINGS):
                without_result += far_beta is None
                if without_result > _MOST_WITHOUT_RESULT if far_beta is None else abs(far_beta - near_beta) <= gap:
                    break
                spacing = 2.0 ** math.floor(math.log2(abs(far - near) / 2))
                middle = round((near + far) / 2 / spacing) * spacing
                beta = yield from self.beta(middle)
                if beta is not None and far_beta is not None:
                    line = near_beta + (far_beta - near_beta) * (middle - near) / (far - near)
                    gap = _WIDER_GAP if abs(beta - line) <= _NEAR_LINE else _BETA_GAP
                if beta is not None and (beta < target) == (near_beta < target):
                    near, near_beta = middle, beta
                else:
                    far, far_beta = middle, beta
            return None if far_beta is None else near + (far - near) * (near_beta - target) / (near_beta - far_beta)
        return None


def sensor_thresholds(inputs: Inputs, present: Mapping[str, float | None]) -> Calculation[dict[str, Any]]:
    """Return the thresholds of each sensor that is tied to a variable, given each top event's present index."""
    structure, gauge = inputs.structure, inputs.gauge and replace(inputs.gauge, stale=True)
    if isinstance(structure.kind, Dam):
        structure = replace(structure, kind=Dam(structure.kind.settings, brief=True))
    states = limit_states(replace(inputs, structure=structure, forecast_years=0, gauge=gauge))
    sweeps: dict[str, dict[str, _Sweep]] = {}
    found = {}
    for sensor, link in inputs.structure.links.items():
        if link.variable not in sweeps:
            sweeps[link.variable] = {
                name: _Sweep(states[name], link.variable, beta) for name, beta in present.items() if beta is not None
            }
        found[sensor] = yield from _thresholds(inputs, link, sweeps[link.variable])
    return found


def _thresholds(inputs: Inputs, link: SensorLink, sweeps: dict[str, _Sweep]) -> Calculation[dict[str, Any]]:
    law, level_m = inputs.law.variables[link.variable], _reference_level_m(inputs, link)
    values = {name: each.median for name, each in inputs.law.only(link.reading.variables).variables.items()}
    values |= {} if level_m is None else {LEVEL: level_m}

    def reading(value: float) -> float:
        with np.errstate(all="ignore"):
            return float(
                link.reading({name: np.float64(each) for name, each in {**values, link.variable: value}.items()})
            )

    limits: dict[tuple[str, str], dict[str, Any]] = {}
    remarks = []
    # A top event need only be followed as far as the step at which another one has reached its target.
    reached: dict[tuple[str, float], float] = {}
    for state, sweep in sorted(sweeps.items(), key=lambda each: each[1].present - each[1].target.limit_beta):
        target = sweep.target
        for level, beta in (("warning", target.signal_beta), ("alarm", target.limit_beta)):
            missed, crossed = sweep.present < beta, False
            for side in (1.0, -1.0):
                step = yield from sweep.crossing(
                    beta, side, math.inf if missed else reached.get((level, side), math.inf)
                )
                if step is None:
                    continue
                if not missed:
                    reached[level, side] = math.ceil(side * step)
                value, worse = (
                    sweep.moved(each).applied_to(law).mean for each in (step, step + (-0.01 if missed else 0.01) * side)
                )
                crossed, at, rise = True, reading(value), reading(worse) - reading(value)
                if not (math.isfinite(rise) and rise):
                    remarks.append(f"The reading does not follow {link.variable} at its {level} value of {value:.4g}.")
                    continue
                direction = "above" if rise > 0 else "below"
                # Of two top events, the one that is reached first counts.
                if (level, direction) not in limits or (at - limits[level, direction]["reading"]) * rise < 0:
                    limits[level, direction] = {
                        "level": level,
                        "direction": direction,
                        "reading": at,
                        "variable_mean": value,
                        "limit_state": state,
                        "beta": beta,
                    }
            if missed and not crossed:
                remarks.append(f"The {state} index is below {beta:.2f} whatever this sensor reads.")
    if not limits and not remarks:
        remarks.append(
            f"No value of {link.variable} within reach of the search is shown to bring the index down to a target."
        )
    return {
        "variable": link.variable,
        "applies_to": "sustained reading" if inputs.structure.is_lasting(link.variable) else "mean of the load's law",
        "level_m": level_m,
        "watched": level_m is None or _tells_today(inputs, link),
        "limits": list(limits.values()),
        "remarks": remarks,
    }


def _reference_level_m(inputs: Inputs, link: SensorLink) -> float | None:
    """Return the level at which a reading that follows the water is stated: today's, or else a usual flood."""
    gauge = inputs.gauge
    if LEVEL not in link.reading.variables or LEVEL in inputs.law.variables:
        return None
    if gauge and gauge.today_m is not None:
        return gauge.today_m
    return gauge.law.median if gauge and gauge.law else 0.0


def _tells_today(inputs: Inputs, link: SensorLink) -> bool:
    """Whether, at today's level, the variable's prior scatter shows in the reading above the sensor's own error.

    At low water a piezometer reads much the same whatever the soil, and its thresholds close in on its noise.
    """
    if inputs.gauge is None or inputs.gauge.today_m is None:
        return False
    values: dict[str, Any] = {key: np.float64(law.median) for key, law in inputs.law.variables.items()}
    ends = inputs.structure.prior.variables[link.variable].from_normal([-1.0, 1.0])
    with np.errstate(all="ignore"):
        low, high = link.reading({**values, LEVEL: np.float64(inputs.gauge.today_m), link.variable: ends})
    return bool(abs(high - low) / 2 >= max(link.section.bias_std or 0.0, link.section.noise_std or 0.0))
