"""The fast path: a tile of quadratic forms scored together, a kernel to each vector lane."""

from collections.abc import Sequence

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.screen import add_between, aligned_lanes, pack_triangle, triangle_size, write_scores
from mvflow.kernels.simd import WIDTH
from mvflow.stats.forms import DENSE_ROWS, Gram, Matrix, Quadratic
from mvflow.stats.grouping import Grouping
from mvflow.stats.moments import ignores_margins
from mvflow.stats.nulls import Batch
from mvflow.stats.scoring import dense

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
