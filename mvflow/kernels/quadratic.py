"""Quadratic forms in labels, one kernel at a time in double precision."""

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.jit import loop, step
from mvflow.kernels.simd import WIDTH, add, lane_sum, load, multiply, zeros


def quadratic_form(matrix: Floats, weights: Floats, labels: Ints) -> float:
    """The sum over i, j of matrix[i, j] * weights[labels[i], labels[j]]."""
    return _quadratic_form(matrix, weights, labels, np.zeros((len(weights), len(labels))))


@loop
def _quadratic_form(matrix: Floats, weights: Floats, labels: Ints, sums: Floats) -> float:
    n = len(labels)
    for i in range(n):
        label = labels[i]
        for j in range(n):
            sums[label, j] += matrix[i, j]
    score = 0.0
    for a in range(len(weights)):
        for j in range(n):
            score += sums[a, j] * weights[a, labels[j]]
    return score


def look_up(values: Floats, labels: Ints) -> Floats:
    """out[r, b, i] = values[r, b, labels[b, i]]; a single b in `values` serves all replicates."""
    out = np.empty((len(values), *labels.shape))
    _look_up(values, labels, out)
    return out


@loop
def _look_up(values: Floats, labels: Ints, out: Floats) -> None:
    for r in range(len(values)):
        for b in range(len(labels)):
            table = values[r, min(b, values.shape[1] - 1)]
            if len(table) == 2:
                first, second = table[0], table[1]
                for i in range(labels.shape[1]):
                    out[r, b, i] = second if labels[b, i] else first
            else:
                for i in range(labels.shape[1]):
                    out[r, b, i] = table[np.uint16(labels[b, i])]


@step
def _dot(a: Floats, b: Floats) -> float:
    whole, lanes = len(a) - len(a) % WIDTH, zeros()
    for j in range(0, whole, WIDTH):
        lanes = add(lanes, multiply(load(a, j), load(b, j)))
    total = lane_sum(lanes)
    for j in range(whole, len(a)):
        total += a[j] * b[j]
    return total


def double_centre(matrix: Floats) -> Floats:
    """A symmetric matrix less its row and column means."""
    out = np.empty_like(matrix)
    _double_centre(matrix, False, np.zeros(len(matrix)), out)
    return out


@loop
def _double_centre(matrix: Floats, traceless: bool, means: Floats, out: Floats) -> float:
    """Returns the trace of the centred matrix. With `traceless`, its share of the centring matrix goes too."""
    n, total, trace = len(matrix), 0.0, 0.0
    for i in range(n):
        for j in range(n):
            means[j] += matrix[i, j]
    for j in range(n):
        means[j] /= n
        total += means[j]
    for j in range(n):
        means[j] -= total / n / 2.0
        trace += matrix[j, j] - (means[j] + means[j])
    share = trace / (n - 1.0) if traceless else 0.0
    for i in range(n):
        own = means[i]
        for j in range(n):
            out[i, j] = matrix[i, j] - (own + means[j]) + share / n
        out[i, i] -= share
    return trace


def invariants(matrix: Floats) -> Floats:
    """What the permutation moments of a symmetric matrix depend on.

    With A the doubly centred matrix less its trace's share of the centring matrix, and d its diagonal: that
    trace, sum d^2, tr A^2, sum d^3, sum A_ij^3, d'Ad, sum d_i (A^2)_ii and tr A^3.
    """
    a, out, room = np.empty_like(matrix), np.zeros(8), np.zeros((2, len(matrix)))
    out[0] = _double_centre(matrix, True, room[0], a)
    square = a @ (a.T if len(a) > 100 else a)  # the symmetric product does half the work, but starts slowly
    _add_invariants(a, square, room, out)
    return out


@loop
def _add_invariants(a: Floats, square: Floats, room: Floats, out: Floats) -> None:
    n, d, squares = len(a), room[0], room[1]
    for i in range(n):
        d[i] = a[i, i]
    for i in range(n):
        for j in range(n):
            squares[j] = a[i, j] * a[i, j]
        out[1] += d[i] * d[i]
        out[2] += square[i, i]
        out[3] += d[i] * d[i] * d[i]
        out[4] += _dot(a[i], squares)
        out[5] += d[i] * _dot(a[i], d)
        out[6] += d[i] * square[i, i]
        out[7] += _dot(a[i], square[i])
