"""Chen and Qin's studentised statistic for many labellings, from one Gram matrix."""

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.jit import kernel

_TRUSTED = 1e-4
"""A variance below this share of the terms that it is the difference of has lost too many digits."""


@kernel
def studentise(numerator: float, variance: float) -> float:
    """numerator / sqrt(variance). Without variance, any effect is infinite; a negative one shows nothing."""
    return 0.0 if numerator == 0.0 or variance < 0.0 else numerator / np.sqrt(abs(variance))


@kernel
def squared_trace(n: float, total: float, row_squares: float, squares: float) -> float:
    """The unbiased estimate of tr(Sigma^2), from a group's Gram matrix with its diagonal set to zero.

    It takes the sum of the entries, the sum of the squared row sums, and the sum of the squared entries.
    """
    return (squares - 2 * row_squares / (n - 2) + total * total / ((n - 1) * (n - 2))) / (n * (n - 3))


@kernel
def _two_sample_score(
    m: float, n: float, total: float, inside: float, outside: float, own: float, rows: float, whole: float
) -> float:
    """The statistic from sums over a U-centred Gram matrix, or NaN if its variance cannot be trusted.

    m rows are marked and n are not. With r the sums of each row over the marked columns, `total` sums r
    over marked rows, and `inside` and `outside` sum r^2 over marked and other rows. `own`, `rows` and
    `whole` sum the squared entries of the marked block, of the marked rows and of the matrix.
    """
    if m < 4 or n < 4:
        return np.nan
    a, b, c = 1 / (m * (m - 1)), 1 / (n * (n - 1)), 1 / (m * n)
    cross = rows - own - inside / n - outside / m + total * total * c
    variance = (
        2 * a * squared_trace(m, total, inside, own)
        + 2 * b * squared_trace(n, total, outside, whole - 2 * rows + own)
        + 4 * c * cross / ((m - 1) * (n - 1))
    )
    if variance < _TRUSTED * (a * a * own + b * b * whole + c * c * rows):
        return np.nan
    return studentise(total * (a + b + 2 * c), variance)


@kernel
def two_sample_scores(marks: Floats, products: Floats, row_squares: Floats) -> Floats:
    """Scores for the columns of 0/1 `marks`. `products` is a U-centred Gram matrix above its
    elementwise square, times `marks`."""
    n, count = marks.shape
    size, total, inside = np.zeros(count), np.zeros(count), np.zeros(count)
    everywhere, own, rows = np.zeros(count), np.zeros(count), np.zeros(count)
    for i in range(n):
        square = row_squares[i]
        for b in range(count):
            mark, r = marks[i, b], products[i, b]
            total[b] += mark * r
            inside[b] += mark * r * r
            everywhere[b] += r * r
        for b in range(count):
            mark = marks[i, b]
            size[b] += mark
            own[b] += mark * products[n + i, b]
            rows[b] += mark * square
    whole = row_squares.sum()
    out = np.empty(count)
    for b in range(count):
        outside = everywhere[b] - inside[b]
        out[b] = _two_sample_score(size[b], n - size[b], total[b], inside[b], outside, own[b], rows[b], whole)
    return out


@kernel
def one_sample_scores(signs: Floats, products: Floats, squares: float) -> Floats:
    """Scores for the columns of `signs`, or NaN where the variance cannot be trusted.

    `products` is the Gram matrix with a zero diagonal times `signs`; `squares` sums its squared entries.
    """
    n, count = signs.shape
    total, row_squares = np.zeros(count), np.zeros(count)
    for i in range(n):
        for b in range(count):
            total[b] += signs[i, b] * products[i, b]
            row_squares[b] += products[i, b] ** 2
    pairs = n * (n - 1.0)
    out = np.empty(count)
    for b in range(count):
        trace = squared_trace(float(n), total[b], row_squares[b], squares)
        trusted = trace >= _TRUSTED * squares / pairs
        out[b] = studentise(total[b] / pairs, 2 * trace / pairs) if trusted else np.nan
    return out


@kernel
def indicators(labels: Ints, group: int, inside: float, outside: float) -> Floats:
    """One column for each labelling, holding `inside` in the rows of `group` and `outside` elsewhere."""
    count, n = labels.shape
    out = np.empty((n, count))
    for i in range(n):
        for b in range(count):
            out[i, b] = inside if labels[b, i] == group else outside
    return out
