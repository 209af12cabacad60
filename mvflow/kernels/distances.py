"""Pairwise distances and spatial ranks.

Both work on differences of rows, never on an expanded inner product, so equal rows are at distance
exactly zero and a large common offset costs no precision. Inner loops run along the observations,
where they vectorise without reordering any sum.
"""

from typing import Any

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.jit import kernel, loop, step
from mvflow.kernels.products import mirror
from mvflow.kernels.simd import (
    WIDTH,
    add_product,
    broadcast,
    lane_sum,
    load,
    load_within,
    square_root,
    store,
    store_within,
    subtract,
    zeros,
)


def cross_squared_distances(x: Floats, y: Floats) -> Floats:
    """Squared Euclidean distances from each row of `x` to each row of `y`."""
    return _distances(np.ascontiguousarray(x.T, float), np.ascontiguousarray(y.T, float), False)


def squared_distances(x: Floats) -> Floats:
    """Squared Euclidean distances between the rows of `x`."""
    columns = np.ascontiguousarray(x.T, float)
    return _distances(columns, columns, True)


def _distances(x: Floats, y: Floats, same: bool) -> Floats:
    out = np.empty((x.shape[1], y.shape[1]))
    _fill_distances(x, y, same, np.empty((len(x), WIDTH)), out)
    return out


@step
def _add_square(total: Any, value: float, lanes: Any) -> Any:
    gap = subtract(broadcast(value), lanes)
    return add_product(total, gap, gap)


@loop
def _fill_distances(x: Floats, y: Floats, same: bool | np.bool_, strip: Floats, out: Floats) -> None:
    """Both are features by rows. A `strip` holds WIDTH rows of `y`, and those of `x` go four at a time."""
    last = np.uint64(len(out) - 1)
    for first in range(0, y.shape[1], WIDTH):
        for f in range(len(strip)):
            store(strip, f, load_within(y[f], first))
        for start in range(first if same else 0, len(out), 4):
            i, j = np.uint64(start), min(np.uint64(start + 1), last)
            k, m = min(np.uint64(start + 2), last), min(np.uint64(start + 3), last)
            a = b = c = d = zeros()
            for f in range(len(strip)):
                lanes, values = load(strip, f), x[f]
                a, b = _add_square(a, values[i], lanes), _add_square(b, values[j], lanes)
                c, d = _add_square(c, values[k], lanes), _add_square(d, values[m], lanes)
            store_within(out[i], first, a)
            store_within(out[j], first, b)
            store_within(out[k], first, c)
            store_within(out[m], first, d)
    if same:
        mirror(out)


@loop
def two_mean_distances(squared: Floats, one: Floats, other: Floats) -> tuple[float, float]:
    """The sums of the distances below the diagonal, under two matrices of weights."""
    first = second = zeros()
    for i in range(len(squared)):
        for j in range(0, i, WIDTH):
            distances = square_root(load_within(squared[i, :i], j))
            first = add_product(first, distances, load_within(one[i], j))
            second = add_product(second, distances, load_within(other[i], j))
    return lane_sum(first), lane_sum(second)


@loop
def mean_log_distances(
    squared: Floats, floor: float, order: Ints, edges: Ints, by_row: Floats, means: Floats, variances: Floats
) -> None:
    """Within each group, the mean of log(1 + squared distance / floor), and its jackknife variance.

    A group is the rows of `order` between two `edges`. Logarithms are taken of products, as long as those are safe.
    """
    scale = 1.0 / floor
    for group in range(len(means)):
        rows, total, scatter = order[edges[group] : edges[group + 1]], 0.0, 0.0
        m = len(rows)
        for i in range(m):
            row, logs, product = squared[rows[i]], 0.0, 1.0
            for j in range(m):
                factor = 1.0 + scale * row[np.uint64(rows[j])]
                if product * factor > 1e300:
                    logs, product = logs + np.log(product), 1.0
                product *= factor
            by_row[i] = (logs + np.log(product)) / (m - 1)
            total += by_row[i]
        for i in range(m):
            scatter += (by_row[i] - total / m) * (by_row[i] - total / m)
        means[group], variances[group] = total / m, 4.0 * scatter * (m - 1) / (m * (m - 2.0) * (m - 2.0))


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
    out, strip = np.zeros(x.shape), np.empty((x.shape[1], WIDTH))
    for j in range(0, len(reference), 512):
        y = reference[j : j + 512]
        columns = y.T.copy()
        for i in range(0, len(x), 128):
            rows = x[i : i + 128]
            squared = np.empty((len(rows), len(y)))
            _fill_distances(rows.T.copy(), columns, np.bool_(False), strip, squared)
            out[i : i + 128] += sum_directions(rows, y, squared)
    return out / len(reference)
