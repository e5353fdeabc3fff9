"""Steps many structures' calculations together: their problems are solved in batches, or found in the store."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, Protocol, TypeVar

from dikewatch_models.errors import ModelError
from dikewatch_models.reliability.engine import answer_all, resumed
from dikewatch_models.reliability.problem import Calculation, Request
from dikewatch_service.assess.solutions import Solutions
from dikewatch_service.assess.store import packed, problem_fingerprint, unpacked
from dikewatch_service.assess.workers import current_workers
from dikewatch_service.district.model import StructureModel
from dikewatch_service.errors import InputError

_log = logging.getLogger(__name__)
_LARGEST_CHUNK = 200


class _OfStructure(Protocol):
    @property
    def structure(self) -> StructureModel: ...


_Case = TypeVar("_Case", bound=_OfStructure)
_T = TypeVar("_T")
_U = TypeVar("_U")


@dataclass(frozen=True, kw_only=True)
class Calculated(Generic[_T]):
    """What a calculation gave, or why it gave nothing."""

    value: _T | None = None
    problem: str = ""


@dataclass(kw_only=True)
class _Usage:
    stored: Mapping[str, bytes]
    reused: set[str] = field(default_factory=set)
    solved: dict[str, bytes] = field(default_factory=dict)


def guarded(calculate: Callable[[_Case], Calculation[_T]], case: _Case) -> Calculation[Calculated[_T]]:
    """Return the outcome of a calculation whose failure must stop no other."""
    try:
        return Calculated(value=(yield from calculate(case)))
    except (ModelError, InputError) as error:
        return Calculated(problem=str(error))
    except Exception as error:
        _log.exception("assessing %s failed", case.structure.id)
        return Calculated(problem=f"internal error ({type(error).__name__}: {error})")


def calculate_all(
    calculate: Callable[[_Case], Calculation[_T]], cases: Sequence[_Case], solutions: Solutions
) -> list[Calculated[_T]]:
    """Return the outcomes in order. They do not depend on the number of workers."""
    return list(in_batches(partial(guarded, calculate), list, cases, solutions))


def in_batches(
    calculate: Callable[[_Case], Calculation[_T]],
    finish: Callable[[list[_T]], list[_U]],
    cases: Sequence[_Case],
    solutions: Solutions,
    *,
    on_progress: Callable[[int], None] = lambda done: None,
) -> Iterator[_U]:
    """Yield in order what `finish` makes of each batch's values, where they were calculated."""
    workers = current_workers()
    size = max(1, min(_LARGEST_CHUNK, len(cases) // (3 * workers.size)))
    chunks = [cases[first : first + size] for first in range(0, len(cases), size)]
    work = ((chunk, solutions.of(each.structure.id for each in chunk)) for chunk in chunks)
    for chunk, (values, usages) in zip(chunks, workers.map(partial(_batch, calculate, finish), work), strict=True):
        for case, usage in zip(chunk, usages, strict=True):
            solutions.note(case.structure.id, reused=usage.reused, solved=usage.solved)
        on_progress(len(chunk))
        yield from values


def _batch(
    calculate: Callable[[_Case], Calculation[_T]],
    finish: Callable[[list[_T]], list[_U]],
    work: tuple[Sequence[_Case], Mapping[str, Mapping[str, bytes]]],
) -> tuple[list[_U], list[_Usage]]:
    cases, stored = work
    calculations = [calculate(case) for case in cases]
    usages = [_Usage(stored=stored[case.structure.id]) for case in cases]
    values: dict[int, _T] = {}
    answers: dict[int, list[Any] | Exception | None] = dict.fromkeys(range(len(cases)))
    while answers:
        asked: dict[int, dict[str, Request]] = {}
        order: dict[int, list[str]] = {}
        unfit: dict[int, list[Any] | Exception | None] = {}
        for place, answer in answers.items():
            try:
                problems = resumed(calculations[place], answer)
            except StopIteration as stop:
                values[place] = stop.value
                continue
            try:
                order[place] = [problem_fingerprint(problem) for problem in problems]
            except Exception as error:
                unfit[place] = error
                continue
            known = usages[place].stored.keys() | usages[place].solved.keys()
            asked[place] = {key: each for key, each in zip(order[place], problems, strict=True) if key not in known}
        answers = unfit
        for place, found in _solved(asked).items():
            if isinstance(found, Exception):
                answers[place] = found
                continue
            usage = usages[place]
            usage.solved.update(zip(asked[place], map(packed, found), strict=True))
            usage.reused.update(usage.stored.keys() & order[place])
            # New solutions go through their stored form too, so that both ways give the same bits.
            answers[place] = [unpacked(usage.solved.get(key) or usage.stored[key]) for key in order[place]]
    for usage in usages:
        usage.stored = {}  # it need not travel back
    return finish([values[place] for place in range(len(cases))]), usages


def _solved(asked: Mapping[int, Mapping[str, Request]]) -> dict[int, list[Any] | Exception]:
    try:
        solutions = iter(answer_all([problem for own in asked.values() for problem in own.values()]))
        return {place: [next(solutions) for _ in own] for place, own in asked.items()}
    except Exception as error:
        if len(asked) == 1:
            return dict.fromkeys(asked, error)
        return {place: _solved({place: own})[place] for place, own in asked.items()}
