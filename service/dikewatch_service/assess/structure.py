"""One structure: the probability per damage state, weighted by the states' probabilities."""

import math
from dataclasses import replace
from itertools import compress, pairwise
from typing import Any

import numpy as np

from dikewatch_models.arrays import FloatArray, beta_of
from dikewatch_models.errors import ModelError
from dikewatch_models.reliability.estimate import SMALLEST_REPORTED, influence_factors
from dikewatch_models.reliability.problem import Calculation
from dikewatch_service.assess.consequences import with_consequences
from dikewatch_service.assess.evidence import given_the_past
from dikewatch_service.assess.forecast import forecast_details, standing_by_year
from dikewatch_service.assess.result import Assessment, Status
from dikewatch_service.assess.states import States, states_of, weights_gained
from dikewatch_service.kinds.base import Mechanics
from dikewatch_service.update.inputs import Inputs
from dikewatch_service.update.structure_chain import rates_of

FAILURE_STATE_BRANCH = "damage reaches a failure state"
_WORST_USABLE_COV = 0.5
_ASSUMED_BY_SOURCE = {
    "samples": "A prior is assumed to be worth 3 samples on the mean and 10 on the scatter.",
    "floods": "A flood's rise is taken to be straight, at the rate of its upper half.",
    "passages": "A ship load's prior is assumed to be worth 25 passages.",
    "sensor": "How far a sensor's readings hold beyond the loads that it saw is an assumption.",
}


def assess_structure(inputs: Inputs) -> Calculation[Assessment]:
    """Return the assessment, or raise ModelError with the reason why there is none."""
    if inputs.problem:
        raise ModelError(inputs.problem)
    structure, kind = inputs.structure, inputs.structure.kind
    mechanics = yield from kind.calculate(inputs)
    unconditioned = mechanics.annual
    if inputs.past:
        mechanics = yield from given_the_past(inputs)
    states = states_of(inputs, mechanics.chain, years=inputs.forecast_years + 1, loaded_daily=kind.loaded_daily)
    annual, standing = mechanics.annual, ~states.failed
    if annual is None and standing.all():
        raise ModelError(f"nothing can be assessed. {' '.join(mechanics.not_assessed)}")

    by_state = _by_state(states, annual.probability[:, 0] if annual else 0.0)
    by_year, dynamics = states.outlook.weights @ by_state, states.dynamics(by_state)
    if (changing := standing_by_year(inputs, mechanics)) is not None:
        yearly = np.array([_by_state(states, year) for year in changing])
        by_year = (states.outlook.weights * yearly).sum(axis=1)
        failing = np.einsum("kis,ts->tki", states.outlook.counted, yearly).clip(max=1)
        dynamics = replace(dynamics, failing=failing[0], failing_later=failing[1:])
    by_year = np.clip(by_year, SMALLEST_REPORTED, 1.0)
    pf, weights = float(by_year[0]), states.outlook.weights[0][standing]
    # The states share their samples, so their errors are added in full.
    error = float(weights @ annual.standard_error[:, 0]) if annual else 0.0
    if mechanics.chain and mechanics.chain_with_error:
        gained = weights_gained(inputs, states, mechanics.chain, mechanics.chain_with_error)
        error = math.hypot(error, float(gained @ by_state))
    is_bound = pf == SMALLEST_REPORTED or (annual is not None and float(weights @ annual.bounded) > 0.5 * pf)
    cov, beta = 0.0 if is_bound else error / pf, float(beta_of(pf))
    _refuse_doubtful(inputs, mechanics, pf=pf, cov=cov, is_bound=is_bound)

    branches, rates = _branches(mechanics, states), rates_of(inputs)
    warnings = [
        *inputs.warnings,
        *states.warnings,
        *mechanics.warnings,
        *(inputs.gauge.warnings if inputs.gauge else ()),
    ]
    if cov > inputs.cov * 1.001:
        warnings.append(f"The sampling error is {cov:.0%}; the {inputs.cov:.0%} asked for was not reached.")
    if structure.chain and standing.all() and not any(structure.by_state.values()):
        warnings.append("No damage state changes a variable, so inspections cannot move this result.")
    warnings += [
        f"Damage class {worse} changes no variable, though the better class {better} does. It counts as undamaged."
        for better, worse in pairwise(compress(states.names, standing))
        if structure.by_state[better] and not structure.by_state[worse]
    ]
    today = states.outlook.states[0] @ _by_state(states, mechanics.today.probability[:, 0]) if mechanics.today else None
    status: Status = (
        "limit" if beta < structure.target.limit_beta else "signal" if beta < structure.target.signal_beta else "ok"
    )
    if is_bound and status != "ok" and not inputs.past:  # there the bound is a limit on the credit
        raise ModelError(f"no sample failed, and the upper bound of {pf:.2g} does not show that the target is met")
    drivers = (
        influence_factors(annual.variables, (weights * by_state[standing]) @ annual.failure_scores) if annual else {}
    )
    details = dict(mechanics.details)
    if inputs.past and unconditioned:
        before = float(states.outlook.weights[0] @ _by_state(states, unconditioned.probability[:, 0]))
        details["evidence"] |= {"pf_annual_before": max(before, SMALLEST_REPORTED), "pf_annual_after": pf}
    assessment = Assessment(
        status=status,
        pf_annual=pf,
        beta=beta,
        cov=cov,
        is_upper_bound=is_bound,
        pf_at_todays_level=None if today is None else float(np.clip(today, SMALLEST_REPORTED, 1.0)),
        governing_branch="" if is_bound else max(branches, key=lambda name: branches[name]["pf_annual"]),
        state_probabilities=dict(zip(states.names, states.outlook.states[0].tolist(), strict=False)),
        beta_by_year=tuple(beta_of(by_year).tolist()),
        dynamics=dynamics,
        details={
            "method": annual.method if annual else "damage chain",
            "branches": branches,
            "drivers": drivers,
            "pf_annual_by_state": dict(zip(states.names, by_state.tolist(), strict=False)),
            "forecast": forecast_details(inputs, states, by_year, drivers),
            "todays_level_m": inputs.gauge.today_m if inputs.gauge else None,
            "fragility": _fragility(mechanics, states),
            "updated_variables": _updated_variables(inputs),
            "sensors": {name: trend.details for name, trend in inputs.trends.items()},
            "warnings": warnings,
            "not_assessed": list(mechanics.not_assessed),
            "assumptions": [
                *structure.assumptions,
                *(rates.assumptions if rates else ()),
                *_assumed_in_updates(inputs),
            ],
            "chain": rates and rates.details,
            **details,
        },
    )
    return with_consequences(assessment, structure)


