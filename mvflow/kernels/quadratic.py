"""Quadratic forms in labels: one at a time in double precision, or screened for many kernels at once.

The screen rounds the lower triangle of each kernel to 32-bit integers and lays the kernels along the
vector lanes. A replicate then adds only the pairs that it needs. Integer sums are exact, so the only
error is that of the rounding, and it has a strict bound; `settle` redoes in double precision whatever
lies within that bound of a threshold.
"""

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.jit import kernel
from mvflow.kernels.simd import LANES, add_row, store, zeros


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
def screen(
    table: Ints, members: Ints, starts: Ints, terms: Ints, factors: Floats, offsets: Floats, out: Floats
) -> None:
    """out[b, lane] = offset + the sum over terms (a, c) of factor * the entries between groups a and c.

    The term (-1, -1) stands for the smaller of two groups with itself.
    """
    sums = np.empty(LANES, np.int32)
    one = np.uint64(1)
    for b in range(len(members)):
        rows, edge, scores = members[b], starts[b], out[b]
        for lane in range(LANES):
            scores[lane] = offsets[lane]
        for t in range(len(terms)):
            a, c = terms[t, 0], terms[t, 1]
            if a < 0:
                a = c = 0 if 2 * edge[1] <= edge[2] else 1
            total = zeros()  # type: ignore[call-arg]
            for p in range(edge[a], edge[a + 1]):
                i = np.uint64(rows[p])
                if a == c:
                    base = i * (i + one) >> one
                    for q in range(edge[a], np.uint32(p + 1)):
                        total = add_row(total, table, base + rows[q])  # type: ignore[call-arg]
                else:
                    for q in range(edge[c], edge[c + 1]):
                        high, low = max(i, np.uint64(rows[q])), min(i, np.uint64(rows[q]))
                        total = add_row(total, table, (high * (high + one) >> one) + low)  # type: ignore[call-arg]
            store(total, sums)  # type: ignore[call-arg]
            for lane in range(LANES):
                scores[lane] += factors[t, lane] * sums[lane]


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
