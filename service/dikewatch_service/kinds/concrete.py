"""The `concrete` kind: lock walls, weirs and bridges as one or more sections (after Schnetgöke 2008)."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import numpy as np

from dikewatch_models.errors import ModelError
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.probability.joint import JointLaw
from dikewatch_models.reliability.derived import with_derived
from dikewatch_models.reliability.formula import Formula
from dikewatch_models.reliability.periods import beta_over
from dikewatch_models.reliability.problem import Calculation, LimitState
from dikewatch_models.reliability.tree import Tree, parse_tree
from dikewatch_service.clock import YEAR
from dikewatch_service.district.mistakes import at_key, need_known
from dikewatch_service.district.model import LEVEL
from dikewatch_service.district.schema.chain import ChainSection
from dikewatch_service.district.schema.sites import WaterwaySection
from dikewatch_service.district.schema.structure import FindingSection, StructureSection, TargetSection
from dikewatch_service.district.variables import Change
from dikewatch_service.errors import InputError
from dikewatch_service.kinds.ageing import OLDEST_YEARS, ages_around, estimate_at
from dikewatch_service.kinds.base import Kind, Mechanics, Variable
from dikewatch_service.kinds.concrete_events import ULTIMATE, section_events
from dikewatch_service.kinds.concrete_findings import FINDINGS, change_doubt, with_findings
from dikewatch_service.kinds.concrete_variables import (
    AGE,
    COVER_RENEWED,
    NOMINAL,
    VARIABLES,
    ConcreteOptions,
    defaults_from,
)
from dikewatch_service.update.inputs import Inputs

# Per year, ultimate and serviceability, by safety class (Schnetgöke 2008, table 3.3).
_TARGETS = {1: (4.2, 2.5), 2: (4.7, 3.0), 3: (5.2, 3.5)}
_SIGNAL_MARGIN = 0.3
# The damage class, which sets the two losses, is that of the whole structure.
_SAME_EVERYWHERE = {LEVEL, AGE, "bar_loss", "tendon_loss"}
# A bonded tendon anchors again beside its break, and a cover is renewed place by place.
_FOUND_THERE = ("broken_tendons", COVER_RENEWED)
_LOAD_TESTS = {
    "load_test_moment_knm": ("bending", "variable_moment_knm"),
    "load_test_shear_kn": ("shear", "variable_shear_kn"),
}


class Concrete(Kind):
    options = ConcreteOptions
    assumptions: tuple[str, ...] = (
        "The section and ageing formulas follow EN 1992-1-1 and fib Bulletin 34; no published case checks them.",
        "What classes 3 and 4 do to the steel is assumed, unless by_state says otherwise.",
        "A year's probability counts weaknesses that would have shown in earlier years too: an upper bound.",
    )

    def for_structure(self, section: StructureSection, folder: Path) -> Kind:
        return ConcreteStructure(section)

    def chain(self, waterway: WaterwaySection) -> ChainSection:
        return ChainSection(states=[1, 2, 3, 4], mean_stay_years=[30, 30, 25], critical_states=[4])


class ConcreteStructure(Concrete):
    """The kind with one structure's locations. A name with a location in front holds there alone."""

    def __init__(self, section: StructureSection) -> None:
        self.settings = options = ConcreteOptions.model_validate(section.options)
        self.prefixes = tuple(f"{location}_" for location in options.locations) or ("",)
        if len(set(self.prefixes)) < len(self.prefixes):
            raise InputError("a location is named twice")
        if AGE in section.variables:
            raise InputError(f"{AGE} follows from built; remove it from the variables")
        variables = self._built_in_variables()
        formulas = _formulas(section, options, variables)
        own = {name for each in formulas.values() for name in each.variables} - variables.keys()
        self.variables = {
            **{name: replace(each, default=None) if name in formulas else each for name, each in variables.items()},
            # Until the user lists the loads among them, these earn no credit from a load test.
            **{name: Variable(name, lower=-np.inf, renewed=section.renewed is None) for name in sorted(own)},
        }
        known = {*self.defaults, *section.variables, *formulas, *([AGE] if section.built else [])}
        self._events: dict[str, LimitState] = {}
        self.events_by_location: dict[str, tuple[str, ...]] = {}
        service: list[str] = []
        notes: list[str] = []
        for prefix in self.prefixes:
            local = {name: Formula(prefix + name) for name in VARIABLES if prefix and prefix + name in known}
            found = section_events(known | local.keys(), in_salt=options.exposure in ("XD3", "XS3"))
            for name, event in found.events.items():
                self._events[prefix + name] = with_derived(with_derived(event, local), formulas)
            self.events_by_location[prefix[:-1]] = tuple(prefix + name for name in found.events)
            service += [prefix + name for name in found.serviceability]
            notes += found.not_assessed
        self._notes = tuple(dict.fromkeys(notes))
        self.event_names = tuple(self._events)
        self.tree = " or ".join(prefix + name for prefix in self.prefixes for name in ULTIMATE)
        with at_key("serviceability_tree"):
            self.serviceability: Tree = parse_tree(options.serviceability_tree or " or ".join(service), section.gates)
            for name in self.serviceability.events:
                need_known(name, [*self.event_names, *section.events], "event")
        self.findings = tuple(prefix + name for prefix in self.prefixes for name in FINDINGS)
        self.evidence = {
            prefix + finding: FindingSection(shows=f"not {prefix}{event}", value=value)
            for prefix in self.prefixes
            for finding, (event, load) in _LOAD_TESTS.items()
            # A load that a formula gives cannot be fixed; the user's own finding can fix what the formula reads.
            if (value := prefix + load if prefix + load in known else load) not in formulas
        }
        self.by_state = {
            state: {name: Change(add=loss) for name, loss in losses.items()}
            for state, losses in {"3": {"bar_loss": 0.05}, "4": {"bar_loss": 0.15, "tendon_loss": 0.1}}.items()
        }
        self.target, self.serviceability_target = (
            _target(usual if stated is None else beta_over(stated, 1 / options.reference_years))
            for stated, usual in zip(
                (options.ultimate_beta, options.serviceability_beta), _TARGETS[options.safety_class], strict=True
            )
        )
        if nominal := sorted(options.nominal.keys() - section.variables.keys()):
            self.assumptions += (f"Default scatter stands in for that of: {', '.join(nominal)}.",)
        used = {
            *self.serviceability.events,
            *re.findall(r"\w+", " ".join([section.tree or self.tree, *section.gates.values()])),
        }
        reads = [set(self._events[name].variables) for name in used & self._events.keys()]
        self._read = {name for each in reads if each <= {*known, LEVEL} for name in each}

    def _built_in_variables(self) -> dict[str, Variable]:
        variables = dict(VARIABLES)
        for name, default in defaults_from(self.settings).items():
            variables[name] = replace(variables[name], default=default)
        plain = {prefix + name: name for prefix in ("", *self.prefixes) for name in VARIABLES}
        for prefix in filter(None, self.prefixes):
            for name in VARIABLES.keys() - _SAME_EVERYWHERE:
                if prefix + name in variables:
                    raise InputError(f"the location '{prefix[:-1]}' makes the name {prefix}{name} ambiguous; rename it")
                variables[prefix + name] = replace(VARIABLES[name], default=0.0 if name in _FOUND_THERE else None)
        if self.settings.locations:
            variables = {name: each for name, each in variables.items() if name not in _FOUND_THERE}
        with at_key("nominal"):
            for name, value in self.settings.nominal.items():
                need_known(name, [each for each in plain if plain[each] in NOMINAL], "variable")
                with at_key(name):
                    variables[name] = replace(variables[name], default=NOMINAL[plain[name]](value), quiet=True)
        return dict(sorted(variables.items()))

    def shows(self, name: str) -> bool:
        return super().shows(name) and name in self._read

    def events(self, inputs: Inputs) -> Mapping[str, LimitState]:
        return self._events

    def values_at(self, section: StructureSection, time: datetime) -> Mapping[str, float]:
        if section.built is None:
            return {}
        return {AGE: max((time - datetime.combine(section.built, datetime.min.time(), UTC)) / YEAR, 0.0)}

    def change_doubt(self, name: str) -> str | None:
        return change_doubt(name)

    def with_findings(self, inputs: Inputs) -> Inputs:
        return with_findings(inputs, self.prefixes)

    def range_warnings(self, inputs: Inputs) -> list[str]:
        laws = inputs.law.variables
        for prefix in self.prefixes:
            usual = {name: law.median for name in VARIABLES if (law := laws.get(prefix + name, laws.get(name)))}
            for name in ("bar_depth_m", "tendon_depth_m", "centroid_m"):
                if usual.get(name, 0.0) >= usual.get("height_m", np.inf):
                    raise ModelError(f"{prefix}{name} must be less than height_m")
            if usual.get("permanent_moment_knm", 0.0) + usual.get("variable_moment_knm", 0.0) < 0:
                raise ModelError(
                    f"the {prefix}moment is negative; count it positive where it pulls on the steel's side"
                )
            if usual.get("broken_tendons", 0.0) > usual.get("tendon_count", 0.0):
                raise ModelError(f"{prefix}broken_tendons needs a tendon_count that is no smaller")
        return []

    def calculate(self, inputs: Inputs) -> Calculation[Mechanics]:
        """Return each year's probability at its start or its end, whichever is worse."""
        age = self.values_at(inputs.structure.section, inputs.as_of).get(AGE)
        events = {**self._events, **inputs.structure.events}
        uses_sections = not self._events.keys().isdisjoint(
            set(inputs.structure.tree.events) - set(inputs.structure.events)
        )
        notes = self._notes if uses_sections else ()
        if age is None or not any(AGE in events[name].variables for name in inputs.structure.tree.events):
            mechanics = yield from super().calculate(inputs)
            return replace(mechanics, not_assessed=(*mechanics.not_assessed, *notes))
        if age > OLDEST_YEARS:
            raise ModelError(f"built lies more than {OLDEST_YEARS} years back")
        if any(law.median > age for name, law in inputs.law.variables.items() if name.endswith(COVER_RENEWED)):
            raise ModelError(f"{COVER_RENEWED} lies beyond the age of {age:.1f} years")
        solved = {}
        for each in ages_around(age, age + inputs.forecast_years + 1):
            law = JointLaw({**inputs.law.variables, AGE: Distribution.constant(each)}, inputs.law.correlation)
            # Today's level matters at today's age alone.
            gauge = (
                inputs.gauge
                if inputs.gauge is None or each in ages_around(age, age)
                else replace(inputs.gauge, stale=True)
            )
            solved[each] = yield from super().calculate(replace(inputs, law=law, gauge=gauge))
        annual = {each: found.annual for each, found in solved.items() if found.annual}
        today = {each: found.today for each, found in solved.items() if found.today}
        ends = [estimate_at(annual, age + year) for year in range(inputs.forecast_years + 2)]
        tops = np.array([end.probability[:, 0] for end in ends])
        worse = (tops[1:].sum(axis=1) >= tops[:-1].sum(axis=1)) + np.arange(len(ends) - 1)
        nearest = solved[min(solved, key=lambda each: abs(each - age))]
        return replace(
            nearest,
            annual=ends[worse[0]],
            by_year=tops[worse],
            today=estimate_at(today, age) if today.keys() >= set(ages_around(age, age)) else None,
            not_assessed=(*nearest.not_assessed, *notes),
            details={**nearest.details, AGE: age},
        )


def _target(limit_beta: float) -> TargetSection:
    return TargetSection(signal_beta=min(limit_beta + _SIGNAL_MARGIN, 6.9), limit_beta=min(limit_beta, 6.9))


def _formulas(
    section: StructureSection, options: ConcreteOptions, variables: Mapping[str, Variable]
) -> dict[str, LimitState]:
    formulas: dict[str, LimitState] = {}
    readable = {
        *section.variables,
        *options.formulas,
        *(name for name in variables if variables[name].default is not None),
    }
    readable |= {*([LEVEL] if section.gauge else []), *([AGE] if section.built else [])}
    for name, text in options.formulas.items():
        with at_key("formulas", name):
            need_known(name, variables.keys() - _SAME_EVERYWHERE, "variable")
            if name in section.variables or name in options.nominal:
                raise InputError("it has a value too; remove one of the two")
            formulas[name] = Formula(text)
            for read in formulas[name].variables:
                need_known(read, readable, "variable")
    try:
        TopologicalSorter({name: each.variables for name, each in formulas.items()}).prepare()
    except CycleError as error:
        raise InputError(f"the formula of {error.args[1][0]} depends on itself") from None
    return formulas
