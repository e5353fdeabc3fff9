"""The years ahead: a rising water level, and the probability of any failure up to each year."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dikewatch_models.arrays import FloatArray, beta_of, floats, probability_of
from dikewatch_models.reliability.evidence import cumulative_probability
from dikewatch_service.assess.states import States
from dikewatch_service.kinds.base import Mechanics
from dikewatch_service.update.inputs import Inputs

_RISE_STEP_M = 0.05


def standing_by_year(inputs: Inputs, mechanics: Mechanics) -> FloatArray | None:
    """Return the top's probability by year and standing state, or None if it is the same in every year."""
    gauge, curve, annual = inputs.gauge, mechanics.fragility, mechanics.annual
    if not (gauge and gauge.law and gauge.climate_rise_m_per_year and curve and annual):
        return mechanics.by_year
    rise_m = gauge.climate_rise_m_per_year * np.arange(inputs.forecast_years + 1)
    knots = np.linspace(0, rise_m[-1], min(len(rise_m), 2 + int(rise_m[-1] / _RISE_STEP_M)))
    beta = beta_of([curve.integrated(gauge.law.changed(add=knot)).probability[:, 0] for knot in knots])
    lost = floats([np.interp(rise_m, knots, column[0] - column) for column in beta.T]).T
    without = annual.probability[:, 0] if mechanics.by_year is None else mechanics.by_year
    return np.where(lost == 0, without, probability_of(beta_of(without) - lost))


def forecast_details(
    inputs: Inputs, states: States, by_year: FloatArray, drivers: Mapping[str, float]
) -> dict[str, Any]:
    with np.errstate(divide="ignore"):
        independent = -np.expm1(np.cumsum(np.log1p(-by_year)))
    structure, lasting = inputs.structure, None
    # Without a word on which of the user's own variables are loads, none can be taken to last.
    declared = (
        structure.section.renewed is not None or structure.section.variables.keys() <= structure.kind.variables.keys()
    )
    if declared and drivers and not states.failed.any():
        share = sum(alpha**2 for name, alpha in drivers.items() if structure.is_lasting(name))
        lasting = np.minimum(cumulative_probability(by_year, share), independent).tolist()
    return {
        "pf_annual": by_year.tolist(),
        "pf_cumulative": independent.tolist(),
        "pf_cumulative_lasting": lasting,
        "climate_rise_m_per_year": inputs.gauge.climate_rise_m_per_year if inputs.gauge else 0.0,
        "state_probabilities": dict(zip(states.names, states.outlook.states.T.round(5).tolist(), strict=False)),
    }
