"""A chain as the district file and a kind's defaults describe it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dikewatch_models.arrays import FloatArray, floats
from dikewatch_models.deterioration.chain import report_probabilities
from dikewatch_models.deterioration.panel import Step
from dikewatch_models.errors import suggestion
from dikewatch_service.district.mistakes import at_key, need_known
from dikewatch_service.district.schema.chain import ChainSection, CovariateSection
from dikewatch_service.errors import InputError

Grades = Sequence[tuple[str, tuple[str, ...]]]


@dataclass(frozen=True, kw_only=True)
class Covariate:
    """Multiplies the rates of these steps, or of all, by (value / reference) ** exponent."""

    name: str
    reference: float
    exponent: float
    exponent_std: float
    steps: frozenset[Step] | None


@dataclass(frozen=True, kw_only=True)
class ChainModel:
    """States from best to worst, and the prior rates per year between them."""

    name: str
    states: tuple[str, ...]
    rates: tuple[tuple[int, int, float], ...]
    covariates: tuple[Covariate, ...]
    failure_states: frozenset[str]
    critical_states: frozenset[str]
    # Places of the states whose first report gives the day on which they were entered.
    exact: frozenset[int]
    grades: tuple[tuple[str, tuple[str, ...]], ...]
    misread: float
    learns_misread: bool
    # None if the district file does not state it.
    visible_share: float | None
    # Whether the first step's rate is left to the kind, which may then learn a background rate for it.
    first_step_open: bool
    learn: bool
    prior_factor: float
    pool_by: str
    assumptions: tuple[str, ...]

    def confusion_at(self, misread: float) -> FloatArray:
        """Return P(reported class | true class). An exactly dated state is never mistaken."""
        return _confusion(len(self.states), misread, self.exact)

    @property
    def has_none(self) -> bool:
        """Whether a state or grade bears the name that tables also use for no value."""
        return "none" in map(plain_grade, (*self.states, *dict(self.grades)))

    def states_for(self, grade: str) -> tuple[str, ...]:
        """Return the states that a written grade may mean."""
        return states_meant(grade, self.states, self.grades)


@lru_cache(maxsize=64)
def _confusion(size: int, misread: float, exact: frozenset[int]) -> FloatArray:
    full, doubtful = report_probabilities(size, misread), ~np.isin(np.arange(size), list(exact))
    kept = full * np.outer(doubtful, doubtful)
    return floats(kept + np.diag((full - kept).sum(axis=1)))


def states_meant(grade: str, states: Sequence[str], grades: Grades = ()) -> tuple[str, ...]:
    """Return the states that a written grade may mean: `s 2,1` is S2.1, and `S2` is S2.1 or S2.2."""
    meant: set[str] = set()
    for part in grade.split("|"):
        wanted = plain_grade(part)
        found = (
            next((own for name, own in grades if plain_grade(name) == wanted), None)
            or [state for state in states if plain_grade(state) == wanted]
            or [state for state in states if plain_grade(state).startswith(f"{wanted}.")]
        )
        if not found:
            raise InputError(f"unknown state '{part}'.{suggestion(part, states)}")
        meant.update(found)
    return tuple(state for state in states if state in meant)


def plain_grade(grade: str) -> str:
    return "".join(grade.split()).casefold().replace(",", ".").removesuffix(".0")


def check_names(states: Sequence[str]) -> None:
    distinct = {plain_grade(state) for state in states} - {""}
    if len(distinct) < len(states) or any("|" in state or "->" in state for state in states):
        raise InputError("the states need distinct names without '|' and '->'")


def step_from(text: str, states: Sequence[str]) -> Step:
    """Read `good->poor`."""
    names = [name.strip() for name in text.split("->")]
    if len(names) != 2 or names[0] == names[1]:
        raise InputError(f"write a step between two states like \"{step_name((0, 1), states)}\", got '{text}'")
    for name in names:
        need_known(name, states, "state")
    return states.index(names[0]), states.index(names[1])


def step_name(step: Step, states: Sequence[str]) -> str:
    return f"{states[step[0]]}->{states[step[1]]}"


def chain_from(name: str, given: ChainSection, default: ChainSection | None) -> ChainModel:
    """Return the chain. The kind's default fills in what is left out, unless the states differ."""
    own = {key: getattr(given, key) for key in given.model_fields_set}
    if default and _names(given.states or default.states) == _names(default.states):
        given = default.model_copy(update=own)
    if given.states is None or (given.mean_stay_years is None and not given.rates_per_year):
        raise InputError("a chain needs states and mean_stay_years or rates_per_year")
    states = _names(given.states)
    check_names(states)
    failure, critical, exact = map(_names, (given.failure_states, given.critical_states, given.exact_states))
    grades = {grade: (meant,) if isinstance(meant, str) else tuple(meant) for grade, meant in given.grades.items()}
    for key, names in (
        ("failure_states", failure),
        ("critical_states", critical),
        ("exact_states", exact),
        ("grades", sum(grades.values(), ())),
    ):
        with at_key(key):
            for state in names:
                need_known(state, states, "state")
    if set(failure) != set(states[len(states) - len(set(failure)) :]) or states[0] in failure:
        raise InputError("failure_states must be the last states of the chain, and not all of them")
    rates = _rates(given, states, failure)
    first_step_open = "mean_stay_years" not in own and given.mean_stay_years is not None and (0, 1) not in rates
    steps = {step for step, rate in rates.items() if rate}
    assumed = {
        "mean_stay_years": "The mean stays in the damage states start from assumed defaults.",
        "misread": "An inspector is assumed to report a neighbouring class one time in ten"
        + (", until inspections show otherwise." if given.learn else "."),
    }
    return ChainModel(
        name=name,
        states=states,
        rates=tuple((*step, rates[step]) for step in sorted(steps)),
        covariates=tuple(_covariate(*each, states, steps) for each in sorted(given.covariates.items())),
        failure_states=frozenset(failure),
        critical_states=frozenset(critical + failure),
        exact=frozenset(map(states.index, exact)),
        grades=tuple(grades.items()),
        misread=given.misread,
        learns_misread=given.learn and "misread" not in given.model_fields_set,
        visible_share=given.visible_share if "visible_share" in own else None,
        first_step_open=first_step_open,
        learn=given.learn,
        prior_factor=given.prior_factor,
        pool_by=given.pool_by,
        assumptions=tuple(text for key, text in assumed.items() if key not in own and getattr(given, key) is not None),
    )


