"""Reaches, from the results of their sections: the length effect in each, then all of them in series."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dikewatch_models.arrays import FloatArray, beta_of, floats
from dikewatch_models.errors import ModelError
from dikewatch_models.reliability.estimate import SMALLEST_REPORTED
from dikewatch_models.reliability.series import any_fails, over_length
from dikewatch_service.assess.result import Assessment
from dikewatch_service.district.model import LEVEL, StructureModel
from dikewatch_service.district.schema.dike import AlongSection, ReachOptions
from dikewatch_service.kinds.reach import REACH, members_of

_COMMON = AlongSection(common_share=1.0)
_OF_THE_FLOOD = (LEVEL, "rise_time_h", "plateau_time_h", "landside_level_m")


@dataclass(frozen=True, kw_only=True, eq=False)
class _Member:
    structure: StructureModel
    assessment: Assessment
    # By forecast year: for one cross-section, and for the whole length.
    cross_section: FloatArray
    probability: FloatArray
    # The influence factors on what it shares with other sections, by variable and gauge.
    shared: dict[tuple[str, str], float]
    # Its own influence factors by variable, and how much of their variance stays the same along it.
    drivers: dict[str, float]
    common: float


def assess_reaches(
    structures: Mapping[str, StructureModel], assessed: Callable[[str], Assessment]
) -> dict[str, Assessment]:
    """Return each reach's assessment. One with a section that is unknown is unknown too."""
    reaches = {}
    for name, reach in structures.items():
        if reach.section.kind == REACH:
            try:
                options = ReachOptions.model_validate(reach.section.options)
                members = [_member(structures[each], assessed(each), options) for each in members_of(reach, structures)]
                reaches[name] = _combined(reach, options, members)
            except ModelError as error:
                reaches[name] = Assessment(status="unknown", problem=str(error))
    return reaches


def _member(structure: StructureModel, assessment: Assessment, options: ReachOptions) -> _Member:
    if assessment.pf_annual is None:
        raise ModelError(f"its section '{structure.id}' is unknown: {assessment.problem}")
    drivers: dict[str, float] = assessment.details["drivers"]
    along = [
        options.along.get(name)
        or (_COMMON if name in _OF_THE_FLOOD or name.endswith("model_factor") else AlongSection())
        for name in drivers
    ]
    # A stated probability and a scenario hold for the section as a whole, and for no other.
    whole = [
        (name.startswith("chance of ") or name == "subsoil_scenario") and name not in options.along for name in drivers
    ]
    between, alpha = floats([each.common_share for each in along]), floats(list(drivers.values()))
    within, scales = np.maximum(between, floats(whole)), floats([each.correlation_length_m for each in along])
    length_m = structure.section.length_m or 0.0
    cross_section = floats(assessment.details["forecast"]["pf_annual"])
    by_year = floats([over_length(pf, length_m, alpha, within, scales) for pf in cross_section])
    if (share := _share_with_length_effect(structure, assessment)) < 1 and (local := alpha * np.sqrt(1 - within)).any():
        # Sampling noise in the influence factors must not lend a length effect to the overflow of a level crest.
        rest = share * cross_section
        most = [over_length(pf, length_m, local / np.linalg.norm(local), 0 * within, scales) for pf in rest]
        by_year = np.minimum(by_year, cross_section + most - rest)
    place = structure.section.gauge or structure.id
    return _Member(
        structure=structure,
        assessment=assessment,
        cross_section=cross_section,
        probability=by_year,
        shared={
            (name, place if name in _OF_THE_FLOOD else ""): float(factor * np.sqrt(share))
            for name, factor, share in zip(drivers, alpha, between, strict=True)
            if share > 0
        },
        drivers=drivers,
        common=float(alpha**2 @ within),
    )


def _share_with_length_effect(structure: StructureModel, assessment: Assessment) -> float:
    branches, variables = assessment.details["branches"], structure.prior.variables
    if structure.section.kind != "dike" or "overflow" not in branches or "overflow" in structure.events:
        return 1.0
    if not all(name in variables and variables[name].is_constant for name in ("crest_m", "crest_loss_m")):
        return 1.0
    return float(
        sum(each["pf_annual"] for name, each in branches.items() if name != "overflow") / (assessment.pf_annual or 1.0)
    )


def _any_cross_section(members: list[_Member]) -> list[float]:
    axes = sorted({axis for member in members for axis in member.shared})
    shared = floats([[0.0, *(member.shared.get(axis, 0.0) for axis in axes)] for member in members])
    return [any_fails(year, shared) for year in floats([member.cross_section for member in members]).T]


