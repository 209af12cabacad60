"""What kind of difference a significant result is, and which features carry it.

These are descriptions by approximate tests, outside the error control of the p-values.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, erfc, fdtrc, ndtr

from mvflow.arrays import Bools, Floats, Ints
from mvflow.kernels.distances import mean_log_distances, squared_distances
from mvflow.kernels.midranks import score_ranks
from mvflow.stats.description.effects import thinned
from mvflow.stats.description.features import Prior, Units, sums_of_squares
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
_CACHED_VALUES = 2**15
"""Values ranked at a time, to stay in the processor's cache."""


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


class Ranked(NamedTuple):
    """All that depends on one feature alone, with the features along the first axis of each array."""

    values: Floats
    """After the model's nuisance."""
    ranks: Floats
    """In the rows that describe a sample."""
    strengths: Floats
    """Signed rank correlations with the tested term."""
    pvalues: Floats
    gaps: Floats
    """The size of the effect, which orders features whose ranks tie."""


def location_ranks(x: Floats, mirrored: bool = False) -> Floats:
    """Each feature's midranks less their mean, scaled to unit length (or all zero), as features by rows.

    `mirrored` ranks among the values and their negatives.
    """
    rows = np.hstack([x.T, -x.T]) if mirrored else x.T
    n = rows.shape[1]
    centred = score_ranks(rows, np.arange(2 * n + 1) / 2 - (n + 1) / 2)
    centred *= 1.0 / np.maximum(np.sqrt(np.einsum("fi,fi->f", centred, centred)), 1e-300)[:, None]
    return centred[:, : len(x)] * np.sqrt(2.0) if mirrored else centred


