"""Hodges-Lehmann estimates of one feature, in memory linear in the number of observations."""

from collections.abc import Callable

import numpy as np

from mvflow.arrays import Floats

LISTED_PAIRS = 1_000_000
"""Up to this many pairs are simply listed; beyond, their median is found by counting."""


def walsh_median(values: Floats) -> float:
    """The median of (x_i + x_j) / 2 over i <= j."""
    halves, n = np.sort(values) / 2, len(values)
    if n * n <= LISTED_PAIRS:
        return float(np.median(np.add.outer(halves, halves)[np.tri(n, dtype=bool)]))

    def at_most(limit: float) -> int:
        return int(np.minimum(halves.searchsorted(limit - halves, "right"), np.arange(1, n + 1)).sum())

    return _median_by_counting(at_most, n * (n + 1) // 2, 2 * halves[0], 2 * halves[-1])


def difference_median(x: Floats, y: Floats) -> float:
    """The median of x_i - y_j."""
    if len(x) * len(y) <= LISTED_PAIRS:
        return float(np.median(np.subtract.outer(x, y)))
    x, y = np.sort(x), np.sort(y)

    def at_most(limit: float) -> int:
        return int(x.searchsorted(limit + y, "right").sum())

    return _median_by_counting(at_most, len(x) * len(y), x[0] - y[-1], x[-1] - y[0])


def _median_by_counting(at_most: Callable[[float], int], total: int, least: float, most: float) -> float:
    middle = []
    for place in {(total + 1) // 2, total // 2 + 1}:
        low, high = least, most
        while low < (guess := low / 2 + high / 2) < high:
            low, high = (low, guess) if at_most(guess) >= place else (guess, high)
        middle.append(high)
    return float(np.mean(middle))
