"""Symmetric matrices as packed triangles in single precision, so that their inner products are matrix products."""

import numpy as np
from numpy.typing import NDArray

from mvflow.arrays import Bools, Floats, Ints
from mvflow.kernels.jit import kernel

Singles = NDArray[np.float32]


@kernel
def pack_kernel(matrix: Floats, out: Singles) -> float:
    """Write the lower triangle of matrix / its norm, doubled off the diagonal, and return the norm."""
    flat = matrix.ravel()
    norm = np.sqrt(np.dot(flat, flat))
    factor, place = 2.0 / norm if norm > 0.0 else 0.0, 0
    for i in range(len(matrix)):
        row, target = matrix[i], out[place : place + i + 1]
        for j in range(i + 1):
            target[j] = factor * row[j]
        target[i] *= 0.5
        place += i + 1
    return norm


@kernel
def pack_projections(bases: Floats) -> Singles:
    """The lower triangle of V'V for each V of a stack."""
    replicates, df, n = bases.shape
    out, vector = np.empty((replicates, n * (n + 1) // 2), np.float32), np.empty(n, np.float32)
    for b in range(replicates):
        out[b] = 0.0
        for c in range(df):
            for i in range(n):
                vector[i] = bases[b, c, i]
            place = 0
            for i in range(n):
                target, own = out[b, place : place + i + 1], vector[i]
                for j in range(i + 1):
                    target[j] += own * vector[j]
                place += i + 1
    return out


@kernel
def unpack(
    products: Singles, norms: Floats, columns: Ints, thresholds: Floats, errors: Floats, scores: Floats
) -> Bools:
    """Scale the products into their `columns` of scores, and mark the columns that come close to a threshold."""
    close = np.zeros(scores.shape[1], np.bool_)
    for b in range(len(products)):
        for i in range(len(columns)):
            c = np.uint64(columns[i])
            score = products[b, i] * norms[i]
            scores[b, c] = score
            if abs(score - thresholds[c]) <= errors[c]:
                close[c] = True
    return close


@kernel
def add_squares(sums: Floats, edges: Ints, columns: Ints, scores: Floats) -> None:
    """Give each of `columns` the sum of squares of its stretch, between `edges`, of `sums[replicate, :]`."""
    for b in range(len(sums)):
        for i in range(len(columns)):
            total = 0.0
            for c in range(sums.shape[1]):
                for j in range(edges[i], edges[i + 1]):
                    total += sums[b, c, j] ** 2
            scores[b, columns[i]] = total
