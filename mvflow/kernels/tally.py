"""From scores of replicates to exceedances, and to the intervals that Westfall-Young step-down needs.

Step-down counts, for a hypothesis observed at z, the replicates in which some hypothesis observed at or
below z scores at least z. So a hypothesis observed at `low` and scoring `high` in a replicate makes that
replicate count for every z in [low, high]. The union of these intervals, usually one or two per replicate,
is all that a tile must return, and the unions of tiles merge in any order.
"""

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.jit import kernel


@kernel
def to_normal(score: float, mean: float, deviation: float, skewness: float) -> float:
    """The cube-root transform of Wilson and Hilferty (1931), for a gamma distribution with these moments."""
    root = np.cbrt(1.0 + skewness * (score - mean) / deviation / 2.0)
    return (root - 1.0) * 6.0 / skewness + skewness / 6.0


@kernel
def from_normal(z: float, mean: float, deviation: float, skewness: float) -> float:
    root = 1.0 + (z - skewness / 6.0) * skewness / 6.0
    return mean + (root**3 - 1.0) * 2.0 * deviation / skewness


@kernel
def add_exceedances(
    scores: Floats, thresholds: Floats, owners: Ints, first: int, counts: Ints, earliest: Ints
) -> None:
    """Count the replicates in which any column of a hypothesis reaches its threshold; NaN does.

    Their numbers, from `first`, go into `earliest` while it has room.
    """
    columns = len(thresholds)
    if columns == len(counts) and earliest.shape[1] == 0:
        by_column = np.zeros(columns, np.int64)
        for b in range(len(scores)):
            row = scores[b]
            for c in range(columns):
                by_column[c] += not row[c] < thresholds[c]
        for c in range(columns):
            counts[owners[c]] += by_column[c]
        return
    for b in range(len(scores)):
        row, reached = scores[b], False
        for c in range(columns):
            reached |= not row[c] < thresholds[c]
            h = np.uint64(owners[c])
            if c + 1 == columns or owners[c + 1] != owners[c]:
                if counts[h] < earliest.shape[1] and reached:
                    earliest[h, counts[h]] = first + b
                counts[h] += reached
                reached = False


@kernel
def intervals(
    scores: Floats, thresholds: Floats, slack: Floats, lows: Floats, moments: Floats, first: int
) -> Floats:
    """Rows of (replicate, low, high), disjoint and sorted, for columns sorted by `lows`.

    `slack` is added to a score, so that ties and screening errors count. The cube root is taken only
    for a score that beats the highest so far.
    """
    columns = len(thresholds)
    mean, deviation, skewness = moments[:, 0].copy(), moments[:, 1].copy(), moments[:, 2].copy()
    slope, stretch = skewness / 6.0, 2.0 * deviation / skewness
    out = np.empty((len(scores) * columns, 3))
    count = 0
    for b in range(len(scores)):
        row, high, fresh = scores[b], -np.inf, True
        for c in range(columns):
            root = 1.0 + (high - slope[c]) * slope[c]
            record = mean[c] + (root * root * root - 1.0) * stretch[c] - slack[c]
            if row[c] < max(thresholds[c], record):
                continue
            z = (
                np.inf
                if np.isnan(row[c])
                else to_normal(row[c] + slack[c], mean[c], deviation[c], skewness[c])
            )
            if fresh or lows[c] > high:
                out[count, 0], out[count, 1] = first + b, lows[c]
                count, fresh = count + 1, False
            high = max(high, z, lows[c])
            out[count - 1, 2] = high
    return out[:count].copy()


@kernel
def merge_intervals(one: Floats, other: Floats) -> Floats:
    """The union of two results of `intervals`."""
    out = np.empty((len(one) + len(other), 3))
    i = j = count = 0
    while i < len(one) or j < len(other):
        if j == len(other) or (i < len(one) and (one[i, 0], one[i, 1]) <= (other[j, 0], other[j, 1])):
            replicate, low, high = one[i, 0], one[i, 1], one[i, 2]
            i += 1
        else:
            replicate, low, high = other[j, 0], other[j, 1], other[j, 2]
            j += 1
        if count and out[count - 1, 0] == replicate and low <= out[count - 1, 2]:
            out[count - 1, 2] = max(out[count - 1, 2], high)
        else:
            out[count, 0], out[count, 1], out[count, 2] = replicate, low, high
            count += 1
    return out[:count]
