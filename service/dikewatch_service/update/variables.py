"""A structure's variables while its records are taken in: loads, then repairs and lab samples in order of time."""

import json
from collections.abc import Callable, Mapping, Sequence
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
from dikewatch_service.district.schema.structure import SamplingSection
from dikewatch_service.district.variables import Change, change_from
from dikewatch_service.update.ship_loads import LearnedLoads

# The weights of the JCSS Probabilistic Model Code (2001) for materials; assumed to serve for soil too.
_SAMPLE_PRIOR = PriorWeight(mean=3, scatter=10)
_POINT_VALUES = SamplingSection()
_RISE_TIME = "rise_time_h"

Row = Mapping[Any, Any]


@dataclass(frozen=True, kw_only=True)
class Rebuilt:
    """What a repair did to one variable."""

    time: datetime
    name: str
    change: Change
    before: Distribution


class Learning:
    """The variables so far, with the records that moved each."""

    def __init__(self, structure: StructureModel) -> None:
        self.structure = structure
        self.variables = dict(structure.prior.variables)
        self.correlation = structure.prior.correlation
        self.records: dict[str, list[Mapping[str, Any]]] = {}
        self.rebuilt: list[Rebuilt] = []
        self.warnings: list[str] = []

    @property
    def law(self) -> JointLaw:
        prior = self.structure.prior
        return prior if self.variables == prior.variables else JointLaw(self.variables, self.correlation)

    def note(self, name: str, record: Mapping[str, Any]) -> None:
        self.records.setdefault(name, []).append(record)

    def take_loads(self, loads: LearnedLoads) -> None:
        self.variables |= loads.laws
        self.correlation = loads.correlation
        self.warnings += loads.warnings
        for name, record in loads.records.items():
            self.note(name, record)

    def take_rise_times(self, hours: FloatArray) -> None:
        if _RISE_TIME in self.variables and len(hours):
            self._learn(_RISE_TIME, hours, {"source": "floods"})

    def take_repairs_and_samples(
        self, repairs: Sequence[Row], samples: Sequence[Row], before_change: Callable[[str, datetime, Change], None]
    ) -> None:
        """A sample describes the variable as it was on its date. `before_change` lets other records do so too."""
        waiting: dict[str, list[Row]] = {}
        for sample in samples:
            waiting.setdefault(sample["variable"], []).append(sample)

        def learn_samples(name: str, before: datetime | None) -> None:
            taken = [row for row in waiting[name] if before is None or row["time"] < before]
            waiting[name] = waiting[name][len(taken) :]
            if taken:
                span = {"first": taken[0]["time"].isoformat(), "last": taken[-1]["time"].isoformat()}
                self._learn(name, floats(sorted(row["value"] for row in taken)), {"source": "samples", **span})

        for repair in repairs:
            for name, given in json.loads(repair["changes"] or "{}").items():
                with at_key(f"repair of {repair['time']:%Y-%m-%d}"):
                    need_known(name, self.variables, "variable")
                    if name in waiting:
                        learn_samples(name, repair["time"])
                    before_change(name, repair["time"], change := change_from(given))
                    before = self.variables[name]
                    self.variables |= self.structure.kind.checked({name: change.applied_to(before)})
                self.warnings += filter(None, [self.structure.kind.change_doubt(name)])
                self.rebuilt.append(Rebuilt(time=repair["time"], name=name, change=change, before=before))
                if change.law:
                    self.records.pop(name, None)
                self.note(name, {"source": "repair", "count": 1, "last": repair["time"].isoformat()})
        for name in sorted(waiting):
            learn_samples(name, None)

    def _learn(self, name: str, values: FloatArray, record: Mapping[str, Any]) -> None:
        sampling = self.structure.section.sampling.get(name, _POINT_VALUES)
        try:
            if name not in self.variables:
                raise ModelError("the structure has no such variable")
            self.variables[name] = update_by_values(
                self.variables[name],
                values,
                _SAMPLE_PRIOR,
                error_std=sampling.error_std,
                variance_share=sampling.variance_share,
            )
            self.note(name, {**record, "count": len(values)})
        except ModelError as error:
            self.warnings.append(f"{len(values)} measured value(s) of {name} were not used: {error}.")
