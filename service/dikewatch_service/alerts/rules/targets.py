"""Rules on the annual result."""

from collections.abc import Iterator, Mapping

from dikewatch_service.alerts.rules.base import BETA_HYSTERESIS, Finding, Situation, level_crossed
from dikewatch_service.wording import in_words, one_in


def reliability(situation: Situation, current: Mapping[str, str]) -> Iterator[Finding]:
    """The two targets."""
    for name, assessment in situation.assessments.items():
        if assessment.beta is None:
            yield Finding(subject=name)
            continue
        target = situation.snapshot.inputs[name].structure.target
        what = f"Failure probability {one_in(assessment.pf_annual)}"
        yield from _against_targets(name, what, assessment.beta, target.signal_beta, target.limit_beta, current)


def serviceability(situation: Situation, current: Mapping[str, str]) -> Iterator[Finding]:
    """The targets of a structure's second top event."""
    for name, assessment in situation.assessments.items():
        result = assessment.details.get("serviceability")
        if assessment.status == "unknown":
            yield Finding(subject=name)
        elif result and result["beta"] is None:
            message = f"No result for serviceability: {result['problem']}"
            yield Finding(subject=name, structure=name, level="unknown", message=message, at_least=True)
        elif result:
            what = f"Serviceability ({in_words(result['governing_branch'])}) is lost with {one_in(result['pf_annual'])}"
            target = result["target"]
            yield from _against_targets(
                name, what, result["beta"], target["signal_beta"], target["limit_beta"], current
            )


def forecast(situation: Situation, current: Mapping[str, str]) -> Iterator[Finding]:
    """The limit is kept now, and is forecast to be passed within the horizon."""
    horizon = situation.snapshot.district.file.alerts.horizon_years
    for name, assessment in situation.assessments.items():
        limit = situation.snapshot.inputs[name].structure.target.limit_beta
        ahead = assessment.beta_by_year[1 : horizon + 1]
        if assessment.status == "unknown":
            yield Finding(subject=name)
        elif assessment.status != "limit" and ahead:
            year = next((year for year, beta in enumerate(ahead, 1) if beta < limit), None)
            if year is not None:
                message = (
                    f"Without a repair, beta is forecast to pass the limit value {limit:.2f} within {year} year(s), "
                    f"falling to {ahead[year - 1]:.2f}."
                )
                yield Finding(subject=name, structure=name, level="warning", message=message)
            elif name in current and min(ahead) < limit + BETA_HYSTERESIS:
                message = f"The forecast beta {min(ahead):.2f} is not yet 0.1 above the limit value {limit:.2f}."
                yield Finding(subject=name, structure=name, level="warning", message=message)


def _against_targets(
    name: str, what: str, beta: float, signal_beta: float, limit_beta: float, current: Mapping[str, str]
) -> Iterator[Finding]:
    values = {"limit": limit_beta, "signal": signal_beta}
    if level := level_crossed(beta, values, current.get(name)):
        place = "is below" if beta < values[level] else f"is not yet {BETA_HYSTERESIS} above"
        message = f"{what} per year: beta {beta:.2f} {place} the {level} value {values[level]:.2f}."
        yield Finding(subject=name, structure=name, level=level, message=message)


def failed_calculation(situation: Situation, current: Mapping[str, str]) -> Iterator[Finding]:
    for name, assessment in situation.assessments.items():
        if assessment.status == "unknown":
            yield Finding(subject=name, structure=name, level="unknown", message=f"No result: {assessment.problem}")
