"""The classical two-sample tests of one feature: Kolmogorov-Smirnov, Wilcoxon and Mood."""

import math
from dataclasses import replace

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.midranks import distribution_gaps, midranks
from mvflow.methods.base import ONE_FEATURE, TWO, Cost, Method, Need, Sample
from mvflow.methods.shared.rank_sums import rank_sum_form
from mvflow.methods.shared.scores import MARGINAL, chi_square_tail, whitening_cost
from mvflow.stats.forms import General, Gram, Observed, Quadratic

_EXACT_PAIRS = 1_000_000


def rank_steps(ranks: Floats) -> tuple[Ints, Floats]:
    """The order of midranks, and their rise after each place in it."""
    order = ranks.argsort()
    ordered, steps = ranks[order], np.zeros(len(ranks))
    steps[:-1] = ordered[1:] - ordered[:-1]
    return order, steps


def kolmogorov_smirnov(sample: Sample) -> General:
    ranks = midranks(sample.x)[:, 0]
    order, steps = rank_steps(ranks)
    m, n = sample.sizes

    def exact(observed: Observed) -> float:
        from scipy.stats import ks_2samp

        if m == n and observed.score * math.sqrt(n / 2) < 0.19 + 1.01 / math.sqrt(2 * n):
            return _near_one(round(observed.score * n), n)
        first = observed.labels == 0
        return float(ks_2samp(ranks[first], ranks[~first], method="exact").pvalue)

    def asymptotic(observed: Observed) -> float:
        from scipy.stats import kstwo

        return float(kstwo.sf(observed.score, max(round(m * n / (m + n)), 1)))

    return General(
        score=lambda labels: distribution_gaps(labels, order, steps)[0],
        exact=exact if steps[:-1].all() and m * n <= _EXACT_PAIRS else None,
        asymptotic=asymptotic,
    )


def _near_one(height: int, n: int) -> float:
    """P(D >= height / n) for two groups of n, from the walks that stay lower.

    SciPy's alternating sum can round to above 1 here, and it then warns and gives up.
    """
    angles = np.pi * np.arange(1, 2 * height, 2) / (2 * height)
    return 1.0 - float(np.sum(np.cos(angles) ** (2 * n))) / height * (4**n / math.comb(2 * n, n))


def wilcoxon_rank_sum(sample: Sample) -> Quadratic:
    ranks = midranks(sample.x)[:, 0]

    def mann_whitney(observed: Observed) -> float:
        m = int(observed.sizes[0])
        return float(ranks[observed.labels == 0].sum()) - m * (m + 1) / 2

    return replace(rank_sum_form(ranks, sample.sizes), statistic=mann_whitney, note="")


def mood_scale(sample: Sample) -> Quadratic:
    n = len(sample.x)
    _, run, counts = np.unique(sample.x[:, 0], return_inverse=True, return_counts=True)
    means = np.bincount(np.repeat(np.arange(len(counts)), counts), (np.arange(n) - (n - 1) / 2) ** 2) / counts
    scores = (means - (n * n - 1) / 12)[run]  # tied values share the mean of their squares
    scores *= math.sqrt((n - 1) / (scores @ scores or 1.0))

    def z(observed: Observed) -> float:
        return float(scores[observed.labels == 0].sum()) * math.sqrt(n / observed.sizes.prod())

    return Quadratic(
        kernel=Gram(scores[:, None]),
        statistic=z,
        asymptotic=chi_square_tail(1),
    )


METHODS = (
    Method(
        name="kolmogorov_smirnov",
        summary="The largest gap between two distribution functions.",
        statistic="D",
        citation="Smirnov (1939)",
        embed=kolmogorov_smirnov,
        takes_models=False,
        designs=TWO,
        needs=(ONE_FEATURE,),
        nulls=("exact", "asymptotic"),
        invariances=MARGINAL,
        cost=Cost(embed=lambda n, d: 4e-4 + 1e-7 * n, replicate=lambda n, d: 2e-9 * n),
    ),
    Method(
        name="wilcoxon_rank_sum",
        summary="Location of one feature, from ranks.",
        statistic="Mann-Whitney U of the first group",
        citation="Wilcoxon (1945)",
        embed=wilcoxon_rank_sum,
        designs=TWO,
        needs=(ONE_FEATURE,),
        nulls=("exact", "asymptotic"),
        invariances=MARGINAL,
        cost=whitening_cost(passes=1),
    ),
    Method(
        name="mood_scale",
        summary="Spread of one feature about a common centre, from squared ranks.",
        statistic="z of the first group",
        citation="Mood (1954)",
        embed=mood_scale,
        designs=TWO,
        needs=(ONE_FEATURE, Need("at least 3 observations", lambda sizes, d: sum(sizes) >= 3)),
        nulls=("asymptotic",),
        invariances=MARGINAL,
        cost=whitening_cost(passes=1),
    ),
)
