"""How much each event matters to the top (Vesely et al. 1983).

P is the top's probability; P1 and P0 are the same with the event forced to occur and forced not to.
Forcing leaves the variables as they are, so for dependent events it differs from conditioning.
"""

from dataclasses import replace

import numpy as np

from dikewatch_models.arrays import floats
from dikewatch_models.reliability.chance import Chance
from dikewatch_models.reliability.estimate import estimate_from
from dikewatch_models.reliability.problem import Calculation, Problem, System

FORMULAS = {
    "birnbaum": "P1 - P0",
    "fussell_vesely": "(P - P0) / P",
    "achievement_worth": "P1 / P",
    "reduction_worth": "P / P0",
}
_EVENTS_AT_ONCE = 32


def event_importance(problem: Problem) -> Calculation[dict[str, dict[str, float | None]]]:
    """Return the measures by event, by falling Fussell-Vesely. A ratio with nothing below the line is None."""
    system, names = problem.system, problem.system.tree.events
    forced: list[float] = []
    if system.sampled:
        systems = [
            System({**system.events, name: Chance(name, value)}, system.tree) for name in names for value in (1, 0)
        ]
        problems = [problem, *(replace(problem, system=each) for each in systems)]
        solutions = yield problems
        estimates = [estimate_from(*pair) for pair in zip(problems, solutions, strict=True)]
        top, *forced = (float(each.probability[0, 0] - each.bounded[0]) for each in estimates)
    else:
        (top,) = system.diagram.probabilities(system.chances, top_only=True)
        for first in range(0, len(names), _EVENTS_AT_ONCE):
            some = names[first : first + _EVENTS_AT_ONCE]
            chances = {name: np.full(2 * len(some), chance) for name, chance in system.chances.items()}
            for place, name in enumerate(some):
                chances[name][2 * place : 2 * place + 2] = 1.0, 0.0
            (found,) = system.diagram.probabilities(chances, top_only=True)
            forced += np.broadcast_to(found, 2 * len(some)).tolist()
    measures = {
        name: {
            "birnbaum": occurs - absent,
            "fussell_vesely": (top - absent) / top if top else None,
            "achievement_worth": occurs / top if top else None,
            "reduction_worth": top / absent if absent else None,
        }
        for name, (occurs, absent) in zip(names, floats(forced).reshape(-1, 2).tolist(), strict=True)
    }
    return dict(sorted(measures.items(), key=lambda each: -(each[1]["fussell_vesely"] or 0.0)))
