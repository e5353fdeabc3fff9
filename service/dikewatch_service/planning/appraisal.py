"""Each structure's measures and the value of inspecting it, as plain data to store with its result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from dikewatch_models.arrays import beta_of, floats, probability_of
from dikewatch_models.planning.measures import Action, Stock, Terms, Worth, weigh
from dikewatch_models.planning.risk import Dynamics
from dikewatch_models.reliability.problem import Calculation
from dikewatch_service.assess.batch import Calculated, guarded
from dikewatch_service.assess.result import Assessment
from dikewatch_service.assess.scenario import with_changes
from dikewatch_service.assess.surfaces import assess_checked
from dikewatch_service.district.schema.planning import PlanningSection
from dikewatch_service.kinds.reach import REACH
from dikewatch_service.planning.catalogue import Catalogue, Measure
from dikewatch_service.update.inputs import Inputs
from dikewatch_service.update.structure_chain import rates_of

Appraisal = dict[str, Any]


@dataclass(frozen=True, kw_only=True, eq=False)
class Candidate:
    inputs: Inputs
    catalogue: Catalogue
    assessment: Assessment
    # By measure: the assessment with its variables.
    changed: Mapping[str, Calculated[Assessment]]


def needs_strengthening(inputs: Inputs, assessment: Assessment) -> bool:
    """Whether it would miss its signal value even undamaged. Only then does a run assess changes of variables."""
    if assessment.status == "ok" or (dynamics := assessment.dynamics) is None:
        return False
    return bool(beta_of(dynamics.belief.sum(axis=1) @ dynamics.failing[:, 0]) < inputs.structure.target.signal_beta)


def assess_changes(inputs: Inputs, measures: Sequence[Measure]) -> Calculation[dict[str, Calculated[Assessment]]]:
    """Run the whole fault tree again for each of these measures that changes variables."""
    changed = {}
    for measure in measures:
        if measure.changes:
            changed[measure.name] = yield from guarded(partial(_assess_after, measure), inputs)
    return changed


def _assess_after(measure: Measure, inputs: Inputs) -> Calculation[Assessment]:
    # Only the annual probability is wanted, so today's level is left out.
    annual = replace(inputs, gauge=inputs.gauge and replace(inputs.gauge, stale=True))
    return (yield from assess_checked(with_changes(annual, measure.changes)))


def appraise(candidates: Sequence[Candidate], settings: PlanningSection) -> list[Appraisal | None]:
    """Return an appraisal for each structure whose assessment has dynamics. Like structures are weighed together."""
    terms = Terms(**settings.model_dump(include={"discount_rate", "horizon_years", "programme_years"}))
    groups: dict[tuple[Catalogue, tuple[int, ...]], dict[Candidate, Dynamics]] = {}
    for each in candidates:
        if (dynamics := each.assessment.dynamics) is not None and each.inputs.structure.section.kind != REACH:
            groups.setdefault((each.catalogue, dynamics.shape), {})[each] = dynamics
    appraisals: dict[Candidate, Appraisal] = {}
    for (catalogue, _), group in groups.items():
        structures = [each.inputs.structure for each in group]
        rates = [rates_of(each.inputs) for each in group]
        stock = Stock(
            dynamics=Dynamics.stacked(list(group.values())),
            cov=floats([each.assessment.cov or 0.0 for each in group]),
            consequence=floats([each.section.consequence.cost or 0.0 for each in structures]),
            signal_pf=probability_of([each.target.signal_beta for each in structures]),
            limit_pf=probability_of([each.target.limit_beta for each in structures]),
            confusion=np.array([each.confusion() if each else np.ones((1, 1)) for each in rates]),
        )
        lengths_m = [each.section.length_m or catalogue.assumed_length_m or 0.0 for each in structures]
        actions, problems = [], []
        for measure in catalogue.measures:
            outcomes = [_usable(each.changed.get(measure.name), before) for each, before in group.items()]
            actions.append(_action(measure, lengths_m, [after for after, _ in outcomes]))
            problems.append([problem for _, problem in outcomes])
        described = _described(weigh(stock, actions, terms), catalogue, problems, stock)
        appraisals.update(zip(group, described, strict=True))
    return [appraisals.get(each) for each in candidates]


def best_measure(appraisal: Appraisal) -> tuple[float, str] | None:
    """Return the most risk removed per cost, and by which measure, if any removes risk."""
    measures = appraisal["measures"].items()
    useful = [(each["risk_removed_per_cost"], name) for name, each in measures if each["risk_reduction"]]
    return max((each for each in useful if each[0] > 0), default=None)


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
