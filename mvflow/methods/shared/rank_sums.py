"""Wilcoxon and Kruskal-Wallis tests on any label-free ranks: exact p-values, and comparisons of pairs."""

import functools
import itertools
import math

import numpy as np
from scipy import special

from mvflow.arrays import Floats, Ints
from mvflow.methods.shared.scores import chi_square_tail
from mvflow.stats.forms import Gram, Observed, Quadratic

EXACT_WORK = 1.7e9
"""The most cells worth filling: about 200 + 200 observations, three groups of 16, or four of 5."""


def affordable(sizes: tuple[int, ...]) -> bool:
    """Whether the exact distribution for these group sizes takes no more than about a second."""
    n, ordered = sum(sizes), sorted(sizes)
    cells = math.prod(size * (n - size) + 1 for size in ordered[:-1])
    return math.prod(size + 1 for size in sizes) * (cells + 5000) <= EXACT_WORK


@functools.lru_cache(maxsize=64)
def _distribution(sizes: tuple[int, ...]) -> tuple[Floats, Floats]:
    """The values of the Kruskal-Wallis statistic on untied ranks, ascending, and their upper tails.

    Ranks are dealt out in order. For each way of filling the groups so far, a table counts the deals by
    the Mann-Whitney count of every group but the last, which the others determine.
    """
    n, k = sum(sizes), len(sizes)
    tables: dict[tuple[int, ...], Floats] = {(0,) * k: np.ones((1,) * (k - 1))}
    for dealt in range(n):
        grown: dict[tuple[int, ...], Floats] = {}
        for filled, table in tables.items():
            for group in range(k):
                if filled[group] == sizes[group]:
                    continue
                after = (*filled[:group], filled[group] + 1, *filled[group + 1 :])
                if after not in grown:
                    grown[after] = np.zeros([count * (dealt + 1 - count) + 1 for count in after[:-1]])
                window = [slice(length) for length in table.shape]
                if group < k - 1:
                    window[group] = slice(dealt - filled[group], None)
                grown[after][tuple(window)] += table
        tables = grown
    table = tables[sizes]
    cells = np.nonzero(table)
    excess = [count - size * (n - size) / 2 for count, size in zip(cells, sizes[:-1], strict=True)]
    excess.append(-np.sum(excess, axis=0))
    statistic = 12 / (n * (n + 1)) * sum(e * e / size for e, size in zip(excess, sizes, strict=True))
    values, which = np.unique(statistic, return_inverse=True)
    tails = np.cumsum(np.bincount(which, table[cells])[::-1])[::-1]
    return values, tails / tails[0]


def exact_pvalue(observed: Observed) -> float:
    """The upper tail of the Kruskal-Wallis statistic; for two groups, Wilcoxon's two-sided p-value."""
    values, tails = _distribution(tuple(sorted(observed.sizes.tolist())))
    return float(tails[values.searchsorted(observed.score - 1e-11 * (1.0 + observed.score))])


def pair_statistics(ranks: Floats, labels: Ints) -> dict[tuple[int, int], float]:
    """For each pair of groups, the gap between mean ranks on the scale of a range of standard normals."""
    sizes = np.bincount(labels)
    means = np.bincount(labels, ranks) / sizes
    variance = float(ranks.var(ddof=1)) or 1.0  # n (n + 1) / 12 without ties; if zero, so are all gaps
    return {
        (a, b): float(abs(means[a] - means[b]) / math.sqrt(variance * (1 / sizes[a] + 1 / sizes[b]) / 2))
        for a, b in itertools.combinations(range(len(sizes)), 2)
    }


@functools.lru_cache(maxsize=64)
def critical_range(groups: int, level: float) -> float:
    """The value that the range of this many standard normals exceeds with probability `level`."""
    from scipy.stats import studentized_range

    return float(studentized_range.isf(level, groups, np.inf))


def differing_pairs(ranks: Floats, labels: Ints, level: float) -> list[tuple[int, int]]:
    """The pairs beyond the critical range, once Kruskal-Wallis rejects by chi-square."""
    sizes = np.bincount(labels)
    statistic = np.sum(np.bincount(labels, _standard_scores(ranks)) ** 2 / sizes)
    if special.chdtrc(len(sizes) - 1, statistic) >= level:
        return []
    critical = critical_range(len(sizes), level)
    return [pair for pair, gap in pair_statistics(ranks, labels).items() if gap > critical]


def _standard_scores(ranks: Floats) -> Floats:
    centred = ranks - (len(ranks) + 1) / 2
    return centred * math.sqrt((len(ranks) - 1) / (centred @ centred or 1.0))


def rank_sum_form(ranks: Floats, sizes: tuple[int, ...], comparisons: float | None = None) -> Quadratic:
    """The test on ranks or midranks. Its score is the Kruskal-Wallis statistic, corrected for ties."""
    untied = bool((np.sort(ranks) == np.arange(1, len(ranks) + 1)).all())

    def note(observed: Observed) -> str:
        parts = [] if untied else ["identical rows share midranks"]
        if comparisons is not None:
            pairs = differing_pairs(ranks, observed.labels, comparisons)
            listed = ", ".join(f"{a + 1} vs {b + 1}" for a, b in pairs) or "none"
            parts.append(f"groups that differ at level {comparisons:g}: {listed}")
        return "; ".join(parts)

    return Quadratic(
        kernel=Gram(_standard_scores(ranks)[:, None]),
        statistic=(lambda observed: ranks[observed.labels == 0].sum()) if len(sizes) == 2 else None,
        exact=exact_pvalue if untied and affordable(sizes) else None,
        asymptotic=chi_square_tail(len(sizes) - 1),
        note=note,
    )
