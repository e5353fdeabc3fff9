"""Events as users write them: a formula, a fixed probability, a fragility curve or a table of responses."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dikewatch_models.probability.distribution import Distribution
from dikewatch_models.reliability.chance import CHANCE_LAW, Chance
from dikewatch_models.reliability.formula import Formula
from dikewatch_models.reliability.problem import LimitState
from dikewatch_service.district.curves import curve_event_from
from dikewatch_service.district.mistakes import at_key, need_known
from dikewatch_service.district.response_table import table_event_from
from dikewatch_service.district.variables import number_from


def events_from(given: Mapping[str, Any], folder: Path) -> tuple[dict[str, LimitState], dict[str, Distribution]]:
    """Return the events, and the variables that they bring themselves."""
    events: dict[str, LimitState] = {}
    variables: dict[str, Distribution] = {}
    for name, each in given.items():
        with at_key(name):
            if isinstance(each, str):
                events[name] = Formula(each)
                continue
            if isinstance(each, dict) and "responses" in each:
                events[name] = table_event_from(each, folder)
                continue
            if isinstance(each, dict) and "curve" in each:
                events[name], own = curve_event_from(name, each, folder)
                variables |= own
                continue
            for key in each if isinstance(each, dict) else ():
                need_known(key, ["probability", "curve", "responses"], "key")
            events[name] = Chance(name, number_from(each.get("probability") if isinstance(each, dict) else each))
            variables[events[name].variables[0]] = CHANCE_LAW
    return events, variables
