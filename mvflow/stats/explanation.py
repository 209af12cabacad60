"""What kind of difference a significant result is, and which features carry it.

These are descriptions by approximate tests, outside the error control of the p-values.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtr

from mvflow.arrays import Bools, Floats, Ints
from mvflow.kernels.distances import squared_distances
from mvflow.kernels.midranks import midranks
from mvflow.stats.effects import thinned
from mvflow.stats.features import Prior, Units, adjusted, sums_of_squares
from mvflow.stats.forms import Gram, Quadratic
from mvflow.stats.grouping import Grouping
from mvflow.stats.models.model import Model
from mvflow.stats.observed import Test

DRIVERS = 10
_LEVEL = 0.025
"""For each of the two questions, location and spread."""
_INNOCENT = 0.05
"""The chance that any feature which does not differ is named as a driver."""
_RANKS_AGREE = 0.1
"""The largest p-value by ranks of a driver. Four pairs that all agree reach it."""


@dataclass(frozen=True)
class Explanation:
    difference: str
    features: Ints
    """Positions of the features that stand out after allowing for their number, strongest first."""
    strengths: Floats
    """Their rank correlation with the tested term. With two groups or pairs it is positive where the first is
    higher (or more spread); with more groups it has no sign."""
    by_spread: Bools
    """Which of them differ in spread rather than in location."""


@dataclass(frozen=True)
class Ranked:
    """All that depends on one feature alone, with the features along the first axis of each array."""

    values: Floats
    """Adjusted for the model's nuisance, in the rows that describe a sample."""
    ranks: Floats
    """In those rows."""
    strengths: Floats
    """Signed rank correlations with the tested term."""
    pvalues: Floats
    gaps: Floats
    """The size of the effect, which orders features whose ranks tie."""

    def __getitem__(self, places: Ints) -> "Ranked":
        return Ranked(*(array[places] for array in vars(self).values()))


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

    def __init__(self, grouping: Grouping, model: Model | None = None) -> None:
        self.model, self.labels = model or Model.of_groups(grouping), grouping.labels
        self.units = Units(self.model)
        self.rows = thinned(grouping.labels)
        self.grouping = Grouping.build(grouping.labels[self.rows])
        self.member = (self.grouping.labels == np.arange(grouping.groups)[:, None]).astype(float)

    def ranks(self, x: Floats) -> Ranked:
        """A feature's ranks serve every hypothesis that holds it."""
        model, x = self.model, self._adjusted(x)
        ranks = location_ranks(x, self.grouping.groups == 1)
        projections = ranks @ model.tested
        strengths = projections[:, 0] if model.df == 1 else np.linalg.norm(projections, axis=1)
        gaps = np.linalg.norm(x.T @ model.tested, axis=1)
        pvalues = self._pvalues(x, strengths)
        if len(self.rows) < len(x):
            x = x[self.rows]
            ranks = location_ranks(x, self.grouping.groups == 1)
        return Ranked(np.ascontiguousarray(x.T), ranks, strengths, pvalues, gaps)

    def __call__(self, x: Floats, ranked: Ranked, sources: Ints | None = None) -> Explanation:
        """Of features with one source, such as a sensor at several times, only the strongest is named."""
        location = self._locations_differ(ranked)
        if self.grouping.groups == 1 or self._spread_pvalue(np.ascontiguousarray(ranked.values.T)) > _LEVEL:
            difference = "location" if location else "unclear"
        else:
            difference = "location and spread" if location else "spread"
        strengths, pvalues, by_spread = ranked.strengths, ranked.pvalues, np.zeros(x.shape[1], bool)
        if "spread" in difference:
            spread = self.ranks(self._deviations(self._adjusted(x)))
            by_spread = (np.abs(spread.strengths) > np.abs(strengths)) | (difference == "spread")
            strengths = np.where(by_spread, spread.strengths, strengths)
            pvalues = np.where(by_spread, spread.pvalues, pvalues) * (1 + location)
        top = np.flatnonzero(len(pvalues) * pvalues <= _INNOCENT)
        # Ranks tie wherever the groups are fully apart.
        top = top[np.lexsort((-ranked.gaps[top], -np.abs(strengths[top]).round(12)))]
        if sources is not None and sources.min() < sources.max():
            top = top[np.sort(np.unique(sources[top], return_index=True)[1])]
        top = top[:DRIVERS]
        return Explanation(difference, top, strengths[top], by_spread[top])

    def _adjusted(self, x: Floats) -> Floats:
        """Ranks and distances ignore an intercept, whose removal could only break ties."""
        if self.model.nuisance.shape[1] <= (self.grouping.groups > 1):
            return x
        step = 1e-12 * np.abs(x).max(axis=0).clip(min=1e-280)
        return np.asarray(np.round(adjusted(self.model, x) / step) * step)

    def _deviations(self, x: Floats) -> Floats:
        medians = [np.median(x[self.labels == group], axis=0) for group in range(self.grouping.groups)]
        return np.asarray(np.abs(x - np.array(medians)[self.labels]))

    def _pvalues(self, x: Floats, strengths: Floats) -> Floats:
        """Of single features: the better of a rank test and an F test, doubled.

        Ranks withstand outliers, but among few observations they cannot outweigh many features. The F test can,
        and counts only where the ranks agree. Blocks leave only the F test, on their means.
        """
        model, units = self.model, self.units.model
        by_ranks = chdtrc(model.df, (model.df + model.residual_df) * strengths**2)
        squares = sums_of_squares(units, self.units.residuals(x))
        by_values = Prior().pvalues(squares, units.df, units.residual_df)
        by_values = np.where(by_ranks <= _RANKS_AGREE, np.nan_to_num(by_values, nan=1.0), 1.0)
        return 2 * np.minimum(by_ranks, by_values) if units is model else by_values

    def _locations_differ(self, ranked: Ranked) -> bool:
        """By the ranks of one feature, after Bonferroni's correction, or else by those of all together."""
        df, strongest = self.model.df, np.abs(ranked.strengths).max()
        if len(ranked.ranks) * chdtrc(df, (df + self.model.residual_df) * strongest**2) <= _LEVEL / 2:
            return True
        (zscore,) = Test(Quadratic(kernel=Gram(ranked.ranks.T)), self.grouping, 0).zscores()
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
