"""Assesses many structures together: their problems are solved in batches, or found in the store."""

import logging
import multiprocessing
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from typing import Any

from dikewatch_models.errors import ModelError
from dikewatch_models.reliability.engine import answer_all, resumed
from dikewatch_models.reliability.problem import Problem, Task
from dikewatch_service.assess.complete import assess_completely
from dikewatch_service.assess.result import Assessment
from dikewatch_service.assess.store import packed, problem_fingerprint, unpacked
from dikewatch_service.errors import InputError
from dikewatch_service.update.inputs import Inputs

_log = logging.getLogger(__name__)
_LARGEST_CHUNK = 200
_WORTH_A_POOL = 24  # structures with nothing stored; fewer are done before the workers have started

Stored = Mapping[str, bytes]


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
    """Return the assessments in order. They do not depend on the number of workers."""
    work = [(each, stored.get(each.structure.id, {})) for each in inputs]
    if workers is None:
        workers = (os.cpu_count() or 1) if sum(not known for _, known in work) >= _WORTH_A_POOL else 1
    size = max(1, min(_LARGEST_CHUNK, len(work) // (8 * workers)))
    assessed: list[Assessed] = []
    for chunk in _mapped([work[first : first + size] for first in range(0, len(work), size)], workers):
        assessed += chunk
        on_progress(len(chunk))
    return assessed


def _mapped(chunks: list[list[tuple[Inputs, Stored]]], workers: int) -> Iterator[list[Assessed]]:
    if workers == 1:
        yield from map(assess_chunk, chunks)
        return
    # Forking is unsafe beside the scheduler's threads.
    pool = ProcessPoolExecutor(workers, mp_context=multiprocessing.get_context("spawn"))
    try:
        yield from pool.map(assess_chunk, chunks)
    finally:
        pool.shutdown(cancel_futures=True)


def assess_chunk(work: Sequence[tuple[Inputs, Stored]]) -> list[Assessed]:
    """Step all the structures' calculations together. One that fails is unknown and stops no other."""
    calculations = [assess_completely(inputs) for inputs, _ in work]
    outcomes = [Assessed(assessment=Assessment(status="unknown")) for _ in work]
    answers: dict[int, list[Any] | Exception | None] = dict.fromkeys(range(len(work)))

    def give_up(place: int, error: Exception) -> None:
        expected = isinstance(error, ModelError | InputError)
        if not expected:
            _log.error("assessing %s failed", work[place][0].structure.id, exc_info=error)
        problem = str(error) if expected else f"internal error ({type(error).__name__}: {error})"
        outcomes[place].assessment = Assessment(status="unknown", problem=problem)

    while answers:
        asked: dict[int, dict[str, Problem | Task]] = {}
        order: dict[int, list[str]] = {}
        for place, answer in answers.items():
            try:
                problems = resumed(calculations[place], answer)
                order[place] = [problem_fingerprint(problem) for problem in problems]
                known = work[place][1].keys() | outcomes[place].solved.keys()
                asked[place] = {key: each for key, each in zip(order[place], problems, strict=True) if key not in known}
            except StopIteration as stop:
                outcomes[place].assessment = stop.value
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


def _solved(asked: Mapping[int, Mapping[str, Problem | Task]]) -> dict[int, list[Any] | Exception]:
    try:
        solutions = iter(answer_all([problem for own in asked.values() for problem in own.values()]))
        return {place: [next(solutions) for _ in own] for place, own in asked.items()}
    except Exception as error:
        if len(asked) == 1:
            return dict.fromkeys(asked, error)
        return {place: _solved({place: own})[place] for place, own in asked.items()}
