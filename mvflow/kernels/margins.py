"""Rank scores and robust standardisation of each feature, both from one sort."""

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.jit import loop, step

WINSOR = 6.0
"""Deviations are cut off at this many median absolute deviations: four standard deviations of a normal."""

_FARTHEST = 1e30
"""A bound on standardised values that keeps their squares finite."""


def rank_scores(columns: Floats, order: Ints, table: Floats, signed: bool) -> Floats:
    """Each row of `columns` as table[2 * midrank], centred and of unit length. No row may be constant.

    With `signed`, `order` sorts the absolute values, scores take the values' signs, and none is centred.
    """
    out = np.empty(columns.shape)
    _rank_scores(columns, order, table, signed, np.empty((2, columns.shape[1])), out)
    return out


@loop
def _rank_scores(
    columns: Floats, order: Ints, table: Floats, signed: bool, room: Floats, out: Floats
) -> None:
    d, n = columns.shape
    sizes, scores = room[0], room[1]
    for f in range(d):
        values, places, row = columns[f], order[f], out[f]
        for i in range(n):
            value = values[np.uint64(places[i])]
            sizes[i] = abs(value) if signed else value
        start, total, squares = 0, 0.0, 0.0
        for stop in range(1, n + 1):
            if stop == n or sizes[stop] > sizes[start]:
                score = 0.0 if signed and sizes[start] == 0.0 else table[start + stop + 1]
                for i in range(start, stop):
                    scores[i] = score
                    total += score
                    squares += score * score
                start = stop
        mean = 0.0 if signed else total / n
        factor = 1.0 / np.sqrt(squares - n * mean * mean)
        for i in range(n):
            row[np.uint64(places[i])] = (scores[i] - mean) * factor
        if signed:
            for i in range(n):
                row[i] = -row[i] if values[i] < 0.0 else row[i]


@step
def _median_size(ordered: Floats) -> float:
    """The median absolute value of the non-zero entries of a sorted array, by merging outwards from zero."""
    n, low = len(ordered), -1
    while low + 1 < n and ordered[low + 1] < 0.0:
        low += 1
    high = low + 1
    while high < n and ordered[high] == 0.0:
        high += 1
    count = low + 1 + n - high
    previous = size = 0.0
    for _ in range(count // 2 + 1):
        below = -ordered[low] if low >= 0 else np.inf
        above = ordered[high] if high < n else np.inf
        previous, size = size, min(below, above)
        low, high = low - (below < above), high + (below >= above)
    return size if count % 2 else previous + (size - previous) / 2


def standardise(columns: Floats, order: Ints, signed: bool) -> tuple[Floats, Floats, Floats, Floats]:
    """Each row of `columns` less its median, over its winsorised root mean square about that median.

    Also returns, by row, the logarithm of that scale, the winsorised mean of the result, and the share of
    the values that winsorising cuts off. With `signed`, `order` sorts the absolute values and the
    centre is zero. Sums run in sorted order, so the order of the observations changes no bit.
    """
    out, summaries = np.empty(columns.shape), np.empty((3, len(columns)))
    _standardise(columns, order, signed, np.empty(columns.shape[1]), out, summaries)
    return out, summaries[0], summaries[1], summaries[2]


@loop
def _standardise(
    columns: Floats, order: Ints, signed: bool, ordered: Floats, out: Floats, summaries: Floats
) -> None:
    d, n = columns.shape
    log_scales, means, tails = summaries[0], summaries[1], summaries[2]
    for f in range(d):
        values, places, row = columns[f], order[f], out[f]
        for i in range(n):
            value = values[np.uint64(places[i])]
            ordered[i] = abs(value) if signed else value
        size = max(abs(ordered[0]), abs(ordered[n - 1]))
        unit = 2.0**-200 if size > 1e200 else 2.0**200 if size < 1e-200 else 1.0
        centre = 0.0 if signed else (ordered[(n - 1) // 2] * unit + ordered[n // 2] * unit) / 2
        for i in range(n):
            ordered[i] = ordered[i] * unit - centre
        inverse = 1.0 / max(_median_size(ordered), size * unit / _FARTHEST)
        total, kept, beyond = 0.0, 0.0, 0
        for i in range(n):
            value = ordered[i] * inverse
            cut = min(max(value, -WINSOR), WINSOR)
            total += cut
            kept += cut * cut
            beyond += abs(value) > WINSOR * (1.0 + 1e-8)  # rounded data often lie on the limit
        root = np.sqrt(kept / n)
        factor = inverse / root
        for i in range(n):
            row[i] = (values[i] * unit - centre) * factor
        log_scales[f] = -np.log(factor) - np.log(unit)
        means[f], tails[f] = 0.0 if signed else total / n / root, beyond / n


@loop
def add_squared_lengths(columns: Floats, centre: Floats, out: Floats) -> None:
    for f in range(len(columns)):
        middle = centre[f]
        for i in range(len(out)):
            out[i] += (columns[f, i] - middle) * (columns[f, i] - middle)


def squared_lengths(columns: Floats, centre: Floats) -> Floats:
    """The squared distance of each column from `centre`. Equal columns get equal bits."""
    out = np.zeros(columns.shape[1])
    add_squared_lengths(columns, centre, out)
    return out
