"""Pairwise distances and spatial ranks.

Both work on differences of rows, never on an expanded inner product, so equal rows are at distance
exactly zero and a large common offset costs no precision. Inner loops run along the observations,
where they vectorise without reordering any sum.
"""

import numpy as np

from mvflow.arrays import Floats
from mvflow.kernels.jit import kernel


@kernel
def _add_squares(point: Floats, columns: Floats, out: Floats) -> None:
    """Add to `out` the squared distances from `point` to the first `len(out)` columns."""
    d, n = len(point), len(out)
    for f in range(0, d - 3, 4):
        a, b, c, e = columns[f], columns[f + 1], columns[f + 2], columns[f + 3]
        pa, pb, pc, pe = point[f], point[f + 1], point[f + 2], point[f + 3]
        for j in range(n):
            out[j] += ((pa - a[j]) ** 2 + (pb - b[j]) ** 2) + ((pc - c[j]) ** 2 + (pe - e[j]) ** 2)
    for f in range(d - d % 4, d):
        a, pa = columns[f], point[f]
        for j in range(n):
            out[j] += (pa - a[j]) ** 2


@kernel
def _padded_columns(x: Floats) -> Floats:
    """The transpose, widened to whole vectors so that no loop ends in a scalar tail."""
    n, d = x.shape
    columns = np.zeros((d, (n + 15) // 16 * 16))
    for i in range(n):
        for f in range(d):
            columns[f, i] = x[i, f]
    return columns


@kernel
def cross_squared_distances(x: Floats, y: Floats) -> Floats:
    """Squared Euclidean distances from each row of `x` to each row of `y`."""
    columns = _padded_columns(y)
    out = np.zeros((len(x), len(y)))
    for i in range(len(x)):
        _add_squares(x[i], columns, out[i])
    return out


@kernel
def squared_distances(x: Floats) -> Floats:
    """Squared Euclidean distances between the rows of `x`."""
    n = len(x)
    columns = _padded_columns(x)
    out = np.empty((n, n))
    row = np.empty(columns.shape[1])
    for i in range(n):
        part = row[: (i + 16) // 16 * 16]
        part[:] = 0.0
        _add_squares(x[i], columns, part)
        for j in range(i + 1):
            out[i, j] = out[j, i] = part[j]
    return out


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
    out = np.zeros(x.shape)
    for j in range(0, len(reference), 512):
        y = reference[j : j + 512]
        for i in range(0, len(x), 128):
            rows = x[i : i + 128]
            out[i : i + 128] += sum_directions(rows, y, cross_squared_distances(rows, y))
    return out / len(reference)
