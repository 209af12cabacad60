"""Linear algebra for tall, narrow arrays that treats every row alike.

BLAS may round two equal rows differently, which would break their tie; these loops cannot.
"""

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.jit import kernel

DEPENDENT = 1e-9
"""A vector counts as lying in a subspace when less than this share of its length is outside."""


@kernel
def dot(a: Floats, b: Floats) -> float:
    """The inner product, as four running sums that do not wait for each other."""
    n = len(a)
    if n >= 128:
        return np.dot(np.ascontiguousarray(a), np.ascontiguousarray(b))
    s0 = s1 = s2 = s3 = 0.0
    for i in range(0, n - 3, 4):
        s0 += a[i] * b[i]
        s1 += a[i + 1] * b[i + 1]
        s2 += a[i + 2] * b[i + 2]
        s3 += a[i + 3] * b[i + 3]
    for i in range(n - n % 4, n):
        s0 += a[i] * b[i]
    return (s0 + s1) + (s2 + s3)


@kernel
def add_multiple(target: Floats, factor: float, source: Floats) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@kernel
def product(x: Floats, matrix: Floats) -> Floats:
    out = np.zeros((len(x), matrix.shape[1]))
    for i in range(len(x)):
        for f in range(len(matrix)):
            for g in range(matrix.shape[1]):
                out[i, g] += x[i, f] * matrix[f, g]
    return out


@kernel
def second_moments(x: Floats) -> Floats:
    """x' x."""
    n, d = x.shape
    out = np.zeros((d, d))
    for i in range(n):
        for f in range(d):
            for g in range(d):
                out[f, g] += x[i, f] * x[i, g]
    return out


@kernel
def orthogonalise(x: Floats, centre: bool) -> tuple[Floats, Floats, Ints]:
    """Gram-Schmidt, run twice, on the columns: z with z'z = n I, `back`, and the columns that were kept.

    x, less its mean if `centre`, equals z @ back. Columns that depend on earlier ones are left out of z.
    """
    n, d = x.shape
    basis, back, kept = np.empty((d, n)), np.zeros((d, d)), np.empty(d, np.int64)
    rank = 0
    for f in range(d):
        column, size = basis[rank], 0.0
        for i in range(n):
            column[i] = x[i, f] - x[0, f] if centre else x[i, f]
            size = max(size, abs(column[i]))
        if size == 0.0:
            continue
        for i in range(n):
            column[i] /= size
        before = np.sqrt(dot(column, column) / n)
        for _ in range(2):
            mean = column.sum() / n if centre else 0.0
            for i in range(n):
                column[i] -= mean
            for r in range(rank):
                along = dot(column, basis[r]) / n
                add_multiple(column, -along, basis[r])
                back[r, f] += along * size
        after = np.sqrt(dot(column, column) / n)
        if after > DEPENDENT * before:
            for i in range(n):
                column[i] /= after
            back[rank, f], kept[rank] = after * size, f
            rank += 1
    z = np.empty((n, rank))
    for i in range(n):
        for r in range(rank):
            z[i, r] = basis[r, i]
    return z, back[:rank], kept[:rank]


@kernel
def cholesky(matrix: Floats) -> Floats:
    """The lower factor. A pivot lost to rounding becomes infinite, so that solving ignores its direction."""
    d = len(matrix)
    lower = np.zeros((d, d))
    for f in range(d):
        for g in range(f + 1):
            rest = matrix[f, g]
            for h in range(g):
                rest -= lower[f, h] * lower[g, h]
            if g < f:
                lower[f, g] = rest / lower[g, g]
            else:
                lower[f, f] = np.sqrt(rest) if rest > 1e-15 * matrix[f, f] else np.inf
    return lower


@kernel
def solve_rows(x: Floats, lower: Floats) -> None:
    """Replace each row of `x` by the solution v of lower @ v = row."""
    for i in range(len(x)):
        for f in range(len(lower)):
            rest = x[i, f]
            for g in range(f):
                rest -= lower[f, g] * x[i, g]
            x[i, f] = rest / lower[f, f]


@kernel
def cholesky_solve(lower: Floats, right: Floats) -> Floats:
    """Solve (lower @ lower') v = right."""
    d = len(right)
    v = right.copy()
    solve_rows(v.reshape(1, d), lower)
    for f in range(d - 1, -1, -1):
        for g in range(f + 1, d):
            v[f] -= lower[g, f] * v[g]
        v[f] /= lower[f, f]
    return v


@kernel
def normalise_rows(x: Floats, least: float) -> tuple[Floats, Floats]:
    """Unit vectors and lengths. Rows no longer than `least` count as zero."""
    n, d = x.shape
    units, lengths = np.zeros((n, d)), np.zeros(n)
    for i in range(n):
        length = np.sqrt(dot(x[i], x[i]))
        if length > least:
            lengths[i] = length
            for f in range(d):
                units[i, f] = x[i, f] / length
    return units, lengths
