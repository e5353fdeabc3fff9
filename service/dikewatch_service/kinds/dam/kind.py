"""A dam's tree. Overtopping and the user's own events are sampled together; the other branches are added to them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from dikewatch_models.arrays import FloatArray, beta_of, floats
from dikewatch_models.errors import ModelError
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.probability.joint import JointLaw
from dikewatch_models.reliability.derived import with_derived
from dikewatch_models.reliability.estimate import Estimate, estimate
from dikewatch_models.reliability.formula import Formula
from dikewatch_models.reliability.problem import BuiltIn, Calculation, LimitState, System
from dikewatch_models.reliability.tree import Tree, parse_tree
from dikewatch_models.structures.dam.overtopping import overflow_margin_m, wave_margin_m
from dikewatch_service.district.model import LEVEL, StructureModel
from dikewatch_service.district.schema.chain import ChainSection
from dikewatch_service.district.schema.dam import DamOptions
from dikewatch_service.district.schema.sites import WaterwaySection
from dikewatch_service.district.schema.structure import StructureSection, TargetSection
from dikewatch_service.district.variables import Change
from dikewatch_service.kinds.base import Kind, Mechanics
from dikewatch_service.kinds.dam import signs
from dikewatch_service.kinds.dam.erosion import EROSION_BRANCHES, erosion_of, grading_verdicts
from dikewatch_service.kinds.dam.pool import QUAKES, Pool, pool_of
from dikewatch_service.kinds.dam.signs import soil_losses
from dikewatch_service.kinds.dam.slides import (
    SLIDE_BRANCHES,
    Slide,
    cross_section,
    lacking,
    load_case_rows,
    safety_checks,
    slides_of,
    without_scatter,
)
from dikewatch_service.kinds.dam.variables import dam_variables, head_share
from dikewatch_service.update.inputs import Inputs

_STORM = "storm_overtopping"
_SLIDE_EVENTS = {name: (name.replace("failure", "slide"), name.replace("failure", "breach")) for name in SLIDE_BRANCHES}
_ADDED_BRANCHES = (_STORM, *SLIDE_BRANCHES, *EROSION_BRANCHES)
_ADDED_EVENTS = (_STORM, *(name for pair in _SLIDE_EVENTS.values() for name in pair), *EROSION_BRANCHES)
# What a damage state may change: the rest shapes the section or the loads, which all states share.
_BY_STATE = (
    "crest_loss_m",
    "phreatic_rise",
    "erosion_factor",
    "crest_load_kpa",
    "roughness_factor",
    "tolerated_runup_m",
)
_SOIL_BY_STATE = ("_kn_m3", "_deg", "_kpa", "_head_share")


def _grade(crest_loss_m: float, phreatic_rise: float, erosion: float) -> dict[str, Change]:
    return {
        "crest_loss_m": Change(add=crest_loss_m),
        "phreatic_rise": Change(add=phreatic_rise),
        "erosion_factor": Change(factor=erosion),
    }


@dataclass(frozen=True, eq=False)
class _Part:
    """A term of a branch's probability: a weight, times an estimate if it has one."""

    branch: str
    weight: FloatArray | float
    estimate: Estimate | None = None


