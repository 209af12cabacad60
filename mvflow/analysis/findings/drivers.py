"""Tiles that say what kind of difference a finding is, and which features carry it."""

import json
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mvflow.analysis.plan import Plan
from mvflow.analysis.reduction import chunk
from mvflow.analysis.source import Source
from mvflow.analysis.tasks import Tile
from mvflow.analysis.tiling import Cost, pieces
from mvflow.arrays import Bools
from mvflow.execution.runner import Arrays
from mvflow.stats.explanation import Explainer
from mvflow.stats.forms import DENSE_ROWS


@dataclass(frozen=True)
class Explain(Tile):
    """The kind of difference and the driving features of findings."""

    stride: int
    """Flattened features for each sensor."""

    def chunks(self, source: Source) -> Iterator[Arrays]:
        explainer, found = Explainer(self.grouping, self.model), []
        for values, needed, hypotheses in self.blocks(source):
            ranks = explainer.ranks(np.nan_to_num(values, posinf=0.0, neginf=0.0))
            for x, places, imputed in self.complete(values, hypotheses):
                columns = needed[places]
                one = explainer(x, explainer.ranks(x) if imputed else ranks[places], columns // self.stride)
                drivers = columns[one.features].tolist()
                strengths = one.strengths.round(4).tolist()
                found.append(json.dumps([one.difference, drivers, strengths, one.by_spread.tolist()]))
        cells = [(h, self.comparison) for h in self.hypotheses.tolist()]
        yield chunk("explained", ["json"], zip(cells, found, strict=True))


def explain_tiles(plan: Plan, found: Bools) -> Iterator[Explain]:
    """`found` is by hypothesis and comparison."""
    stride = plan.selection.stride(plan.selection.feature_dims[0])
    for p, contrast in enumerate(plan.contrasts):
        hypotheses = contrast.hypotheses[found[contrast.hypotheses, contrast.comparison]]
        for piece in pieces(plan, p, hypotheses, [_explain_cost(min(len(contrast.rows.rows), DENSE_ROWS))]):
            yield Explain(**piece, stride=stride)


def _explain_cost(n: int) -> Cost:
    return lambda d: 2e-4 + n * (3e-8 * d + n * (1e-8 + 1e-10 * (d + n)))
