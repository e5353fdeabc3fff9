"""A dike whose slope is assessed on its layered cross-section, after Schweckendiek et al. (2017)."""

import math
from dataclasses import replace

import numpy as np

from dikewatch_models.arrays import beta_of
from dikewatch_models.deterioration.filter import Report
from dikewatch_models.reliability.chance import CHANCE_LAW
from dikewatch_models.reliability.estimate import Estimate
from dikewatch_models.reliability.formula import Formula
from dikewatch_models.reliability.problem import BuiltIn, Calculation, LimitState
from dikewatch_models.structures.river_dike_extensions import overtopping_margin_m
from dikewatch_models.structures.slope.dike_water import Piezometer
from dikewatch_service.district.mistakes import at_key
from dikewatch_service.district.model import LEVEL
from dikewatch_service.district.schema.dike import DikeOptions, MacrostabilitySection
from dikewatch_service.district.schema.structure import StructureSection, TargetSection
from dikewatch_service.district.variables import Change
from dikewatch_service.errors import InputError
from dikewatch_service.kinds.base import Mechanics, Variable
from dikewatch_service.kinds.layered_curves import COVER, SELECTOR, with_curves
from dikewatch_service.kinds.layered_report import report
from dikewatch_service.kinds.layered_section import Case, cases_of, variables_of
from dikewatch_service.kinds.river_dike import RiverDike
from dikewatch_service.update.inputs import Inputs

_SUBSOIL = "subsoil_scenario"
_FREEBOARD = "infiltration_freeboard_m"


