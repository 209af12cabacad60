"""Pairwise distances and spatial ranks.

Both work on differences of rows, never on an expanded inner product, so equal rows are at distance
exactly zero and a large common offset costs no precision. Inner loops run along the observations,
where they vectorise without reordering any sum.
"""

from typing import Any

import numpy as np

from mvflow.arrays import Floats
from mvflow.kernels.jit import kernel, loop, step
from mvflow.kernels.simd import WIDTH, add, broadcast, load, multiply, store, subtract, zeros


def cross_squared_distances(x: Floats, y: Floats) -> Floats:
    """Squared Euclidean distances from each row of `x` to each row of `y`."""
    return _distances(x, y, False)


def squared_distances(x: Floats) -> Floats:
    """Squared Euclidean distances between the rows of `x`."""
    return _distances(x, x, True)


def _distances(x: Floats, y: Floats, same: bool) -> Floats:
    x, y = np.ascontiguousarray(x, float), np.ascontiguousarray(y, float)
    out = np.empty((len(x), len(y)))
    _fill_distances(x, y, same, np.zeros((x.shape[1], WIDTH)), np.empty(WIDTH), out)
    return out


@step
def _square(strip: Floats, point: Floats, f: int) -> Any:
    gap = subtract(broadcast(point[f]), load(strip, f))
    return multiply(gap, gap)


@loop
def _fill_distances(
    x: Floats, y: Floats, same: bool | np.bool_, strip: Floats, lanes: Floats, out: Floats
) -> None:
    """A `strip` holds WIDTH rows of `y`, transposed."""
    d = x.shape[1]
    for first in range(0, len(y), WIDTH):
        width = min(WIDTH, len(y) - first)
        for j in range(width):
            for f in range(d):
                strip[f, j] = y[np.uint64(first + j), f]
        for i in range(first if same else 0, len(x)):
            point, total = x[i], zeros()
            for four in range(d // 4):
                f = 4 * four
                one = add(_square(strip, point, f), _square(strip, point, f + 1))
                total = add(total, add(one, add(_square(strip, point, f + 2), _square(strip, point, f + 3))))
            for f in range(d - d % 4, d):
                total = add(total, _square(strip, point, f))
            store(lanes, 0, total)
            for j in range(width):
                out[i, np.uint64(first + j)] = lanes[j]
                if same:
                    out[np.uint64(first + j), i] = lanes[j]


@kernel
def sum_directions(x: Floats, y: Floats, squared: Floats) -> Floats:
    """For each row of `x`, the sum of the unit vectors to it from the rows of `y`, given squared distances.

    Coinciding rows add nothing.
    """
    out = np.zeros(x.shape)
    inverse = np.empty(len(y))
    for i in range(len(x)):
        point, total = x[i], out[i]
        for j in range(len(y)):
            inverse[j] = 1.0 / np.sqrt(squared[i, j]) if squared[i, j] > 0.0 else 0.0
        for j in range(0, len(y) - 3, 4):
            a, b, c, e = y[j], y[j + 1], y[j + 2], y[j + 3]
            wa, wb, wc, we = inverse[j], inverse[j + 1], inverse[j + 2], inverse[j + 3]
            for f in range(len(point)):
                p = point[f]
                total[f] += ((p - a[f]) * wa + (p - b[f]) * wb) + ((p - c[f]) * wc + (p - e[f]) * we)
        for j in range(len(y) - len(y) % 4, len(y)):
            for f in range(len(point)):
                total[f] += (point[f] - y[j, f]) * inverse[j]
    return out


@kernel
def spatial_ranks(x: Floats, reference: Floats) -> Floats:
    """The mean unit vector from the rows of `reference` to each row of `x`, in memory linear in both."""
    out, strip, lanes = np.zeros(x.shape), np.zeros((x.shape[1], WIDTH)), np.empty(WIDTH)
    for j in range(0, len(reference), 512):
        y = reference[j : j + 512]
        for i in range(0, len(x), 128):
            rows = x[i : i + 128]
            squared = np.empty((len(rows), len(y)))
            _fill_distances(rows, y, np.bool_(False), strip, lanes, squared)
            out[i : i + 128] += sum_directions(rows, y, squared)
    return out / len(reference)
