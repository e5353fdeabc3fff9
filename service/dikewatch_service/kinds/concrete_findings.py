"""Findings that change a concrete structure's variables: broken tendons, a new cover and measured depths."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.errors import ModelError
from dikewatch_models.probability.conjugate import PriorWeight, update_by_values
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.probability.joint import JointLaw
from dikewatch_models.reliability.derived import with_derived
from dikewatch_models.reliability.problem import BuiltIn, LimitState
from dikewatch_models.structures import concrete_ageing as ageing
from dikewatch_service.district.variables import change_from
from dikewatch_service.kinds.concrete_variables import AGE, COVER_RENEWED
from dikewatch_service.update.inputs import Inputs

_BROKEN, _RENEWED = "broken_tendons", "cover_renewed"
# These act over the structure's whole life, so a repair that changes one rewrites the past.
_SINCE_BUILT = (
    *("um_per_year", "cover_mm", "per_root_year", "weather_exponent", "diffusion_m2_s", "chloride_percent"),
    *("stress_range_mpa", "cycles_per_year"),
)
_CHLORIDE_DEPTH = with_derived(
    BuiltIn(ageing.chloride_depth_mm), {"chloride_reach_mm": BuiltIn(ageing.chloride_reach_mm)}
)
# By finding: the variable that it tells of, the depth's formula, and the power of the variable in that formula.
_DEPTHS: Mapping[str, tuple[str, LimitState, float]] = {
    "carbonation_depth_mm": ("carbonation_mm_per_root_year", BuiltIn(ageing.carbonation_depth_mm), 1.0),
    "chloride_depth_mm": ("chloride_diffusion_m2_s", _CHLORIDE_DEPTH, 0.5),
}
FINDINGS = (_BROKEN, _RENEWED, *_DEPTHS)
# Assumption: a rate from tables is worth one measurement on the structure itself.
_DEPTH_PRIOR = PriorWeight(mean=1, scatter=10)
_SMALLEST_DEPTH_MM = 0.5

_Row = Mapping[str, Any]


def change_doubt(name: str) -> str | None:
    if not name.endswith(_SINCE_BUILT):
        return None
    return (
        f"A change of {name} acts as if since the date of building, so it may undo corrosion or fatigue that has "
        f"happened. For a new cover, report the finding {_RENEWED} instead."
    )


def with_findings(inputs: Inputs, prefixes: Sequence[str]) -> Inputs:
    """Return the inputs after the findings. A repair that changes a variable outdates the earlier ones on it."""
    if not (inputs.observations or inputs.repairs):
        return inputs
    variables, evidence, warnings = dict(inputs.law.variables), dict(inputs.evidence), list(inputs.warnings)

    def rows(finding: str, variable: str) -> list[_Row]:
        repaired = [each["time"] for each in inputs.repairs if variable in json.loads(each["changes"] or "{}")]
        found = [row for row in inputs.observations if row["finding"] == finding]
        return [row for row in found if not repaired or row["time"] >= max(repaired)]

    implied: dict[str, list[float]] = {}
    for prefix in prefixes:
        if renewals := [_age(inputs, row) for row in inputs.observations if row["finding"] == prefix + _RENEWED]:
            variables[prefix + COVER_RENEWED] = Distribution.constant(max(renewals))
            evidence[prefix + COVER_RENEWED] = len(renewals)
        name = prefix + _BROKEN
        for repair in inputs.repairs if any(row["finding"] == name for row in inputs.observations) else ():
            if not change_from(json.loads(repair["changes"] or "{}").get(name, 0)).law:
                raise ModelError(f"the repair of {repair['time']:%Y-%m-%d} must give {name} as the number that remain")
        for row in rows(name, name):
            if name not in variables or (row["value"] or 0) < 0:
                raise ModelError(f"the finding {name} of {row['time']:%Y-%m-%d} is negative, or a formula gives it")
            before = variables[name].median
            # A later count that is lower has missed some: tendons do not heal.
            variables[name] = Distribution.constant(before + 1 if row["value"] is None else max(before, row["value"]))
            evidence[name] = evidence.get(name, 0) + 1
        for finding, (plain, _, _) in _DEPTHS.items():
            name = prefix + plain if prefix + plain in variables else plain
            for row in rows(prefix + finding, name):
                try:
                    implied.setdefault(name, []).append(_implied(inputs, prefix, finding, row, renewals))
                except ModelError as error:
                    warnings.append(f"The {prefix}{finding} of {row['time']:%Y-%m-%d} was not used: {error}.")
    for name, values in implied.items():
        try:
            if values:
                variables[name] = update_by_values(variables[name], floats(sorted(values)), _DEPTH_PRIOR)
                evidence[name] = evidence.get(name, 0) + len(values)
        except ModelError as error:
            warnings.append(f"{len(values)} measured depth(s) did not update {name}: {error}.")
    law = JointLaw(variables, inputs.law.correlation)
    return replace(inputs, law=law, evidence=evidence, warnings=tuple(warnings))


def _age(inputs: Inputs, row: _Row) -> float:
    return inputs.structure.kind.values_at(inputs.structure.section, row["time"]).get(AGE, 0.0)


def _implied(inputs: Inputs, prefix: str, finding: str, row: _Row, renewals: Sequence[float]) -> float:
    """Return the value of the variable that gives this depth, with all others at their medians."""
    variable, formula, power = _DEPTHS[finding]
    laws, age = inputs.law.variables, _age(inputs, row)
    if row["value"] is None or not 0 <= row["value"] <= 500:
        raise ModelError("its value must be a depth from 0 to 500 mm")
    values: dict[str, FloatArray] = {AGE: floats(age - max((each for each in renewals if each < age), default=0))}
    if not values[AGE] > 0:
        raise ModelError("it needs an earlier date of building")
    for name in set(formula.variables) - {AGE}:
        if (law := laws.get(prefix + name, laws.get(name))) is None:
            raise ModelError(f"{name} has no value")
        values[name] = floats(law.median)
    unmoved_mm = float(formula({**values, variable: floats(0.0)}))  # the convection zone, for chloride
    if not 0 < (expected_mm := float(formula(values)) - unmoved_mm) < np.inf:
        raise ModelError("the model's front does not advance")
    return float(values[variable] * (max(row["value"] - unmoved_mm, _SMALLEST_DEPTH_MM) / expected_mm) ** (1 / power))