class LayeredDike(RiverDike):
    """Its `macrostability` takes the place of the three circles. Scenarios and overtopping are gates under it."""

    def __init__(self, options: DikeOptions, layout: MacrostabilitySection, section: StructureSection) -> None:
        super().__init__(options, {*section.variables, "landside_level_m"})
        self.layout = layout
        with at_key("macrostability"):
            self.cases = cases_of(layout, {*section.variables, *(f"{soil}_ocr" for soil in layout.cone_tests)})
            self.variables = {**self.variables, **variables_of(layout, self.cases, section.variables)}
            if layout.overtopping and _FREEBOARD not in section.variables and "overtopping" not in section.events:
                raise InputError(f"overtopping needs the variable {_FREEBOARD}, or an event named overtopping")
        self.variables = {**self.variables, SELECTOR: Variable("which curve holds", 0.0, quiet=True, renewed=True)}
        self.by_state = {
            state: {**self.by_state.get(state, {}), SELECTOR: Change(add=float(number))}
            for number, state in enumerate({**self.by_state, **section.by_state}, 1)
        }
        self._in_the_water = {name for case in self.cases for name in case.water.variables}
        # A wall lengthens the path of piping, and is no foreland that would lower the head under the slope.
        self.spared = frozenset(self._in_the_water & {"foreland_m", COVER})
        self._add_gates()
        self.event_names = (*dict.fromkeys([*self.event_names, *self.own_events]), *(case.event for case in self.cases))
        self.readings = {**self.readings, **self._piezometers()}
        self.assumptions = (*self.assumptions, *self._assumptions())
        if layout.standard and (section.tree or "").strip() == "macrostability":
            limit = layout.standard.cross_section_target(0.0)
            signal_beta, limit_beta = np.minimum(beta_of([limit / 3, limit]), 6.9).tolist()
            self.target = TargetSection(signal_beta=signal_beta, limit_beta=limit_beta)

    def change_doubt(self, name: str) -> str | None:
        if name != COVER or name not in self._in_the_water:
            return None
        return (
            f"A change of {name} alters the slope's leakage length and not its drawn cover, so a thinner one can look "
            "safer. Redraw the layers instead."
        )

    def _add_gates(self) -> None:
        """The tree mixes the curves at each level: scenarios exclude each other, and overtopping picks the wet one."""
        slides: dict[str | None, str] = {}
        for case in self.cases:
            wet = case.water.saturated
            slides[case.scenario] = (
                f"((not overtopping and {slides[case.scenario]}) or (overtopping and {case.event}))"
                if wet
                else case.event
            )
        if self.layout.overtopping:
            self.variables = {
                **self.variables,
                _FREEBOARD: Variable("freeboard at which waves saturate the dike", upper=10, renewed=True),
            }
            self.own_events["overtopping"] = BuiltIn(overtopping_margin_m)
        if len(slides) > 1:
            self.variables = {
                **self.variables,
                _SUBSOIL: Variable("which subsoil is there", CHANCE_LAW, -math.inf, quiet=True),
            }
            # The rarest lies furthest out in the tail, where sampling finds it as it finds any rare event.
            ranked = sorted(self.layout.scenario_probabilities.items(), key=lambda each: each[1])
            bounds = beta_of(np.cumsum([0.0, *(share for _, share in ranked)])).tolist()
            for (name, _), high, low in zip(ranked, bounds, bounds[1:], strict=False):
                self.own_events[f"scenario_{name}"] = Formula(f"max({low!r} - {_SUBSOIL}, {_SUBSOIL} - {high!r})")
                slides[name] = f"(scenario_{name} and {slides[name]})"
        if (text := " or ".join(slides.values())) != "macrostability":
            self.gates = {**self.gates, "macrostability": text}

    def _piezometers(self) -> dict[str, LimitState]:
        layout, water = self.layout, self.cases[0].water
        outer_edge, inner_toe = layout.corners_m[1::2]
        readings: dict[str, LimitState] = {}
        for name in ("phreatic_response", "phreatic_bulge_m", "toe_response"):
            usual_m = inner_toe if name == "toe_response" else outer_edge
            readings[name] = Piezometer(
                water, usual_m if layout.body_piezometer_m is None else layout.body_piezometer_m, "body"
            )
        if water.aquifer:
            below = Piezometer(
                water, inner_toe if layout.aquifer_piezometer_m is None else layout.aquifer_piezometer_m, "aquifer"
            )
            readings |= dict.fromkeys({*below.variables} - {LEVEL, "landside_level_m"}, below)
        return readings

    def _assumptions(self) -> list[str]:
        said = [
            "Pore pressures follow a usual scheme that the guide does not print and no reference case checks.",
            "Damage grades move macrostability only where by_state changes one of its variables.",
        ]
        if self.layout.method == "janbu":
            said.append("Janbu's method is uncorrected, and the guide has no model factor for it.")
        else:
            said.append("The default model factor comes from Dutch primary dikes.")
        return said

    def calculate(self, inputs: Inputs) -> Calculation[Mechanics]:
        structure = inputs.structure
        cases = [
            case for case in self.cases if case.event in structure.tree.events and case.event not in structure.events
        ]
        if not cases:
            return (yield from super().calculate(inputs))
        inputs, curves = yield from with_curves(inputs, cases, self.checked)
        mechanics = yield from super().calculate(inputs)
        level_law = inputs.gauge.law if inputs.gauge else inputs.law.variables.get(LEVEL)
        if level_law is None:
            return mechanics
        details, warnings = report(inputs, self.layout, curves, level_law)
        cov = max(case["cov"] for case in details["macrostability"]["cases"])
        return replace(
            mechanics,
            annual=mechanics.annual
            and _with_curve_error(mechanics.annual, cov, {case.event for case in cases}, inputs),
            details={**mechanics.details, **details},
            warnings=(*mechanics.warnings, *warnings, *_ignored_damage(inputs, cases)),
        )


def _with_curve_error(annual: Estimate, cov: float, slides: set[str], inputs: Inputs) -> Estimate:
    """Add the error of the curves' points to that of the tree, for the branches that hold a slide and for the top."""
    branches = inputs.structure.tree.branches
    holds = [not slides.isdisjoint(branches[name].events) for name in annual.branches if name in branches]
    own = annual.probability[:, 1:] * (holds if len(holds) == len(annual.branches) else 1.0)
    sliding = np.column_stack([np.minimum(own.sum(axis=1), annual.probability[:, 0]), own])
    return replace(annual, standard_error=np.hypot(annual.standard_error, cov * sliding))


def _ignored_damage(inputs: Inputs, cases: list[Case]) -> list[str]:
    """Return a warning if the last inspection found damage that changes nothing which the slope reads."""
    structure, last = inputs.structure, inputs.history.records[-1:]
    if not (structure.chain and last and isinstance(last[0], Report)):
        return []
    state = structure.chain.states[max(last[0].states)]
    changed = structure.by_state.get(state, {}).keys() - {SELECTOR}
    if not changed or any(name in case.analysis.variables for name in changed - {COVER} for case in cases):
        return []
    return [
        f"The last inspection found grade {state}, but sliding is computed as for the undamaged dike; "
        f"say in by_state.{state} what the damage does, for example to phreatic_rise_m."
    ]
