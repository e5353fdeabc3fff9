"""What a rule gets and what it gives."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from dikewatch_service.alerts.forecast_levels import AtForecast
from dikewatch_service.assess.result import Assessment
from dikewatch_service.planning.inspections import Visit
from dikewatch_service.update.snapshot import Snapshot

LEVELS = ("warning", "signal", "unknown", "limit")  # by rising urgency
BETA_HYSTERESIS = 0.1


@dataclass(frozen=True, kw_only=True)
class Finding:
    """A reason for an alert. Without a level the rule cannot tell, and an open alert stays as it is."""

    subject: str
    structure: str | None = None
    level: str | None = None
    message: str = ""
    # Some data are missing, so this may open or raise an alert but not lower one.
    at_least: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Situation:
    snapshot: Snapshot
    assessments: Mapping[str, Assessment]
    visits: Mapping[str, Visit]
    forecasts: Mapping[str, AtForecast]


# A rule gets the levels of its unresolved alerts by subject. An alert whose subject it does not name resolves.
Rule = Callable[[Situation, Mapping[str, str]], Iterator[Finding]]


def level_crossed(beta: float, values: Mapping[str, float], current: str | None) -> str | None:
    """Return the worse level whose value beta is below. An alert steps down only 0.1 above the value it crossed."""
    for level in ("limit", "signal"):
        crossed = current is not None and LEVELS.index(current) >= LEVELS.index(level)
        if beta < values[level] + (BETA_HYSTERESIS if crossed else 0.0):
            return level
    return None
