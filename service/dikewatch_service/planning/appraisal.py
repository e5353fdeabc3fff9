"""Each structure's measures and the value of inspecting it, as plain data to store with its result."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dikewatch_models.arrays import floats, probability_of
from dikewatch_models.errors import ModelError
from dikewatch_models.planning.measures import Action, Stock, Terms, Worth, weigh
from dikewatch_models.planning.risk import Dynamics
from dikewatch_service.assess.batch import Calculated, Stored, calculate_all
from dikewatch_service.assess.result import Assessment
from dikewatch_service.assess.scenario import with_changes
from dikewatch_service.assess.surfaces import assess_checked
from dikewatch_service.district.schema.planning import PlanningSection
from dikewatch_service.errors import InputError
from dikewatch_service.kinds.reach import REACH
from dikewatch_service.planning.catalogue import Catalogue, Measure
from dikewatch_service.update.inputs import Inputs
from dikewatch_service.update.structure_chain import rates_of

Appraisal = dict[str, Any]
# By structure and measure: the assessment with the measure's variables.
Changed = Mapping[tuple[str, str], Calculated[Assessment]]
_CHUNK = 250


def assess_changes(
    wanted: Mapping[str, Collection[str]],
    inputs: Mapping[str, Inputs],
    catalogues: Mapping[str, Catalogue],
    stored: Mapping[str, Stored],
    *,
    workers: int | None,
    on_progress: Callable[[int], None] = lambda done: None,
) -> Changed:
    """Run the whole fault tree again for these measures, given by structure."""
    changed: dict[tuple[str, str], Calculated[Assessment]] = {}
    asked = {}
    for name, names in wanted.items():
        own = inputs[name]
        # Only the annual probability is wanted, so today's level is left out.
        own = replace(own, gauge=own.gauge and replace(own.gauge, stale=True))
        for measure in catalogues[name].measures:
            if measure.changes and measure.name in names:
                try:
                    asked[name, measure.name] = with_changes(own, measure.changes)
                except (InputError, ModelError) as error:
                    changed[name, measure.name] = Calculated(problem=str(error))
    if asked:
        found = calculate_all(assess_checked, list(asked.values()), stored, workers=workers, on_progress=on_progress)
        changed.update(zip(asked, found, strict=True))
    return changed


def appraise(
    assessments: Mapping[str, Assessment],
    inputs: Mapping[str, Inputs],
    catalogues: Mapping[str, Catalogue],
    changed: Changed,
    settings: PlanningSection,
) -> dict[str, Appraisal]:
    """Return an appraisal for each structure whose assessment has dynamics. Like structures are weighed together."""
    terms = Terms(**settings.model_dump(include={"discount_rate", "horizon_years", "programme_years"}))
    groups: dict[tuple[Catalogue, tuple[int, ...]], dict[str, Dynamics]] = {}
    for name, assessment in assessments.items():
        if (dynamics := assessment.dynamics) is not None and inputs[name].structure.section.kind != REACH:
            groups.setdefault((catalogues[name], dynamics.shape), {})[name] = dynamics
    appraisals: dict[str, Appraisal] = {}
    for (catalogue, _), group in groups.items():
        members = list(group)
        for first in range(0, len(members), _CHUNK):
            names = members[first : first + _CHUNK]
            structures = [inputs[name].structure for name in names]
            rates = [rates_of(inputs[name]) for name in names]
            stock = Stock(
                dynamics=Dynamics.stacked([group[name] for name in names]),
                cov=floats([assessments[name].cov or 0.0 for name in names]),
                consequence=floats([each.section.consequence.cost or 0.0 for each in structures]),
                signal_pf=probability_of([each.target.signal_beta for each in structures]),
                limit_pf=probability_of([each.target.limit_beta for each in structures]),
                confusion=np.array([each.confusion() if each else np.ones((1, 1)) for each in rates]),
            )
            lengths_m = [each.section.length_m or catalogue.assumed_length_m or 0.0 for each in structures]
            actions, problems = [], []
            for measure in catalogue.measures:
                outcomes = [_usable(changed.get((name, measure.name)), group[name]) for name in names]
                actions.append(_action(measure, lengths_m, [after for after, _ in outcomes]))
                problems.append([problem for _, problem in outcomes])
            described = _described(weigh(stock, actions, terms), catalogue, problems, stock)
            appraisals.update(zip(names, described, strict=True))
    return appraisals


def _usable(outcome: Calculated[Assessment] | None, before: Dynamics) -> tuple[Assessment | None, str]:
    """Return the assessment after a measure, or why it is of no use; neither if none was made."""
    if outcome is None:
        return None, ""
    if outcome.value and outcome.value.dynamics and outcome.value.dynamics.shape == before.shape:
        return outcome.value, ""
    return None, outcome.problem or "it changes the form of the damage model"


def _action(measure: Measure, lengths_m: Sequence[float], afters: Sequence[Assessment | None]) -> Action:
    cost = measure.cost + np.outer(lengths_m, measure.cost_per_m)
    action = Action(state_after=measure.state_after, cost=cost, changes_variables=bool(measure.changes))
    found = [(row, each.dynamics, each.cov) for row, each in enumerate(afters) if each and each.dynamics]
    if not found:
        return action
    rows, dynamics, cov = zip(*found, strict=True)
    return replace(action, assessed=np.array(rows), after=Dynamics.stacked(dynamics), cov_after=floats(cov))


def _described(worth: Worth, catalogue: Catalogue, problems: Sequence[Sequence[str]], stock: Stock) -> list[Appraisal]:
    """Return the plain data. Money is in whole units, so that sums of costs are exact."""
    cost, removed = worth.cost.round().tolist(), worth.risk_reduction.round(2).tolist()
    pf_after, years, ends = worth.pf_after.tolist(), worth.years_past_limit.tolist(), worth.ends_past_limit.tolist()
    known, worthwhile, within_error = worth.known.tolist(), worth.worthwhile.tolist(), worth.within_error.tolist()
    ratio = (worth.risk_reduction[..., 0] / np.maximum(worth.cost[..., 0], 1.0)).tolist()
    risk, information = worth.risk.round(2).tolist(), worth.information.round(2).tolist()
    limit_years = (worth.pf_after[:, 0] > stock.limit_pf[:, None]).tolist()
    misfits = [f"{name} does not apply: {cause}" for name, cause in catalogue.misfits.items()]
    appraisals = []
    for row, priced in enumerate((stock.consequence > 0).tolist()):
        measures, pending, notes = {}, [], list(misfits)
        for place, measure in enumerate(catalogue.measures, start=1):
            offered = [year for year, wanted in enumerate(worthwhile[row][place]) if wanted]
            if known[row][place]:
                measures[measure.name] = {
                    "cost": cost[row][place][0],
                    "risk_reduction": removed[row][place][0] if priced else None,
                    "risk_removed_per_cost": ratio[row][place] if priced else None,
                    "pf_after": pf_after[row][place][0],
                    "cost_assumed": measure.cost_assumed
                    or bool(catalogue.assumed_length_m and measure.cost_per_m.any()),
                    "within_error": within_error[row][place],
                    # In the order of programme.Option.
                    "options": [
                        [year, *(each[row][place][year] for each in (cost, removed, pf_after, years, ends))]
                        for year in offered
                    ],
                }
            elif problem := problems[place - 1][row]:
                notes.append(f"{measure.name} could not be assessed: {problem}")
            elif offered:
                pending.append(measure.name)
        appraisals.append(
            {
                "discounted_risk": risk[row] if priced else None,
                "value_of_information": information[row] if priced else None,
                "years_past_limit": [year for year, past in enumerate(limit_years[row]) if past],
                "measures": measures,
                "pending": pending,
                "notes": notes,
            }
        )
    return appraisals
