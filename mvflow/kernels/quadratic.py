"""Quadratic forms in labels: one at a time in double precision, or screened for many kernels at once.

The screen rounds the lower triangle of each kernel to 32-bit integers and lays the kernels along the
vector lanes. It takes one row of the triangle at a time, tabulates the 16 subset sums of every four
entries, and lets each replicate that needs the row add one sum for every four columns, all from the
first-level cache. Integer sums are exact, so the only error is that of the rounding, and it has a strict
bound; `settle` redoes in double precision whatever lies within that bound of a threshold.
"""

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.jit import kernel
from mvflow.kernels.simd import LANES, add, load, store


@kernel
def quadratic_form(matrix: Floats, weights: Floats, labels: Ints) -> float:
    """The sum over i, j of matrix[i, j] * weights[labels[i], labels[j]]."""
    n = len(labels)
    sums = np.zeros((len(weights), n))
    for i in range(n):
        total, row = sums[labels[i]], matrix[i]
        for j in range(n):
            total[j] += row[j]
    score = 0.0
    for a in range(len(weights)):
        for j in range(n):
            score += sums[a, j] * weights[a, labels[j]]
    return score


@kernel
def look_up(values: Floats, labels: Ints) -> Floats:
    """out[r, b, i] = values[r, b, labels[b, i]]; a single b in `values` serves all replicates."""
    out = np.empty((len(values), labels.shape[0], labels.shape[1]))
    for r in range(len(values)):
        for b in range(len(labels)):
            table, codes, row = values[r, min(b, values.shape[1] - 1)], labels[b], out[r, b]
            if len(table) == 2:
                first, second = table[0], table[1]
                for i in range(len(row)):
                    row[i] = second if codes[i] else first
            else:
                for i in range(len(row)):
                    row[i] = table[np.uint16(codes[i])]
    return out


@kernel
def absolute_sum(matrix: Floats) -> float:
    sums = np.zeros(matrix.shape[1])
    for i in range(len(matrix)):
        row = matrix[i]
        for j in range(len(sums)):
            sums[j] += abs(row[j])
    return sums.sum()


@kernel
def column_sums(matrix: Floats) -> Floats:
    sums = np.zeros(matrix.shape[1])
    for i in range(len(matrix)):
        row = matrix[i]
        for j in range(len(sums)):
            sums[j] += row[j]
    return sums


@kernel
def double_centre(matrix: Floats) -> Floats:
    """A symmetric matrix less its row and column means."""
    n = len(matrix)
    means = column_sums(matrix) / n
    means -= means.mean() / 2.0
    out = np.empty((n, n))
    for i in range(n):
        row, centred = matrix[i], out[i]
        for j in range(n):
            centred[j] = row[j] - (means[i] + means[j])
    return out


@kernel
def pack(matrix: Floats, pair: float, single: float, table: Ints, lane: int) -> tuple[float, float]:
    """Round pair * matrix + single * diag(row sums) into one lane, off-diagonal entries doubled.

    Returns the value of one integer unit, and the sum of the matrix. No sum of entries can overflow.
    """
    n = len(matrix)
    sums = column_sums(matrix)
    size = abs(pair) * absolute_sum(matrix) + abs(single) * np.abs(sums).sum()
    unit = max(size / (2.0**31 - n * n - 2.0), 1e-300)
    factor, place = 2.0 * pair / unit, 0
    for i in range(n):
        for j in range(i):
            table[place + j, lane] = np.rint(factor * matrix[i, j])
        table[place + i, lane] = np.rint((pair * matrix[i, i] + single * sums[i]) / unit)
        place += i + 1
    return unit, sums.sum()


@kernel
def aligned_lanes(rows: int) -> Ints:
    """Rows of int32 zeros that start on a cache line, so that no vector straddles two."""
    raw = np.zeros((rows + 1) * LANES, np.int32)
    skip = -np.int64(raw.ctypes.data) % 64 // 4
    return raw[skip : skip + rows * LANES].reshape(rows, LANES)


