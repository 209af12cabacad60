"""The fast path: a tile of quadratic forms scored together, a kernel to each vector lane."""

from collections.abc import Sequence

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.screen import (
    add_between,
    add_squared_sums,
    aligned_lanes,
    pack_triangle,
    sum_members,
    triangle_size,
    write_scores,
)
from mvflow.kernels.simd import WIDTH
from mvflow.stats.forms import DENSE_ROWS, Gram, Matrix, Quadratic
from mvflow.stats.grouping import Grouping
from mvflow.stats.moments import ignores_margins
from mvflow.stats.nulls import Batch
from mvflow.stats.scoring import dense, spectrum

FINE_ROWS = 256
"""Up to this many rows the rounding is so fine, about a thousandth of a score's deviation at most, that
step-down counts it as a tie. Beyond, the scores that step-down depends on are settled too."""


def screenable(form: Quadratic, grouping: Grouping) -> bool:
    """Whether screening applies, and beats a product with a few columns of scores."""
    n = len(grouping.labels)
    if n > DENSE_ROWS or grouping.groups > 16 or not grouping.keeps_weights:
        return False
    if isinstance(form.kernel, Gram):
        return n <= 100 or 8 * form.kernel.scores.shape[1] > n
    return n <= FINE_ROWS or isinstance(form.kernel, Matrix)


class Screen:
    """Forms that share their weights: up to LANES, or WIDTH if not `rounded`.

    `errors` bounds what rounding does to the scores of each.
    """

    def __init__(self, forms: Sequence[Quadratic], grouping: Grouping, rounded: bool = True) -> None:
        n, weights = len(grouping.labels), grouping.weights(forms[0])
        centre = grouping.groups > 1 and ignores_margins(weights, grouping.sizes)
        self.terms, factors, pair, single, whole = _terms(weights, grouping, centre)
        self.table = aligned_lanes(triangle_size(n), np.int32 if rounded else float)
        packed, room = np.zeros((len(forms), len(self.table)), self.table.dtype), np.zeros((2, n + WIDTH))
        units, totals = np.zeros((2, self.table.shape[1]))
        for lane, form in enumerate(forms):
            matrix = dense(form.kernel)
            units[lane], totals[lane] = pack_triangle(
                matrix, centre, pair, single, rounded, room, packed[lane]
            )
        self.table[:, : len(forms)] = packed.T
        self.factors, self.offsets = factors[:, None] * units, whole * totals
        self.errors = 0.5 * rounded * units[: len(forms)] * (np.abs(factors) @ _entries(self.terms, grouping))

    def score(self, batch: Batch, columns: Ints, scores: Floats) -> None:
        """Fill in these `columns` of `scores`, which is replicates by columns."""
        totals = aligned_lanes(len(self.terms) * len(scores), self.table.dtype)
        totals = totals.reshape(len(self.terms), len(scores), -1)
        for (a, c), total in zip(self.terms.tolist(), totals, strict=True):
            for rows, others in sorted({(a, c), (c, a)}):
                add_between(self.table, batch.members(rows), batch.members(others), total)
        write_scores(totals, self.factors, self.offsets, columns, scores)


class GramScreen:
    """Forms of low rank under two labels, which share their weights.

    A score is a sum of squared sums of columns. Tables of subset sums give those in double precision, with a
    quarter of the additions of a matrix product.
    """

    def __init__(self, forms: Sequence[Quadratic], grouping: Grouping) -> None:
        values, axes = spectrum(forms[0], grouping)
        self.value, axis = float(values.item()), axes.ravel()
        scores = [form.kernel.scores for form in forms]  # type: ignore[union-attr]
        columns, self.count = np.hstack(scores), len(forms)
        self.offsets = axis[0] * columns.sum(axis=0)
        self.owners = np.arange(self.count, dtype=np.uint32).repeat([each.shape[1] for each in scores])
        padded = np.pad(
            (axis[1] - axis[0]) * columns, [(0, -len(columns) % 4), (0, -len(self.owners) % WIDTH)]
        )
        self.tables = np.ascontiguousarray(padded.reshape(len(padded), -1, WIDTH).swapaxes(0, 1))

    @staticmethod
    def suits(forms: Sequence[Quadratic], grouping: Grouping) -> bool:
        columns = sum(form.kernel.scores.shape[1] for form in forms)  # type: ignore[union-attr]
        values, axes = spectrum(forms[0], grouping)
        return (
            len(values) == 1
            and axes.size == 2
            and len(grouping.labels) <= DENSE_ROWS
            and columns >= 4 * WIDTH
        )

    def scores(self, batch: Batch) -> Floats:
        """Replicates by forms."""
        scores = np.zeros((len(batch.values), self.count))
        for i, table in enumerate(self.tables):
            lanes = slice(i * WIDTH, (i + 1) * WIDTH)
            add_squared_sums(
                sum_members(table, batch.members(1)), self.offsets[lanes], self.owners[lanes], scores
            )
        return self.value * scores


def _terms(weights: Floats, grouping: Grouping, centred: bool) -> tuple[Ints, Floats, float, float, float]:
    """The pairs of groups to add up with their factors, and the multiples of a kernel's entries, row
    sums and total that make the score.

    Two labels need only the pairs within the smaller group: the rest follows from row sums. In a
    centred kernel a weight common to all pairs adds nothing, which usually leaves only within-group pairs.
    """
    if len(weights) == 2:
        a = int(grouping.sizes.argmin())
        inside, across, outside = weights[a, a], weights[0, 1], weights[1 - a, 1 - a]
        return (
            np.array([[a, a]]),
            np.ones(1),
            inside - 2 * across + outside,
            2 * (across - outside),
            outside,
        )
    reduced = weights - weights[0, 1] if centred else weights
    terms = np.argwhere(np.triu(np.abs(reduced) > 1e-15 * np.abs(reduced).max()))
    return np.ascontiguousarray(terms), reduced[terms[:, 0], terms[:, 1]], 1.0, 0.0, 0.0


def _entries(terms: Ints, grouping: Grouping) -> Floats:
    """The most table entries that each term adds."""
    sizes = np.full(2, len(grouping.labels)) if grouping.groups == 1 else grouping.sizes
    a, c = sizes[terms[:, 0]], sizes[terms[:, 1]]
    return np.where(terms[:, 0] == terms[:, 1], a * (a + 1) / 2, a * c)
