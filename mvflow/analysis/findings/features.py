"""Every feature's effect in each contrast, and the direction of each hypothesis."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from mvflow.analysis import tiling
from mvflow.analysis.design.contrasts import Contrast
from mvflow.analysis.plan import Plan
from mvflow.analysis.reduction import Reduce
from mvflow.analysis.reference import oriented
from mvflow.analysis.source import Source
from mvflow.analysis.tasks import Tile
from mvflow.arrays import Bools, Floats, Ints
from mvflow.execution.runner import Arrays
from mvflow.stats.description import features
from mvflow.stats.missing import drop_or_impute

_SECONDS_A_VALUE = 3e-8
_HELD_AT_ONCE = 2**22
"""Features, over all the contrasts of one stage."""


def whole_tile(plan: Plan, p: int, hypotheses: Ints, columns: Ints, seconds: float) -> dict[str, Any]:
    """The common fields of a tile of contrast `p` that reads these columns, whichever its hypotheses hold."""
    (piece,) = tiling.pieces(plan, p, plan.contrasts[p].hypotheses[:1], [lambda d: tiling.TASK_SECONDS])
    return piece | {"hypotheses": hypotheses, "columns": [columns], "seconds": seconds}


def filled_blocks(tile: Tile, source: Source) -> Iterator[tuple[Floats, Ints]]:
    """The values of a `whole_tile`. A feature with gaps that are not imputed is all zero, so it does not vary."""
    for x, columns in tile.rows.blocks(source, tile.columns[0]):
        if np.isfinite(x).all():
            yield x, columns
        else:
            complete, kept, _ = drop_or_impute(x, tile.missing)
            filled = np.zeros(x.shape)
            filled[:, kept] = complete
            yield filled, columns


@dataclass(frozen=True)
class Fit(Tile):
    """A row for each of some features: its column, its effect, and its two sums of squares."""

    def identity(self) -> list[Any]:
        return [*super().identity(), int(self.columns[0][0]), len(self.columns[0])]

    def chunks(self, source: Source) -> Iterator[Arrays]:
        units = features.Units(self.model)
        for x, columns in filled_blocks(self, source):
            squares = features.sums_of_squares(units.model, units.residuals(x))
            fitted = np.column_stack([columns, features.effects(self.model, x), *squares])
            yield {f"fitted/{self.contrast}": fitted}


@dataclass(frozen=True)
class FeatureEffects:
    """Of one contrast, by flattened feature. A feature that is left out, or does not vary, has NaN."""

    effects: Floats
    zscores: Floats
    """Signed like the effects, where those have a sign."""
    leading: Bools
    signed: bool

    @classmethod
    def of(cls, contrast: Contrast, fitted: Floats, size: int) -> "FeatureEffects":
        by_column = np.zeros((size, 3))
        by_column[fitted[:, 0].astype(int)] = fitted[:, 1:]
        model, squares = features.Units(contrast.model).model, features.Squares(*by_column.T[1:])
        pvalues = features.Prior.fitted(squares, model.residual_df).pvalues(
            squares, model.df, model.residual_df
        )
        effects = np.where(squares.left > 0, oriented(contrast.direction)[0] * by_column[:, 0], np.nan)
        zscores = features.zscores(pvalues)
        signed = model.df == 1
        return cls(
            effects, np.copysign(zscores, effects) if signed else zscores, features.leading(pvalues), signed
        )


def feature_effects(plan: Plan, reduce: Reduce) -> Iterator[tuple[int, FeatureEffects]]:
    """For each contrast that can be tested, with its number."""
    columns = np.sort(plan.selection.flat_columns())
    testable = [p for p, contrast in enumerate(plan.contrasts) if contrast.grouping is not None]
    step = max(1, _HELD_AT_ONCE // len(columns))
    for start in range(0, len(testable), step):
        some = testable[start : start + step]
        result = reduce([tile for p in some for tile in _fit_tiles(plan, p, columns)], "effects of features")
        for p in some:
            yield p, FeatureEffects.of(plan.contrasts[p], result[f"fitted/{p}"], _all_columns(plan))


def _fit_tiles(plan: Plan, p: int, columns: Ints) -> Iterator[Fit]:
    each = _SECONDS_A_VALUE * len(plan.contrasts[p].rows.rows)
    for some in np.array_split(
        columns, min(len(columns), 1 + int(each * len(columns) / tiling.TASK_SECONDS))
    ):
        yield Fit(**whole_tile(plan, p, np.empty(0, int), some, each * len(some)))


def membership(plan: Plan) -> sparse.csr_array:
    """Hypotheses by flattened features."""
    columns = np.concatenate([hypothesis.columns for hypothesis in plan.hypotheses])
    parts = np.ones(len(columns), np.float32), columns, np.append(0, plan.widths.cumsum())
    return sparse.csr_array(parts, shape=(len(plan.hypotheses), _all_columns(plan)))


def _all_columns(plan: Plan) -> int:
    first = plan.selection.feature_dims[0]
    return plan.selection.sizes[first] * plan.selection.stride(first)


def feature_names(plan: Plan, columns: Ints, within_hypothesis: bool = True) -> list[str]:
    """Without the labels that all of them share: that of a pair's first half and, in a hypothesis, of `over`."""
    analysis = plan.analysis
    over = [analysis.over] if analysis.over and within_hypothesis else []
    return plan.selection.feature_names(columns, [*(analysis.paired or {}), *over])
