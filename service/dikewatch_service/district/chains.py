"""A chain as the district file and a kind's defaults describe it."""

import math
from dataclasses import dataclass

from dikewatch_models.errors import suggestion
from dikewatch_service.district.mistakes import at_key, need_known
from dikewatch_service.district.schema.chain import ChainSection
from dikewatch_service.errors import InputError


@dataclass(frozen=True, kw_only=True)
class ChainModel:
    """States from best to worst, and the prior rates per year between them."""

    name: str
    states: tuple[str, ...]
    rates: tuple[tuple[int, int, float], ...]
    failure_states: frozenset[str]
    critical_states: frozenset[str]
    grades: tuple[tuple[str, tuple[str, ...]], ...]
    misread: float
    visible_share: float
    learn: bool
    assumptions: tuple[str, ...]

    def states_for(self, grade: str) -> tuple[str, ...]:
        """Return the states that a written grade may mean: `s 2,1` is S2.1, and `S2` is S2.1 or S2.2."""
        meant: set[str] = set()
        for part in grade.split("|"):
            wanted = _plain(part)
            found = (
                next((states for name, states in self.grades if _plain(name) == wanted), None)
                or [state for state in self.states if _plain(state) == wanted]
                or [state for state in self.states if _plain(state).startswith(f"{wanted}.")]
            )
            if not found:
                raise InputError(f"unknown state '{part}'.{suggestion(part, self.states)}")
            meant.update(found)
        return tuple(state for state in self.states if state in meant)


def _plain(grade: str) -> str:
    return "".join(grade.split()).casefold().replace(",", ".").removesuffix(".0")


def chain_from(name: str, given: ChainSection, default: ChainSection | None) -> ChainModel:
    """Return the chain. The kind's default fills in what is left out, unless the states differ."""
    own = given.model_dump(exclude_unset=True)
    if default and _names(given.states or default.states) == _names(default.states):
        given = default.model_copy(update=own)
    if given.states is None or given.mean_stay_years is None:
        raise InputError("a chain needs states and mean_stay_years")
    states, stays = _names(given.states), given.mean_stay_years
    if len({_plain(state) for state in states}) < len(states) or any("|" in state for state in states):
        raise InputError("the states need distinct names without '|'")
    if len(stays) != len(states) - 1:
        raise InputError(f"mean_stay_years needs {len(states) - 1} values, one for each state but the last")
    failure, critical = _names(given.failure_states), _names(given.critical_states)
    grades = {grade: (meant,) if isinstance(meant, str) else tuple(meant) for grade, meant in given.grades.items()}
    for key, names in (
        ("failure_states", failure),
        ("critical_states", critical),
        ("grades", sum(grades.values(), ())),
    ):
        with at_key(key):
            for state in names:
                need_known(state, states, "state")
    if set(failure) != set(states[len(states) - len(set(failure)) :]) or states[0] in failure:
        raise InputError("failure_states must be the last states of the chain, and not all of them")
    assumed = {
        "mean_stay_years": "The mean stays in the damage states are assumed defaults.",
        "misread": "An inspector is assumed to report a neighbouring class one time in ten.",
    }
    return ChainModel(
        name=name,
        states=states,
        rates=tuple((place, place + 1, 1 / stay) for place, stay in enumerate(stays) if math.isfinite(stay)),
        failure_states=frozenset(failure),
        critical_states=frozenset(critical + failure),
        grades=tuple(grades.items()),
        misread=given.misread,
        visible_share=given.visible_share,
        learn=given.learn,
        assumptions=tuple(text for key, text in assumed.items() if key not in own),
    )


def _names(states: list[str | int] | None) -> tuple[str, ...]:
    return tuple(map(str, states or ()))
