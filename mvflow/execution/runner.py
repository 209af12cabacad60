"""Running tasks in this process or on Dask, with checkpoints and progress."""

import contextlib
import logging
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mvflow.execution.batches import Combine, Task, perform
from mvflow.execution.checkpoints import Arrays, Checkpoints, Stage
from mvflow.execution.progress import progress

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger("mvflow")

Advance = Callable[[float], None]


@dataclass(frozen=True)
class Runner:
    connect: Callable[[float], "Client | None"] = lambda seconds: None
    """Given the seconds of work at hand, a client, or None to do it here."""
    checkpoints: Checkpoints | None = None
    name: str = ""

    def reduce(self, tasks: Sequence[Task], combine: Combine, stage: str) -> Arrays:
        """The results of all tasks as one. No two tasks may have the same key."""
        with contextlib.closing(self._parts(tasks, combine, stage)) as parts:
            return combine(parts)

    def run(self, tasks: Sequence[Task], stage: str) -> Iterator[tuple[int, Arrays]]:
        """Each task's number and result."""
        apart = {task.key: _Apart(task) for task in tasks}
        results: dict[str, Arrays] = {key: {} for key in apart}
        for name, values in self.reduce([*apart.values()], _union, stage).items():
            key, _, own = name.partition(_Apart.SEPARATOR)
            results[key][own] = values
        return enumerate(results[task.key] for task in tasks)

    def _parts(self, tasks: Sequence[Task], combine: Combine, stage: str) -> Generator[Arrays, None, None]:
        """Results that together hold each task once."""
        title = f"{self.name}: {stage}" if self.name else stage
        saved = self.checkpoints.stage(stage) if self.checkpoints and len(tasks) > 1 else None
        with progress(title, sum(task.seconds for task in tasks)) as advance:
            left = (yield from _resume(tasks, saved, advance)) if saved else tasks
            if not left:
                return
            if len(left) < len(tasks):
                log.info("%s: resuming after %d of %d tasks", title, len(tasks) - len(left), len(tasks))
            if (client := self.connect(sum(task.seconds for task in left))) is None:
                yield from _here(left, saved, advance)
            else:
                from mvflow.execution.dispatch import dispatch

                yield from dispatch(client, left, combine, saved, advance, title)


def _resume(tasks: Sequence[Task], saved: Stage, advance: Advance) -> Generator[Arrays, None, Sequence[Task]]:
    """Yield the saved results, and return the tasks that are left."""
    if not (files := saved.files()):
        return tasks  # keys take time, so a first run leaves them to the workers
    left = {task.key: task for task in tasks}
    for file in files:
        if found := saved.load(file, left.keys()):
            keys, result = found
            advance(sum(left.pop(key).seconds for key in keys))
            yield result
    return [*left.values()]


def _here(tasks: Sequence[Task], saved: Stage | None, advance: Advance) -> Iterator[Arrays]:
    for task in tasks:
        result = perform(task)
        if saved:
            saved.save([task.key], result)
        advance(task.seconds)
        yield result


@dataclass(frozen=True)
class _Apart:
    """A task whose arrays are named by its key, so that they stay its own in a union."""

    SEPARATOR = "\t"
    task: Task

    @property
    def seconds(self) -> float:
        return self.task.seconds

    @property
    def key(self) -> str:
        return self.task.key

    def portable(self) -> "_Apart":
        return _Apart(self.task.portable())

    def __call__(self) -> Arrays:
        prefix = self.key + self.SEPARATOR
        return {prefix + name: values for name, values in self.task().items()}


def _union(results: Iterable[Arrays]) -> Arrays:
    return {name: values for result in results for name, values in result.items()}
