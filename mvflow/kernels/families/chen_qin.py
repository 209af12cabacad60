"""Chen and Qin's studentised statistic for many labellings, from one Gram matrix."""

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.jit import kernel
from mvflow.kernels.simd import WIDTH, add, lane_sum, load, multiply, store, zeros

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
def _finish(sums: Floats, rows: int, whole: float, out: Floats) -> None:
    """Two-sample statistics from sums over a U-centred Gram matrix, or NaN for an untrustworthy variance.

    Let r be the sums of each row over the marked columns. `sums` holds, for each labelling, the number
    marked, the sum of r over marked rows, the sums of r^2 over marked and over all rows, and the sums of
    the squared entries of the marked block and of the marked rows. `whole` is that of the matrix.
    """
    for k in range(len(out)):
        m, total, inside = sums[0, k], sums[1, k], sums[2, k]
        n, outside, own, band = rows - m, sums[3, k] - inside, sums[4, k], sums[5, k]
        a, b, c = 1 / (m * (m - 1)), 1 / (n * (n - 1)), 1 / (m * n)
        cross = band - own - (inside * m + outside * n - total * total) * c
        variance = (
            2 * a * squared_trace(m, total, inside, own)
            + 2 * b * squared_trace(n, total, outside, whole - 2 * band + own)
            + 4 * a * b * cross
        )
        trusted = (min(m, n) >= 4) & (variance >= _TRUSTED * (a * a * own + b * b * whole + c * c * band))
        score = studentise(total * (a + b + 2 * c), variance)
        out[k] = score if trusted else np.nan


@kernel
def two_sample_scores(marks: Floats, products: Floats, row_squares: Floats) -> Floats:
    """Scores for the columns of 0/1 `marks`, or NaN where the variance cannot be trusted.

    `products` is a U-centred Gram matrix above its elementwise square, times `marks`.
    """
    n, count = marks.shape
    sums = np.zeros((6, count))
    for i in range(n):
        square = row_squares[i]
        for b in range(count):
            mark, r = marks[i, b], products[i, b]
            sums[1, b] += mark * r
            sums[2, b] += mark * r * r
            sums[3, b] += r * r
        for b in range(count):
            mark = marks[i, b]
            sums[0, b] += mark
            sums[4, b] += mark * products[n + i, b]
            sums[5, b] += mark * square
    out = np.empty(count)
    _finish(sums, n, row_squares.sum(), out)
    return out


@kernel
def _aligned(size: int) -> Floats:
    """An empty array that begins on a cache line."""
    spare = np.empty(size + 8)
    start = -np.int64(spare.ctypes.data) // 8 % 8
    return spare[start : start + size]


@kernel
def _subset_sums(gram: Floats, blocks: int) -> Floats:
    """Sums of all 16 subsets of every four rows, for each block of WIDTH columns in turn.

    A block lists the sums for the matrix, then those for its elementwise square down to the diagonal
    block, with the part above that block doubled to stand for the part below.
    """
    n, fours = len(gram), (len(gram) + 3) // 4
    table = _aligned(blocks * (fours + 2 * (blocks + 1)) * 16 * WIDTH)
    row, at = np.empty(WIDTH), 0
    for block in range(blocks):
        first = block * WIDTH
        for squared in range(2):
            for four in range(min(fours, 4 * block + 4) if squared else fours):
                store(table, at, zeros())
                for bit in range(4):
                    i = 4 * four + bit
                    store(row, 0, zeros())
                    for j in range(min(WIDTH, n - first) if i < n else 0):
                        row[j] = gram[i, np.uint64(first + j)]
                    values = load(row, 0)
                    if squared:
                        values = multiply(values, add(values, values) if i < first else values)
                    for subset in range(1 << bit):
                        without = at + subset * WIDTH
                        store(table, without + (WIDTH << bit), add(load(table, without), values))
                at += 16 * WIDTH
    return table


@kernel
def _look_up(table: Floats, at: int, codes: Ints, fours: int, out: Floats, start: int) -> int:
    """For each row of `codes`, store the sum of the entries that it selects; return where the next begin."""
    step = len(out) // len(codes)
    for b in range(0, len(codes), 4):
        p = q = r = s = zeros()
        for four in range(fours):
            base = at + four * 16 * WIDTH
            p = add(p, load(table, base + codes[b, four]))
            q = add(q, load(table, base + codes[b + 1, four]))
            r = add(r, load(table, base + codes[b + 2, four]))
            s = add(s, load(table, base + codes[b + 3, four]))
        store(out, start + b * step, p)
        store(out, start + (b + 1) * step, q)
        store(out, start + (b + 2) * step, r)
        store(out, start + (b + 3) * step, s)
    return at + fours * 16 * WIDTH


@kernel
def tabulated_scores(gram: Floats, row_squares: Floats, labels: Ints, group: int) -> Floats:
    """`two_sample_scores` for few rows: looking up sums of four rows takes a fifth of a product's work.

    A batch passes through one block of the table at a time, which then stays in the fastest cache.
    """
    count, n = labels.shape
    blocks, fours = (n + WIDTH - 1) // WIDTH, (n + 3) // 4
    width, batch = blocks * WIDTH, min((count + 3) // 4 * 4, 128)
    table, whole = _subset_sums(gram, blocks), row_squares.sum()
    squares = np.zeros(width)
    for i in range(n):
        squares[i] = row_squares[i]
    marks, codes = np.zeros((batch, width), np.uint8), np.empty((batch, width // 4), np.int32)
    flat_codes, flat_marks = codes.ravel(), marks.ravel()
    products, square_products = _aligned(batch * width), _aligned(batch * width)
    sums, out = np.empty((6, batch)), np.empty(count)
    for start in range(0, count, batch):
        used = min(batch, count - start)
        for b in range(used):
            for i in range(n):
                marks[b, i] = labels[np.uint64(start + b), i] == group
        for k in range(len(flat_codes)):
            low = flat_marks[4 * k] + 2 * flat_marks[4 * k + 1]
            flat_codes[k] = (low + 4 * flat_marks[4 * k + 2] + 8 * flat_marks[4 * k + 3]) * WIDTH
        at = 0
        for block in range(blocks):
            at = _look_up(table, at, codes, fours, products, block * WIDTH)
            at = _look_up(table, at, codes, min(fours, 4 * block + 4), square_products, block * WIDTH)
        for b in range(used):
            size = total = inside = everywhere = own = rows = zeros()
            for first in range(0, width, WIDTH):
                mark, r = load(flat_marks, b * width + first), load(products, b * width + first)
                marked = multiply(mark, r)
                size, total = add(size, mark), add(total, marked)
                inside, everywhere = add(inside, multiply(marked, r)), add(everywhere, multiply(r, r))
                own = add(own, multiply(mark, load(square_products, b * width + first)))
                rows = add(rows, multiply(mark, load(squares, first)))
            sums[0, b], sums[1, b], sums[2, b] = lane_sum(size), lane_sum(total), lane_sum(inside)
            sums[3, b], sums[4, b], sums[5, b] = lane_sum(everywhere), lane_sum(own), lane_sum(rows)
        _finish(sums, n, whole, out[start : start + used])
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
