"""From exceedances to p-values, with the early stopping of Besag and Clifford (1991).

Every test takes the first `n_resamples` replicates. One with fewer than STOP_AFTER exceedances goes on
until it has that many, at replicate L, and gets STOP_AFTER / L; if `max_resamples` comes first it gets
the usual (1 + count) / (1 + replicates). A test that goes on is already below every p-value that a
stopped one can have, so the rule is valid at all levels.
"""

from collections.abc import Callable

import numpy as np

from mvflow.arrays import Bools, Floats, Ints
from mvflow.stats.grouping import Grouping

STOP_AFTER = 50
"""This many exceedances give a relative Monte Carlo error of about 14%."""

CountFurther = Callable[[Ints, int, int], tuple[Ints, Ints]]
"""For some tests and replicates `start` to `stop`: their exceedances, and the numbers of the first STOP_AFTER."""


def resampled_pvalues(
    counts: Ints,
    replicates: Ints,
    random: Bools,
    max_resamples: int | None = None,
    count_further: CountFurther | None = None,
) -> tuple[Floats, Ints]:
    """Each test's p-value and the replicates behind it, given its exceedances in its first `replicates`.

    Those are `random`, and then equally many for all such tests, or else every arrangement there is.
    """
    counts, replicates = counts.astype(np.int64), replicates.astype(np.int64)
    observed = random.astype(np.int64)  # an enumeration holds the observed arrangement already
    while count_further and len(tests := np.flatnonzero(random & (counts < STOP_AFTER))):
        start = int(replicates[tests[0]])
        stop = min(max_resamples or 0, max(4 * start, 1024))  # growing, so that tests are embedded few times
        if stop <= start:
            break
        more, earliest = count_further(tests, start, stop)
        wanted = STOP_AFTER - counts[tests]
        done = more >= wanted
        counts[tests] += np.minimum(more, wanted)
        replicates[tests] = stop
        replicates[tests[done]], observed[tests[done]] = earliest[done, wanted[done] - 1] + 1, 0
    return (observed + counts) / (observed + replicates), replicates


def monte_carlo_error(pvalues: Floats | float, replicates: Ints | int) -> Floats:
    return np.sqrt(pvalues * (1 - pvalues) / replicates)


def at_floor(null: str, pvalue: float, replicates: int, grouping: Grouping) -> bool:
    """Whether no data could have given a smaller p-value under this null."""
    if null == "asymptotic":
        return False
    if null == "exact":  # a two-sided rank test has two most extreme arrangements, even for unequal groups
        floor = max(grouping.smallest_pvalue, 2 / grouping.arrangements if grouping.smallest_pvalue else 0.0)
    else:
        floor = grouping.smallest_pvalue if null == "enumerated" else 1 / (1 + replicates)
    return pvalue <= floor * (1 + 1e-9)