class Dam(Kind):
    event_names = ("overflow", "wave_overtopping", *_ADDED_EVENTS)
    findings = signs.FINDINGS
    tree = " or ".join(("overflow", "wave_overtopping", *_ADDED_BRANCHES))
    gates: Mapping[str, str] = {name: " and ".join(pair) for name, pair in _SLIDE_EVENTS.items()}
    by_state: Mapping[str, Mapping[str, Change]] = {
        "3": _grade(0.05, 0.05, 1.5),
        "4": _grade(0.15, 0.1, 3),
        "5": _grade(0.3, 0.2, 10),
    }
    options = DamOptions
    target = TargetSection(signal_beta=float(beta_of(5e-5)), limit_beta=float(beta_of(1e-4)))
    assumptions = (
        "What grades 3 to 5 do to crest, phreatic line and erosion is assumed, unless by_state says otherwise.",
        "Slides under different loads, erosion and overtopping are added, which is an upper bound.",
        "The chance of a breach after a slide, and what findings do to the erosion chain, are assumed.",
        "Foster's weights for the construction are neutral unless stated.",
        "The hydrograph, waves, phreatic line, earthquake hazard curve and partial factors have no published check.",
    )

    def __init__(self, settings: DamOptions | None = None, *, brief: bool = False) -> None:
        self.settings, self.brief = settings or DamOptions(), brief
        self.settings.check_names()
        self.variables = dam_variables(self.settings)
        self.readings = {
            share: Formula(f"ground_m + {share} * max({LEVEL} - ground_m, 0)")
            for share in map(head_share, self.settings.piezometers)
        }
        self._verdicts = grading_verdicts(self.settings)

    def for_structure(self, section: StructureSection, folder: Path) -> "Dam":
        return Dam(DamOptions.model_validate(section.options))

    def chain(self, waterway: WaterwaySection) -> ChainSection:
        return ChainSection(states=[1, 2, 3, 4, 5], mean_stay_years=[30, 30, 20, 10], critical_states=[5])

    def events(self, inputs: Inputs) -> Mapping[str, LimitState]:
        return {"overflow": BuiltIn(overflow_margin_m), "wave_overtopping": BuiltIn(wave_margin_m)}

    def unloaded_level_m(self, variables: Mapping[str, Distribution]) -> float | None:
        """The usual pool is most of a dam's load, so what piezometers read under it counts."""
        return variables["ground_m"].median if "ground_m" in variables else None

    def system(self, inputs: Inputs, supplied: list[str]) -> tuple[System | None, tuple[str, ...]]:
        """Return the branches that are sampled together."""
        added = self._added(inputs.structure)
        rest = tuple(branch for name, branch in inputs.structure.tree.branches.items() if name not in added)
        return super().system(replace(inputs, structure=replace(inputs.structure, tree=Tree("or", rest))), supplied)

    def calculate(self, inputs: Inputs) -> Calculation[Mechanics]:
        added, laws = self._added(inputs.structure), inputs.law.variables
        pool = yield from pool_of(inputs, self.settings)
        mechanics = yield from super().calculate(_with_pool(inputs, pool))
        assert mechanics.annual is not None
        states, factors = self._erosion_factors(inputs)
        per_year, erosion, warnings = erosion_of(inputs, self.settings, pool)
        parts = [
            _Part(name, factors * each) for name, each in zip(EROSION_BRANCHES, per_year, strict=True) if name in added
        ]
        not_assessed = list(mechanics.not_assessed)
        if _STORM in added:
            at_normal = {LEVEL: Formula(f"({pool.bands.normal_m!r})"), "wind_speed_m_s": Formula("storm_speed_m_s")}
            storm = with_derived(BuiltIn(wave_margin_m), at_normal)
            if missing := sorted(set(storm.variables) - laws.keys()):
                not_assessed.append(f"{_STORM} lacks {', '.join(missing)} and is left out.")
            else:
                problem = self.problem(inputs, System({_STORM: storm}, parse_tree(_STORM)))
                parts.append(_Part(_STORM, 1.0, (yield from estimate(problem))))

        slides: list[Slide] = []
        wanted = [name for name in SLIDE_BRANCHES if name in added]
        if wanted and (missing := lacking(inputs, self.settings)):
            not_assessed.append(f"The slopes lack {', '.join(missing)} and are left out.")
        elif wanted:
            others = float(mechanics.annual.probability[0, 0] + sum(per_year))
            slides = yield from slides_of(
                self, inputs, self.settings, pool, wanted, other_causes=others, brief=self.brief
            )
            if slides and (certain := without_scatter(inputs, slides[0].dam)):
                warnings.append(
                    f"The strength of {', '.join(certain)} has no scatter, so slides come out too unlikely; "
                    "usual coefficients of variation are 0.12 for friction and 0.2 for cohesion."
                )
            soils = ("fill", *(zone.soil for zone in self.settings.zones))
            if len(soils) > 1 and (
                unknown := sorted({each for each in soils if f"{each}_permeability_m_s" not in laws})
            ):
                warnings.append(
                    f"Without a permeability for {', '.join(unknown)}, the zones may not shape the seepage."
                )
            if "earthquake_failure" in wanted and not laws.keys() >= set(QUAKES):
                not_assessed.append(f"earthquake_failure lacks {', '.join(QUAKES)} and is left out.")
        parts += [
            _Part(each.branch, each.case.per_year * each.breach, each.estimate)
            for each in slides
            if each.case is not pool.today
        ]
        todays = [_Part(each.branch, each.breach, each.estimate) for each in slides if each.case is pool.today]
        annual = _with_parts(mechanics.annual, parts)
        if self.brief:
            return replace(mechanics, annual=annual, fragility=None)
        checks = safety_checks(slides, self.settings)
        warnings += [
            f"The {row['slope']} slope has a factor of safety of {row['factor']:.2f} under load class "
            f"{row['load_class']} ({row['load']}); {row['required_factor']} is required."
            for row in checks
            if not row["global_met"]
        ]
        details: dict[str, Any] = {
            **pool.details,
            "load_cases": load_case_rows(slides, states),
            "safety_checks": checks,
            "erosion": erosion,
            "grading_criteria": self._verdicts,
        }
        return replace(
            mechanics,
            annual=annual,
            today=mechanics.today and _with_parts(mechanics.today, todays),
            fragility=None,  # it would show overtopping alone
            not_assessed=tuple(not_assessed),
            warnings=(*mechanics.warnings, *pool.warnings, *warnings),
            details={**mechanics.details, "dam": details, "cross_section": cross_section(inputs, slides)},
        )

    def alarms(self, inputs: Inputs) -> list[datetime]:
        return soil_losses(inputs, self.settings)

    def _added(self, structure: StructureModel) -> list[str]:
        """Return the branches of the tree that have a calculation of their own."""
        own, branches = {*structure.events, *structure.section.gates}, structure.tree.branches
        added = [
            name
            for name in branches
            if name in _ADDED_BRANCHES and own.isdisjoint((name, *_SLIDE_EVENTS.get(name, ())))
        ]
        trees = [branch for name, branch in branches.items() if name not in added]
        if not trees:
            raise ModelError("a dam's tree needs overflow, or an event of your own, among its branches")
        trees += [parse_tree(each.shows, structure.section.gates) for each in structure.section.findings.values()]
        for name in (name for tree in trees for name in tree.events):
            if name in (*_ADDED_EVENTS, *_ADDED_BRANCHES) and name not in structure.events:
                raise ModelError(
                    f"'{name}' belongs to a whole branch of a dam, which can only be kept, dropped or replaced"
                )
        return added

    def _erosion_factors(self, inputs: Inputs) -> tuple[list[str], FloatArray]:
        """Return the states that are not failure, and each one's factor on internal erosion."""
        structure, law = inputs.structure, inputs.law.variables["erosion_factor"]
        assert structure.chain is not None
        read = {name for event in structure.events.values() for name in event.variables}
        for name in sorted({name for changes in structure.by_state.values() for name in changes} - read):
            if name not in _BY_STATE and not name.endswith(_SOIL_BY_STATE):
                raise ModelError(
                    f"by_state cannot change a dam's {name}; use a soil's strength, or {', '.join(_BY_STATE)}"
                )
        states = [state for state in structure.chain.states if state not in structure.chain.failure_states]
        changes = [structure.by_state[state].get("erosion_factor", Change()) for state in states]
        return states, floats([each.applied_to(law).mean for each in changes])