class Explainer:
    """Explains any hypotheses under one design."""

    def __init__(self, grouping: Grouping, model: Model | None = None) -> None:
        self.model, self.labels = model or Model.of_groups(grouping), grouping.labels
        self.units = Units(self.model)
        self.rows = thinned(grouping.labels)
        self.grouping = Grouping.build(grouping.labels[self.rows])
        self.by_group = [np.flatnonzero(self.labels == group) for group in range(grouping.groups)]

    def ranks(self, columns: Floats) -> Ranked:
        """Of features by rows. Without covariates, a feature's ranks serve every hypothesis that holds it."""
        model, (d, n), mirrored = self.model, columns.shape, self.grouping.groups == 1
        x = self._adjusted(columns.T)
        ranked = Ranked(np.ascontiguousarray(x.T), np.empty((d, len(self.rows))), *np.empty((3, d)))
        step = max(16, _CACHED_VALUES // n)
        for start in range(0, d, step):
            some = slice(start, start + step)
            values = x[:, some]
            ranks = location_ranks(values, mirrored)
            projections, gaps = ranks @ model.tested, values.T @ model.tested
            strengths = projections[:, 0] if model.df == 1 else np.linalg.norm(projections, axis=1)
            ranked.strengths[some], ranked.gaps[some] = strengths, np.einsum("fc,fc->f", gaps, gaps)
            ranked.pvalues[some] = self._pvalues(values, strengths, _INNOCENT / 2 / d)
            ranked.ranks[some] = (
                ranks if len(self.rows) == len(x) else location_ranks(values[self.rows], mirrored)
            )
        return ranked

    def __call__(self, ranked: Ranked, sources: Ints | None = None) -> Explanation:
        """Of features with one source, such as a sensor at several times, only the strongest is named."""
        x, location = ranked.values.T, self._locations_differ(ranked)
        if self.grouping.groups == 1 or self._spread_pvalue(x) > _LEVEL:
            difference = "location" if location else "unclear"
        else:
            difference = "location and spread" if location else "spread"
        strengths, pvalues, by_spread = ranked.strengths, ranked.pvalues, np.zeros(x.shape[1], bool)
        if "spread" in difference:
            spread = self.ranks(self._deviations(x).T)
            by_spread = (np.abs(spread.strengths) > np.abs(strengths)) | (difference == "spread")
            strengths = np.where(by_spread, spread.strengths, strengths)
            pvalues = np.where(by_spread, spread.pvalues, pvalues) * (1 + location)
        top = (len(pvalues) * pvalues <= _INNOCENT).nonzero()[0]
        if len(top) > 1:  # ranks tie wherever the groups are fully apart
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
        return np.asarray(np.round(self.model.levelled(x) / step) * step)

    def _deviations(self, x: Floats) -> Floats:
        """From the median of each row's group."""
        medians = np.empty((len(self.by_group), x.shape[1]))
        for rows, median in zip(self.by_group, medians, strict=True):
            ordered = np.ascontiguousarray(x[rows].T)
            ordered.sort(axis=1)
            median[:] = (ordered[:, (len(rows) - 1) // 2] + ordered[:, len(rows) // 2]) / 2
        deviations = medians[self.labels]
        deviations -= x
        return np.abs(deviations, out=deviations)

    def _pvalues(self, x: Floats, strengths: Floats, enough: float) -> Floats:
        """Of single features: the better of a rank test and an F test, doubled.

        Ranks withstand outliers, but among few observations they cannot outweigh many features. The F test can,
        and counts only where the ranks agree, and are not small `enough` alone. Blocks leave only the F test, on
        their means.
        """
        model, units = self.model, self.units.model
        by_ranks = self._rank_pvalues(strengths)
        wanted = (by_ranks <= _RANKS_AGREE) & ((2 * by_ranks > enough) | (units is not model))
        by_values = np.ones(len(by_ranks))
        if wanted.any():
            squares = sums_of_squares(units, self.units.residuals(x[:, wanted]))
            by_values[wanted] = np.fmin(Prior().pvalues(squares, units.df, units.residual_df), 1.0)
        return 2 * np.minimum(by_ranks, by_values) if units is model else by_values

    def _rank_pvalues(self, strengths: Floats) -> Floats:
        df = self.model.df
        squares = (df + self.model.residual_df) * strengths**2
        return erfc(np.sqrt(squares / 2)) if df == 1 else chdtrc(df, squares)  # the first is only quicker

    def _locations_differ(self, ranked: Ranked) -> bool:
        """By the ranks of one feature, after Bonferroni's correction, or else by those of all together."""
        if len(ranked.strengths) * self._rank_pvalues(np.abs(ranked.strengths).max()) <= _LEVEL / 2:
            return True
        (zscore,) = Test(Quadratic(kernel=Gram(ranked.ranks.T)), self.grouping, 0).zscores()
        return bool(ndtr(-zscore) <= _LEVEL / 2)

    def _spread_pvalue(self, x: Floats) -> float:
        """Welch's test on each group's mean log distance within it, with jackknife variances.

        Distances within a group ignore its location, and unlike distances to a fitted centre their mean
        does not depend on its size.
        """
        sizes = self.grouping.group_sizes
        if min(sizes) < 4:
            return 1.0
        squared = squared_distances(x if len(x) == len(self.rows) else x[self.rows])
        first = np.sort(squared[0])
        typical = (first[(len(first) - 1) // 2] + first[len(first) // 2]) / 2 or squared.max()
        if not typical:
            return 1.0
        means, variances = np.empty((2, len(sizes)))
        floor = 1e-3 * typical  # it keeps tied rows finite
        mean_log_distances(squared, floor, *self._by_label, np.empty(len(first)), means, variances)
        return _welch_pvalue(means.tolist(), variances.tolist(), sizes)

    @cached_property
    def _by_label(self) -> tuple[Ints, Ints]:
        """The rows in the order of their groups, and where each group starts."""
        return self.grouping.labels.argsort(kind="stable"), np.cumsum([0, *self.grouping.group_sizes])


def _welch_pvalue(means: list[float], variances: list[float], sizes: tuple[int, ...]) -> float:
    """Of equal means, given their variances. For a few groups, plain numbers are quicker than arrays."""
    k, weights = len(sizes), [1.0 / max(variance, 1e-24) for variance in variances]
    groups, total = list(zip(weights, means, sizes, strict=True)), sum(weights)
    pooled = sum(weight * mean for weight, mean, _ in groups) / total
    noise = sum((1 - weight / total) ** 2 / (size - 1) for weight, _, size in groups) / (k * k - 1)
    between = sum(weight * (mean - pooled) ** 2 for weight, mean, _ in groups) / (k - 1)
    return float(fdtrc(k - 1, 1 / (3 * noise), between / (1 + 2 * (k - 2) * noise)))
