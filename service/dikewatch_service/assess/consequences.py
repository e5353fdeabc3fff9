"""The risk to life of any structure with floods in its `consequence` table."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dikewatch_models.structures.consequences import TOLERABLE, breach_peaks_m3_s, fn_curve, risks
from dikewatch_service.assess.result import Assessment
from dikewatch_service.district.floods import Flood
from dikewatch_service.district.model import StructureModel

_ASSUMPTION = "The loss of life and the tolerability lines have no published check; day and night count half each."
_SPECIAL_CASE_DEATHS = 1000


def with_consequences(assessment: Assessment, structure: StructureModel) -> Assessment:
    """Return the assessment with `consequences` in its details, and with a warning where the risk is not tolerable."""
    floods, details, pf_annual = structure.floods, assessment.details, assessment.pf_annual
    if not floods or pf_annual is None:
        return assessment
    per_year = _shared_out(floods, {name: each["pf_annual"] for name, each in details["branches"].items()}, pf_annual)
    standard = structure.section.consequence.tolerability
    methods = {method: _risk(floods, per_year, method, standard) for method in next(iter(floods.values())).deaths or ()}
    warnings = [
        f"The F-N curve after {method.capitalize()} lies above the limit for {standard} dams."
        for method, each in methods.items()
        if not each["tolerable"]
    ]
    if any(max(each["fn_curve"]["deaths"], default=0) > _SPECIAL_CASE_DEATHS for each in methods.values()):
        warnings.append("More than 1,000 people could die; such a case needs an evaluation of its own.")
    described = {}
    for name, flood in floods.items():
        volume_m3, head_m = flood.section.volume_m3, flood.section.head_m
        described[name] = {
            "pf_annual": per_year[name],
            "breach_peak_m3_s": breach_peaks_m3_s(volume_m3=volume_m3, head_m=head_m) if volume_m3 and head_m else None,
            "deaths": {method: {"day": day, "night": night} for method, (day, night) in (flood.deaths or {}).items()},
        }
    details = {
        **details,
        "warnings": [*details["warnings"], *warnings],
        "assumptions": [*details["assumptions"], *([_ASSUMPTION] if methods else [])],
        "consequences": {"floods": described, "methods": methods, "tolerability": standard, "lines": TOLERABLE},
    }
    return replace(assessment, details=details)


def _shared_out(floods: Mapping[str, Flood], branches: Mapping[str, float], pf_annual: float) -> dict[str, float]:
    """Return each flood's probability. Branches overlap, so they share the top in proportion."""
    rest = [name for name in branches if all(name not in each.section.branches for each in floods.values())]
    total = sum(branches.values())
    return {
        name: pf_annual * sum(branches.get(branch, 0.0) for branch in each.section.branches or rest) / total
        for name, each in floods.items()
    }


def _risk(floods: Mapping[str, Flood], per_year: Mapping[str, float], method: str, standard: str) -> dict[str, Any]:
    rows = [
        (per_year[name] / 2, (each.section.load_per_year or 0.0) / 2, deaths, anyway)
        for name, each in floods.items()
        if each.deaths
        for deaths, anyway in zip(
            each.deaths[method], (each.deaths_without_failure or {}).get(method, (0, 0)), strict=True
        )
    ]
    fails, loads, deaths, anyway = np.transpose(rows)
    # The lines judge what the structure adds to the flood that would come in any case.
    counts, exceedance = fn_curve(list(zip(fails.tolist(), (deaths - anyway).tolist(), strict=True)))
    worst = max((count * each for count, each in zip(counts, exceedance, strict=True)), default=0.0)
    return {
        "deaths_per_year": risks(
            failure_per_year=fails, load_per_year=loads, with_failure=deaths, without_failure=anyway
        ),
        "fn_curve": {"deaths": counts, "per_year": exceedance},
        "share_of_limit": worst / TOLERABLE[standard],
        "tolerable": worst <= TOLERABLE[standard],
    }
