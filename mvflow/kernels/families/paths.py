"""The greedy covering path through rows and their reflections, and runs of signs along it."""

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.jit import kernel

EUCLIDEAN, L1, BOUNDED = 0, 1, 2


@kernel
def _costs(point: Floats, columns: Floats, count: int, metric: int, out: Floats) -> None:
    """Costs from `point` to the first `count` columns (row 0 of `out`) and to their reflections (row 1).

    Euclidean costs stay squared. Loops run over whole vectors, for which both arrays are padded.
    """
    d, width = len(point), (count + 7) // 8 * 8
    kept, mirrored = out[0], out[1]
    kept[:width] = 0.0
    mirrored[:width] = 0.0
    unrolled = d - d % 4 if metric == EUCLIDEAN else 0
    for f in range(0, unrolled, 4):
        a, b, c, e = point[f], point[f + 1], point[f + 2], point[f + 3]
        for j in range(width):
            p, q, r, s = columns[f, j], columns[f + 1, j], columns[f + 2, j], columns[f + 3, j]
            kept[j] += ((a - p) ** 2 + (b - q) ** 2) + ((c - r) ** 2 + (e - s) ** 2)
            mirrored[j] += ((a + p) ** 2 + (b + q) ** 2) + ((c + r) ** 2 + (e + s) ** 2)
    for f in range(unrolled, d):
        a = point[f]
        for j in range(width):
            kept[j] += _term(a - columns[f, j], metric)
            mirrored[j] += _term(a + columns[f, j], metric)


@kernel
def _gram_costs(x: Floats, gram: Floats, row: int, others: Ints, count: int, out: Floats) -> None:
    """`_costs` from inner products. A distance that they would give with few digits is recomputed."""
    for j in range(count):
        other = np.uint64(others[j])
        lengths, product = gram[row, row] + gram[other, other], 2 * gram[row, other]
        out[0, j], out[1, j] = lengths - product, lengths + product
        if lengths - abs(product) < 1e-4 * lengths:
            sign, total = np.sign(product), 0.0
            for f in range(x.shape[1]):
                total += (x[row, f] - sign * x[other, f]) ** 2
            out[int(sign < 0), j] = total


@kernel
def _term(difference: float, metric: int) -> float:
    size = abs(difference)
    if metric == EUCLIDEAN:
        return size * size
    return size if metric == L1 else size / (1.0 + size)


@kernel
def _length(point: Floats, metric: int) -> float:
    total = 0.0
    for value in point:
        total += _term(value, metric)
    return total


@kernel
def greedy_path(x: Floats, metric: int, gram: Floats) -> tuple[Ints, Ints]:
    """The rows in path order, and along it +1 where the path visits a row and -1 its reflection.

    The path starts with the cheapest edge and grows at whichever end is cheaper. It is returned from the
    end nearer the origin. The first minimum wins a tie, so callers must randomise rows and signs.
    `gram` is x x', which speeds up Euclidean costs, or else empty, which keeps memory linear in n.
    """
    n, d = len(x), 0 if len(gram) else x.shape[1]
    waiting = np.arange(n)
    columns = np.zeros((d, n + 8))
    for i in range(n):
        for f in range(d):
            columns[f, i] = x[i, f]
    costs = np.empty((2, 2, n + 8))  # end of the path, reflected or not, waiting row

    first, least = 0, np.inf
    for i in range(1, n):
        if len(gram):
            _gram_costs(x, gram, i, waiting, i, costs[0])
        else:
            _costs(x[i], columns, i, metric, costs[0])
        for j in range(i):
            cost = min(costs[0, 0, j], costs[0, 1, j])
            if cost < least:
                first, least = i, cost

    rows, signs = np.empty(2 * n, np.int64), np.empty(2 * n, np.int64)
    low, high = n, n - 1
    end, mirror, chosen = 1, 0, first
    for count in range(n - 1, -1, -1):
        row = waiting[chosen]
        if end == 0:
            low -= 1
            rows[low], signs[low] = row, signs[low + 1] * (1 - 2 * mirror)
        else:
            high += 1
            rows[high], signs[high] = row, signs[high - 1] * (1 - 2 * mirror) if high > low else 1
        waiting[chosen] = waiting[count]
        for f in range(d):
            columns[f, chosen] = columns[f, count]
        costs[1 - end, 0, chosen] = costs[1 - end, 0, count]
        costs[1 - end, 1, chosen] = costs[1 - end, 1, count]
        if len(gram):
            _gram_costs(x, gram, row, waiting, count, costs[end])
        else:
            _costs(x[row], columns, count, metric, costs[end])
        if high == low:
            for j in range(count):
                costs[0, 0, j], costs[0, 1, j] = costs[1, 0, j], costs[1, 1, j]
        least, chosen = np.inf, 0
        for side in range(2):
            for reflected in range(2):
                for j in range(count):
                    if costs[side, reflected, j] < least:
                        least, end, mirror, chosen = costs[side, reflected, j], side, reflected, j

    rows, signs = rows[low : high + 1], signs[low : high + 1]
    if _length(x[rows[-1]], metric) < _length(x[rows[0]], metric):
        return rows[::-1].copy(), signs[::-1].copy()
    return rows.copy(), signs.copy()


@kernel
def count_runs(flips: Ints, rows: Ints, signs: Ints) -> Floats:
    """For each row of `flips` (1 reflects an observation), the number of runs and the longest run."""
    out = np.empty((2, len(flips)))
    for b in range(len(flips)):
        runs, longest, length, previous = 0, 0, 0, 0
        for i in range(len(rows)):
            sign = signs[i] * (1 - 2 * flips[b, rows[i]])
            same = sign == previous
            runs += 1 - same
            length = length * same + 1
            longest, previous = max(longest, length), sign
        out[0, b], out[1, b] = runs, longest
    return out


@kernel
def longest_run_tail(n: int, length: int) -> float:
    """P(some run of either sign is at least `length` long) among n fair signs.

    The sum is over the place where such a run is first completed, so small tails keep their precision.
    """
    if length > n:
        return 0.0
    reached = np.zeros(n + 1)
    reached[length] = 0.5 ** float(length - 1)
    for m in range(length + 1, n + 1):
        reached[m] = reached[m - 1] + (1.0 - reached[m - length]) * reached[length] / 2
    return reached[n]
