"""All that a run does for one structure by itself. It is done by the workers, and only a compact outcome returns."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from dikewatch_db.packed import Packed
from dikewatch_models.reliability.problem import Calculation
from dikewatch_service.alerts.forecast_levels import AtForecast, at_forecast_level
from dikewatch_service.assess.batch import guarded, in_batches
from dikewatch_service.assess.complete import assess_completely
from dikewatch_service.assess.result import Assessment
from dikewatch_service.assess.solutions import Solutions
from dikewatch_service.assess.store import inputs_fingerprint
from dikewatch_service.district.model import StructureModel
from dikewatch_service.district.schema.planning import PlanningSection
from dikewatch_service.planning.appraisal import Candidate, appraise, assess_changes, best_measure, needs_strengthening
from dikewatch_service.planning.catalogue import Catalogue
from dikewatch_service.planning.inspections import regular_visit
from dikewatch_service.update.inputs import Inputs


@dataclass(frozen=True, kw_only=True, eq=False)
class Case:
    inputs: Inputs
    catalogue: Catalogue
    # The measures to run the fault tree for. By default all if the structure needs strengthening, and else none.
    measures: Collection[str] | None = None
    forecast_at_gauge_m: float | None = None

    @property
    def structure(self) -> StructureModel:
        return self.inputs.structure


@dataclass(frozen=True, kw_only=True, eq=False, slots=True)
class Examined:
    # Without its dynamics, and with its details packed.
    assessment: Assessment
    fingerprint: str
    at_forecast: AtForecast | None
    appraisal: Packed | None
    # The risk removed per cost, and the measure's name.
    best_measure: tuple[float, str] | None
    # Years from now, and the rule.
    regular_visit: tuple[float, str]


def examine_all(
    cases: Sequence[Case], settings: PlanningSection, solutions: Solutions, *, on_progress: Callable[[int], None]
) -> Iterator[Examined]:
    """Yield the outcomes in order. A structure whose assessment fails is unknown."""
    return in_batches(_calculate, partial(_finish, settings), cases, solutions, on_progress=on_progress)


def _calculate(case: Case) -> Calculation[tuple[Candidate, AtForecast | None]]:
    inputs, measures = case.inputs, case.catalogue.measures
    found = yield from guarded(assess_completely, inputs)
    assessment = found.value or Assessment(status="unknown", problem=found.problem)
    if case.measures is not None:
        measures = tuple(each for each in measures if each.name in case.measures)
    elif not needs_strengthening(inputs, assessment):
        measures = ()
    changed = yield from assess_changes(inputs, measures)
    candidate = Candidate(inputs=inputs, catalogue=case.catalogue, assessment=assessment, changed=changed)
    return candidate, (yield from at_forecast_level(inputs, case.forecast_at_gauge_m))


def _finish(settings: PlanningSection, batch: list[tuple[Candidate, AtForecast | None]]) -> list[Examined]:
    appraisals = appraise([candidate for candidate, _ in batch], settings)
    return [
        Examined(
            assessment=replace(each.assessment, dynamics=None, details=Packed(each.assessment.details)),
            fingerprint=inputs_fingerprint(each.inputs),
            at_forecast=at_forecast,
            appraisal=Packed(appraisal) if appraisal else None,
            best_measure=best_measure(appraisal) if appraisal else None,
            regular_visit=regular_visit(each.inputs, each.assessment, each.catalogue, settings.unseen_damage_chance),
        )
        for (each, at_forecast), appraisal in zip(batch, appraisals, strict=True)
    ]
