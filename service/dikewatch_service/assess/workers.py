"""Who does a batch's work: this process, a pool of processes on this machine, or a cluster."""

import gc
import importlib
import multiprocessing
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

_TASKS_PER_WORKER = 3  # under way at once, so that a large district is never in memory twice
# Work is counted in structures with stored solutions. Less than a pool's worth is done before workers have started.
_FRESH_WORK, _WORTH_A_POOL = 10, 2000

_T = TypeVar("_T")
_U = TypeVar("_U")


@dataclass(frozen=True, kw_only=True)
class Workers:
    size: int
    # Starts a function on an item, and returns the call that waits for its value.
    start: Callable[[Callable[[Any], Any], Any], Callable[[], Any]]

    def map(self, function: Callable[[_T], _U], items: Iterable[_T]) -> Iterator[_U]:
        """Yield the function's values in order."""
        pending: deque[Callable[[], _U]] = deque()
        for item in items:
            pending.append(self.start(function, item))
            if len(pending) >= _TASKS_PER_WORKER * self.size:
                yield pending.popleft()()
        while pending:
            yield pending.popleft()()


_THIS_PROCESS = Workers(size=1, start=partial)
_current: ContextVar[Workers] = ContextVar("workers", default=_THIS_PROCESS)


def current_workers() -> Workers:
    return _current.get()


@contextmanager
def working_with(workers: Workers) -> Iterator[None]:
    """Within this block, this thread's batches go to these workers."""
    token = _current.set(workers)
    try:
        yield
    finally:
        _current.reset(token)


@contextmanager
def on_all_cores(*, fresh: int, known: int = 0, asked: int | None = None) -> Iterator[None]:
    """Use a pool within this block, unless a cluster is in use or these structures are too few to be worth it."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    size = asked or (cores if known + _FRESH_WORK * fresh >= _WORTH_A_POOL else 1)
    if size == 1 or current_workers() is not _THIS_PROCESS:
        yield
        return
    # Forking is unsafe beside the scheduler's threads.
    spawn = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(size, mp_context=spawn, initializer=gc.set_threshold, initargs=gc.get_threshold())
    try:
        for _ in range(size):  # they load their code while this process reads the records
            pool.submit(_prepare)
        with working_with(Workers(size=size, start=lambda function, item: pool.submit(function, item).result)):
            yield
    finally:
        pool.shutdown(cancel_futures=True)


def _prepare() -> None:
    importlib.import_module("dikewatch_service.examination")
    importlib.import_module("dikewatch_service.kinds")
