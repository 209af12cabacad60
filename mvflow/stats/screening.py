"""The fast path: a tile of quadratic forms scored together, a kernel to each vector lane."""

from collections.abc import Sequence

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.quadratic import double_centre, pack, screen, settle
from mvflow.kernels.simd import LANES
from mvflow.stats.forms import Gram, Quadratic
from mvflow.stats.grouping import Grouping
from mvflow.stats.moments import ignores_margins
from mvflow.stats.nulls import Batch
from mvflow.stats.observed import SCREEN_ROWS, Part
from mvflow.stats.scoring import dense


def screenable(part: Part, grouping: Grouping) -> bool:
    """Whether screening applies, and beats a product with a few columns of scores."""
    form, n = part.form, len(grouping.labels)
    if (
        not isinstance(form, Quadratic)
        or n > SCREEN_ROWS
        or grouping.groups > 16
        or not grouping.keeps_weights
    ):
        return False
    return not isinstance(form.kernel, Gram) or n <= 100


class Screen:
    """Parts that share their weights. `scores` is on the right side of every threshold, exactly."""

    def __init__(self, parts: Sequence[Part], weights: Floats, grouping: Grouping) -> None:
        n, padded = len(grouping.labels), -(-len(parts) // LANES) * LANES
        self.weights = weights
        self.matrices = np.stack([dense(part.form.kernel) for part in parts])  # type: ignore[union-attr]
        self.thresholds = np.array([part.threshold for part in parts])
        centre = grouping.groups > 1 and ignores_margins(weights, grouping.sizes)
        self.terms, factors, pair, single, whole = _terms(weights, grouping, centre)
        self.tables = np.zeros((padded // LANES, n * (n + 1) // 2, LANES), np.int32)
        units, totals = np.zeros((2, padded))
        for c, matrix in enumerate(self.matrices):
            units[c], totals[c] = pack(
                double_centre(matrix) if centre else matrix, pair, single, self.tables[c // LANES], c % LANES
            )
        self.factors = factors[:, None] * units.reshape(-1, 1, LANES)
        self.offsets = (whole * totals).reshape(-1, LANES)
        rounding = 0.5 * units[: len(parts)] * (np.abs(factors) @ _entries(self.terms, grouping))
        self.errors = rounding + np.array([part.tolerance for part in parts]) / 100

    def scores(self, batch: Batch) -> Floats:
        out = np.empty((len(self.tables), len(batch.values), LANES))
        for table, factors, offsets, block in zip(self.tables, self.factors, self.offsets, out, strict=True):
            screen(table, *batch.index, self.terms, factors, offsets, block)
        scores = out.transpose(1, 0, 2).reshape(len(batch.values), -1)
        settle(scores, self.thresholds, self.errors, self.matrices, self.weights, batch.values)
        return scores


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
