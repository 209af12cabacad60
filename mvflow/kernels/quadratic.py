"""Quadratic forms in labels, one kernel at a time in double precision."""

from typing import Any

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.jit import loop, step
from mvflow.kernels.simd import WIDTH, add, broadcast, load, multiply, store, zeros

CACHED_ROWS = 256
"""A matrix of up to this many rows stays in the processor's cache."""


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


def squares(matrix: Floats, vectors: Floats) -> Floats:
    """v' K v for each row v, from the lower triangle. It beats BLAS where the matrix is small or the rows are few."""
    out = np.empty(len(vectors) + WIDTH)
    _squares(matrix, np.ascontiguousarray(vectors, float), np.zeros((len(matrix) + 3, WIDTH)), out)
    return out[: len(vectors)]


@step
def _add_product(total: Any, factor: float, lanes: Any) -> Any:
    return add(total, multiply(broadcast(factor), lanes))


@loop
def _squares(matrix: Floats, vectors: Floats, strip: Floats, out: Floats) -> None:
    """A `strip` holds WIDTH vectors, transposed, and ends in zeros. Rows of the matrix go four at a time."""
    n = len(matrix)
    for first in range(0, len(vectors), WIDTH):
        for lane in range(min(WIDTH, len(vectors) - first)):
            vector = vectors[first + lane]
            for k in range(n):
                strip[k, lane] = vector[k]
        total = zeros()
        for i in range(0, n, 4):
            p, q = matrix[i], matrix[min(i + 1, n - 1)]
            r, s = matrix[min(i + 2, n - 1)], matrix[min(i + 3, n - 1)]
            a = b = c = d = zeros()
            for k in range(min(i + 4, n)):
                if k == i:  # what came before stands for the upper triangle too
                    a, b, c, d = add(a, a), add(b, b), add(c, c), add(d, d)
                lanes = load(strip, k)
                a, b = _add_product(a, p[k], lanes), _add_product(b, q[k], lanes)
                c, d = _add_product(c, r[k], lanes), _add_product(d, s[k], lanes)
            total = add(total, add(multiply(a, load(strip, i)), multiply(b, load(strip, i + 1))))
            total = add(total, add(multiply(c, load(strip, i + 2)), multiply(d, load(strip, i + 3))))
        store(out, first, total)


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
    a, out, room = np.empty_like(matrix), np.zeros(8), np.zeros((4, len(matrix)))
    out[0] = _double_centre(matrix, True, room[0], a)
    _add_invariants(a, room[1], room[2], room[3], out)
    out[7] = _trace_of_cube(a)
    return out


def _trace_of_cube(a: Floats) -> float:
    """By halves, for [[P, C'], [C, Q]]: tr P^3 + tr Q^3 + 3 tr(P C'C) + 3 tr(Q CC')."""
    if len(a) <= CACHED_ROWS:
        a = np.ascontiguousarray(a)
        return float(squares(a, a).sum())
    half = len(a) // 2
    p, c, q = a[:half, :half], a[half:, :half], a[half:, half:]
    across = np.einsum("ij,ij", p, c.T @ c) + np.einsum("ij,ij", q, c @ c.T)
    return _trace_of_cube(p) + _trace_of_cube(q) + 3.0 * float(across)


@loop
def _add_invariants(a: Floats, squared: Floats, cubed: Floats, times_d: Floats, out: Floats) -> None:
    n = len(a)
    for i in range(n):
        d = a[i, i]
        for j in range(n):
            entry = a[i, j]
            squared[j] += entry * entry
            cubed[j] += entry * entry * entry
            times_d[j] += entry * d
    for i in range(n):
        d = a[i, i]
        out[1] += d * d
        out[2] += squared[i]
        out[3] += d * d * d
        out[4] += cubed[i]
        out[5] += d * times_d[i]
        out[6] += d * squared[i]
