"""What kind of difference a significant result is, and which features carry it.

These are descriptions by approximate tests, outside the error control of the p-values.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtr

from mvflow.arrays import Floats, Ints
from mvflow.kernels.distances import squared_distances
from mvflow.kernels.midranks import midranks
from mvflow.stats.effects import thinned
from mvflow.stats.forms import Gram, Quadratic
from mvflow.stats.grouping import Grouping
from mvflow.stats.observed import Test

DRIVERS = 10
_LEVEL = 0.025
"""For each of the two questions, location and spread."""


@dataclass(frozen=True)
class Explanation:
    difference: str
    features: Ints
    """Positions of the strongest feature, and of the next that would be significant alone, in order."""
    strengths: Floats
    """Their rank correlation with the groups. With two groups or pairs it is positive where the first is
    higher (or more spread); with more groups it has no sign."""


def location_ranks(x: Floats, mirrored: bool = False) -> Floats:
    """Each feature's midranks less their mean, scaled to unit length (or all zero), as features by rows.

    `mirrored` ranks among the values and their negatives.
    """
    ranks = midranks(np.vstack([x, -x]) if mirrored else x)
    centred = np.ascontiguousarray(ranks.T) - (len(ranks) + 1) / 2
    centred /= np.maximum(np.sqrt(np.einsum("fi,fi->f", centred, centred)), 1e-300)[:, None]
    return centred[:, : len(x)] * np.sqrt(2.0) if mirrored else centred


class Explainer:
    """Explains any hypotheses under one design."""

    def __init__(self, grouping: Grouping) -> None:
        self.rows = thinned(grouping.labels)
        self.grouping = Grouping.build(grouping.labels[self.rows])
        self.member = (self.grouping.labels == np.arange(grouping.groups)[:, None]).astype(float)

    def ranks(self, x: Floats) -> Floats:
        """Features by rows. A feature's ranks serve every hypothesis that holds it."""
        return location_ranks(x[self.rows], self.grouping.groups == 1)

    def __call__(self, x: Floats, ranks: Floats, sources: Ints | None = None) -> Explanation:
        """Of features with one source, such as a sensor at several times, only the strongest is named."""
        x, k = x[self.rows], self.grouping.groups
        location = self._locations_differ(ranks)
        if self.grouping.groups == 1 or self._spread_pvalue(x) > _LEVEL:
            difference = "location" if location else "unclear"
        else:
            difference = "location and spread" if location else "spread"
        sums, strengths = self._correlations(ranks)
        if "spread" in difference:
            medians = np.array([np.median(x[self.grouping.labels == group], axis=0) for group in range(k)])
            deviations = np.abs(x - medians[self.grouping.labels])
            spread_sums, spread_strengths = self._correlations(location_ranks(deviations))
            wins = (spread_strengths > strengths) | (difference == "spread")
            sums[wins], strengths[wins] = spread_sums[wins], spread_strengths[wins]
        means = self.member @ x / self.member.sum(axis=1, keepdims=True)
        gaps = np.abs(x.mean(axis=0)) if k == 1 else np.ptp(means, axis=0)
        top = np.lexsort((-gaps, -strengths.round(12)))  # ranks tie wherever the groups are fully apart
        if sources is not None and sources.min() < sources.max():
            top = top[np.sort(np.unique(sources[top], return_index=True)[1])]
        noticeable = self._pvalues(strengths[top[:DRIVERS]]) <= 2 * _LEVEL
        top = top[: max(1, int(noticeable.sum()))]
        signs = np.sign(sums[top, 0]) if self.grouping.groups <= 2 else 1.0
        return Explanation(difference, top, strengths[top] * signs)

    def _correlations(self, ranks: Floats) -> tuple[Floats, Floats]:
        sums = ranks @ self.member.T
        return sums, np.sqrt(sums**2 @ (1.0 / self.member.sum(axis=1)))

    def _pvalues(self, strengths: Floats) -> Floats:
        """Of the Kruskal-Wallis or signed-rank test of single features, from the chi-square distribution."""
        k = self.grouping.groups
        return chdtrc(max(k - 1, 1), (len(self.rows) - (k > 1)) * strengths**2)

    def _locations_differ(self, ranks: Floats) -> bool:
        """By the ranks of one feature, after Bonferroni's correction, or else by those of all together."""
        if len(ranks) * self._pvalues(self._correlations(ranks)[1].max(keepdims=True))[0] <= _LEVEL / 2:
            return True
        (zscore,) = Test(Quadratic(kernel=Gram(ranks.T)), self.grouping, 0).zscores()
        return bool(ndtr(-zscore) <= _LEVEL / 2)

    def _spread_pvalue(self, x: Floats) -> float:
        """Welch's test on each group's mean log distance within it, with jackknife variances.

        Distances within a group ignore its location, and unlike distances to a fitted centre their mean
        does not depend on its size.
        """
        sizes = self.member.sum(axis=1)
        squared = squared_distances(x)
        typical = np.median(squared[0]) or squared.max()
        if sizes.min() < 4 or not typical:
            return 1.0
        logs = np.log(squared + 1e-3 * typical)  # the floor keeps tied rows finite
        np.fill_diagonal(logs, 0.0)
        by_row = (self.member @ logs * self.member) / (sizes[:, None] - 1)
        means = by_row.sum(axis=1) / sizes
        scatter = (self.member * (by_row - means[:, None]) ** 2).sum(axis=1)
        weights = 1.0 / np.maximum(4 * scatter * (sizes - 1) / (sizes * (sizes - 2) ** 2), 1e-24)
        k, shares = len(sizes), weights / weights.sum()
        noise = ((1 - shares) ** 2 / (sizes - 1)).sum() / (k * k - 1)
        ratio = weights @ (means - shares @ means) ** 2 / (k - 1) / (1 + 2 * (k - 2) * noise)
        return float(fdtrc(k - 1, 1 / (3 * noise), ratio))
