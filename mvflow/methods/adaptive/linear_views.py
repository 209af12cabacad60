"""The adaptive test from views that turn with the rows when those are rotated, as ranks and neighbours do not."""

import numpy as np
from scipy.special import ndtri

from mvflow.kernels.midranks import midranks
from mvflow.methods.base import Sample
from mvflow.stats.forms import Combination, Gram, Matrix, Quadratic

_MANY_FEATURES = 20
_OFFSETS = {"decorrelated shift": 0.5, "few features": 0.25}


def adaptive_linear(sample: Sample) -> Combination:
    """For residuals, or for any distance. Each feature is scaled by its length, which no rotation changes."""
    if sample.distance is not None:
        return Combination(parts={"shift": Quadratic(kernel=Matrix(sample.inner_products))})
    lengths = np.linalg.norm(sample.x, axis=0)
    z, lengths = sample.x[:, lengths > 0] / lengths[lengths > 0], lengths[lengths > 0]
    (n, d), views = z.shape, {"shift": z}
    if d > 1:
        squares, axes = np.linalg.eigh(z.T @ z if d < n else z @ z.T)
        squares, axes = squares[squares > 1e-9 * d], axes[:, squares > 1e-9 * d]
        components = z @ axes if d < n else axes * np.sqrt(squares)
        views["decorrelated shift"] = components / np.sqrt(squares + squares.mean())
    if d >= _MANY_FEATURES:  # a shift lengthens its feature
        ranks = midranks(np.log(lengths)[:, None], 1e-8)[:, 0]
        views["few features"] = z * np.exp(0.35 * ndtri((ranks - 0.375) / (d + 0.25)))
    parts = {name: Quadratic(kernel=Gram(scores)) for name, scores in views.items()}
    return Combination(parts=parts, offsets=_OFFSETS, note=sample.constant_note)
