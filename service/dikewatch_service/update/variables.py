"""A structure's variables after its repairs, its lab samples and its waterway's measured passages."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.errors import ModelError
from dikewatch_models.probability.conjugate import PriorWeight, update_by_values
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.probability.joint import JointLaw
from dikewatch_service.district.mistakes import at_key, need_known
from dikewatch_service.district.model import StructureModel
from dikewatch_service.district.variables import change_from

# The weights of the JCSS Probabilistic Model Code (2001) for materials; assumed to serve for soil too.
_SAMPLE_PRIOR = PriorWeight(mean=3, scatter=10)
# Assumption: a load law from elsewhere is worth a tenth of the sample that a site needs.
_PASSAGE_PRIOR = PriorWeight(mean=25, scatter=25)
_ADVISED_PASSAGES = 250

Row = Mapping[Any, Any]


@dataclass(frozen=True, kw_only=True, eq=False)
class Updated:
    law: JointLaw
    evidence: dict[str, int]
    warnings: list[str]


def updated_variables(
    structure: StructureModel,
    *,
    repairs: Sequence[Row],
    samples: Sequence[Row],
    passages: Mapping[str, FloatArray],
) -> Updated:
    """Apply repairs and samples in order of time; a sample describes the variable as it was on its date."""
    variables = dict(structure.prior.variables)
    evidence: dict[str, int] = {}
    warnings = []

    def learn(name: str, values: FloatArray, weight: PriorWeight) -> None:
        try:
            if name not in variables:
                raise ModelError("the structure has no such variable")
            variables[name] = _updated(variables[name], values, weight)
            evidence[name] = evidence.get(name, 0) + len(values)
        except ModelError as error:
            warnings.append(f"{len(values)} measured value(s) of {name} were not used: {error}.")

    def learn_samples(name: str, before: datetime | None) -> None:
        taken = [row["value"] for row in waiting[name] if before is None or row["time"] < before]
        waiting[name] = waiting[name][len(taken) :]
        if taken:
            learn(name, floats(sorted(taken)), _SAMPLE_PRIOR)

    waiting: dict[str, list[Row]] = {}
    for sample in samples:
        waiting.setdefault(sample["variable"], []).append(sample)
    for repair in repairs:
        for name, given in json.loads(repair["changes"] or "{}").items():
            with at_key(f"repair of {repair['time']:%Y-%m-%d}"):
                need_known(name, variables, "variable")
                if name in waiting:
                    learn_samples(name, repair["time"])
                changed = {name: change_from(given).applied_to(variables[name])}
                variables |= structure.kind.checked(changed)
    for name in sorted(waiting):
        learn_samples(name, None)

    loads = {name: values for name, values in passages.items() if name in variables and len(values)}
    for name, values in loads.items():
        if not variables[name].is_constant:
            learn(name, values, _PASSAGE_PRIOR)
    if loads and (most := max(map(len, loads.values()))) < _ADVISED_PASSAGES:
        warnings.append(
            f"The ship loads are provisional: {most} measured passages, and {_ADVISED_PASSAGES} are advised."
        )
    law = (
        structure.prior if variables == structure.prior.variables else JointLaw(variables, structure.prior.correlation)
    )
    return Updated(law=law, evidence=evidence, warnings=warnings)


def _updated(prior: Distribution, values: FloatArray, weight: PriorWeight) -> Distribution:
    if prior.family == "lognormal" and weight is _PASSAGE_PRIOR:
        # A logger writes 0 for a load below its resolution; that must not void the other passages.
        values = values.clip(min=float(prior.from_normal(-3.0)))
    return update_by_values(prior, values, weight)
