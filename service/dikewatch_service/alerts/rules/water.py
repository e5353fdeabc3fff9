"""Rules on the water level. A stale gauge freezes their alerts."""

from collections.abc import Iterator, Mapping

from dikewatch_models.arrays import beta_of
from dikewatch_service.alerts.rules.base import Finding, Situation, level_crossed
from dikewatch_service.wording import one_in

_LEVEL_HYSTERESIS_M = 0.1


def record_level(situation: Situation, current: Mapping[str, str]) -> Iterator[Finding]:
    """Water above the highest level on record before this flood. A stale gauge freezes the alert."""
    for name, gauge in situation.snapshot.gauges.items():
        subject = f"gauge {name}"
        if gauge.today_m is None or gauge.record_m is None:
            yield Finding(subject=subject)
        elif gauge.today_m > gauge.record_m - (_LEVEL_HYSTERESIS_M if subject in current else 0.0):
            message = f"The level at {subject} is {gauge.today_m:.2f} m; the earlier record was {gauge.record_m:.2f} m."
            yield Finding(subject=subject, level="signal", message=message)


def high_water(situation: Situation, current: Mapping[str, str]) -> Iterator[Finding]:
    """The probability of failure given today's level or the forecast one, whichever is worse."""
    settings = situation.snapshot.district.file.alerts
    values = {
        "limit": float(beta_of(settings.limit_probability)),
        "signal": float(beta_of(settings.signal_probability)),
    }
    for name, assessment in situation.assessments.items():
        if (gauge := situation.snapshot.inputs[name].gauge) is None:
            continue
        cases = [(assessment.pf_at_todays_level, "today's", gauge.today_m)]
        if ahead := situation.forecasts.get(name):
            cases.append((ahead.probability, "the forecast", ahead.level_m))
        known = [(pf, which, level_m) for pf, which, level_m in cases if pf is not None]
        is_partial = len(known) < len(cases)
        pf, which, level_m = max(known, default=(0.0, "", None))
        # Most structures are far from any alert, and need no index.
        near = known and (name in current or pf >= settings.signal_probability)
        if near and (level := level_crossed(float(beta_of(pf)), values, current.get(name))):
            message = f"Failure probability {one_in(pf)} given {which} level of {level_m:.2f} m."
            yield Finding(subject=name, structure=name, level=level, message=message, at_least=is_partial)
        elif is_partial:
            yield Finding(subject=name)