@kernel
def index_labels(labels: Ints, k: int) -> tuple[Ints, Ints, Ints]:
    """What `screen` needs of a batch: for each row its replicates sorted by label, where each label starts
    among them, and for each label, replicate and four columns the place of their subset's sum."""
    size, n = labels.shape
    replicates, starts = np.empty((n, size), np.uint32), np.zeros((n, k + 1), np.uint32)
    subsets = np.empty((k, size, (n + 3) // 4), np.uint16)
    subsets[:] = 16 * np.arange(subsets.shape[2])
    for b in range(size):
        for i in range(n):
            starts[i, labels[b, i] + 1] += 1
            subsets[labels[b, i], b, i >> 2] += 1 << (i & 3)
    for label in range(k):
        starts[:, label + 1] += starts[:, label]
    free = starts.copy()
    for b in range(size):
        for i in range(n):
            replicates[i, free[i, labels[b, i]]] = b
            free[i, labels[b, i]] += 1
    return replicates, starts, subsets


@kernel
def _subset_sums(entries: Ints, sums: Ints) -> None:
    """sums[16 c + m] = the sum of those entries 4c..4c+3 whose bits are set in m."""
    for j in range((len(entries) + 3) // 4 * 4):
        first, bit = 4 * (j & ~3), 1 << (j & 3)
        for m in range(first, first + bit):
            total = load(sums, m)
            store(sums, m + bit, add(total, load(entries, j)) if j < len(entries) else total)


@kernel
def screen(
    table: Ints,
    replicates: Ints,
    starts: Ints,
    subsets: Ints,
    terms: Ints,
    factors: Floats,
    offsets: Floats,
    out: Floats,
) -> None:
    """out[b, lane] = offset + the sum over terms (a, c) of factor * the entries between groups a and c."""
    n, size = replicates.shape
    totals, sums = aligned_lanes(len(terms) * size), aligned_lanes(16 * subsets.shape[2])
    for i in range(n):
        _subset_sums(table[i * (i + 1) // 2 : (i + 1) * (i + 2) // 2], sums)
        for t in range(len(terms)):
            for side in range(1 if terms[t, 0] == terms[t, 1] else 2):
                own, places = terms[t, side], subsets[terms[t, 1 - side]]
                for p in range(starts[i, own], starts[i, own + 1]):
                    b = replicates[i, p]
                    total = load(totals, t * size + b)
                    for chunk in range(np.uint32(i // 4 + 1)):
                        total = add(total, load(sums, places[b, chunk]))
                    store(totals, t * size + b, total)
    for b in range(size):
        scores = out[b]
        for lane in range(LANES):
            scores[lane] = offsets[lane]
        for t in range(len(terms)):
            factor, total_of = factors[t], totals[t * size + b]
            for lane in range(LANES):
                scores[lane] += factor[lane] * total_of[lane]


@kernel
def settle(
    scores: Floats, thresholds: Floats, errors: Floats, matrices: Floats, weights: Floats, labels: Ints
) -> None:
    """Replace each screened score that is too near its threshold to call by its double-precision value."""
    for b in range(len(labels)):
        row, doubtful = scores[b], False
        for c in range(len(thresholds)):
            doubtful |= abs(row[c] - thresholds[c]) <= errors[c]
        if doubtful:
            for c in range(len(thresholds)):
                if abs(row[c] - thresholds[c]) <= errors[c]:
                    row[c] = quadratic_form(matrices[c], weights, labels[b])


@kernel
def invariants(centred: Floats) -> Floats:
    """What the permutation moments of a doubly centred matrix depend on.

    With A the matrix less its trace's share of the centring matrix, and d its diagonal: the trace,
    sum d^2, tr A^2, sum d^3, sum A_ij^3, d'Ad, sum d_i (A^2)_ii and tr A^3.
    """
    n = len(centred)
    trace = np.trace(centred)
    a = centred + trace / (n * (n - 1.0))
    for i in range(n):
        a[i, i] -= trace / (n - 1.0)
    d, square = np.diag(a).copy(), a @ a
    cubes, third = np.zeros(n), np.zeros(n)
    for i in range(n):
        row, other = a[i], square[i]
        for j in range(n):
            cubes[j] += row[j] * row[j] * row[j]
            third[j] += row[j] * other[j]
    e = np.diag(square).copy()
    return np.array([trace, d @ d, e.sum(), (d * d) @ d, cubes.sum(), d @ (a @ d), d @ e, third.sum()])
