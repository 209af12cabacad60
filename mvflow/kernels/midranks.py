"""Midranks, and statistics that walk along one ordered feature."""

import numpy as np

from mvflow.arrays import Bools, Floats, Ints
from mvflow.kernels.jit import kernel, loop


def midranks(x: Floats, slack: float = 0.0) -> Floats:
    """Ranks 1..n within each column, tied values sharing their mean."""
    return np.ascontiguousarray(score_ranks(x.T, np.arange(2 * len(x) + 1) / 2, slack).T)


def score_ranks(rows: Floats, table: Floats, slack: float = 0.0) -> Floats:
    """table[2 * midrank] within each row. Values within `slack` of a run's first tie with it."""
    rows, out = np.ascontiguousarray(rows, float), np.empty(rows.shape)
    _score_ranks(rows, order_rows(rows), table, float(slack), out)
    return out


@loop
def _score_ranks(rows: Floats, order: Ints, table: Floats, slack: float, out: Floats) -> None:
    n = rows.shape[1]
    for f in range(len(rows)):
        start = 0
        while start < n:
            place, stop = np.uint64(order[f, start]), start + 1
            limit = rows[f, place] + slack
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
