"""The two-sample Cramér-von Mises test in its rank forms T1 and T (Curry, 2014), and their null distributions."""

import functools
import math
from typing import Literal

import numpy as np

from mvflow.arrays import Floats
from mvflow.kernels.midranks import distribution_gaps, midranks
from mvflow.methods.base import ONE_FEATURE, TWO, Cost, Method, Sample
from mvflow.methods.ranks.spatial_cvm import UNEQUAL, across_groups
from mvflow.methods.ranks.univariate import rank_steps
from mvflow.methods.shared.scores import MARGINAL
from mvflow.settings import Settings
from mvflow.stats.forms import DENSE_ROWS, Form, General, Matrix, Observed, Quadratic

Statistic = Literal["t1", "t"]


class CramerOptions(Settings):
    """The form of the statistic."""

    statistic: Statistic = "t1"
    """`t1` is the classical statistic; `t`, the mean rank distance between groups, is for equal sizes."""


def moments(m: int, n: int, statistic: Statistic = "t1") -> tuple[float, float]:
    """The null mean and variance without ties. Those of T1 are Anderson's (1962)."""
    total = m + n
    if statistic == "t":
        spread = (m - n) ** 2 + 4 * (total - 2)
        return (total + 1) / (3 * total), (total + 1) * spread / (180 * m * n * total**2)
    spread = 4 * m * n * total - 3 * (m * m + n * n) - 2 * m * n
    return (total + 1) / (6 * total), (total + 1) * spread / (180 * m * n * total**2)


def limit_tail(value: float) -> float:
    """P(sum over k of chi2_1 / (pi k)^2 > value), by Smirnov's series, which keeps its digits far out."""
    if value < 0.003:
        return 1.0  # the rest is below 1e-17
    angles = (np.arange(128) + 0.5) * (np.pi / 128)
    rise = np.pi * np.sin(angles / 2) ** 2  # this substitution removes the poles at both ends
    k = np.arange(int(1.5 / math.sqrt(value)) + 2)
    roots = (2 * k[:, None] + 1) * np.pi + rise
    integrals = (np.exp(-value / 2 * roots**2) / np.sqrt(roots * np.sin(rise))) @ np.sin(angles)
    return min(1.0, float(integrals @ (-1.0) ** k) * np.pi / 128)


def _affordable(m: int, n: int) -> bool:
    cells = (m * n) ** 2 // math.gcd(m, n)
    return cells * min(m, n) <= 2e7 and cells * m * n <= 1e9 and cells <= 2e6


@functools.lru_cache(maxsize=8)
def _exact_tails(m: int, n: int) -> Floats:
    """Upper tails of U / gcd(m, n), where U = m n (m + n) T1 + m n (4 m n - 1) / 6, for m <= n.

    As the ranks are dealt out, each adds to U its group's size times the squared count of the other group.
    """
    unit = math.gcd(m, n)
    tables = [np.ones(1) for _ in range(m + 1)]
    for j in range(1, n + 1):
        for i in range(1, m + 1):
            counts = np.zeros(i * j * max(m * j, n * i) // unit + 1)
            for source, shift in ((tables[i - 1], m * j * j // unit), (tables[i], n * i * i // unit)):
                counts[shift : shift + len(source)] += source
            tables[i] = counts
    tails = tables[m][::-1].cumsum()[::-1]
    return tails / tails[0]


def cramer_von_mises(sample: Sample, statistic: Statistic = "t1") -> Form:
    (m, n), total = sample.sizes, len(sample.x)
    ranks = midranks(sample.x)[:, 0]
    order, steps = rank_steps(ranks)
    if statistic == "t" and m != n:
        return Quadratic(
            kernel=sample.radial(np.sqrt, ranks[:, None] / total),
            weights=across_groups,
            statistic=lambda observed: observed.score * total / float(observed.sizes.prod()),
            note=UNEQUAL,
        )

    def mean_distance(observed: Observed) -> float:
        """For equal sizes, T is T1 / n plus the mean rank distance over all pairs."""
        before = np.arange(1.0, total + 1)
        return observed.score / n + 2 * float(steps @ (before * (total - before))) / total**3

    def exact(observed: Observed) -> float:
        u = m * n * (total * observed.score + (4 * m * n - 1) / 6)
        return float(_exact_tails(min(m, n), max(m, n))[round(u / math.gcd(m, n))])

    def asymptotic(observed: Observed) -> float:
        mean, variance = moments(m, n)
        return limit_tail(1 / 6 + (observed.score - mean) / math.sqrt(45 * variance)) if variance else 1.0

    exact_tail = exact if steps[:-1].all() and _affordable(m, n) else None
    reported = mean_distance if statistic == "t" else None
    if total > DENSE_ROWS:
        return General(
            score=lambda labels: distribution_gaps(labels, order, steps)[1],
            statistic=reported,
            exact=exact_tail,
            asymptotic=asymptotic,
        )
    kernel = Matrix(np.abs(np.subtract.outer(ranks, ranks)) / (-2 * total))
    return Quadratic(kernel=kernel, statistic=reported, exact=exact_tail, asymptotic=asymptotic)


METHODS = (
    Method(
        name="cramer_von_mises",
        summary="The mean squared gap between two distribution functions.",
        statistic="T1, or T by option",
        citation="Anderson (1962), Curry (2014)",
        embed=cramer_von_mises,
        designs=TWO,
        needs=(ONE_FEATURE,),
        nulls=("exact", "asymptotic"),
        invariances=MARGINAL,
        options=CramerOptions,
        cost=Cost(
            embed=lambda n, d: 1e-4 + (2e-9 * n * n if n <= DENSE_ROWS else 1e-7 * n),
            replicate=lambda n, d: Cost().replicate(n, d) if n <= DENSE_ROWS else 2e-9 * n,
        ),
    ),
)
