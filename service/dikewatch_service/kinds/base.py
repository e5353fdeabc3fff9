"""What a kind of structure brings. The base class is the `custom` kind, which brings nothing."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

from dikewatch_models.arrays import FloatArray, beta_of
from dikewatch_models.deterioration.chain import Chain
from dikewatch_models.errors import ModelError
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.probability.joint import Correlation, JointLaw
from dikewatch_models.reliability.estimate import Estimate, estimate
from dikewatch_models.reliability.fragility import Fragility, at_load, trace_fragility
from dikewatch_models.reliability.problem import Calculation, LimitState, Problem, System
from dikewatch_models.reliability.swept_curve import SweptCurve, swept_fragility
from dikewatch_models.reliability.tree import without_events
from dikewatch_service.district.mistakes import at_key
from dikewatch_service.district.model import LEVEL
from dikewatch_service.district.schema.base import Section
from dikewatch_service.district.schema.chain import ChainSection
from dikewatch_service.district.schema.sites import WaterwaySection
from dikewatch_service.district.schema.structure import FindingSection, StructureSection, TargetSection
from dikewatch_service.district.variables import Change
from dikewatch_service.update.inputs import Inputs
from dikewatch_service.update.structure_chain import Wear, chain_of


@dataclass(frozen=True)
class Variable:
    """A built-in variable: its meaning, its default if it has one, and the values that make sense."""

    label: str
    default: Distribution | float | None = None
    lower: float = 0.0
    upper: float = math.inf
    # Set by the model itself or absent on most sites, so its default is not worth a remark.
    quiet: bool = False
    # Drawn afresh for each flood, year or ship, so that what happened before says nothing about it.
    renewed: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Mechanics:
    """What a kind's calculation gives. Rows are the chain's states other than the failure states."""

    annual: Estimate | None
    chain: Chain | None
    # The chain with its computed rates one standard error higher, if it has any.
    chain_with_error: Chain | None = None
    # The top's probability by forecast year and state, where it changes with age. Row 0 is that of `annual`.
    by_year: FloatArray | None = None
    today: Estimate | None = None
    fragility: Fragility | SweptCurve | None = None
    not_assessed: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)


class Kind:
    """Defaults for the district file, and the calculation of the probability per damage state."""

    variables: Mapping[str, Variable] = {}
    correlation: tuple[Correlation, ...] = ()
    event_names: tuple[str, ...] = ()
    # What an observation may report, and those findings that prove something about an event.
    findings: tuple[str, ...] = ()
    evidence: Mapping[str, FindingSection] = {}
    # By variable: the formula of what a sensor tied to it reads, unless that is the variable itself.
    readings: Mapping[str, LimitState] = {}
    tree: str | None = None
    gates: Mapping[str, str] = {}
    by_state: Mapping[str, Mapping[str, Change]] = {}
    options: type[Section] = Section
    target: TargetSection = TargetSection(signal_beta=float(beta_of(1 / 300)), limit_beta=float(beta_of(1 / 100)))
    assumptions: tuple[str, ...] = ()
    # Variables that the default measures must leave alone, since here they mean something else.
    spared: frozenset[str] = frozenset()
    takes_level: bool = True
    loaded_daily: bool = False
    # Passing ships drive the chain's first step; the kind then has `wear`.
    ship_driven: bool = False

    def for_structure(self, section: StructureSection, folder: Path) -> "Kind":
        """Return the kind as this structure's options shape it. Files that they name lie in the folder."""
        return self

    def chain(self, waterway: WaterwaySection) -> ChainSection | None:
        """Return the default chain."""
        return None

    def site_variables(self, waterway: WaterwaySection) -> Mapping[str, Distribution]:
        """Return the variables that the waterway supplies."""
        return {}

    def events(self, inputs: Inputs) -> Mapping[str, LimitState]:
        """Return the built-in events."""
        return {}

    def values_at(self, section: StructureSection, time: datetime) -> Mapping[str, float]:
        """Return the variables that follow from the date, such as the age, for judging a past event."""
        return {}

    def unloaded_level_m(self, variables: Mapping[str, Distribution]) -> float | None:
        """Return the level from which water loads the structure, if that is not the gauge's usual one."""
        return None

    def with_findings(self, inputs: Inputs) -> Inputs:
        """Return the inputs after the observations that change a variable, such as a count of broken tendons."""
        return inputs

    def change_doubt(self, name: str) -> str | None:
        """Return why a change of this variable does not stand for work done from today on, if it does not."""
        return None

    def alarms(self, inputs: Inputs) -> list[datetime]:
        """Return when signs began that call for an extra visit."""
        return []

    def range_warnings(self, inputs: Inputs) -> list[str]:
        """Return a sentence for each input outside the range of its formula."""
        return []

    def wear(self, inputs: Inputs) -> Calculation[Wear]:
        """Return the damage that one passage does."""
        raise NotImplementedError

    def calculate(self, inputs: Inputs) -> Calculation[Mechanics]:
        """Return the annual probability per state, through a fragility curve where there is a gauge."""
        system, not_assessed = self.system(inputs, supplied=[LEVEL] if inputs.structure.section.gauge else [])
        if system is None:
            raise ModelError(f"nothing can be assessed. {' '.join(not_assessed)}")
        problem, gauge = self.problem(inputs, system), inputs.gauge
        curve: Fragility | SweptCurve | None = None
        today = None
        if gauge is None or LEVEL not in system.variables:
            annual = yield from estimate(problem)
        elif gauge.law is None:
            raise ModelError(gauge.problem)
        else:
            if gauge.law.is_constant:
                annual = yield from estimate(at_load(problem, LEVEL, gauge.law.median))
            else:
                curve, annual = yield from self._over_levels(inputs, problem, gauge.law)
            if isinstance(curve, SweptCurve) and gauge.today_m is not None and curve.harmless(gauge.today_m):
                today = replace(annual, probability=0 * annual.probability)
            elif gauge.today_m is not None:
                today = yield from _given_level(problem, gauge.today_m)
        return Mechanics(
            annual=annual,
            chain=chain_of(inputs),
            today=today,
            fragility=curve,
            not_assessed=not_assessed,
            warnings=tuple(self.range_warnings(inputs)),
        )

    def swept_levels(self, inputs: Inputs) -> tuple[float, ...] | None:
        """Return levels for a quick sweep (see `Sweep`), if every margin is known to fall as the water rises."""
        return None

    def _over_levels(
        self, inputs: Inputs, problem: Problem, law: Distribution
    ) -> Calculation[tuple[Fragility | SweptCurve, Estimate]]:
        levels = None if inputs.past else self.swept_levels(inputs)  # past events condition single problems only
        if levels and (swept := (yield from swept_fragility(problem, LEVEL, levels, law))):
            return swept
        curve = yield from trace_fragility(problem, LEVEL, law)
        return curve, curve.integrated(law)

    def system(self, inputs: Inputs, supplied: list[str]) -> tuple[System | None, tuple[str, ...]]:
        """Return the part of the tree that has its inputs, and a sentence on each event left out."""
        events = {**self.events(inputs), **inputs.structure.events}
        whole, known = inputs.structure.tree, {*inputs.law.variables, *supplied}
        lacking = {name: sorted(set(events[name].variables) - known) for name in whole.events}
        absent = frozenset(name for name, missing in lacking.items() if missing)
        tree = without_events(whole, absent)
        kept = [branch for branch in whole.branches.values() if without_events(branch, absent)]
        notes = tuple(
            f"{name} lacks {', '.join(missing)}"
            + (" and is taken to occur." if any(name in branch.events for branch in kept) else " and is left out.")
            for name, missing in lacking.items()
            if missing
        )
        return (System(events, tree) if tree else None), notes

    def problem(self, inputs: Inputs, system: System) -> Problem:
        """Return the problem with a variant for each state that is not failure in itself."""
        structure, law = inputs.structure, inputs.law.only(system.variables)
        chain = structure.chain
        states = [state for state in chain.states if state not in chain.failure_states] if chain else [""]
        variants = []
        for state in states:
            changes = {name: each for name, each in structure.by_state.get(state, {}).items() if name in law.variables}
            changed = self.checked({name: each.applied_to(law.variables[name]) for name, each in changes.items()})
            variants.append(JointLaw({**law.variables, **changed}, law.correlation) if changed else law)
        return Problem(system=system, variants=tuple(variants), cov=inputs.cov, seed=inputs.seed)

    @cached_property
    def defaults(self) -> dict[str, Distribution]:
        return {
            name: each.default if isinstance(each.default, Distribution) else Distribution.constant(each.default)
            for name, each in self.variables.items()
            if each.default is not None
        }

    def shows(self, name: str) -> bool:
        """Whether a user should be told that this variable has its default."""
        return not self.variables[name].quiet

    def checked(self, laws: Mapping[str, Distribution]) -> dict[str, Distribution]:
        """Return the laws cut off where they stop making sense; refuse one that is centred there."""
        known = self.variables
        return {
            name: _within_sense(name, law, known[name].lower, known[name].upper) if name in known else law
            for name, law in laws.items()
        }


@lru_cache(maxsize=4096)  # the structures of one design share most of their laws
def _within_sense(name: str, law: Distribution, lower: float, upper: float) -> Distribution:
    if not lower <= law.median <= upper:
        with at_key(name):
            raise ModelError(f"{law.median:g} lies outside {lower:g} to {upper:g}; check the unit")
    # The upper end only catches a wrong unit, so it cuts nothing off.
    return law.within(min(lower, 0.0)) if law.family != "lognormal" or law.shift < 0 else law


def _given_level(problem: Problem, level_m: float) -> Calculation[Estimate | None]:
    try:
        return (yield from estimate(at_load(problem, LEVEL, round(level_m, 3))))
    except ModelError:  # a formula made for floods may have no value at low water
        return None
