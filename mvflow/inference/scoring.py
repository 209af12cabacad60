"""Scores of a batch of labellings under one form, in double precision and bounded memory."""

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.inference.design import Design
from mvflow.inference.forms import General, Gram, Kernel, Matrix, Quadratic
from mvflow.kernels.quadratic import absolute_sum

TIE = 1e-10
"""Scores this close, relative to the size of the terms that make them up, are tied."""

_TILE = 384


def dense(kernel: Kernel) -> Floats:
    values = kernel.values if isinstance(kernel, Matrix) else kernel.tile(slice(None), slice(None))
    return np.ascontiguousarray(values, float)


def tolerance(form: Quadratic, design: Design) -> float:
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
    return TIE * size * float(np.abs(design.weights(form)).max())


def score_batch(form: Quadratic | General, design: Design, batch: Ints) -> Floats:
    """Score labellings (replicate, row), or for a quadratic form also counts (replicate, label, row)."""
    if isinstance(form, General):
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(form.score(batch), float)
    values, vectors = _contrasts(form, design, batch)
    squares = _kernel_squares(form.kernel, vectors.reshape(-1, vectors.shape[-1]))
    return (squares.reshape(len(vectors), -1) * values).sum(axis=0)


def _contrasts(form: Quadratic, design: Design, batch: Ints) -> tuple[Floats, Floats]:
    """Write each score as the sum over r of value[r] * v[r]' K v[r], from the spectrum of the weights."""
    if design.keeps_weights:
        weights, which = design.weights(form)[None], np.zeros(1, int)
    else:
        codes = range(design.groups)
        sizes = (
            batch.sum(axis=2) if batch.ndim == 3 else np.stack([(batch == a).sum(axis=1) for a in codes], 1)
        )
        distinct, which = np.unique(sizes, axis=0, return_inverse=True)
        weights = np.stack([design.weights(form, row) for row in distinct])
    values, axes = np.linalg.eigh(weights)
    used = (np.abs(values) > 1e-14 * np.abs(values).max()).any(axis=0)
    values, axes = values[which][:, used].T, axes[which][:, :, used].transpose(2, 0, 1)
    if batch.ndim == 3:
        return values, (axes[:, :, None, :] @ batch)[:, :, 0]
    if not design.keeps_weights:
        return values, np.take_along_axis(axes, batch[None], axis=2)
    if axes.shape[2] == 2:
        vectors = batch * (axes[:, :, 1:] - axes[:, :, :1])
        vectors += axes[:, :, :1]
        return values, vectors
    return values, axes[:, 0].take(batch, axis=1)


def _kernel_squares(kernel: Kernel, vectors: Floats) -> Floats:
    """v' K v for each row v, from the tiles on and above the diagonal."""
    n = len(kernel)
    if isinstance(kernel, Gram) and (kernel.scores.shape[1] <= n or len(vectors) < n):
        sums = vectors @ kernel.scores
        return np.einsum("ij,ij->i", sums, sums)
    total = np.zeros(len(vectors))
    for start in range(0, n, _TILE):
        rows = slice(start, start + _TILE)
        own = vectors[:, rows]
        product = own @ kernel.tile(rows, rows)
        for other in range(start + _TILE, n, 4 * _TILE):
            columns = slice(other, other + 4 * _TILE)
            product += 2.0 * (vectors[:, columns] @ kernel.tile(rows, columns).T)
        total += np.einsum("ij,ij->i", product, own)
    return total
