"""What one worker does at a time: some tasks, their combination, and its checkpoint."""

import contextlib
import functools
import pickle
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from threadpoolctl import ThreadpoolController

from mvflow.errors import MvflowError
from mvflow.execution.checkpoints import Arrays, Stage
from mvflow.execution.cluster.settings import ClusterError
from mvflow.version import __version__

Combine = Callable[[Iterable[Arrays]], Arrays]
"""Makes one result of several, however they are ordered or grouped. It travels to the workers."""


class Task(Protocol):
    """Deterministic and idempotent, so that it may run anywhere, twice, or come from a checkpoint."""

    @property
    def seconds(self) -> float:
        """A rough cost on one core."""

    @property
    def key(self) -> str:
        """Names all that the result depends on, beyond the data and settings of the checkpoint folder."""

    def portable(self) -> "Task":
        """The same task with no more data than a worker needs."""

    def __call__(self) -> Arrays: ...


class Outcome(NamedTuple):
    result: Arrays
    unsaved: list[str]
    """The tasks' keys, if their checkpoint is left to the coordinator."""


@dataclass(frozen=True)
class Batch:
    tasks: list[Task]
    combine: Combine
    stage: Stage | None

    def __call__(self) -> Outcome:
        result = self.combine(map(perform, self.tasks))
        if self.stage is None:
            return Outcome(result, [])
        keys = [task.key for task in self.tasks]
        with contextlib.suppress(MvflowError, OSError):  # this worker may not be allowed to write there
            if self.stage.is_shared():
                self.stage.save(keys, result)
                return Outcome(result, [])
        return Outcome(result, keys)


def run_batch(packed: bytes, version: str) -> Outcome:
    """A Dask task. Batches travel as bytes, which Dask neither searches for futures nor unpacks on the scheduler."""
    if version != __version__:
        raise ClusterError(
            f"a worker has mvflow {__version__}, not {version}. Start all from one environment."
        )
    return pickle.loads(packed)()


def perform(task: Task) -> Arrays:
    with _one_blas_thread:
        return task()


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
