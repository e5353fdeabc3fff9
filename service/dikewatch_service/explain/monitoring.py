"""What `explain` says of serviceability, weak points and sensors."""

from collections.abc import Iterator, Mapping
from typing import Any

from dikewatch_service.wording import STATUS_WORDS, in_words, one_in


def monitoring_lines(view: Mapping[str, Any]) -> Iterator[str]:
    """Yield a line for each of these results that the structure has."""
    if service := view.get("serviceability"):
        figures = service["problem"] or (
            f"{one_in(service['pf_annual'], bound=service['is_upper_bound'])} per year, beta {service['beta']:.2f} "
            f"against a limit of {service['target']['limit_beta']:.2f}. {in_words(service['governing_branch'])}"
        )
        yield f"Serviceability: {STATUS_WORDS[service['status']]}. {figures}"
        yield from (f"  Not assessed: {each}" for each in service["not_assessed"] if each not in view["not_assessed"])
    for state, period in view.get("reference_period", {}).items():
        if period["years"] > 1:
            reached = "beyond the forecast" if (beta := period["beta_at_least"]) is None else f"at least {beta:.2f}"
            yield f"Over {period['years']} years, {state}: beta {reached}, limit {period['limit_beta']:.2f}"
    for state, locations in view.get("locations", {}).items():
        if locations and locations[0]["beta"] is not None:
            yield f"Weakest location, {state}: {locations[0]['location']}, beta {locations[0]['beta']:.2f}"
    if (probability := view.get("depassivation_probability")) is not None:
        yield f"Corrosion has started: {one_in(probability)}"
    for state, variables in view.get("worth_monitoring", {}).items():
        for each in variables:
            gain = "" if (beta := each["beta_with_half_the_scatter"]) is None else f"; beta {beta:.2f} with half of it"
            by = f"; shown by {each['indicator']}" if each["indicator"] else ""
            yield f"Worth monitoring, {state}: {each['variable']}, {each['share']:.0%} of the scatter{gain}{by}"
    for sensor, found in view.get("thresholds", {}).items():
        limits = [f"{each['level']} {each['direction']} {each['reading']:.6g}" for each in found["limits"]]
        level = "" if found["level_m"] is None else f" at a level of {found['level_m']:.2f} m"
        if limits:
            rests = "" if found["watched"] else "; at rest today"
            yield f"Sensor {sensor}: {', '.join(limits)} ({found['applies_to']}{level}{rests})"
        yield from (f"Sensor {sensor}: {each}" for each in found["remarks"])
