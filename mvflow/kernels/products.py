"""Inner products of a small sample's observations, for which a call of BLAS costs more than the arithmetic."""

from typing import Any

import numpy as np

from mvflow.arrays import Floats
from mvflow.kernels.jit import loop, step
from mvflow.kernels.simd import WIDTH, add_product, broadcast, load, load_within, store, store_within, zeros

CACHED_ROWS = 256
"""A matrix of up to this many rows stays in the processor's cache."""


def cross_products(columns: Floats) -> Floats:
    """columns.T @ columns."""
    d, n = columns.shape
    if not 4 <= n <= CACHED_ROWS or d > 4 * CACHED_ROWS:
        return columns.T @ columns
    out = np.empty((n, n))
    _cross_products(np.ascontiguousarray(columns, float), np.empty((d, WIDTH)), out)
    return out


@step
def four_products(factors: Floats, i: int, strip: Floats, rows: int) -> tuple[Any, Any, Any, Any]:
    """For each of four columns of `factors` from `i`, its inner products with the strip, over the first rows."""
    a = b = c = d = zeros()
    for k in range(rows):
        lanes, four = load(strip, k), factors[k, np.uint64(i) :]
        a, b = add_product(a, broadcast(four[0]), lanes), add_product(b, broadcast(four[1]), lanes)
        c, d = add_product(c, broadcast(four[2]), lanes), add_product(d, broadcast(four[3]), lanes)
    return a, b, c, d


@step
def mirror(matrix: Floats) -> None:
    """Fill in what lies to the right of the blocks of WIDTH rows along the diagonal."""
    for i in range(len(matrix)):
        row = matrix[i]
        for j in range(np.uint64(i // WIDTH * WIDTH + WIDTH), np.uint64(len(matrix))):
            row[j] = matrix[j, i]


@loop
def _cross_products(columns: Floats, strip: Floats, out: Floats) -> None:
    n = len(out)
    for first in range(0, n, WIDTH):
        for k in range(len(columns)):
            store(strip, k, load_within(columns[k], first))
        for start in range(first, n, 4):
            i = min(start, n - 4)
            a, b, c, d = four_products(columns, i, strip, len(columns))
            store_within(out[i], first, a)
            store_within(out[i + 1], first, b)
            store_within(out[i + 2], first, c)
            store_within(out[i + 3], first, d)
    mirror(out)
