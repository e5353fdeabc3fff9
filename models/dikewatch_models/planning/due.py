"""When to inspect next. Times are years from now, negative in the past."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

Rule = Literal["interval", "reaches_signal", "unseen_damage", "past_signal", "past_limit"]
# Assumption: a structure past a target is looked at this much more often.
_SHARE_OF_INTERVAL: dict[Rule, float] = {"past_signal": 0.5, "past_limit": 0.25}
# Assumption. Without it, a structure just above its signal value would be due again on the day after each visit.
_SHORTEST_GAP_YEARS = 30 / 365.25
_KNOWN_DAMAGE = 0.5


@dataclass(frozen=True, kw_only=True)
class Course:
    """A structure just after its last record, now, and in each year ahead."""

    years_since_record: float
    beta: Sequence[float]
    # The probability of a state that is worth a repair.
    damaged: Sequence[float]

    def reaches(self, values: Iterable[float], level: float) -> float | None:
        """Return when values along the course first rise above a level, linear between the times."""
        earlier: tuple[float, float] | None = None
        for place, value in enumerate(values):
            time = place - 1.0 if place else -self.years_since_record
            if value > level:
                if earlier is None:
                    return None
                return earlier[0] + (time - earlier[0]) * (level - earlier[1]) / (value - earlier[1])
            earlier = time, value
        return None


def next_inspection(
    course: Course,
    *,
    signal_beta: float,
    limit_beta: float,
    unseen_chance: float,
    years_since_inspection: float,
    interval_years: float,
) -> tuple[float, Rule]:
    """Return the earliest time that any rule gives, and that rule.

    Unseen damage is damage that has come about since the last record: (P(t) - P0) / (1 - P0). It is interpolated
    as a cumulative hazard, which is exact for a single step at a constant rate.
    """
    due: list[tuple[float, Rule]] = [(interval_years - years_since_inspection, "interval")]
    if course.beta[1] < signal_beta:
        rule: Rule = "past_limit" if course.beta[1] < limit_beta else "past_signal"
        due.append((interval_years * _SHARE_OF_INTERVAL[rule] - years_since_inspection, rule))
    crossings: dict[Rule, float | None] = {
        "reaches_signal": course.reaches((-beta for beta in course.beta), -signal_beta)
    }
    if course.damaged and course.damaged[0] < _KNOWN_DAMAGE and unseen_chance < 1:
        level = _hazard(course.damaged[0]) + _hazard(unseen_chance)
        crossings["unseen_damage"] = course.reaches(map(_hazard, course.damaged), level)
    earliest = _SHORTEST_GAP_YEARS - years_since_inspection
    due += [(max(time, earliest), rule) for rule, time in crossings.items() if time is not None]
    return min(due, key=lambda each: each[0])


def _hazard(probability: float) -> float:
    return -math.log(max(1 - probability, 1e-12))
