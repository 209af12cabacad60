"""Keeping a Dask cluster busy with batches of tasks, sized to the workers that it has at the moment."""

import contextlib
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

from distributed import Client, Future, KilledWorker, as_completed
from distributed.client import ClosedClientError
from distributed.comm import CommClosedError
from distributed.protocol.pickle import dumps

from mvflow.errors import MvflowError
from mvflow.execution.batches import Batch, Combine, Outcome, Task, run_batch
from mvflow.execution.checkpoints import Arrays, Stage
from mvflow.execution.cluster.census import take_census
from mvflow.execution.cluster.settings import ClusterError
from mvflow.version import __version__

_FEWEST_A_SECOND, _MOST_A_SECOND = 16, 100
"""Batches that come back from all workers together: in mid-run, and towards the end."""
_LONGEST_SECONDS = 60.0
"""Of a batch, and so about the most that is lost with a worker."""
_MESSAGE_BYTES = 4 * 2**20
_POLL_SECONDS = 0.01
_PAUSED_SECONDS = 120.0
"""For which all workers may be paused before the run stops."""


class Packed(NamedTuple):
    content: bytes
    seconds: float


class Backlog:
    """The tasks that have not been sent. Long ones go first; the others keep their order, since neighbours
    share their rows and their replicates, which makes a batch and its result small.
    """

    def __init__(self, tasks: Sequence[Task], combine: Combine, stage: Stage | None) -> None:
        self._tasks = deque(sorted(((task.seconds, task) for task in tasks), key=lambda own: -(own[0] // 5)))
        self._total = self._left = sum(seconds for seconds, _ in self._tasks)
        self._combine, self._stage = combine, stage

    def take(self, batches: int, threads: int) -> Iterator[Packed]:
        for _ in range(batches):
            if not self._tasks:
                return
            room = batch_seconds(self._left, self._total, max(threads, 1))
            taken = [self._tasks.popleft()]
            load = taken[0][0]
            while self._tasks and load < room:
                load += self._tasks[0][0]
                taken.append(self._tasks.popleft())
            self._left -= load
            yield from self._pack([task.portable() for _, task in taken])

    def _pack(self, tasks: list[Task]) -> Iterator[Packed]:
        """Tasks that carry their own data may need several batches."""
        content = dumps(Batch(tasks, self._combine, self._stage))
        if len(content) <= _MESSAGE_BYTES or len(tasks) == 1:
            yield Packed(content, sum(task.seconds for task in tasks))
            return
        step = max(1, int(0.8 * len(tasks) * _MESSAGE_BYTES / len(content)))
        for start in range(0, len(tasks), step):
            yield from self._pack(tasks[start : start + step])


def batch_seconds(left: float, total: float, threads: int) -> float:
    """Long enough that the coordinator keeps up with all workers, and shorter as the work runs out, so that
    they finish together. There are enough batches to go round, and a few workers get single tasks.
    """
    shortest = min(threads / _MOST_A_SECOND, total / threads)
    share = max(left / (2 * threads), shortest)
    return min(share, threads / _FEWEST_A_SECOND, _LONGEST_SECONDS)


def dispatch(
    client: Client,
    tasks: Sequence[Task],
    combine: Combine,
    stage: Stage | None,
    advance: Callable[[float], None],
    title: str,
) -> Iterator[Arrays]:
    """The result of each batch, once it is in a checkpoint."""
    with stage.offered_to_workers() if stage else contextlib.nullcontext() as offered:
        flight = _Flight(client, title)
        try:
            for seconds, (result, unsaved) in flight.outcomes(Backlog(tasks, combine, offered)):
                if stage and unsaved:
                    stage.save(unsaved, result)
                advance(seconds)
                yield result
        finally:
            flight.cancel()


class _Flight:
    """The batches that Dask holds: about two for each worker."""

    def __init__(self, client: Client, title: str) -> None:
        self.client, self.title = client, title
        self.running: dict[Future, Packed] = {}
        self.finished = as_completed(loop=client.loop)
        self.threads, self.next_census, self.unpaused = 0, -float("inf"), time.monotonic()

    def outcomes(self, backlog: Backlog) -> Iterator[tuple[float, Outcome]]:
        with self._plain_errors():
            while True:
                if time.monotonic() > self.next_census:
                    self._look_at_workers()
                window = 2 * self.threads + 32
                if (room := window - len(self.running)) >= window // 8:
                    self._send(backlog.take(room, self.threads))
                if not self.running:
                    return
                if done := [each for each in self.finished.next_batch(block=False) if each in self.running]:
                    for future, outcome in zip(done, self.client.gather(done), strict=True):
                        yield self.running.pop(future).seconds, outcome
                else:
                    time.sleep(_POLL_SECONDS)

    def cancel(self) -> None:
        if self.running and self.client.status == "running":
            with contextlib.suppress(Exception):
                self.client.cancel(list(self.running))

    def _send(self, batches: Iterable[Packed], **placement: Any) -> None:
        for message in _messages(batches):
            contents = [batch.content for batch in message]
            futures = self.client.map(run_batch, contents, pure=False, version=__version__, **placement)
            self.running.update(zip(futures, message, strict=True))
            self.finished.update(futures)

    def _look_at_workers(self) -> None:
        """Take batches away from paused and silent workers. Dask leaves each its last one for ever."""
        census, now = take_census(self.client), time.monotonic()
        self.threads, self.next_census = census.threads, now + census.lifetime
        if census.able or not census.paused:
            self.unpaused = now
        elif now > self.unpaused + _PAUSED_SECONDS:
            raise ClusterError(
                f"{self.title}: Dask has paused every worker for lack of memory. "
                "Restart them with more, or lower `memory_mb`."
            )
        if not (census.able and census.unable):
            return
        try:
            keys = {key for own in self.client.processing(census.unable).values() for key in own}
        except KeyError:  # one of them has just left
            return
        if stranded := [each for each in self.running if each.key in keys]:
            self.client.cancel(stranded)
            batches = [self.running.pop(each) for each in stranded]
            self._send(batches, workers=[*census.able.values()], allow_other_workers=True)

    @contextlib.contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except KilledWorker as error:
            raise MvflowError(
                f"{self.title}: workers died repeatedly on one task, most often for lack of memory. "
                "Lower `memory_mb`, or give the workers more."
            ) from error
        except Exception as error:
            lost = isinstance(error, CancelledError | CommClosedError | ClosedClientError)
            if self.client.status == "running" and not lost:
                raise
            raise ClusterError(
                f"{self.title}: the Dask scheduler was lost. Check that it is running."
            ) from error


def _messages(batches: Iterable[Packed]) -> Iterator[list[Packed]]:
    message: list[Packed] = []
    size = 0
    for batch in batches:
        if message and size + len(batch.content) > _MESSAGE_BYTES:
            yield message
            message, size = [], 0
        message.append(batch)
        size += len(batch.content)
    if message:
        yield message
