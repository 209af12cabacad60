"""Tasks that travel as real ones do, and at once give a result of a real one's shape and size."""

import functools
from dataclasses import dataclass

import numpy as np

from mvflow.analysis.reduction import combine, intervals_key
from mvflow.analysis.tasks import Count, Task
from mvflow.execution.checkpoints import Arrays


@dataclass(frozen=True)
class StandIn:
    task: Task
    key: str
    template: str
    """A file with the real result of one tile of the first replicates."""

    @property
    def seconds(self) -> float:
        return self.task.seconds

    def portable(self) -> "StandIn":
        return StandIn(self.task.portable(), self.key, self.template)

    def __call__(self) -> Arrays:
        return combine(_like(_load(self.template), tile) for tile in self.task.tiles)


@functools.cache
def _load(file: str) -> Arrays:
    return dict(np.load(file))


def _like(template: Arrays, tile: Count) -> Arrays:
    (stretch,), chunk = tile.stretches, {}
    for name, values in template.items():
        if name.startswith("intervals/"):
            chunk[intervals_key(tile.contrast, stretch.method, stretch.start)] = values
        elif stretch.start == 0 or name.startswith("counted/"):
            chunk[name] = values[:1].repeat(len(tile.hypotheses), axis=0)
            if name.endswith("/place"):
                chunk[name][:, 0] = tile.hypotheses
    return chunk
