"""What is reported of a concrete structure beside its collapse: serviceability, weak points, what to monitor."""

import math
from dataclasses import replace
from typing import Any

from dikewatch_models.arrays import beta_of
from dikewatch_models.errors import ModelError
from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.reliability.periods import beta_over
from dikewatch_models.reliability.problem import Calculation
from dikewatch_models.reliability.tree import Tree
from dikewatch_service.assess.result import Assessment
from dikewatch_service.assess.scenario import with_changes
from dikewatch_service.assess.surfaces import assess_checked
from dikewatch_service.district.model import LEVEL
from dikewatch_service.district.variables import Change
from dikewatch_service.errors import InputError
from dikewatch_service.kinds.concrete import ConcreteStructure
from dikewatch_service.kinds.concrete_events import DEPASSIVATION
from dikewatch_service.update.inputs import Inputs

ULTIMATE, SERVICEABILITY = "ultimate", "serviceability"
_MONITORED = 3
# What shows a variable, by the end of its name. Section loss barely changes a deflection (Schnetgöke 2008).
_INDICATORS = {
    ("moment_knm", "shear_kn", "load_model", "deflection_mm"): "deflection or strain under load",
    ("bending_model", "shear_model", "response_model"): "a load test",
    ("prestress_kn", "loss_model"): "tendon force or concrete strain",
    ("concrete_strength_mpa",): "cores",
    ("bar_yield_mpa", "tendon_strength_mpa"): "steel specimens",
    ("cover_mm", "bar_depth_m", "tendon_depth_m"): "a cover survey",
    ("per_root_year",): "carbonation depths",
    ("chloride_percent", "diffusion_m2_s", "chloride_ageing", "convection_depth_mm"): "chloride profiles",
    ("um_per_year", "area_cm2"): "corrosion sensors or openings; a deflection does not show it",
    ("stress_range_mpa", "cycles_per_year"): "strain gauges on the steel",
}


def limit_states(inputs: Inputs) -> dict[str, Inputs]:
    """Return the inputs of each top event that has a target. Most kinds have only the one."""
    kind = inputs.structure.kind
    if not isinstance(kind, ConcreteStructure):
        return {ULTIMATE: inputs}
    structure = replace(inputs.structure, tree=kind.serviceability, target=kind.serviceability_target)
    return {ULTIMATE: inputs, SERVICEABILITY: replace(inputs, structure=structure)}


def attempted(inputs: Inputs) -> Calculation[Assessment]:
    """Return the assessment, or an unknown one, for a side question that must not void the main result."""
    try:
        return (yield from assess_checked(inputs))
    except (ModelError, InputError) as error:
        return Assessment(status="unknown", problem=str(error))


def serviceability(inputs: Inputs) -> Calculation[Assessment | None]:
    """Return the second top event's assessment; None without one, or if none of its events has its inputs."""
    if (own := limit_states(inputs).get(SERVICEABILITY)) is None or not _assessable(own):
        return None
    return (yield from attempted(own))


def summary_of(assessment: Assessment, inputs: Inputs) -> dict[str, Any]:
    """Return the main figures as plain JSON."""
    keys = ("status", "pf_annual", "beta", "cov", "is_upper_bound", "governing_branch", "problem")
    return {
        **{key: getattr(assessment, key) for key in keys},
        "target": inputs.structure.target.model_dump(),
        "beta_by_year": list(assessment.beta_by_year),
        **{key: assessment.details.get(key, {}) for key in ("branches", "drivers")},
        "not_assessed": assessment.details.get("not_assessed", []),
    }


