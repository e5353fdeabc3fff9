"""The `revetment` kind: ships move stones, the damage thins the armour, and the bank may then slide."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dikewatch_models.arrays import FloatArray
from dikewatch_models.deterioration.chain import Chain, probability_within
from dikewatch_models.errors import ModelError
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.reliability.chance import CHANCE_LAW
from dikewatch_models.reliability.derived import with_derived
from dikewatch_models.reliability.estimate import Estimate, influence_factors
from dikewatch_models.reliability.problem import BuiltIn, Calculation, LimitState, Problem, System
from dikewatch_models.reliability.repeated_loads import PerLoad, over_repetitions, per_load
from dikewatch_models.reliability.tree import parse_tree
from dikewatch_models.structures import drawdown, stone_displacement
from dikewatch_service.clock import in_years
from dikewatch_service.district.schema.chain import ChainSection
from dikewatch_service.district.schema.sites import WaterwaySection
from dikewatch_service.district.schema.structure import TargetSection
from dikewatch_service.district.variables import Change, distributions_from
from dikewatch_service.kinds.base import Kind, Mechanics, Variable
from dikewatch_service.kinds.revetment_loads import DEFAULT_DRAWDOWN, LOAD_CORRELATION, PUBLISHED_LOADS
from dikewatch_service.update.inputs import Inputs
from dikewatch_service.update.structure_chain import Wear, chain_of

_WORTH_A_ROUGH_TRY = 0.05  # a district that asks for less error wants each state's figure sharp too
# Of the error allowed; their squares add up to 1 at most. The rate per passage is cheap, and is shown by itself.
_PASSAGE_SHARE, _DRAWDOWN_SHARE = 0.5, 0.86
_DERIVED: dict[str, LimitState] = {
    "buoyant_density": BuiltIn(stone_displacement.buoyant_density),
    "slope_factor": BuiltIn(stone_displacement.slope_factor),
    "wave_size_per_m": BuiltIn(stone_displacement.wave_size_per_m),
    "ballast_kpa": BuiltIn(drawdown.ballast_kpa),
}
STONE_DISPLACEMENT = System(
    {
        # The wave and the supply flow each have a design point.
        "primary_wave": with_derived(BuiltIn(stone_displacement.primary_wave_margin_m, regular=False), _DERIVED),
        "return_current": with_derived(BuiltIn(stone_displacement.return_current_margin_m), _DERIVED),
        "secondary_wave": with_derived(BuiltIn(stone_displacement.secondary_wave_margin_m), _DERIVED),
    },
    parse_tree("primary_wave or return_current or secondary_wave"),
)


def _armour(lost: float, most_left: float) -> dict[str, Change]:
    return {"stones_lost": Change(add=lost), "most_stones_left": Change(law=Distribution.constant(most_left))}


class Revetment(Kind):
    variables: Mapping[str, Variable] = {
        "ship_speed_m_s": Variable("ship speed", lower=-math.inf, upper=30, renewed=True),
        "stern_wave_m": Variable("stern wave height", lower=-math.inf, upper=5, renewed=True),
        "return_current_m_s": Variable("return current", lower=-math.inf, upper=10, renewed=True),
        "secondary_wave_m": Variable("secondary wave height", 0.05, upper=5, renewed=True),
        "bow_drawdown_m": Variable("drawdown at the bow", DEFAULT_DRAWDOWN["bow_drawdown_m"], upper=5, renewed=True),
        "bow_drawdown_s": Variable(
            "drawdown time at the bow", DEFAULT_DRAWDOWN["bow_drawdown_s"], lower=0.1, renewed=True
        ),
        "stern_drawdown_m": Variable(
            "drawdown at the stern", DEFAULT_DRAWDOWN["stern_drawdown_m"], upper=5, renewed=True
        ),
        "stern_drawdown_s": Variable(
            "drawdown time at the stern", DEFAULT_DRAWDOWN["stern_drawdown_s"], lower=0.1, renewed=True
        ),
        "stone_d50_m": Variable("stone size D50", lower=0.01, upper=3),
        "stone_density_kg_m3": Variable("stone density", 2600.0, lower=1500, upper=5000),
        "slope": Variable("bank slope, 1:m", 3.0, lower=1, upper=50),
        "repose_angle_deg": Variable("angle of repose of the armour", 55.0, lower=20, upper=80),
        "wave_coefficient_b1": Variable("stability coefficient B'", 2.3, lower=0.1),
        "wave_coefficient_b2": Variable("stability coefficient B*", 3.0, lower=0.1),
        "armour_thickness_m": Variable("armour thickness", upper=5),
        "armour_porosity": Variable("armour porosity", 0.5, upper=1),
        "filter_thickness_m": Variable("thickness of a granular filter", 0.0, upper=5),
        "filter_buoyant_weight_kn_m3": Variable("buoyant weight of the filter", 10.0, upper=20, quiet=True),
        "soil_friction_deg": Variable("friction angle of the soil", lower=2, upper=60),
        "soil_cohesion_kpa": Variable("cohesion of the soil", 0.0, upper=500),
        "soil_buoyant_weight_kn_m3": Variable("buoyant weight of the soil", upper=15),
        "pore_pressure_parameter_per_m": Variable("pore pressure parameter b*", lower=1e-3),
        "toe_support_kpa": Variable("resistance from toe support and anchors", 0.0),
        "stones_lost": Variable("layers of stone lost", 0.0, quiet=True),
        "most_stones_left": Variable("most layers of stone left", 1000.0, quiet=True),
        "worst_ship": Variable("worst drawdown of the year", CHANCE_LAW, lower=-math.inf, quiet=True, renewed=True),
    }
    correlation = LOAD_CORRELATION
    event_names = ("sliding", "liquefaction")
    tree = "sliding or liquefaction"
    by_state: Mapping[str, Mapping[str, Change]] = {
        "S1": _armour(1, 1000),
        "S2.1": _armour(1, 1),
        "S2.2": _armour(1, 0),
        "S3": _armour(1, 0),
        "S4": _armour(1, 0),
    }
    target = TargetSection(signal_beta=2.0, limit_beta=1.0)
    assumptions = (
        "The formulas for stone size and drawdown are unverified: they were not checked against GBB 2010.",
        "The armour that each damage class leaves is assumed, unless by_state says otherwise.",
    )
    takes_level = False
    loaded_daily = True
    ship_driven = True

    def chain(self, waterway: WaterwaySection) -> ChainSection:
        # S0 ends only through ships, but for a background rate of ice and collisions that is stated or learned.
        stays = [5.5, 4] if waterway.category == "A" else [15, 10]
        return ChainSection(
            states=["S0", "S1", "S2.1", "S2.2", "S3", "S4"],
            mean_stay_years=[math.inf, *stays, 1, 0.5],
            failure_states=["S3", "S4"],
            critical_states=["S2.2"],
        )

    def site_variables(self, waterway: WaterwaySection) -> Mapping[str, Distribution]:
        return PUBLISHED_LOADS.get(waterway.published_loads or "", {}) | distributions_from(waterway.variables)

    def events(self, inputs: Inputs) -> Mapping[str, LimitState]:
        drops = tuple(
            drawdown.Drawdown(
                height_m=inputs.law.variables[f"{end}_drawdown_m"],
                duration_s=inputs.law.variables[f"{end}_drawdown_s"],
                score_correlation=inputs.law.score_correlation(f"{end}_drawdown_m", f"{end}_drawdown_s"),
            )
            for end in ("bow", "stern")
        )
        return {
            "sliding": with_derived(drawdown.DrawdownFailure("sliding", drops), _DERIVED),
            "liquefaction": with_derived(drawdown.DrawdownFailure("liquefaction", drops), _DERIVED),
        }

    def wear(self, inputs: Inputs) -> Calculation[Wear]:
        return _wear((yield from _displacement(inputs)))

    def calculate(self, inputs: Inputs) -> Calculation[Mechanics]:
        stones = yield from _displacement(inputs)
        ships = _ships_per_year(inputs)
        system, not_assessed = self.system(inputs, supplied=["ships"])
        chain = chain_of(inputs, _wear(stones))
        annual = (yield from _under_drawdown(inputs, self.problem(inputs, system), chain)) if system else None
        return Mechanics(
            annual=annual,
            chain=chain,
            chain_with_error=chain_of(inputs, _wear(stones, stones.estimate.standard_error[:, 0])),
            not_assessed=(*not_assessed, "Toe rupture and propeller scour have no formula here."),
            warnings=tuple(self.range_warnings(inputs)),
            details={"stone_displacement": _described(stones, ships)},
        )

    def range_warnings(self, inputs: Inputs) -> list[str]:
        friction, slope = (inputs.law.variables.get(name) for name in ("soil_friction_deg", "slope"))
        if friction and slope and math.tan(math.radians(friction.median)) * slope.median <= 1:
            return ["The bank is steeper than the soil's friction angle, which counts as sliding."]
        return []


def _ships_per_year(inputs: Inputs) -> float:
    if inputs.traffic is None:
        raise ModelError("no traffic is known; import counts for its waterway, or give ships_per_year there")
    return inputs.traffic.later_per_year


def _under_drawdown(inputs: Inputs, problem: Problem, chain: Chain | None) -> Calculation[Estimate]:
    """Return a rough estimate where that is enough, as it is where the chain's failure states outweigh sliding.

    It must be enough from every starting state, so that no inspection or repair changes which one is used.
    """
    ships, model = _ships_per_year(inputs), inputs.structure.chain
    if chain and model and model.failure_states and problem.cov >= _WORTH_A_ROUGH_TRY:
        rough = yield from over_repetitions(replace(problem, cov=min(3 * problem.cov, 0.5)), "ships", ships)
        year = np.tensordot(
            chain.weights, chain.transitions(np.ones(1), np.full(1, ships), in_years(inputs.as_of))[0], 1
        )
        standing = len(rough.probability)
        pf = year[:, :standing] @ rough.probability[:, 0] + year[:, standing:].sum(axis=1)
        if np.all(year[:, :standing] @ (rough.standard_error[:, 0] + rough.bounded) <= 0.8 * problem.cov * pf):
            return rough
    return (yield from over_repetitions(replace(problem, cov=_DRAWDOWN_SHARE * problem.cov), "ships", ships))


def _displacement(inputs: Inputs) -> Calculation[PerLoad]:
    law = inputs.law.only(STONE_DISPLACEMENT.variables)
    if missing := sorted(set(STONE_DISPLACEMENT.variables) - law.variables.keys()):
        raise ModelError(f"stone displacement needs {', '.join(missing)}")
    _ships_per_year(inputs)
    passage = Problem(system=STONE_DISPLACEMENT, variants=(law,), cov=_PASSAGE_SHARE * inputs.cov, seed=inputs.seed)
    return (yield from per_load(passage, "stone_d50_m"))


def _wear(stones: PerLoad, error: FloatArray | float = 0.0) -> Wear:
    return Wear(weights=stones.weights, per_ship=-np.log1p(-np.minimum(stones.given_lasting + error, 1 - 1e-12)))


def _described(stones: PerLoad, ships: float) -> dict[str, Any]:
    found = stones.estimate
    mean = stones.weights @ found.probability
    scores = (stones.weights * stones.given_lasting) @ found.failure_scores
    return {
        "pf_per_passage": float(mean[0]),
        "cov": float(stones.weights @ found.standard_error[:, 0] / mean[0]),
        "branches": dict(zip(found.branches, mean[1:].tolist(), strict=True)),
        "load_drivers": influence_factors(found.variables, scores),
        "ships_per_year": ships,
        "exceedances_per_year": float(mean[0] * ships),
        "probability_within_year": float(stones.weights @ probability_within(stones.given_lasting, ships))
        if ships
        else 0.0,
    }
