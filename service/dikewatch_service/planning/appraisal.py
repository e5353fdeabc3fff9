"""Each structure's measures and the value of inspecting it, as plain data to store with its result."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dikewatch_models.arrays import floats, probability_of
from dikewatch_models.deterioration.chain import report_probabilities
from dikewatch_models.errors import ModelError
from dikewatch_models.planning.measures import Action, Stock, Terms, Worth, weigh
from dikewatch_models.planning.risk import Dynamics
from dikewatch_service.assess.result import Assessment
from dikewatch_service.assess.scenario import with_changes
from dikewatch_service.district.schema.planning import PlanningSection
from dikewatch_service.errors import InputError
from dikewatch_service.planning.catalogue import Catalogue, Measure
from dikewatch_service.planning.defaults import REACH
from dikewatch_service.update.inputs import Inputs

Appraisal = dict[str, Any]
Assess = Callable[[Sequence[Inputs]], Sequence[Assessment]]
# By structure and measure: the assessment with the measure's variables.
Changed = Mapping[tuple[str, str], Assessment]
_CHUNK = 250


def assess_changes(
    wanted: Mapping[str, Collection[str]],
    inputs: Mapping[str, Inputs],
    catalogues: Mapping[str, Catalogue],
    assess: Assess,
) -> Changed:
    """Run the whole fault tree again for these measures, given by structure."""
    changed, asked = {}, {}
    for name, names in wanted.items():
        own = inputs[name]
        # Only the annual probability is wanted, so today's level is left out.
        own = replace(own, gauge=own.gauge and replace(own.gauge, stale=True))
        for measure in catalogues[name].measures:
            if measure.changes and measure.name in names:
                try:
                    asked[name, measure.name] = with_changes(own, measure.changes)
                except (InputError, ModelError) as error:
                    changed[name, measure.name] = Assessment(status="unknown", problem=str(error))
    return changed | dict(zip(asked, assess(list(asked.values())) if asked else (), strict=True))


def appraise(
    assessments: Mapping[str, Assessment],
    inputs: Mapping[str, Inputs],
    catalogues: Mapping[str, Catalogue],
    changed: Changed,
    settings: PlanningSection,
) -> dict[str, Appraisal]:
    """Return an appraisal for each structure whose assessment has dynamics. Like structures are weighed together."""
    terms = Terms(**settings.model_dump(include={"discount_rate", "horizon_years", "programme_years"}))
    groups: dict[tuple[Catalogue, tuple[int, ...], float], dict[str, Dynamics]] = {}
    for name, assessment in assessments.items():
        if (dynamics := assessment.dynamics) is not None and inputs[name].structure.section.kind != REACH:
            chain = inputs[name].structure.chain
            key = catalogues[name], dynamics.shape, chain.misread if chain else 0.0
            groups.setdefault(key, {})[name] = dynamics
    appraisals: dict[str, Appraisal] = {}
    for (catalogue, (*_, size), misread), group in groups.items():
        confusion, members = report_probabilities(size, misread) if size > 1 else np.ones((1, 1)), list(group)
        for first in range(0, len(members), _CHUNK):
            names = members[first : first + _CHUNK]
            structures = [inputs[name].structure for name in names]
            stock = Stock(
                dynamics=Dynamics.stacked([group[name] for name in names]),
                cov=floats([assessments[name].cov or 0.0 for name in names]),
                consequence=floats([each.section.consequence.cost or 0.0 for each in structures]),
                signal_pf=probability_of([each.target.signal_beta for each in structures]),
                limit_pf=probability_of([each.target.limit_beta for each in structures]),
                confusion=confusion[None],
            )
            lengths_m = [each.section.length_m or catalogue.assumed_length_m or 0.0 for each in structures]
            afters = [[changed.get((name, each.name)) for name in names] for each in catalogue.measures]
            problems = [[_problem(each, stock.dynamics) for each in own] for own in afters]
            actions = [
                _action(measure, lengths_m, [None if problem else each for each, problem in zip(*own, strict=True)])
                for measure, *own in zip(catalogue.measures, afters, problems, strict=True)
            ]
            described = _described(weigh(stock, actions, terms), catalogue, problems, stock)
            appraisals.update(zip(names, described, strict=True))
    return appraisals


def _problem(after: Assessment | None, before: Dynamics) -> str:
    if after is None or (after.dynamics and after.dynamics.shape == before.shape[1:]):
        return ""
    return after.problem or "it changes the form of the damage chain"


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