def _combined(reach: StructureModel, options: ReachOptions, members: list[_Member]) -> Assessment:
    probability = floats([member.probability for member in members])
    crosswise = floats([member.cross_section for member in members])
    gauges = dict.fromkeys(member.structure.section.gauge for member in members)
    by_gauge = [
        _any_cross_section([each for each in members if each.structure.section.gauge == name]) for name in gauges
    ]
    with np.errstate(divide="ignore"):
        merged = -np.expm1(np.log1p(-floats(by_gauge)).sum(axis=0))
    # What length adds to a section comes from its own weak spots, so those parts add up, as they do within it.
    by_year = np.clip(merged + (probability - crosswise).sum(axis=0), SMALLEST_REPORTED, 1.0)
    pf, beta, now = float(by_year[0]), float(beta_of(by_year[0])), probability[:, 0]
    is_bound = bool(now @ [member.assessment.is_upper_bound for member in members] > 0.5 * now.sum())
    if is_bound and beta < reach.target.signal_beta:
        raise ModelError(f"its sections give only an upper bound, {pf:.2g}, which does not show that the target is met")
    errors = now * [member.assessment.cov or 0.0 for member in members]
    length_m = sum(member.structure.section.length_m or 0.0 for member in members)
    with np.errstate(divide="ignore"):
        cumulative = -np.expm1(np.cumsum(np.log1p(-by_year)))
    target = options.standard.cross_section_target(length_m) if options.standard else None
    rows, warnings = [_row(member, target) for member in members], _warnings(members, now)
    if sliding := [row["id"] for row in rows if row["meets_cross_section_target"] is False]:
        warnings.append(
            f"The status uses the whole standard. Sliding has only a share of it, {target:.2g} a year for one "
            f"cross-section, which is missed by: {_listed(sliding)}."
        )
    return Assessment(
        status="limit" if beta < reach.target.limit_beta else "signal" if beta < reach.target.signal_beta else "ok",
        pf_annual=pf,
        beta=beta,
        cov=float(np.linalg.norm(errors) / now.sum()),
        is_upper_bound=is_bound,
        governing_branch="" if is_bound else members[int(now.argmax())].structure.id,
        beta_by_year=tuple(beta_of(by_year).tolist()),
        details={
            "method": f"{len(members)} sections in series",
            "branches": {
                member.structure.id: {"pf_annual": float(own), "standard_error": float(error)}
                for member, own, error in zip(members, now, errors, strict=True)
            },
            "drivers": _drivers(members, now),
            "pf_annual_by_state": {},
            "forecast": {
                "pf_annual": by_year.tolist(),
                "pf_cumulative": cumulative.tolist(),
                "pf_cumulative_lasting": None,
                "climate_rise_m_per_year": 0.0,
                "state_probabilities": {},
            },
            "todays_level_m": None,
            "fragility": None,
            "updated_variables": {},
            "sensors": {},
            "chain": None,
            "warnings": warnings,
            "not_assessed": [
                f"{member.structure.id}: {note}"
                for member in members
                for note in member.assessment.details["not_assessed"]
            ],
            "assumptions": list(reach.assumptions),
            "length_m": length_m,
            "pf_bounds": [float(now.max()), min(float(now.sum()), 1.0)],
            "cross_section_target": target,
            "sections": rows,
        },
    )


def _drivers(members: list[_Member], probability: FloatArray) -> dict[str, float]:
    """Return the sections' influence factors, weighted by their probabilities."""
    sums: dict[str, float] = {}
    for member, weight in zip(members, probability.tolist(), strict=True):
        for name, alpha in member.drivers.items():
            sums[name] = sums.get(name, 0.0) + weight * alpha
    size = float(np.linalg.norm(list(sums.values()))) or 1.0
    return {name: total / size for name, total in sorted(sums.items(), key=lambda each: -abs(each[1]))}


def _row(member: _Member, target: float | None) -> dict[str, Any]:
    details = member.assessment.details
    sliding = details["branches"].get("macrostability", {}).get("pf_annual")
    if sliding is None and "macrostability" in details:
        sliding = details["macrostability"]["pf_annual_dry"]
    return {
        "id": member.structure.id,
        "length_m": member.structure.section.length_m,
        "pf_cross_section": member.assessment.pf_annual,
        "pf_section": float(member.probability[0]),
        "pf_sliding": sliding,
        "meets_cross_section_target": None if sliding is None or target is None else sliding <= target,
    }


def _warnings(members: list[_Member], probability: FloatArray) -> list[str]:
    doubtful = [
        member.structure.id
        for member, own in zip(members, probability, strict=True)
        if own > max(0.01 * probability.sum(), 1.05 * (member.assessment.pf_annual or 0.0))
        and (
            member.common >= 0.5
            or (member.assessment.beta or 0.0) <= 3
            or (member.structure.section.length_m or 0) < 100
        )
    ]
    if not doubtful:
        return []
    return [
        "The length effect holds for an index above 3, less than half of the variance in common, and sections of "
        f"100 m or more. Outside that range: {_listed(doubtful)}."
    ]


def _listed(names: list[str]) -> str:
    return ", ".join(names[:10]) + " and others" * (len(names) > 10)
