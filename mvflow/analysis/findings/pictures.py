"""Tiles that compute what the plots of the strongest findings need."""

import itertools
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from mvflow.analysis.plan import Plan
from mvflow.analysis.reduction import chunk
from mvflow.analysis.source import Source
from mvflow.analysis.tasks import Tile
from mvflow.analysis.tiling import TASK_SECONDS, pieces
from mvflow.execution.runner import Arrays
from mvflow.methods.measures import ordination
from mvflow.methods.procedure import Procedure
from mvflow.stats.description.effects import thinned
from mvflow.stats.models.observed import ModelTest


@dataclass(frozen=True)
class Picture(Tile):
    """What the plots of one finding need: an ordination, and the statistic's null distribution."""

    method: int
    procedure: Procedure
    replicates: int
    groups: list[str]

    def identity(self) -> list[Any]:
        return [*super().identity(), self.method]

    def chunks(self, source: Source) -> Iterator[Arrays]:
        ((sample, _, _),) = self.samples(source)
        grouping, seed = self.grouping, self.seed
        shown = thinned(grouping.labels, 400)
        axes, explained = ordination(sample, grouping, shown)
        picture: dict[str, Any] = {
            "rows": self.rows.rows[shown].tolist(),
            "labels": grouping.labels[shown].tolist(),
            "groups": self.groups,
            "axes": [[float(f"{value:.5g}") for value in axis] for axis in axes.T],
            "explained": explained.round(4).tolist(),
        }
        test = self.procedure.test(sample, grouping)
        if isinstance(test, ModelTest):
            statistics = test.null_statistics(self.replicates)
        else:
            statistics = test.statistics(grouping.drawn(seed, 0, self.replicates))
        statistics = statistics[np.isfinite(statistics)]
        picture["null"] = [float(f"{value:.5g}") for value in statistics]
        place = self.hypotheses[0], self.comparison, self.method
        yield chunk("pictured", ["json"], [(place, json.dumps(picture))])


def picture_tiles(plan: Plan, places: list[tuple[int, int, int]]) -> Iterator[Picture]:
    """None for a picture that would cost more than a few seconds."""
    for (h, c, m), (p, contrast) in itertools.product(places, enumerate(plan.contrasts)):
        if contrast.comparison == c and h in contrast.hypotheses:
            procedure, n, d = plan.procedures[m], len(contrast.rows.rows), int(plan.widths[h])
            cost = procedure.method.cost
            replicates = int(min(500, max(50, 0.25 / cost.replicate(n, d))))
            seconds = 0.01 + cost.embed(n, d) + replicates * cost.replicate(n, d)
            if seconds < 5:
                (piece,) = pieces(plan, p, np.array([h]), [lambda d: TASK_SECONDS])
                piece["seconds"] = seconds
                yield Picture(
                    **piece, method=m, procedure=procedure, replicates=replicates, groups=contrast.groups
                )
