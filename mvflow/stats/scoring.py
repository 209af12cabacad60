"""Scores of a batch of labellings under one form, in double precision and bounded memory."""

import functools

import numpy as np
from scipy.linalg.blas import dtrmm

from mvflow.arrays import Floats, Ints
from mvflow.kernels.quadratic import absolute_sum, look_up
from mvflow.stats.forms import General, Gram, Kernel, Matrix, Quadratic
from mvflow.stats.grouping import Grouping

TIE = 1e-10
"""Scores this close, relative to the size of the terms that make them up, are tied."""

_TILE = 384
_CACHED_BATCH = 256
"""Replicates scored at a time, to stay in the processor's cache, unless tiles are costly to form."""


def dense(kernel: Kernel) -> Floats:
    values = kernel.values if isinstance(kernel, Matrix) else kernel.tile(slice(None), slice(None))
    return np.ascontiguousarray(values, float)


def tolerance(form: Quadratic, grouping: Grouping) -> float:
    """How far apart two scores may be and still tie. It never looks at the labels."""
    kernel = form.kernel
    if isinstance(kernel, Matrix):
        size = absolute_sum(dense(kernel))
    elif isinstance(kernel, Gram):
        size = (
            len(kernel) * float(np.vdot(kernel.scores, kernel.scores)) / np.sqrt(kernel.scores.shape[1] or 1)
        )
    else:
        some = slice(None, None, max(1, len(kernel) // _TILE))
        size = float(np.abs(kernel.tile(some, some)).mean()) * len(kernel) ** 2
    return TIE * size * float(np.abs(grouping.weights(form)).max())


def score_batch(form: Quadratic | General, grouping: Grouping, batch: Ints) -> Floats:
    """Score labellings (replicate, row), or for a quadratic form also counts (replicate, label, row)."""
    if isinstance(form, General):
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(form.score(batch), float)
    step = len(batch) if batch.shape[-1] > _TILE and not isinstance(form.kernel, Gram) else _CACHED_BATCH
    scores = np.empty(len(batch))
    for start in range(0, len(batch), step):
        values, vectors = _eigenvectors(form, grouping, batch[start : start + step])
        squares = kernel_squares(form.kernel, vectors.reshape(-1, vectors.shape[-1]))
        scores[start : start + step] = (squares.reshape(len(vectors), -1) * values).sum(axis=0)
    return scores


def _eigenvectors(form: Quadratic, grouping: Grouping, batch: Ints) -> tuple[Floats, Floats]:
    """Write each score as the sum over r of value[r] * v[r]' K v[r], from the spectrum of the weights."""
    if grouping.keeps_weights:
        values, axes = _shared_spectrum(grouping.weights(form).tobytes(), len(grouping.sizes))
    else:
        by_label = [batch[:, a] if batch.ndim == 3 else batch == a for a in range(grouping.groups)]
        distinct, which = np.unique(np.sum(by_label, axis=2).T, axis=0, return_inverse=True)
        values, axes = _spectra(np.stack([grouping.weights(form, sizes) for sizes in distinct]))
        values, axes = values[:, which], np.ascontiguousarray(axes[:, which])
    return values, (axes[:, :, None, :] @ batch)[:, :, 0] if batch.ndim == 3 else look_up(axes, batch)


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
    if isinstance(kernel, Gram) and (kernel.scores.shape[1] <= n or len(vectors) < n):
        sums = vectors @ kernel.scores
        return np.einsum("ij,ij->i", sums, sums)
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
