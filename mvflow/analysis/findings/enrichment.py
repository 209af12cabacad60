"""The enrichment of every set, once for each comparison."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from mvflow.analysis.findings.background import backgrounds
from mvflow.analysis.findings.features import filled_blocks, whole_tile
from mvflow.analysis.plan import Plan
from mvflow.analysis.reduction import Reduce
from mvflow.analysis.results import Table
from mvflow.analysis.source import Source
from mvflow.analysis.tasks import Tile
from mvflow.arrays import Floats
from mvflow.execution.runner import Arrays
from mvflow.stats.description.enrichment import REPLICATES, enrichment_zscores, rotates
from mvflow.stats.description.features import Units
from mvflow.stats.multiplicity import false_discovery_rate

_LARGEST_ZSCORE = 37.0
"""Its p-value is about the smallest that double precision holds."""


@dataclass(frozen=True)
class Enrich(Tile):
    """All the sets that share a background, whose columns these are."""

    members: sparse.csr_array
    """Sets by flattened features."""
    rotate: bool

    def identity(self) -> list[Any]:
        return [*super().identity(), self.rotate]

    def chunks(self, source: Source) -> Iterator[Arrays]:
        units, (columns,) = Units(self.model), self.columns

        def blocks() -> Iterator[Floats]:
            return (units.residuals(x) for x, _ in filled_blocks(self, source))

        hold = 8 * len(columns) * len(units.model.tested) < self.memory / 2
        zscores, background = enrichment_zscores(
            units.model, blocks, self.members[:, columns], self.seed, self.rotate, hold
        )
        yield {
            "enriched/place": np.column_stack([self.hypotheses, np.full(len(zscores), self.comparison)]),
            "enriched/zscore": zscores,
            "enriched/background": np.full(len(zscores), background),
        }


def fill_enrichment(plan: Plan, table: Table, members: sparse.csr_array, reduce: Reduce) -> dict[str, Any]:
    """Returns the attribute that says what was done."""
    tiles = list(_tiles(plan, members))
    if not tiles:
        return {}
    result = reduce(tiles, "enrichment")
    zscores, corrected = np.full((2, *table["pvalue"].shape[:2]), np.nan)
    zscores[*result["enriched/place"].T] = result["enriched/zscore"].clip(max=_LARGEST_ZSCORE)
    pvalues = ndtr(-zscores)
    for comparisons in _families(plan):
        family = np.zeros(zscores.shape, bool)
        family[:, comparisons] = np.isfinite(zscores[:, comparisons])
        if family.any():
            corrected[family] = false_discovery_rate(pvalues[family], plan.analysis.fdr)
    table["enrichment"][:], table["pvalue_enrichment"][:] = zscores[:, :, None], pvalues[:, :, None]
    table["pvalue_enrichment_fdr"][:] = corrected[:, :, None]
    sizes = result["enriched/background"]
    done = {
        "background": "the measured features that vary",
        "background_size": [int(sizes.min()), int(sizes.max())],
        "replicates": REPLICATES,
        "nulls": sorted({"rotation" if tile.rotate else "permutation" for tile in tiles}),
        "approximate": True,
    }
    return {"enrichment": json.dumps(done)}


def _tiles(plan: Plan, members: sparse.csr_array) -> Iterator[Enrich]:
    for p, contrast in enumerate(plan.contrasts):
        if contrast.grouping is None:
            continue
        rotate = plan.analysis.null == "rotation" or rotates(contrast.model)
        for hypotheses, columns in backgrounds(plan, contrast.hypotheses):
            own = members[hypotheses]
            a_feature = 6e-9 + 5e-11 * len(contrast.rows.rows) * contrast.model.df
            seconds = REPLICATES * (2e-5 + a_feature * len(columns) + 2e-10 * own.nnz)
            yield Enrich(**whole_tile(plan, p, hypotheses, columns, seconds), members=own, rotate=rotate)


def _families(plan: Plan) -> list[slice]:
    """As for the other p-values: all pairs of groups together, and any other comparison by itself."""
    if plan.analysis.pairwise and not plan.analysis.terms:
        return [slice(0, 1), slice(1, None)]
    return [slice(c, c + 1) for c in range(len(plan.comparisons))]
