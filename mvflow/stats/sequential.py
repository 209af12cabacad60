"""Monte Carlo p-values, with the early stopping of Besag and Clifford (1991).

Every test takes the first `n_resamples` replicates. One with fewer than STOP_AFTER exceedances goes on
until it has that many, at replicate L, and gets STOP_AFTER / L; if `max_resamples` comes first it gets
the usual (1 + count) / (1 + replicates). A test that goes on is already below every p-value that a
stopped one can have, so the rule is valid at all levels.
"""

from collections.abc import Iterator

import numpy as np

from mvflow.arrays import Floats, Ints

STOP_AFTER = 50
"""This many exceedances give a relative Monte Carlo error of about 14%."""


def rounds(n_resamples: int, max_resamples: int | None) -> Iterator[tuple[int, int]]:
    """Stretches of further replicates. They grow, so that the open tests are embedded only a few times."""
    start = n_resamples
    while start < (max_resamples or 0):
        stop = min(max_resamples or 0, max(4 * start, 1024))
        yield start, stop
        start = stop


class Counts:
    """Exceedances and replicates of many tests, as the rounds come in."""

    def __init__(self, counts: Ints, replicates: int) -> None:
        self.counts = counts.astype(np.int64)
        self.replicates = np.full(len(counts), replicates, np.int64)
        self.stopped = np.zeros(len(counts), bool)

    def open(self) -> Ints:
        return np.flatnonzero(self.counts < STOP_AFTER)

    def extend(self, tests: Ints, counts: Ints, earliest: Ints, stop: int) -> None:
        """Add a round that ends at `stop`, given the sorted numbers of its first exceeding replicates."""
        wanted = STOP_AFTER - self.counts[tests]
        done = counts >= wanted
        self.replicates[tests] = stop
        self.replicates[tests[done]] = earliest[done, wanted[done] - 1] + 1
        self.counts[tests] += np.minimum(counts, wanted)
        self.stopped[tests] = done

    def pvalues(self) -> Floats:
        return np.where(
            self.stopped, self.counts / self.replicates, (1 + self.counts) / (1 + self.replicates)
        )


def monte_carlo_error(pvalues: Floats | float, replicates: Ints | int) -> Floats:
    return np.sqrt(pvalues * (1 - pvalues) / replicates)