def _by_state(states: States, standing: FloatArray | float) -> FloatArray:
    """Return a probability for every state from those of the states that are not failure."""
    probability = np.ones(len(states.failed))
    probability[~states.failed] = standing
    return probability


def _refuse_doubtful(inputs: Inputs, mechanics: Mechanics, *, pf: float, cov: float, is_bound: bool) -> None:
    if not cov <= _WORST_USABLE_COV:
        raise ModelError(f"the calculation did not settle: {pf:.2g} with a sampling error of {cov:.0%}")
    if inputs.gauge and inputs.gauge.datum_in_doubt and mechanics.fragility and (is_bound or not 1e-9 < pf < 0.99):
        raise ModelError(
            f"the levels of gauge '{inputs.structure.section.gauge}' lie far from this structure and seem to be on "
            "another datum; give the gauge's zero_m (0 if its readings are on the district's datum)"
        )


def _branches(mechanics: Mechanics, states: States) -> dict[str, dict[str, float]]:
    """Return each branch's own probability. Branches overlap, so they add up to more than the top."""
    weights, annual = states.outlook.weights[0], mechanics.annual
    branches = {}
    if annual:
        probability, error = (
            weights[~states.failed] @ each[:, 1:] for each in (annual.probability, annual.standard_error)
        )
        for name, pf, spread in zip(annual.branches, probability.tolist(), error.tolist(), strict=True):
            branches[name] = {"pf_annual": max(pf, SMALLEST_REPORTED), "standard_error": spread}
    if states.failed.any():
        branches[FAILURE_STATE_BRANCH] = {
            "pf_annual": float(weights[states.failed].sum()),
            "standard_error": 0.0,
        }
    return branches


def _fragility(mechanics: Mechanics, states: States) -> dict[str, list[float]] | None:
    """Return the curve for today's state probabilities."""
    if (curve := mechanics.fragility) is None:
        return None
    probability = [float(states.outlook.states[0] @ _by_state(states, point[:, 0])) for point in curve.probability]
    return {"level_m": list(curve.loads), "probability": probability}


def _assumed_in_updates(inputs: Inputs) -> list[str]:
    sources = {record["source"] for records in inputs.sources.values() for record in records}
    assumed = [sentence for source, sentence in _ASSUMED_BY_SOURCE.items() if source in sources]
    if inputs.past:
        assumed.append("Past events act through the variables not declared renewed, which are taken to last.")
    return assumed


def _updated_variables(inputs: Inputs) -> dict[str, Any]:
    prior = inputs.structure.prior.variables
    return {
        name: {
            "prior": {"mean": prior[name].mean, "std": prior[name].std} if name in prior else None,
            "posterior": {"mean": law.mean, "std": law.std},
            "records": inputs.evidence.get(name, 0),
            "sources": inputs.sources.get(name, []),
        }
        for name, law in inputs.law.variables.items()
        if law is not prior.get(name) and law != prior.get(name)
    }
