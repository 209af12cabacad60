"""Running tasks in this process or on Dask, with checkpoints and progress."""

import contextlib
import functools
import itertools
import logging
import pickle
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from threadpoolctl import ThreadpoolController

from mvflow.errors import MvflowError
from mvflow.execution.checkpoints import Checkpoints
from mvflow.execution.cluster.connection import ClusterError
from mvflow.execution.progress import progress
from mvflow.version import __version__

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger("mvflow")

Arrays = dict[str, np.ndarray]

_BATCH_BYTES = 4 * 2**20


class Task(Protocol):
    """Deterministic and idempotent, so that it may run anywhere, twice, or come from a checkpoint."""

    @property
    def seconds(self) -> float:
        """A rough cost on one core."""

    @property
    def key(self) -> str:
        """Names all that the result depends on, beyond the data and settings of the checkpoint folder."""

    def portable(self) -> Callable[[], Arrays]:
        """The task with no more data than a worker needs."""

    def __call__(self) -> Arrays: ...


@dataclass(frozen=True)
class Runner:
    connect: Callable[[float], "Client | None"] = lambda seconds: None
    """Given the seconds of work at hand, a client, or None to do it here."""
    checkpoints: Checkpoints | None = None
    name: str = ""

    def reduce(
        self, tasks: Sequence[Task], combine: Callable[[Iterable[Arrays]], Arrays], stage: str
    ) -> Arrays:
        """The results of all tasks as one. `combine` must not mind how they are ordered or grouped."""
        return combine(result for _, result in self.run(tasks, stage))

    def run(self, tasks: Sequence[Task], stage: str) -> Iterator[tuple[int, Arrays]]:
        """Yield each task's number and result, in any order."""
        title = f"{self.name}: {stage}" if self.name else stage
        total = sum(task.seconds for task in tasks)
        with progress(title, total) as advance:
            left = []
            for i, task in enumerate(tasks):
                saved = self.checkpoints.load(task.key) if self.checkpoints else None
                if saved is None:
                    left.append(i)
                else:
                    advance(task.seconds)
                    yield i, saved
            if 0 < len(left) < len(tasks):
                log.info("%s: resuming after %d of %d tasks", title, len(tasks) - len(left), len(tasks))
            client = self.connect(sum(tasks[i].seconds for i in left)) if left else None
            results = (
                ((i, _perform(tasks[i])) for i in left)
                if client is None
                else _spread(client, tasks, left, title)
            )
            for i, result in results:
                if self.checkpoints and len(tasks) > 1:
                    self.checkpoints.save(tasks[i].key, result)
                advance(tasks[i].seconds)
                yield i, result


@functools.cache
def _thread_pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  its BLAS, which the kernels call, must be loaded to be limited

    return ThreadpoolController()


class _OneBlasThread:
    """Dask supplies the parallelism, and sums then round alike everywhere.

    The limit is for the whole process, so it stays until the last of a worker's threads has left.
    """

    def __init__(self) -> None:
        self._lock, self._users, self._limit = threading.Lock(), 0, contextlib.ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit.enter_context(_thread_pools().limit(limits=1))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()


_one_blas_thread = _OneBlasThread()


def _perform(task: Callable[[], Arrays]) -> Arrays:
    with _one_blas_thread:
        return task()


def _spread(
    client: "Client", tasks: Sequence[Task], left: list[int], title: str
) -> Iterator[tuple[int, Arrays]]:
    """Longest first, a few tasks in hand for each worker, sent and fetched in batches."""
    from distributed import KilledWorker, as_completed
    from distributed.client import ClosedClientError
    from distributed.comm import CommClosedError

    waiting = iter(sorted(left, key=lambda i: -tasks[i].seconds))
    running: dict[Any, int] = {}
    finished = as_completed(loop=client.loop)
    window, counted = 0, -np.inf
    try:
        while True:
            if time.monotonic() > counted + 1:
                window, counted = max(64, 4 * sum(client.nthreads().values())), time.monotonic()
            room = window - len(running)
            for batch in _batches(tasks, itertools.islice(waiting, room if room >= window // 4 else 0)):
                futures = client.map(_unpack, [*batch.values()], pure=False, version=__version__)
                running.update(zip(futures, batch, strict=True))
                finished.update(futures)
            if not running:
                return
            futures = finished.next_batch()
            for future, result in zip(futures, client.gather(futures), strict=True):
                yield running.pop(future), result
    except KilledWorker as error:
        raise MvflowError(
            f"{title}: workers died repeatedly on one task, most often for lack of memory. "
            "Lower `memory_mb`, or give the workers more."
        ) from error
    except Exception as error:
        if client.status == "running" and not isinstance(
            error, CancelledError | CommClosedError | ClosedClientError
        ):
            raise
        raise ClusterError(f"{title}: the Dask scheduler was lost. Check that it is running.") from error
    finally:
        if running and client.status == "running":
            with contextlib.suppress(Exception):
                client.cancel(list(running))


def _batches(tasks: Sequence[Task], numbers: Iterable[int]) -> Iterator[dict[int, bytes]]:
    """Tasks travel as bytes, which Dask neither searches for futures nor unpacks on the scheduler."""
    from distributed.protocol.pickle import dumps

    batch: dict[int, bytes] = {}
    size = 0
    for i in numbers:
        packed = dumps(tasks[i].portable())
        if batch and size + len(packed) > _BATCH_BYTES:
            yield batch
            batch, size = {}, 0
        batch[i], size = packed, size + len(packed)
    if batch:
        yield batch


def _unpack(packed: bytes, version: str) -> Arrays:
    if version != __version__:
        raise ClusterError(
            f"a worker has mvflow {__version__}, not {version}. Start all from one environment."
        )
    return _perform(pickle.loads(packed))
