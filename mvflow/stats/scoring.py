"""Scores of a batch of labellings under one form, in double precision and bounded memory."""

import functools
from collections.abc import Sequence

import numpy as np
from scipy.linalg.blas import dasum, dtrmm

from mvflow.arrays import Floats, Ints
from mvflow.kernels.products import CACHED_ROWS
from mvflow.kernels.quadratic import look_up, squares
from mvflow.stats.forms import General, Gram, Kernel, Matrix, Quadratic
from mvflow.stats.grouping import Grouping

TIE = 1e-10
"""Scores this close, relative to the size of the terms that make them up, are tied."""

_TILE = 384
_FEW_VECTORS = 128
_CACHED_BATCH = 256
"""Replicates scored at a time, to stay in the processor's cache, unless tiles are costly to form."""


def dense(kernel: Kernel) -> Floats:
    held = isinstance(kernel, Matrix) or (isinstance(kernel, Gram) and len(kernel) <= CACHED_ROWS)
    values = kernel.values if held else kernel.tile(slice(None), slice(None))  # type: ignore[union-attr]
    return np.ascontiguousarray(values, float)


def tolerance(form: Quadratic, grouping: Grouping) -> float:
    """How far apart two scores may be and still tie. It never looks at the labels."""
    kernel = form.kernel
    if isinstance(kernel, Matrix):
        size = dasum(kernel.values.ravel("K"))
    elif isinstance(kernel, Gram):
        scores = kernel.scores.ravel("K")
        size = len(kernel) * float(scores @ scores) / (kernel.scores.shape[1] or 1) ** 0.5
    else:
        some = slice(None, None, max(1, len(kernel) // _TILE))
        size = float(np.abs(kernel.tile(some, some)).mean()) * len(kernel) ** 2
    return TIE * size * max(map(abs, grouping.weights(form).ravel().tolist()))


def score_batch(form: Quadratic | General, grouping: Grouping, batch: Ints) -> Floats:
    """Score labellings (replicate, row), or for a quadratic form also counts (replicate, label, row)."""
    if isinstance(form, General):
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(form.score(batch), float)
    step = len(batch) if batch.shape[-1] > _TILE and not isinstance(form.kernel, Gram) else _CACHED_BATCH
    scores = np.empty(len(batch))
    for start in range(0, len(batch), step):
        some = slice(start, start + step)
        scores[some] = score_vectors(form.kernel, *eigenvectors(form, grouping, batch[some]))
    return scores


def score_vectors(kernel: Kernel, values: Floats, vectors: Floats) -> Floats:
    """The scores of replicates, given their `eigenvectors`."""
    each = kernel_squares(kernel, vectors.reshape(-1, vectors.shape[-1]))
    return each * values[0] if len(values) == 1 else (each.reshape(len(vectors), -1) * values).sum(axis=0)


def _is_low_rank(kernel: Gram) -> bool:
    """Whether a product with its scores is quicker than one with half of the whole kernel."""
    n, m = kernel.scores.shape
    return bool(m <= (n / 3 if n <= CACHED_ROWS else n))


def stackable(form: Quadratic, grouping: Grouping) -> bool:
    kernel = form.kernel
    return (
        isinstance(kernel, Gram)
        and grouping.keeps_weights
        and kernel.scores.size > 0
        and _is_low_rank(kernel)
    )


class GramStack:
    """Forms of low rank that share their weights, scored by one matrix product."""

    def __init__(self, forms: Sequence[Quadratic], grouping: Grouping) -> None:
        self.form, self.grouping = forms[0], grouping
        scores = [form.kernel.scores.T for form in forms]  # type: ignore[union-attr]
        self.stacked = np.concatenate(scores) if len(scores) > 1 else scores[0]
        self.starts = np.cumsum([0, *map(len, scores[:-1])])

    def scores(self, batch: Ints) -> Floats:
        """Replicates by forms."""
        scores = np.zeros((len(batch), len(self.starts)))
        step = max(_CACHED_BATCH, min(len(self.stacked), 2**21 // len(self.stacked)))
        for start in range(0, len(batch), step):
            values, vectors = eigenvectors(self.form, self.grouping, batch[start : start + step])
            for value, vector in zip(values, vectors, strict=True):
                sums = vector @ self.stacked.T
                sums *= sums
                scores[start : start + step] += value * np.add.reduceat(sums, self.starts, axis=1)
        return scores


def eigenvectors(form: Quadratic, grouping: Grouping, batch: Ints) -> tuple[Floats, Floats]:
    """Write each score as the sum over r of value[r] * v[r]' K v[r], from the spectrum of the weights."""
    if grouping.keeps_weights:
        values, axes = spectrum(form, grouping)
    else:
        by_label = [batch[:, a] if batch.ndim == 3 else batch == a for a in range(grouping.groups)]
        distinct, which = np.unique(np.sum(by_label, axis=2).T, axis=0, return_inverse=True)
        values, axes = _spectra(np.stack([grouping.weights(form, sizes) for sizes in distinct]))
        values, axes = values[:, which], np.ascontiguousarray(axes[:, which])
    return values, (axes[:, :, None, :] @ batch)[:, :, 0] if batch.ndim == 3 else look_up(axes, batch)


def spectrum(form: Quadratic, grouping: Grouping) -> tuple[Floats, Floats]:
    """`_spectra` of the weights under the observed sizes."""
    return _shared_spectrum(grouping.weights(form).tobytes(), len(grouping.sizes))


def _spectra(weights: Floats) -> tuple[Floats, Floats]:
    """Non-zero eigenvalues (r, matrix) and their vectors (r, matrix, label) of a stack of matrices."""
    values, axes = np.linalg.eigh(weights)
    used = (np.abs(values) > 1e-14 * np.abs(values).max()).any(axis=0)
    return values[:, used].T, np.ascontiguousarray(axes[:, :, used].transpose(2, 0, 1))


@functools.lru_cache(maxsize=64)
def _shared_spectrum(weights: bytes, k: int) -> tuple[Floats, Floats]:
    return _spectra(np.frombuffer(weights).reshape(1, k, k))


def kernel_squares(kernel: Kernel, vectors: Floats) -> Floats:
    """v' K v for each row v, from the tiles on and above the diagonal."""
    n = len(kernel)
    if isinstance(kernel, Gram) and (_is_low_rank(kernel) or len(vectors) < n):
        sums = vectors @ kernel.scores
        return np.einsum("ij,ij->i", sums, sums)
    if n <= CACHED_ROWS or (isinstance(kernel, Matrix) and len(vectors) <= _FEW_VECTORS):
        return squares(dense(kernel), vectors)
    total = np.zeros(len(vectors))
    for start in range(0, n, _TILE):
        rows = slice(start, start + _TILE)
        own = vectors[:, rows]
        product = dtrmm(2.0, _half_diagonal(kernel.tile(rows, rows)).T, own.T).T
        for other in range(start + _TILE, n, 4 * _TILE):
            columns = slice(other, other + 4 * _TILE)
            product += 2.0 * (vectors[:, columns] @ kernel.tile(rows, columns).T)
        total += np.einsum("ij,ij->i", product, own)
    return total


def _half_diagonal(square: Floats) -> Floats:
    """Twice a triangle of this gives the same quadratic form as the whole, for half the arithmetic."""
    halved = np.array(square, float)
    halved.flat[:: len(halved) + 1] *= 0.5
    return halved