def _rates(given: ChainSection, states: tuple[str, ...], failure: tuple[str, ...]) -> dict[Step, float]:
    stays = given.mean_stay_years
    if stays is not None and len(stays) != len(states) - 1:
        raise InputError(f"mean_stay_years needs {len(states) - 1} values, one for each state but the last")
    rates = {(place, place + 1): 1 / stay for place, stay in enumerate(stays or ()) if math.isfinite(stay)}
    for text, rate in given.rates_per_year.items():
        with at_key("rates_per_year"):
            source, target = step_from(text, states)
            if rate and states[source] in failure and states[target] not in failure:
                raise InputError(f"'{text}' leaves the failure states, which only a repair does")
        rates[source, target] = rate
    return rates


def _covariate(name: str, given: CovariateSection, states: tuple[str, ...], steps: set[Step]) -> Covariate:
    with at_key("covariates", name, "steps"):
        own = {step_from(text, states): text for text in given.steps or ()}
        if idle := own.keys() - steps:
            raise InputError(f"'{own[min(idle)]}' has no yearly rate for the covariate to act on")
    return Covariate(
        name=name,
        reference=given.reference,
        exponent=given.exponent,
        exponent_std=given.exponent_std,
        steps=frozenset(own) or None,
    )


def _names(states: list[str | int] | None) -> tuple[str, ...]:
    return tuple(map(str, states or ()))
