"""How large a difference is, whichever test found it.

The effect size is 1 - (mean distance within groups) / (mean distance between groups), the coefficient H
of Rizzo and Székely (2016) with unbiased means and every group counting equally. It is near 0 for equal
distributions and 1 for distinct point masses, at any sample size, proportion and unit of measurement.
One sample is compared with its mirror image about the centre.
"""

from functools import cached_property

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.arrangements import resample
from mvflow.kernels.distances import cross_squared_distances, squared_distances, two_mean_distances
from mvflow.stats.forms import DENSE_ROWS
from mvflow.stats.grouping import Grouping
from mvflow.stats.schemes import INTERVALS, stream_key

INTERVAL_REPLICATES = 999


def thinned(labels: Ints, most: int = DENSE_ROWS) -> Ints:
    """Evenly spaced rows of each group, about `most` in all, to describe a very large sample."""
    if len(labels) <= most:
        return np.arange(len(labels))
    groups = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
    share = max(2, most // len(groups))
    return np.sort(np.concatenate([rows[:: -(-len(rows) // share)] for rows in groups]))


class EffectSizes:
    """Effect sizes of any hypotheses under one design, with percentile intervals if `level` is given."""

    def __init__(self, grouping: Grouping, seed: int, level: float | None = None) -> None:
        self.rows, self.level, self.one_sample = thinned(grouping.labels), level, grouping.groups == 1
        units = grouping.scheme.units[self.rows]
        self.independent = (units[:, None] != units).astype(float)  # rows of one block are not compared
        self.weights = grouping.members(self.rows)[None]
        if level is not None:
            draws = _draws_within_groups(grouping, seed)[:, None, units]
            self.weights = np.concatenate([self.weights, self.weights * draws])
        pairs = self._sums(self.independent)
        within = np.eye(self.weights.shape[1], dtype=bool)
        self.within = _averaging(pairs, within)
        self.between = self.within if self.one_sample else _averaging(pairs, ~within)

    @cached_property
    def _by_pair(self) -> list[Floats]:
        """The weight of each pair of rows in the mean distance within groups, and in that between them."""
        member = self.weights[0]
        by_groups = np.stack([self.within[0], self.between[0]]).reshape(2, len(member), -1)
        return list(2.0 * member.T @ by_groups @ member * self.independent)

    def _sums(self, matrix: Floats) -> Floats:
        product = (self.weights.reshape(-1, len(matrix)) @ matrix).reshape(self.weights.shape)
        return (product @ self.weights.transpose(0, 2, 1)).reshape(len(product), -1)

    def __call__(self, x: Floats, squared: Floats | None = None) -> tuple[float, float, float]:
        """The estimate and its interval. `squared` are the squared distances of all rows, if they are at hand."""
        squared = squared_distances(x[self.rows]) if squared is None else squared
        if self.level is None and not self.one_sample:
            inside, across = two_mean_distances(np.ascontiguousarray(squared), *self._by_pair)
            return 1.0 - inside / across if across else 0.0, np.nan, np.nan
        x = x[self.rows]
        sums = self._sums(np.sqrt(squared) * self.independent)
        within = (sums * self.within).sum(axis=1)
        if self.one_sample:
            sums = self._sums(np.sqrt(cross_squared_distances(x, -x)) * self.independent)
        between = (sums * self.between).sum(axis=1)
        effects = 1.0 - np.divide(within, between, out=np.ones(len(within)), where=between != 0)
        usable = effects[1:][np.isfinite(effects[1:])]
        if self.level is None or not len(usable):
            return float(effects[0]), np.nan, np.nan
        low, high = np.quantile(usable, [(1 - self.level) / 2, (1 + self.level) / 2])
        return float(effects[0]), float(low), float(high)


def _averaging(pairs: Floats, cells: np.ndarray) -> Floats:
    """Factors that turn sums by pair of groups into the mean over `cells` of their means."""
    used = (pairs > 0) & cells.ravel()
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(used, 1.0 / pairs, 0.0) / used.sum(axis=1, keepdims=True)


def _draws_within_groups(grouping: Grouping, seed: int) -> Ints:
    """How often each unit is drawn, by replicate, from the units of its own group and stratum."""
    order = np.lexsort((grouping.scheme.by_unit(grouping.labels), grouping.scheme.strata))
    edges = np.concatenate([[0], grouping.unit_sizes.ravel().cumsum()])
    draws = np.empty((INTERVAL_REPLICATES, grouping.n_units), np.int16)
    template, key = np.zeros(len(order), np.int16), stream_key(seed, INTERVALS)
    draws[:, order] = resample(template, edges, False, key, 0, INTERVAL_REPLICATES)[:, 0]
    return draws
