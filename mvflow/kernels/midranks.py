"""Midranks, and statistics that walk along one ordered feature."""

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.jit import kernel


def midranks(x: Floats, slack: float = 0.0) -> Floats:
    """Ranks 1..n within each column, tied values sharing their mean."""
    return _midranks_from_order(x, x.argsort(axis=0), slack)


@kernel
def _midranks_from_order(x: Floats, order: Ints, slack: float) -> Floats:
    """Ranks within each column, given its order. Values within `slack` of a run's first tie with it."""
    n, d = x.shape
    ranks = np.empty((n, d))
    for f in range(d):
        start = 0
        for stop in range(1, n + 1):
            if stop == n or x[order[stop, f], f] > x[order[start, f], f] + slack:
                for place in range(start, stop):
                    ranks[order[place, f], f] = (start + stop + 1) / 2
                start = stop
    return ranks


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
