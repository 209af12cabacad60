"""Cholesky's factorisation and the solve that follows, as one elimination, for small matrices."""

import numpy as np
from scipy.linalg import lapack

from mvflow.arrays import Floats
from mvflow.kernels.jit import loop
from mvflow.kernels.products import four_products
from mvflow.kernels.simd import (
    WIDTH,
    add_product,
    broadcast,
    load,
    load_within,
    multiply,
    store,
    store_within,
    subtract,
    zeros,
)

_SMALL = 128
"""Beyond this many rows or columns LAPACK is quicker."""


def ridge_whitened(square: Floats, ridge: float, rows: Floats | None = None) -> Floats:
    """The inverse of the lower Cholesky factor of square + ridge * I, times any `rows`. It overwrites `square`."""
    m = len(square)
    square.flat[:: m + 1] += ridge
    if max(m, 0 if rows is None else rows.shape[1]) > _SMALL:
        lower = lapack.dpotrf(square.T, lower=True, overwrite_a=True)[0]
        root: Floats = lapack.dtrtri(lower, lower=True, overwrite_c=True)[0]
        return root if rows is None else root @ rows
    out = np.eye(m) if rows is None else rows.copy()
    strips = np.zeros((-(-m // WIDTH) - (-out.shape[1] // WIDTH), m + 3, WIDTH))
    _eliminate(square, rows is None, strips, out)
    return out


@loop
def _eliminate(square: Floats, lower: bool, strips: Floats, out: Floats) -> None:
    """Turn [square, out] into [L', L^-1 out], held in `strips` of columns. If `lower`, `out` is triangular."""
    m = len(square)
    left = -(-m // WIDTH)
    for i in range(0, m, 4):
        own, lane = i // WIDTH, i % WIDTH
        pivots, last = strips[own], left + own + 1 if lower else len(strips)
        for s in range(own, last):
            source, first = (square, s * WIDTH) if s < left else (out, (s - left) * WIDTH)
            four = four_products(pivots, lane, strips[s], i)
            for r in range(4):
                given = load_within(source[i + r], first) if i + r < m else zeros()
                store(strips[s], i + r, subtract(given, four[r]))
        for r in range(min(4, m - i)):
            inverse = broadcast(1.0 / np.sqrt(pivots[i + r, lane + r]))
            for s in range(own, last):
                strip = strips[s]
                row = multiply(load(strip, i + r), inverse)
                store(strip, i + r, row)
                for below in range(r + 1, 4):
                    factor = broadcast(-pivots[i + r, lane + below])
                    store(strip, i + below, add_product(load(strip, i + below), factor, row))
                if s >= left:
                    store_within(out[i + r], (s - left) * WIDTH, row)
