"""Statistics whose leave-out variance estimates must be recomputed for every labelling."""

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.families.chen_qin import studentise
from mvflow.kernels.jit import kernel

_ROUNDING = 1e-13


@kernel
def _residue(value: float, size: float) -> float:
    """Zero, if `value` is only what rounding leaves of terms of this size."""
    return 0.0 if abs(value) <= _ROUNDING * size else value


@kernel
def _leave_out_terms(gram: Floats, rows: Ints, signs: Floats) -> tuple[float, float, float]:
    """For one group: the mean inner product, the printed variance term, and the size of the products."""
    n = len(rows)
    block, sums = np.zeros((n, n)), np.zeros(n)
    for i in range(n):
        for j in range(n):
            if i != j:
                block[i, j] = gram[rows[i], rows[j]] * signs[rows[i]] * signs[rows[j]]
                sums[j] += block[i, j]
    trace, size = 0.0, 0.0
    for i in range(n):
        for j in range(i):
            own = (n - 1) * block[i, j]
            trace += _residue(own - sums[i], abs(own)) * _residue(own - sums[j], abs(own))
            size += abs(block[i, j])
    pairs = n * (n - 1) / 2
    return sums.sum() / (2 * pairs), trace / ((n - 2) * pairs) ** 2, size / pairs


@kernel
def _cross_terms(gram: Floats, first: Ints, second: Ints) -> tuple[float, float]:
    """The mean inner product between groups, and the variance term of tr(S1 S2)."""
    m, n = len(first), len(second)
    rows, columns = np.zeros(m), np.zeros(n)
    for i in range(m):
        for j in range(n):
            rows[i] += gram[first[i], second[j]]
            columns[j] += gram[first[i], second[j]]
    mean = rows.sum() / (m * n)
    rows /= n
    columns /= m
    trace = 0.0
    for i in range(m):
        for j in range(n):
            value = gram[first[i], second[j]]
            trace += _residue((value - rows[i]) - (columns[j] - mean), abs(value)) ** 2
    return mean, 4 * trace / (m * n * (m - 1.0) * (n - 1.0))


@kernel
def printed_chen_qin(gram: Floats, labels: Ints, one_sample: bool) -> Floats:
    """Chen and Qin's statistic with their own trace estimates, from the uncentred Gram matrix."""
    n = len(gram)
    out = np.empty(len(labels))
    for b in range(len(labels)):
        if one_sample:
            numerator, variance, size = _leave_out_terms(gram, np.arange(n), 1.0 - 2.0 * labels[b])
        else:
            first, second = np.flatnonzero(labels[b] == 0), np.flatnonzero(labels[b] == 1)
            mean_a, variance_a, size_a = _leave_out_terms(gram, first, np.ones(n))
            mean_b, variance_b, size_b = _leave_out_terms(gram, second, np.ones(n))
            cross, shared = _cross_terms(gram, first, second)
            numerator, variance = mean_a + mean_b - 2 * cross, variance_a + variance_b + shared
            size = size_a + size_b
        out[b] = studentise(_residue(numerator, size), variance)
    return out


@kernel
def _moments(columns: Floats) -> tuple[Floats, Floats, Floats]:
    """Deviations from the mean, the mean, and the sum of squares of each row. Constant rows give zeros."""
    d, n = columns.shape
    deviations, means, squares = np.empty((d, n)), np.empty(d), np.zeros(d)
    for f in range(d):
        offset = 0.0
        for i in range(n):
            offset += columns[f, i] - columns[f, 0]
        means[f] = columns[f, 0] + offset / n
        for i in range(n):
            deviations[f, i] = columns[f, i] - means[f]
            squares[f] += deviations[f, i] ** 2
    return deviations, means, squares


@kernel
def _precision(left: float, whole: float) -> float:
    """1 / `left`, a sum of squares with two rows left out; a feature with none left is ignored."""
    return 1.0 / left if left > 1e-12 * whole else 0.0