def concrete_details(inputs: Inputs, ultimate: Assessment) -> Calculation[dict[str, Any]]:
    """Return further details; none for another kind."""
    kind = inputs.structure.kind
    if not isinstance(kind, ConcreteStructure):
        return {}
    details: dict[str, Any] = {"locations": {}, "worth_monitoring": {}, "reference_period": {}}
    assessments, states = {ULTIMATE: ultimate}, limit_states(inputs)
    if service := (yield from serviceability(inputs)):
        assessments[SERVICEABILITY] = service
        details[SERVICEABILITY] = summary_of(service, states[SERVICEABILITY])
        if service.status != "ok":
            said = (
                "has no result" if service.beta is None else f"misses its target, with an index of {service.beta:.2f}"
            )
            note = f"Serviceability {said}. The status, the rank and the inspection date follow collapse alone."
            details["warnings"] = [*ultimate.details["warnings"], note]
    else:
        note = "Serviceability is left out: none of its events has its inputs."
        details["not_assessed"] = [*ultimate.details["not_assessed"], note]
    for name, assessment in assessments.items():
        if assessment.status != "unknown":
            now = replace(states[name], forecast_years=0)
            details["locations"][name] = yield from _locations(now, kind)
            details["worth_monitoring"][name] = yield from _worth_monitoring(now, assessment)
            details["reference_period"][name] = _over_period(now, assessment, kind.settings.reference_years)
    rusting = _any_of(replace(inputs, forecast_years=0), [prefix + DEPASSIVATION for prefix in kind.prefixes])
    if kind.settings.exposure and _assessable(rusting):
        details["depassivation_probability"] = (yield from attempted(rusting)).pf_annual
    return details


def _assessable(inputs: Inputs) -> bool:
    structure = inputs.structure
    supplied = [*structure.kind.values_at(structure.section, inputs.as_of), *([LEVEL] if inputs.gauge else [])]
    return structure.kind.system(inputs, supplied)[0] is not None


def _any_of(inputs: Inputs, events: list[str]) -> Inputs:
    tree = Tree("or", tuple(Tree("event", name=name) for name in events))
    return replace(inputs, structure=replace(inputs.structure, tree=tree))


def _locations(inputs: Inputs, kind: ConcreteStructure) -> Calculation[list[dict[str, Any]]]:
    """Return each location's own index, weakest first: that of any of its events in the tree."""
    found: list[dict[str, Any]] = []
    for location in kind.settings.locations:
        if events := [name for name in kind.events_by_location[location] if name in inputs.structure.tree.events]:
            result = yield from attempted(_any_of(inputs, events))
            keys = ("beta", "is_upper_bound", "governing_branch", "problem")
            found.append({"location": location, **{key: getattr(result, key) for key in keys}})
    return sorted(found, key=lambda each: math.inf if each["beta"] is None else each["beta"])


def _worth_monitoring(inputs: Inputs, assessment: Assessment) -> Calculation[list[dict[str, Any]]]:
    """Return the leading variables with the index that half their scatter would give, at the same mean."""
    laws, drivers = inputs.law.variables, assessment.details["drivers"]
    found = []
    for name in [name for name in drivers if name in laws and not assessment.is_upper_bound][:_MONITORED]:
        narrower = with_changes(inputs, {name: _halved(laws[name], keep_credit=bool(inputs.past))})
        found.append(
            {
                "variable": name,
                "share": drivers[name] ** 2,
                "beta_with_half_the_scatter": (yield from attempted(narrower)).beta,
                "indicator": next((text for ends, text in _INDICATORS.items() if name.endswith(ends)), None),
            }
        )
    return found


def _halved(law: Distribution, *, keep_credit: bool) -> Change:
    """Squeezing a lognormal law would cut off its lower tail, but only a squeezed law keeps a load test's credit."""
    if law.family == "lognormal" and not keep_credit:
        return Change(law=Distribution.from_moments("lognormal", law.mean, law.std / 2, law.shift))
    return Change(factor=0.5, add=0.5 * law.mean)


def _over_period(inputs: Inputs, assessment: Assessment, years: int) -> dict[str, Any]:
    """Return the target for the period and a lower bound of the index, if the forecast reaches that far."""
    cumulative = assessment.details["forecast"]["pf_cumulative"]
    return {
        "years": years,
        "limit_beta": beta_over(inputs.structure.target.limit_beta, years),
        "beta_at_least": float(beta_of(cumulative[years - 1])) if years <= len(cumulative) else None,
    }