def _with_pool(inputs: Inputs, pool: Pool) -> Inputs:
    if inputs.gauge:
        return replace(inputs, gauge=replace(inputs.gauge, law=pool.highest))
    return replace(inputs, law=JointLaw({**inputs.law.variables, LEVEL: pool.highest}, inputs.law.correlation))


def _with_parts(first: Estimate, parts: list[_Part]) -> Estimate:
    """Return the estimate with further branches added to its top. Parts share their seed, so errors add in full."""
    names = [name for name in _ADDED_BRANCHES if any(part.branch == name for part in parts)]
    probability, error = (np.pad(each, ((0, 0), (0, len(names)))) for each in (first.probability, first.standard_error))
    scores = dict(zip(first.variables, first.failure_scores.T * first.probability[:, 0], strict=True))
    bounded, explained = first.bounded.copy(), first.probability[:, 0].copy()
    for part in parts:
        columns, own = [0, 1 + len(first.branches) + names.index(part.branch)], part.estimate
        amount = part.weight * (own.probability[:, 0] if own else np.ones(len(bounded)))
        probability[:, columns] += amount[:, None]
        if own:
            error[:, columns] += (part.weight * own.standard_error[:, 0])[:, None]
            bounded += part.weight * own.bounded
            explained += amount
            for name, score in zip(own.variables, own.failure_scores.T, strict=True):
                scores[name] = scores.get(name, 0.0) + amount * score
    if not explained[0] > 0.5 * probability[0, 0]:
        scores = {}  # erosion governs, and no sampled variable drives it
    return replace(
        first,
        branches=(*first.branches, *names),
        probability=np.minimum(probability, 1.0),
        standard_error=error,
        bounded=bounded,
        variables=tuple(scores),
        failure_scores=floats(list(scores.values())).reshape(len(scores), len(bounded)).T
        / np.maximum(probability[:, :1], 1e-300),
        method="load cases over pool bands",
    )
