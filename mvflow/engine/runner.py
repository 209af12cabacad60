"""Running tasks in this process or on Dask, with checkpoints and progress."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from threadpoolctl import ThreadpoolController

from mvflow.engine.checkpoints import Checkpoints
from mvflow.engine.progress import progress
from mvflow.errors import MvflowError

if TYPE_CHECKING:
    from distributed import Client

Arrays = dict[str, np.ndarray]


class Task(Protocol):
    """Deterministic and idempotent, so that it may run anywhere, twice, or come from a checkpoint."""

    @property
    def seconds(self) -> float:
        """A rough cost on one core."""

    @property
    def key(self) -> str:
        """Unique among the tasks that share a checkpoint folder."""

    def portable(self) -> Callable[[], Arrays]:
        """The task with no more data than a worker needs."""

    def __call__(self) -> Arrays: ...


@dataclass(frozen=True)
class Runner:
    connect: Callable[[float], "Client | None"] = lambda seconds: None
    """Given the seconds of work at hand, a client, or None to do it here."""
    checkpoints: Checkpoints | None = None
    name: str = ""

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


def _perform(task: Callable[[], Arrays]) -> Arrays:
    """One BLAS thread: Dask supplies the parallelism, and sums then round alike everywhere."""
    with _thread_pools().limit(limits=1):
        return task()


def _spread(
    client: "Client", tasks: Sequence[Task], left: list[int], title: str
) -> Iterator[tuple[int, Arrays]]:
    from distributed import KilledWorker, as_completed

    waiting = iter(sorted(left, key=lambda i: -tasks[i].seconds))
    running: dict[Any, int] = {}
    finished = as_completed(loop=client.loop)
    window = 64
    try:
        for turn in itertools.count():
            if turn % 16 == 0:  # a few tasks in hand for each worker, however many have joined
                window = max(64, 4 * sum(client.nthreads().values()))
            for i in itertools.islice(waiting, max(0, window - len(running))):
                future = client.submit(_perform, _Opaque(tasks[i].portable()), pure=False)
                running[future] = i
                finished.add(future)
            if not running:
                return
            future = next(finished)
            result = future.result()
            yield running.pop(future), result
    except KilledWorker as error:
        raise MvflowError(
            f"{title}: workers died repeatedly on one task, most often for lack of memory. "
            "Lower `memory_mb`, or give the workers more."
        ) from error
    finally:
        if running:
            with contextlib.suppress(Exception):
                client.cancel(list(running))


class _Opaque:
    """Dask takes dataclass arguments apart in search of futures; this hides a task from that."""

    def __init__(self, task: Callable[[], Arrays]) -> None:
        self.task = task

    def __call__(self) -> Arrays:
        return self.task()
