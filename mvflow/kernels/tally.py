"""From scores of replicates to exceedances, and to the intervals that Westfall-Young step-down needs.

Step-down counts, for a hypothesis observed at z, the replicates in which some hypothesis observed at or
below z scores at least z. So a hypothesis observed at `low` and scoring `high` in a replicate makes that
replicate count for every z in [low, high]. The union of these intervals, usually one or two per replicate,
is all that a tile must return, and the unions of tiles merge in any order.
"""

from typing import Any

import numpy as np
from numba import types

from mvflow.arrays import Bools, Floats, Ints
from mvflow.kernels.jit import loop, step
from mvflow.kernels.simd import WIDTH, add, broadcast, first_reaching, intrinsic, load, multiply, subtract


@loop
def to_normal(score: float, mean: float, deviation: float, skewness: float) -> float:
    """The cube-root transform of Wilson and Hilferty (1931), for a gamma distribution with these moments."""
    root = np.cbrt(1.0 + skewness * (score - mean) / deviation / 2.0)
    return (root - 1.0) * 6.0 / skewness + skewness / 6.0


@loop
def from_normal(z: float, mean: float, deviation: float, skewness: float) -> float:
    root = 1.0 + (z - skewness / 6.0) * skewness / 6.0
    return mean + (root * root * root - 1.0) * 2.0 * deviation / skewness


def add_exceedances(
    scores: Floats, thresholds: Floats, owners: Ints, first: int, counts: Ints, earliest: Ints
) -> None:
    """Count the replicates in which any column of a hypothesis reaches its threshold; NaN does.

    A hypothesis's columns are adjacent. The replicates' numbers, from `first`, go into `earliest` while it has room.
    """
    room = np.empty(len(thresholds), np.uint64)
    _add_exceedances(np.ascontiguousarray(scores), thresholds, owners, first, counts, earliest, room)


@loop
def _add_exceedances(
    scores: Floats, thresholds: Floats, owners: Ints, first: int, counts: Ints, earliest: Ints, bits: Ints
) -> None:
    """A column's `bits` say which of 64 replicates reach its threshold."""
    columns, none, one = len(thresholds), np.uint64(0), np.uint64(1)
    for start in range(0, len(scores), 64):
        for c in range(columns):
            bits[c] = none
        for b in range(min(64, len(scores) - start)):
            row, bit = scores[start + b], one << np.uint64(b)
            for c in range(columns):
                bits[c] |= none if row[c] < thresholds[c] else bit
        for c in range(columns):
            h, reached = owners[c], bits[c]
            if c + 1 < columns and owners[c + 1] == h:
                bits[c + 1] |= reached
                continue
            while reached and counts[h] < earliest.shape[1]:
                earliest[h, counts[h]] = first + start + _count_bits(~reached & (reached - one))
                counts[h] += 1
                reached &= reached - one
            counts[h] += _count_bits(reached)


@intrinsic
def _count_bits(typing_context: Any, word: Any) -> Any:
    return types.int64(word), lambda context, builder, signature, arguments: builder.ctpop(*arguments)


def near(scores: Floats, thresholds: Floats, errors: Floats) -> Bools:
    """Which scores lie within their column's error of its threshold."""
    out = np.empty(scores.shape, bool)
    _near(scores, thresholds, errors, out)
    return out


@loop
def _near(scores: Floats, thresholds: Floats, errors: Floats, out: Bools) -> None:
    for b in range(len(scores)):
        for c in range(len(thresholds)):
            out[b, c] = abs(scores[b, c] - thresholds[c]) <= errors[c]


def _bars(thresholds: Floats, slack: Floats, moments: Floats) -> Floats:
    """By column: its threshold, and the terms of `from_normal` less the slack."""
    mean, deviation, skewness = moments.T
    return np.array([thresholds, skewness / 6.0, 2.0 * deviation / skewness, mean - slack])


@step
def _next_record(row: Floats, bars: Floats, high: float, c: Any) -> int:
    """The first column from `c` on that reaches its threshold and the z-score `high`. It takes no cube root."""
    thresholds, slope, stretch, mean, one = bars[0], bars[1], bars[2], bars[3], broadcast(1.0)
    while c + WIDTH <= len(row):
        roots = add(one, multiply(subtract(broadcast(high), load(slope, c)), load(slope, c)))
        rises = multiply(subtract(multiply(multiply(roots, roots), roots), one), load(stretch, c))
        lane = first_reaching(load(row, c), load(thresholds, c), add(load(mean, c), rises))
        if lane < WIDTH:
            return c + lane
        c += WIDTH
    while c < len(row):
        root = 1.0 + (high - slope[c]) * slope[c]
        if not (row[c] < thresholds[c] or row[c] < mean[c] + (root * root * root - 1.0) * stretch[c]):
            break
        c += 1
    return c


