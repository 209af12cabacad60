"""Counting exceedances for a tile of tests that share a model."""

from collections.abc import Iterator, Sequence

import numpy as np

from mvflow.arrays import Floats
from mvflow.kernels import tally, triangles
from mvflow.stats.counting import NEVER, Tally
from mvflow.stats.forms import Gram
from mvflow.stats.models.model import Model
from mvflow.stats.models.observed import ModelPart, ModelTest, scores_of
from mvflow.stats.nulls import Replicates
from mvflow.stats.scoring import dense

_BATCH = 512
_PACKED_ROWS = 256
_WORTH_PACKING = 8


class Bases:
    """The tested bases of some replicates, in batches, kept for the next tests if there is room."""

    def __init__(self, model: Model, replicates: Replicates) -> None:
        self.model, self.replicates = model, replicates
        self._kept: dict[int, Floats] = {}

    def __iter__(self) -> Iterator[tuple[int, Floats]]:
        wanted, each = self.replicates, 8 * self.model.tested.size
        size = int(min(_BATCH, max(1, wanted.memory / (8 * each))))
        keep = each * (wanted.stop - wanted.start) < min(wanted.memory / 4, 2**26)
        for first in range(wanted.start, wanted.stop, size):
            if (bases := self._kept.get(first)) is None:
                bases = self.model.tested_replicates(
                    wanted.null, wanted.seed, first, min(first + size, wanted.stop)
                )
            if keep:
                self._kept[first] = bases
            yield first, bases


def count_in_model(
    tests: Sequence[ModelTest],
    bases: Bases,
    *,
    step_down: bool = False,
    earliest: int = 0,
    widest: Floats | None = None,
) -> Tally:
    """As `stats.counting.count`."""
    start = bases.replicates.start
    if widest is None:
        widest = tally.no_intervals((bases.replicates.stop - start) * step_down)
    zscores = np.array([max(test.zscores()) if step_down else np.nan for test in tests])
    columns = [(h, part) for h in np.argsort(zscores, kind="stable").tolist() for part in tests[h].parts]
    owners, parts = np.array([h for h, _ in columns]), [part for _, part in columns]
    scorer = _Scorer(parts, bases.model)
    slack = np.array([part.tolerance for part in parts]) + scorer.errors
    moments = np.array([part.moments for part in parts]) if step_down else np.empty((0, 3))

    counts, numbers = np.zeros(len(tests), np.int64), np.full((len(tests), earliest), NEVER)
    found: list[Floats] = [np.empty((0, 3))]
    for first, batch in bases:
        scores = scorer.scores(batch)
        tally.add_exceedances(scores, scorer.thresholds, owners, first, counts, numbers)
        if step_down:
            own = widest[first - start :]
            found.append(
                tally.intervals(scores, scorer.thresholds, slack, zscores[owners], moments, first, own)
            )
    return Tally(counts, numbers, zscores, np.concatenate(found))


class _Scorer:
    """Scores of many parts, each on the right side of its threshold.

    A score is the inner product of two symmetric matrices, the kernel and the replicate's projection. With their
    triangles packed, all parts and replicates are one matrix product in single precision, and the few scores
    within its rounding error of a threshold are computed again. Kernels of a few columns are cheaper directly.
    """

    def __init__(self, parts: Sequence[ModelPart], model: Model) -> None:
        n, self.parts = len(model.tested), parts
        self.thresholds = np.array([part.threshold for part in parts])
        widths = np.array(
            [part.kernel.scores.shape[1] if isinstance(part.kernel, Gram) else n for part in parts]
        )
        narrow = (widths > 0) & (16 * model.df * widths <= min(n, _PACKED_ROWS))
        packed = ~narrow & (n <= _PACKED_ROWS and (~narrow).sum() >= _WORTH_PACKING)
        self.narrow, self.packed = np.flatnonzero(narrow), np.flatnonzero(packed)
        self.plain = np.flatnonzero(~narrow & ~packed).tolist()

        self.factors = np.hstack([np.empty((n, 0)), *(parts[c].kernel.scores for c in self.narrow.tolist())])  # type: ignore[union-attr]
        self.edges = np.append(0, widths[narrow].cumsum())
        self.triangles = np.empty((len(self.packed), n * (n + 1) // 2 * bool(len(self.packed))), np.float32)
        self.norms = np.array(
            [
                triangles.pack_kernel(dense(parts[c].kernel), row)
                for c, row in zip(self.packed.tolist(), self.triangles, strict=True)
            ]
        )
        self.errors = np.zeros(len(parts))
        # Rounding errors of a sum add up as a random walk does (Higham and Mary 2019).
        self.errors[packed] = 2.0**-24 * (8 + 4 * self.triangles.shape[1] ** 0.5) * model.df**0.5 * self.norms

    def scores(self, bases: Floats) -> Floats:
        scores = np.empty((len(bases), len(self.parts)))
        if len(self.narrow):
            sums = (bases.reshape(-1, bases.shape[-1]) @ self.factors).reshape(*bases.shape[:2], -1)
            triangles.add_squares(sums, self.edges, self.narrow, scores)
        if len(self.packed):
            products = triangles.pack_projections(bases) @ self.triangles.T
            close = triangles.unpack(products, self.norms, self.packed, self.thresholds, self.errors, scores)
            for c in np.flatnonzero(close).tolist():
                rows = np.flatnonzero(np.abs(scores[:, c] - self.thresholds[c]) <= self.errors[c])
                scores[rows, c] = scores_of(self.parts[c].kernel, bases[rows])
        for c in self.plain:
            scores[:, c] = scores_of(self.parts[c].kernel, bases)
        return scores
