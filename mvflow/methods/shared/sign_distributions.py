"""Exact null distributions and two-sided p-values of one column of signs or signed ranks."""

import functools
import math

import numpy as np
from scipy import special

from mvflow.arrays import Floats, Ints

SIGNED_RANK_ROWS = 1000
"""The signed-rank distribution takes time cubic in the number of rows; beyond this, resampling is quicker."""


@functools.lru_cache(maxsize=4096)
def binomial_cdf(k: int, n: int) -> float:
    """P(at most k of n fair coins show heads)."""
    return 0.0 if k < 0 else 1.0 if k >= n else float(special.betainc(n - k, k + 1, 0.5))


def sign_pvalue(total: int, count: int) -> float:
    """P(|sum of `count` fair signs| >= |total|)."""
    return min(1.0, 2 * binomial_cdf((count - abs(total)) // 2, count))


@functools.lru_cache(maxsize=16)
def _signed_rank_distribution(n: int) -> Floats:
    distribution = np.zeros(n * (n + 1) // 4 + 1)
    distribution[0] = 0.5**n
    for rank in range(1, min(n + 1, len(distribution))):
        distribution[rank:] += distribution[:-rank]
    return distribution.cumsum()


def signed_rank_cdf(k: int, n: int) -> float:
    """The distribution function of Wilcoxon's signed-rank sum, up to its centre."""
    return 0.0 if k < 0 else float(_signed_rank_distribution(n)[k])


def signed_rank_pvalue(total: int, n: int) -> float:
    """P(|sum of 1..n with fair signs| >= |total|)."""
    return min(1.0, 2 * signed_rank_cdf((n * (n + 1) // 2 - abs(total)) // 2, n))


@functools.lru_cache(maxsize=256)
def _median_distribution(below: int, at: int, above: int, drawn: int) -> tuple[Floats, Floats]:
    """The distance from its mean of each possible sum of `drawn` scores -1, 0 and 1, and its probability."""
    n = below + at + above

    def log_choose(count: int, chosen: int | Ints) -> Floats:
        return math.lgamma(count + 1) - special.gammaln(chosen + 1) - special.gammaln(count - chosen + 1)

    chances = np.zeros(2 * drawn + 1)
    for zeros in range(max(0, drawn - below - above), min(at, drawn) + 1):
        rest = drawn - zeros
        ones = np.arange(max(0, rest - below), min(above, rest) + 1)
        ways = log_choose(above, ones) + log_choose(below, rest - ones)
        ways = ways + log_choose(at, zeros) - log_choose(n, drawn)
        chances[drawn + 2 * ones - rest] += np.exp(ways)
    gaps = np.abs(np.arange(-drawn, drawn + 1.0) * n - drawn * (above - below))
    return gaps, chances / chances.sum()


def median_pvalue(signs: Floats, first: Floats) -> float:
    """Mood's median test with scores -1, 0 and 1, given the pooled scores and those of one group."""
    below, above = int((signs < 0).sum()), int((signs > 0).sum())
    gaps, chances = _median_distribution(below, len(signs) - below - above, above, len(first))
    return min(1.0, float(chances[gaps >= gaps[len(first) + round(first.sum())]].sum()))