def no_intervals(replicates: int) -> Floats:
    """A start for the `widest` of `intervals`."""
    return np.tile([np.inf, -np.inf], (replicates, 1))


def intervals(
    scores: Floats,
    thresholds: Floats,
    slack: Floats,
    lows: Floats,
    moments: Floats,
    first: int,
    widest: Floats,
) -> Floats:
    """Rows of (replicate, low, high), disjoint and sorted, for columns sorted by `lows`.

    `slack` is added to a score, so that ties count. `widest` holds each replicate's widest interval among the
    family's earlier columns, within which most scores fall at little cost.
    It is updated, and a replicate that adds nothing to it is left out.
    """
    scores, out = np.ascontiguousarray(scores, float), np.empty((scores.size + len(scores), 3))
    bars = _bars(thresholds, slack, moments)
    return out[: _intervals(scores, bars, slack, lows, moments, first, widest, out)].copy()


@loop
def _intervals(
    scores: Floats,
    bars: Floats,
    slack: Floats,
    lows: Floats,
    moments: Floats,
    first: int,
    widest: Floats,
    out: Floats,
) -> int:
    count = 0
    for b in range(len(scores)):
        high, start, waiting = -np.inf, count, widest[b, 0] <= widest[b, 1]
        c = _next_record(scores[b], bars, high, np.int64(0))
        while waiting or c < len(lows):
            if waiting and (c == len(lows) or widest[b, 0] <= lows[c]):
                low, z, waiting = widest[b, 0], widest[b, 1], False
            else:
                low, z = (
                    lows[c],
                    to_normal(scores[b, c] + slack[c], moments[c, 0], moments[c, 1], moments[c, 2]),
                )
                c += 1
            if count == start or low > high:
                out[count, 0], out[count, 1] = first + b, low
                count += 1
            out[count - 1, 2] = high = np.inf if z != z else max(high, z, low)
            c = _next_record(scores[b], bars, high, c)
        if count == start + 1 and out[start, 1] == widest[b, 0] and high == widest[b, 1]:
            count = start
        for i in range(start, count):
            if out[i, 2] - out[i, 1] > widest[b, 1] - widest[b, 0]:
                widest[b, 0], widest[b, 1] = out[i, 1], out[i, 2]
    return count


def mark_records(
    scores: Floats,
    errors: Floats,
    thresholds: Floats,
    slack: Floats,
    lows: Floats,
    moments: Floats,
    marks: Bools,
) -> None:
    """Mark the scores that could change `intervals` if each may be wrong by its column's error.

    `marks` comes from `near`. Those added may set a record, and no later record surely takes over their interval.
    """
    bars = _bars(thresholds - errors, slack + errors, moments)
    _mark_records(scores, bars, errors, slack, lows, moments, marks)


@loop
def _mark_records(
    scores: Floats, bars: Floats, errors: Floats, slack: Floats, lows: Floats, moments: Floats, marks: Bools
) -> None:
    for b in range(len(scores)):
        high = -np.inf  # surely reached
        last, last_least, last_most = -1, 0.0, 0.0  # the latest sure exceedance, and the range of its z-score
        c = _next_record(scores[b], bars, high, np.int64(0))
        while c < len(lows):
            score, mean, deviation, skewness = scores[b, c], moments[c, 0], moments[c, 1], moments[c, 2]
            sure = not marks[b, c] and score > bars[0, c] + errors[c]
            marks[b, c] = True
            if sure:
                least = to_normal(score + slack[c] - errors[c], mean, deviation, skewness)
                if last >= 0 and lows[c] <= last_least and last_most <= least:
                    marks[b, last] = False
                high, last, last_least = max(high, least), c, least
                last_most = to_normal(score + slack[c] + errors[c], mean, deviation, skewness)
            c = _next_record(scores[b], bars, high, c + 1)


def merge_intervals(one: Floats, other: Floats) -> Floats:
    """The union of two results of `intervals`."""
    out = np.empty((len(one) + len(other), 3))
    return out[: _merge_intervals(one, other, out)]


@loop
def _merge_intervals(one: Floats, other: Floats, out: Floats) -> int:
    i = j = count = 0
    while i < len(one) or j < len(other):
        ahead = j == len(other)
        if i < len(one) and not ahead:
            ahead = one[i, 1] <= other[j, 1] if one[i, 0] == other[j, 0] else one[i, 0] < other[j, 0]
        row = one[i] if ahead else other[j]
        i, j = i + ahead, j + (not ahead)
        if count and out[count - 1, 0] == row[0] and row[1] <= out[count - 1, 2]:
            out[count - 1, 2] = max(out[count - 1, 2], row[2])
        else:
            out[count, 0], out[count, 1], out[count, 2] = row[0], row[1], row[2]
            count += 1
    return count
