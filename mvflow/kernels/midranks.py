"""Midranks, and statistics that walk along one ordered feature."""

import numpy as np

from mvflow.arrays import Bools, Floats, Ints
from mvflow.kernels.jit import kernel, loop
from mvflow.kernels.simd import WIDTH, add, broadcast, count_below, load_within, store, zeros

_COUNTED = 96
"""Up to this many values, comparing all pairs is quicker than sorting."""


def midranks(x: Floats, slack: float = 0.0) -> Floats:
    """Ranks 1..n within each column, tied values sharing their mean."""
    return np.ascontiguousarray(score_ranks(x.T, np.arange(2 * len(x) + 1) / 2, slack).T)


def score_ranks(rows: Floats, table: Floats, slack: float = 0.0, factor: float = 1.0) -> Floats:
    """table[2 * midrank] within each row. Values up to `factor` times a run's first, plus `slack`, tie with it."""
    rows, out = np.ascontiguousarray(rows, float), np.empty(rows.shape)
    n, left = rows.shape[1], 0
    if n <= _COUNTED:
        left = _score_untied(rows, table, float(slack), factor, np.empty(n), np.empty(n + 2 * WIDTH), out)
    if left < len(rows):
        _score_ranks(rows[left:], order_rows(rows[left:]), table, float(slack), factor, out[left:])
    return out


@loop
def _score_untied(
    rows: Floats, table: Floats, slack: float, factor: float, limits: Floats, below: Floats, out: Floats
) -> int:
    """Rank by counting the values below each. Stops at the first row with a tie, and returns its number."""
    n = rows.shape[1]
    for f in range(len(rows)):
        row, pairs = rows[f], 0
        for i in range(n):
            limits[i] = row[i] * factor + slack
        for first in range(0, n, WIDTH):
            values, even, odd = load_within(row, first), zeros(), zeros()
            for i in range(1, n, 2):
                even = count_below(even, broadcast(limits[i - 1]), values)
                odd = count_below(odd, broadcast(limits[i]), values)
            if n % 2:
                even = count_below(even, broadcast(limits[n - 1]), values)
            store(below, first, add(even, odd))
        for i in range(n):
            count = int(below[i])
            out[f, i], pairs = table[np.uint64(2 * count + 2)], pairs + count
        if 2 * pairs < n * (n - 1):
            return f
    return len(rows)


@loop
def _score_ranks(rows: Floats, order: Ints, table: Floats, slack: float, factor: float, out: Floats) -> None:
    n = rows.shape[1]
    for f in range(len(rows)):
        start = 0
        while start < n:
            place, stop = np.uint64(order[f, start]), start + 1
            limit = rows[f, place] * factor + slack
            while stop < n and not rows[f, np.uint64(order[f, stop])] > limit:
                stop += 1
            out[f, place] = score = table[start + stop + 1]
            for tied in range(start + 1, stop):
                out[f, np.uint64(order[f, tied])] = score
            start = stop


def order_rows(rows: Floats) -> Ints:
    """`argsort` of each row of contiguous doubles, in about half the time.

    Sorting integers is much quicker, so each value becomes one whose last bits are its place. A row in which
    those bits would have mattered is sorted again.
    """
    if rows.size < 512:
        return rows.argsort(axis=1)
    order, mask = np.empty(rows.shape, np.int64), (1 << rows.shape[1].bit_length()) - 1
    _sort_keys(rows.view(np.int64), mask, order)
    order.sort(axis=1)
    wrong = np.zeros(len(rows), bool)
    if _keys_to_places(rows, mask, order, wrong):
        order[wrong] = rows[wrong].argsort(axis=1)
    return order


@loop
def _sort_keys(bits: Ints, mask: int, keys: Ints) -> None:
    for f in range(len(bits)):
        for i in range(bits.shape[1]):
            rising = bits[f, i] ^ (bits[f, i] >> 63 & 0x7FFF_FFFF_FFFF_FFFF)
            keys[f, i] = rising & ~mask | i


@loop
def _keys_to_places(rows: Floats, mask: int, keys: Ints, wrong: Bools) -> bool:
    found = False
    for f in range(len(rows)):
        previous, rising = -np.inf, True
        for i in range(rows.shape[1]):
            keys[f, i] = place = keys[f, i] & mask
            value = rows[f, np.uint64(place)]
            previous, rising = value, rising & (previous <= value)
        wrong[f] = not rising
        found |= not rising
    return found


@kernel
def distribution_gaps(labels: Ints, order: Ints, steps: Floats) -> tuple[Floats, Floats]:
    """For each labelling of two groups, max |F - G| and the Cramér-von Mises statistic.

    `steps` is the rise in midrank after each place of `order`: zero inside a run of ties and at the end.
    """
    n = len(order)
    largest, integral = np.empty(len(labels)), np.empty(len(labels))
    for b in range(len(labels)):
        second = labels[b].sum()
        gap, peak, total = 0, 0, 0.0
        for place in range(n):
            gap += second - n * labels[b, order[place]]
            peak = max(peak, abs(gap) if steps[place] > 0.0 else 0)
            total += steps[place] * gap * gap
        pairs = float(second * (n - second))
        largest[b], integral[b] = peak / pairs, total / (pairs * n * n)
    return largest, integral
