"""Quadratic forms in labels, one kernel at a time in double precision."""

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.jit import loop, step
from mvflow.kernels.products import four_products
from mvflow.kernels.simd import (
    WIDTH,
    add,
    add_product,
    broadcast,
    lane_sum,
    load,
    load_within,
    multiply,
    store,
    store_within,
    subtract,
    zeros,
)


def quadratic_form(matrix: Floats, weights: Floats, labels: Ints) -> float:
    """The sum over i, j of matrix[i, j] * weights[labels[i], labels[j]]."""
    return _quadratic_form(matrix, weights, labels, np.zeros((len(weights), len(labels) + WIDTH)))


@loop
def _quadratic_form(matrix: Floats, weights: Floats, labels: Ints, sums: Floats) -> float:
    n = len(labels)
    for i in range(n):
        row, own = matrix[i], sums[labels[i]]
        for j in range(0, n, WIDTH):
            store(own, j, add(load(own, j), load_within(row, j)))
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
                a, b = add_product(a, broadcast(p[k]), lanes), add_product(b, broadcast(q[k]), lanes)
                c, d = add_product(c, broadcast(r[k]), lanes), add_product(d, broadcast(s[k]), lanes)
            total = add(total, add(multiply(a, load(strip, i)), multiply(b, load(strip, i + 1))))
            total = add(total, add(multiply(c, load(strip, i + 2)), multiply(d, load(strip, i + 3))))
        store(out, first, total)


def double_centre(matrix: Floats, factor: float = 1.0) -> Floats:
    """A symmetric matrix less its row and column means, times a factor."""
    out = np.empty(matrix.shape)
    _double_centre(matrix, factor, np.empty(len(matrix) + WIDTH), out)
    return out


@step
def find_margins(matrix: Floats, margins: Floats) -> None:
    """Such that matrix[i, j] - (margins[i] + margins[j]) is doubly centred. It needs room for WIDTH more."""
    n, total = len(matrix), zeros()
    for j in range(0, n, WIDTH):
        store(margins, j, zeros())
    for i in range(n):
        for j in range(0, n, WIDTH):
            store(margins, j, add(load(margins, j), load_within(matrix[i], j)))
    for j in range(0, n, WIDTH):
        total = add(total, load(margins, j))
    half = lane_sum(total) / n / n / 2.0
    for j in range(n):
        margins[j] = margins[j] / n - half


@loop
def _double_centre(matrix: Floats, factor: float, margins: Floats, out: Floats) -> None:
    find_margins(matrix, margins)
    for i in range(len(matrix)):
        for j in range(0, len(matrix), WIDTH):
            entries = subtract(load_within(matrix[i], j), add(broadcast(margins[i]), load(margins, j)))
            store_within(out[i], j, multiply(entries, broadcast(factor)))


def invariants(matrix: Floats) -> Floats:
    """What the permutation moments of a symmetric matrix depend on.

    With A the doubly centred matrix less its trace's share of the centring matrix, and d its diagonal: that
    trace, sum d^2, tr A^2, sum d^3, sum A_ij^3, d'Ad, sum d_i (A^2)_ii and tr A^3.
    """
    n, out = len(matrix), np.empty(8)
    strips = -(-n // WIDTH)
    _invariants(matrix, np.zeros((3, n + WIDTH)), np.empty((strips, strips * WIDTH, WIDTH)), out)
    return out


@loop
def _invariants(matrix: Floats, room: Floats, upper: Floats, out: Floats) -> None:
    """`upper` takes the entries of A above its diagonal, in strips of columns."""
    n, margins, diagonal, above = len(matrix), room[0], room[1], room[2]
    find_margins(matrix, margins)
    trace = d2 = d3 = 0.0
    for i in range(n):
        trace += matrix[i, i] - (margins[i] + margins[i])
    share = trace / (n - 1.0)
    for i in range(n):
        diagonal[i] = d = matrix[i, i] - (margins[i] + margins[i]) + share / n - share
        d2, d3 = d2 + d * d, d3 + d * d * d
    a2 = a3 = dad = da2 = triangles = zeros()
    for s in range(len(upper)):
        first, strip = s * WIDTH, upper[s]
        for lane in range(WIDTH):
            above[lane] = first + lane < n
        for i in range(first + WIDTH):
            if i >= first:
                above[i - first] = 0.0
            row = min(i, n - 1)
            entries = subtract(
                load_within(matrix[row], first), add(broadcast(margins[row]), load(margins, first))
            )
            entries = multiply(add(entries, broadcast(share / n)), load(above, 0))
            store(strip, i, entries)
            squared, own, others = multiply(entries, entries), broadcast(diagonal[row]), load(diagonal, first)
            a2, a3 = add(a2, squared), add_product(a3, squared, entries)
            dad, da2 = (
                add_product(dad, entries, multiply(own, others)),
                add_product(da2, squared, add(own, others)),
            )
        for i in range(0, min(first + WIDTH, n), 4):  # the sum of A_ki A_kj A_ij over k < i < j
            p, q, r, t = four_products(upper[i // WIDTH], i % WIDTH, strip, i + 3)
            closed = add(
                add_product(multiply(p, load(strip, i)), q, load(strip, i + 1)),
                add_product(multiply(r, load(strip, i + 2)), t, load(strip, i + 3)),
            )
            triangles = add(triangles, closed)
    out[0], out[1], out[2], out[3] = trace, d2, d2 + 2.0 * lane_sum(a2), d3
    out[4], out[5], out[6] = d3 + 2.0 * lane_sum(a3), d3 + 2.0 * lane_sum(dad), d3 + lane_sum(da2)
    out[7] = d3 + 3.0 * lane_sum(da2) + 6.0 * lane_sum(triangles)
