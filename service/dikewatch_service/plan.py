"""Step 5: each structure's next inspection and its place in the order of priority."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta

from dikewatch_models.arrays import floats
from dikewatch_models.planning.inspection import Due, Reason, next_inspection
from dikewatch_service.assess.result import Assessment
from dikewatch_service.clock import YEAR
from dikewatch_service.update.inputs import Inputs
from dikewatch_service.update.snapshot import Snapshot

_REASONS: dict[Reason, str] = {
    "never_inspected": "no inspection is on record",
    "interval": "the regular interval ends",
    "past_signal": "at signal, so half the regular interval",
    "past_limit": "past its limit, so a quarter of the regular interval",
    "reaches_signal": "the forecast reaches the signal value",
    "unknown": "its reliability is unknown",
}


@dataclass(frozen=True, kw_only=True)
class Planned:
    priority: int  # 1 comes first
    ranked_by: str
    risk_per_year: float | None
    next_inspection: datetime
    inspection_reason: str


def plan_district(snapshot: Snapshot, assessments: Mapping[str, Assessment]) -> dict[str, Planned]:
    """Rank those past their limit first, then the unknown ones, then the rest; within each group by risk."""
    risks = {name: _risk(snapshot.inputs[name], each) for name, each in assessments.items()}

    def rank(name: str) -> tuple[int, int, float, str]:
        assessment, risk = assessments[name], risks[name]
        group = {"limit": 0, "unknown": 1}.get(assessment.status, 2)
        if risk is not None:
            return group, 1, -risk, name
        # Without a cost of failure there is no risk to compare, so the distance to the target decides.
        distance = (assessment.beta or 0.0) - snapshot.inputs[name].structure.target.signal_beta
        return group, 0 if distance < 0 else 2, distance, name

    planned = {}
    for priority, name in enumerate(sorted(assessments, key=rank), start=1):
        due = _due(snapshot.inputs[name], assessments[name])
        time = snapshot.as_of + timedelta(seconds=round((due.years * YEAR).total_seconds()))
        overdue = f"; overdue since {time.astimezone(snapshot.district.zone):%Y-%m-%d}" if due.years < 0 else ""
        planned[name] = Planned(
            priority=priority,
            ranked_by="distance to target" if risks[name] is None else "risk",
            risk_per_year=risks[name],
            next_inspection=max(time, snapshot.as_of),
            inspection_reason=_REASONS[due.reason] + overdue,
        )
    return planned


def _risk(inputs: Inputs, assessment: Assessment) -> float | None:
    cost = inputs.structure.section.consequence.cost
    return None if cost is None or assessment.pf_annual is None else cost * assessment.pf_annual


def _due(inputs: Inputs, assessment: Assessment) -> Due:
    if assessment.status == "unknown":
        return Due(years=0.0, reason="unknown")
    last, structure = inputs.history.last_inspected, inputs.structure
    return next_inspection(
        floats(assessment.beta_by_year),
        signal_beta=structure.target.signal_beta,
        limit_beta=structure.target.limit_beta,
        years_since_last=None if last is None else (inputs.as_of - last) / YEAR,
        interval_years=timedelta(days=structure.section.inspection_interval_days) / YEAR,
    )
