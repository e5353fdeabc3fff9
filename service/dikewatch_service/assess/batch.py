"""Assesses many structures together: their problems are solved in batches, or found in the store."""

import gc
import logging
import multiprocessing
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Generic, TypeVar

from dikewatch_models.errors import ModelError
from dikewatch_models.reliability.engine import answer_all, resumed
from dikewatch_models.reliability.problem import Calculation, Request
from dikewatch_service.assess.cluster import current_cluster
from dikewatch_service.assess.complete import assess_completely
from dikewatch_service.assess.result import Assessment
from dikewatch_service.assess.store import packed, problem_fingerprint, unpacked
from dikewatch_service.errors import InputError
from dikewatch_service.update.inputs import Inputs

_log = logging.getLogger(__name__)
_LARGEST_CHUNK = 200
# Work is counted in structures with stored solutions. Less than a pool's worth is done before workers have started.
_FRESH_WORK, _WORTH_A_POOL = 30, 2000

Stored = Mapping[str, bytes]
_T = TypeVar("_T")


@dataclass(kw_only=True)
class Calculated(Generic[_T]):
    """What a calculation gave or why it gave nothing, the stored solutions that it used, and the new ones."""

    value: _T | None = None
    problem: str = ""
    reused: set[str] = field(default_factory=set)
    solved: dict[str, bytes] = field(default_factory=dict)


@dataclass(kw_only=True)
class Assessed:
    """A structure's assessment, the stored solutions that it used, and the new ones."""

    assessment: Assessment
    reused: set[str] = field(default_factory=set)
    solved: dict[str, bytes] = field(default_factory=dict)


def assess_all(
    inputs: Sequence[Inputs],
    stored: Mapping[str, Stored],
    *,
    workers: int | None,
    on_progress: Callable[[int], None],
) -> list[Assessed]:
    """Return the assessments in order. One that fails is unknown."""
    return [
        Assessed(
            assessment=each.value or Assessment(status="unknown", problem=each.problem),
            reused=each.reused,
            solved=each.solved,
        )
        for each in calculate_all(assess_completely, inputs, stored, workers=workers, on_progress=on_progress)
    ]


def calculate_all(
    calculate: Callable[[Inputs], Calculation[_T]],
    inputs: Sequence[Inputs],
    stored: Mapping[str, Stored],
    *,
    workers: int | None,
    on_progress: Callable[[int], None],
) -> list[Calculated[_T]]:
    """Return the outcomes in order. They do not depend on the number of workers."""
    work = [(each, stored.get(each.structure.id, {})) for each in inputs]
    workers = worker_count(workers, [each.structure.id for each in inputs], stored)
    size = max(1, min(_LARGEST_CHUNK, len(work) // (3 * workers)))
    assessed: list[Calculated[_T]] = []
    for chunk in _mapped(calculate, [work[first : first + size] for first in range(0, len(work), size)], workers):
        assessed += chunk
        on_progress(len(chunk))
    return assessed


def worker_count(asked: int | None, structures: Iterable[str], stored: Mapping[str, Stored]) -> int:
    """Return the number asked for, or else all cores if there is much to do."""
    if cluster := current_cluster():
        return cluster.size
    work = sum(1 if stored.get(name) else _FRESH_WORK for name in structures)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return asked or (cores if work >= _WORTH_A_POOL else 1)


def _mapped(
    calculate: Callable[[Inputs], Calculation[_T]], chunks: list[list[tuple[Inputs, Stored]]], workers: int
) -> Iterator[list[Calculated[_T]]]:
    do_chunk = partial(_calculate_chunk, calculate)
    if cluster := current_cluster():
        yield from cluster.map(do_chunk, chunks)
        return
    if workers == 1:
        yield from map(do_chunk, chunks)
        return
    # Forking is unsafe beside the scheduler's threads.
    pool = ProcessPoolExecutor(
        workers,
        mp_context=multiprocessing.get_context("spawn"),
        initializer=gc.set_threshold,
        initargs=gc.get_threshold(),
    )
    try:
        yield from pool.map(do_chunk, chunks)
    finally:
        pool.shutdown(cancel_futures=True)


def _calculate_chunk(
    calculate: Callable[[Inputs], Calculation[_T]], work: Sequence[tuple[Inputs, Stored]]
) -> list[Calculated[_T]]:
    """Step all the structures' calculations together. One that fails stops no other."""
    calculations = [calculate(inputs) for inputs, _ in work]
    outcomes: list[Calculated[_T]] = [Calculated() for _ in work]
    answers: dict[int, list[Any] | Exception | None] = dict.fromkeys(range(len(work)))

    def give_up(place: int, error: Exception) -> None:
        expected = isinstance(error, ModelError | InputError)
        if not expected:
            _log.error("assessing %s failed", work[place][0].structure.id, exc_info=error)
        outcomes[place].problem = str(error) if expected else f"internal error ({type(error).__name__}: {error})"

    while answers:
        asked: dict[int, dict[str, Request]] = {}
        order: dict[int, list[str]] = {}
        for place, answer in answers.items():
            try:
                problems = resumed(calculations[place], answer)
                order[place] = [problem_fingerprint(problem) for problem in problems]
                known = work[place][1].keys() | outcomes[place].solved.keys()
                asked[place] = {key: each for key, each in zip(order[place], problems, strict=True) if key not in known}
            except StopIteration as stop:
                outcomes[place].value = stop.value
            except Exception as error:
                give_up(place, error)
        answers = {}
        for place, found in _solved(asked).items():
            if isinstance(found, Exception):
                answers[place] = found
                continue
            outcome, known_before = outcomes[place], work[place][1]
            outcome.solved.update(zip(asked[place], map(packed, found), strict=True))
            outcome.reused.update(known_before.keys() & order[place])
            # New solutions go through their stored form too, so that both ways give the same bits.
            answers[place] = [unpacked(outcome.solved.get(key) or known_before[key]) for key in order[place]]
    return outcomes


def _solved(asked: Mapping[int, Mapping[str, Request]]) -> dict[int, list[Any] | Exception]:
    try:
        solutions = iter(answer_all([problem for own in asked.values() for problem in own.values()]))
        return {place: [next(solutions) for _ in own] for place, own in asked.items()}
    except Exception as error:
        if len(asked) == 1:
            return dict.fromkeys(asked, error)
        return {place: _solved({place: own})[place] for place, own in asked.items()}