@kernel
def _scaled_within(x: Floats, e: Floats, pooled: Floats) -> tuple[float, float, float]:
    """Park and Ayyala's terms for one group, given features by rows: numerator, variance, and size."""
    d, n = x.shape
    share = 1.0 / (n - 2)
    sums = np.empty((4, n))
    numerator, trace, size = 0.0, 0.0, 0.0
    for i in range(1, n):
        sums[:] = 0.0
        for f in range(d):
            xi, ei, whole = x[f, i], e[f, i], pooled[f]
            for j in range(i):
                xj, ej = x[f, j], e[f, j]
                moved = (ei + ej) * share  # the mean of all, less the mean of the others
                weight = _precision(whole - (ei * ei + ej * ej) - (ei + ej) * moved, whole)
                sums[0, j] += xi * xj * weight
                sums[1, j] += xi * (ej + moved) * weight
                sums[2, j] += xj * (ei + moved) * weight
        for j in range(i):
            numerator += sums[0, j]
            size += abs(sums[0, j])
            trace += sums[1, j] * sums[2, j]
    pairs = n * (n - 1) / 2
    return numerator / pairs, trace / pairs**2, size / pairs


@kernel
def _scaled_between(x: Floats, e: Floats, y: Floats, g: Floats, pooled: Floats) -> tuple[float, float]:
    """Park and Ayyala's terms between groups, leaving one row out of each."""
    (d, m), n = x.shape, y.shape[1]
    grow_x, grow_y = m / (m - 1.0), n / (n - 1.0)
    sums = np.empty((3, n))
    numerator, trace = 0.0, 0.0
    for i in range(m):
        sums[:] = 0.0
        for f in range(d):
            xi, ei, whole = x[f, i], e[f, i], pooled[f]
            for j in range(n):
                yj, gj = y[f, j], g[f, j]
                weight = _precision(whole - (grow_x * ei * ei + grow_y * gj * gj), whole)
                sums[0, j] += xi * yj * weight
                sums[1, j] += xi * gj * weight
                sums[2, j] += yj * ei * weight
        for j in range(n):
            numerator += sums[0, j]
            trace += sums[1, j] * sums[2, j]
    return numerator / (m * n), 4 * grow_x * grow_y * trace / (m * n) ** 2


@kernel
def _select(columns: Floats, labels: Ints, group: int) -> Floats:
    chosen = np.flatnonzero(labels == group)
    out = np.empty((len(columns), len(chosen)))
    for f in range(len(columns)):
        for i in range(len(chosen)):
            out[f, i] = columns[f, chosen[i]]
    return out


@kernel
def park_ayyala(columns: Floats, labels: Ints, one_sample: bool) -> Floats:
    """Park and Ayyala's statistic for features by rows. Constant factors cancel, and are left out."""
    out = np.empty(len(labels))
    for b in range(len(labels)):
        if one_sample:
            x = columns.copy()
            for f in range(len(x)):
                for i in range(x.shape[1]):
                    x[f, i] *= 1 - 2 * labels[b, i]
            e, gaps, pooled = _moments(x)
            numerator, variance, size = _scaled_within(x, e, pooled)
        else:
            x, y = _select(columns, labels[b], 0), _select(columns, labels[b], 1)
            (e, mean_x, squares_x), (g, mean_y, squares_y) = _moments(x), _moments(y)
            gaps, pooled = mean_x - mean_y, squares_x + squares_y
            mean_a, variance_a, size_a = _scaled_within(x, e, pooled)
            mean_b, variance_b, size_b = _scaled_within(y, g, pooled)
            cross, shared = _scaled_between(x, e, y, g, pooled)
            numerator, variance = mean_a + mean_b - 2 * cross, variance_a + variance_b + shared
            size = size_a + size_b
        separated = ((pooled == 0.0) & (gaps != 0.0)).any()  # a feature with an effect and no variance
        out[b] = np.inf if separated else studentise(_residue(numerator, size), variance)
    return out
