"""Spreads calculations over the workers of a Dask cluster."""

import hashlib
import pickle
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

from dikewatch_service.assess.store import model_version
from dikewatch_service.assess.workers import Workers, working_with
from dikewatch_service.errors import InputError

_ANSWER_S = 10
_NO_WORKER_S = 30


class ClusterError(InputError):
    """The cluster cannot do the work."""


class Cluster:
    """A connection to a scheduler, which hands the work of a lost worker to another."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self.size = self._await_workers()

    def start(self, function: Callable[[Any], Any], item: Any) -> Callable[[], Any]:
        # As bytes, so that Dask neither looks into the inputs nor takes two equal ones for the same task.
        task = pickle.dumps((function, item))
        return partial(self._result, self._client.submit(_do, task, _release(), key=f"dikewatch-{uuid.uuid4().hex}"))

    def _result(self, future: Any) -> Any:
        while True:
            try:
                return pickle.loads(future.result(timeout=2))
            except TimeoutError:
                if future.status == "error":
                    raise
                self._await_workers()

    def _await_workers(self) -> int:
        deadline = time.monotonic() + _NO_WORKER_S
        while not (threads := sum(self._client.nthreads().values())):
            if time.monotonic() > deadline:
                raise ClusterError(f"it has had no worker for {_NO_WORKER_S} s")
            time.sleep(0.2)
        return int(threads)


@contextmanager
def on_cluster(address: str | None) -> Iterator[None]:
    """Within this block, this thread's batches go to the cluster at the address, if there is one."""
    if address is None:
        yield
        return
    try:
        import distributed
    except ImportError:
        raise ClusterError("--cluster needs Dask: install Dikewatch with the extra [cluster]") from None
    dask: Any = distributed
    try:
        if not address.strip():  # Dask would start a cluster of its own
            raise ValueError("write its address like tcp://127.0.0.1:8786")
        client = dask.Client(address, timeout=_ANSWER_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ClusterError(f"cannot reach the cluster at '{address}': {error}") from None
    try:
        cluster = Cluster(client)
        with working_with(Workers(size=cluster.size, start=cluster.start)):
            yield
    except (ClusterError, OSError, dask.CancelledError, dask.KilledWorker, ImportError) as error:
        raise ClusterError(f"the run on the cluster at {address} failed, and no result was stored: {error}") from None
    finally:
        client.close()


@cache
def _release() -> str:
    """Return what must be equal on both sides for equal results: the mathematics, its libraries and this package."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return f"{model_version()}.{digest.hexdigest()[:8]}"


def _do(task: bytes, release: str) -> bytes:
    if release != _release():
        raise ClusterError(f"a worker has {_release()}, not {release}; install the same Dikewatch, numpy and scipy")
    function, item = pickle.loads(task)
    return pickle.dumps(function(item))
