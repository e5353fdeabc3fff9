"""The plan's share of a run: next inspections and the order of priority."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from dikewatch_service.assess.result import Assessment
from dikewatch_service.examination import Examined
from dikewatch_service.kinds.reach import REACH
from dikewatch_service.planning.inspections import Visit, visits_of
from dikewatch_service.update.inputs import Inputs
from dikewatch_service.update.snapshot import Snapshot


@dataclass(frozen=True, kw_only=True, eq=False)
class Planned:
    priority: int  # 1 comes first
    # Never before the as-of time; the visit has the true due time.
    next_inspection: datetime
    visit: Visit
    summary: Mapping[str, Any]


def plan_district(snapshot: Snapshot, examined: Mapping[str, Examined]) -> dict[str, Planned]:
    inputs, assessments = snapshot.inputs, {name: each.assessment for name, each in examined.items()}
    visits = visits_of(snapshot, assessments, {name: each.regular_visit for name, each in examined.items()})
    summaries, ranks = {}, {}
    for name, assessment in assessments.items():
        summaries[name] = _summary(inputs[name], examined[name], visits[name])
        summaries[name]["inspection_due"] = visits[name].due.astimezone(snapshot.district.zone).date().isoformat()
        ranks[name] = (*_rank(inputs[name], assessment, summaries[name]), name)
    return {
        name: Planned(
            priority=priority,
            next_inspection=max(visits[name].due, snapshot.as_of),
            visit=visits[name],
            summary=summaries[name],
        )
        for priority, name in enumerate(sorted(ranks, key=ranks.__getitem__), start=1)
    }


def _summary(inputs: Inputs, examined: Examined, visit: Visit) -> dict[str, Any]:
    cost, assessment = inputs.structure.section.consequence.cost, examined.assessment
    ratio, best = examined.best_measure or (None, None)
    is_reach = inputs.structure.section.kind == REACH
    risk = None if cost is None or assessment.pf_annual is None or is_reach else cost * assessment.pf_annual
    return {
        "risk_per_year": risk,
        "best_measure": best,
        "risk_removed_per_cost": ratio,
        "ranked_by": "distance to target" if risk is None else "risk removed per cost" if best else "risk",
        "inspection_rule": visit.rule,
        "inspection_reason": visit.reason,
        "inspection_in_days": visit.days,
        "inspection_in_ships": visit.ships,
    }


def _rank(inputs: Inputs, assessment: Assessment, summary: Mapping[str, Any]) -> tuple[int, int, float]:
    """Past the limit first, then unknown, then the rest; within each by the risk removed per cost, and reaches last.

    A structure without that ratio goes ahead of those with one if it misses a target, and else behind them.
    """
    group, meets_targets = {"limit": 0, "unknown": 1}.get(assessment.status, 2), assessment.status == "ok"
    if inputs.structure.section.kind == REACH:
        return group, 5, (assessment.beta or 0.0) - inputs.structure.target.signal_beta
    if summary["best_measure"] is not None:
        return group, 2, -summary["risk_removed_per_cost"]
    if summary["risk_per_year"] is not None:
        return group, 3 if meets_targets else 1, -summary["risk_per_year"]
    return group, 4 if meets_targets else 0, (assessment.beta or 0.0) - inputs.structure.target.signal_beta
