"""Signs at a dam that need attention whatever its probability is."""

from collections.abc import Iterator, Mapping

from dikewatch_service.alerts.rules.base import Finding, Situation
from dikewatch_service.assess.result import Assessment
from dikewatch_service.kinds.dam import signs
from dikewatch_service.kinds.dam.kind import Dam
from dikewatch_service.update.inputs import Inputs
from dikewatch_service.wording import in_words

_FALL = "The pool fell rapidly from {from_m:.2f} m to {to_m:.2f} m by {last_day}; watch the upstream slope."


def dam_sign(situation: Situation, current: Mapping[str, str]) -> Iterator[Finding]:
    """A sign of internal erosion, or a rapid drawdown."""
    for name, assessment in situation.assessments.items():
        for topic, level, message in _signs(situation.snapshot.inputs[name], assessment):
            yield Finding(subject=f"{name} {topic}", structure=name, level=level, message=message)


def _signs(inputs: Inputs, assessment: Assessment) -> Iterator[tuple[str, str | None, str]]:
    """Yield topic, level and message of each sign; no level where it cannot be told."""
    kind = inputs.structure.kind
    if not isinstance(kind, Dam):
        return
    for topic, weights in (("seepage", signs.SEEPAGE), ("pore pressure", signs.PORE_PRESSURE)):
        sign = signs.sign_in_force(inputs, kind.settings, weights)
        if sign.finding and sign.weight > 1:
            level = "limit" if sign.finding in signs.SOIL_IS_LEAVING else "signal"
            yield topic, level, f"Possible internal erosion: {in_words(sign.finding).lower()} is on record."
    if fall := assessment.details.get("dam", {}).get("drawdown_now"):
        yield "drawdown", "warning", _FALL.format(**fall)
    elif assessment.status == "unknown" or (inputs.gauge and inputs.gauge.today_m is None):
        yield "drawdown", None, ""
