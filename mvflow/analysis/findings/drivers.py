"""Tiles that say what kind of difference a finding is, and which features carry it."""

import json
from collections.abc import Iterator
from dataclasses import dataclass

from mvflow.analysis.plan import Plan
from mvflow.analysis.reduction import chunk
from mvflow.analysis.source import Source
from mvflow.analysis.tasks import Tile
from mvflow.analysis.tiling import Cost, pieces
from mvflow.arrays import Bools
from mvflow.execution.runner import Arrays
from mvflow.stats.description.explanation import Explainer, Ranked
from mvflow.stats.forms import DENSE_ROWS


@dataclass(frozen=True)
class Explain(Tile):
    """The kind of difference and the driving features of findings."""

    stride: int
    """Flattened features for each sensor."""

    def chunks(self, source: Source) -> Iterator[Arrays]:
        explainer, found = Explainer(self.grouping, self.model), []
        for sample, columns, _ in self.samples(source):
            # Covariates are taken out of a hypothesis's features together.
            ranked = (
                explainer.ranks(sample.rows.T)
                if self.model.covariates
                else Ranked(*sample.by_feature(explainer.ranks))
            )
            one = explainer(ranked, columns // self.stride if self.stride > 1 else None)
            drivers, strengths = columns[one.features].tolist(), one.strengths.round(4).tolist()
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
    return lambda d: 1e-4 + n * (2e-8 * d + n * (3e-9 + 3e-11 * d))
