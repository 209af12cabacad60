"""The views of a pooled sample that the adaptive test combines. None of them sees the labels."""

import functools
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from mvflow.arrays import Floats, Ints
from mvflow.kernels.families.neighbourhoods import fill_remoteness, normalise_rows
from mvflow.kernels.families.whitening import ridge_whitened
from mvflow.kernels.margins import rank_scores, squared_lengths, standardise
from mvflow.kernels.midranks import order_rows, score_ranks
from mvflow.kernels.products import CACHED_ROWS, cross_products
from mvflow.methods.base import Sample
from mvflow.methods.shared.conditioning import lexicographic_order
from mvflow.stats.forms import DENSE_ROWS, Gram, Kernel, Matrix

LANDMARKS = 128
"""The number of neighbourhoods of a sample too large to have one around every row."""

_ROUNDING = 1e-8
"""Derived lengths whose logarithms are this close tie: only rounding has parted them."""

_CACHED_VALUES = 2**15
"""Distances ranked at a time, to stay in the processor's cache."""

_HEAVY = 0.125
"""The share of winsorised values at which tails count as wholly heavy. A Cauchy distribution has 0.105."""


def _margins(columns: Floats, one_sample: bool) -> tuple[Floats, ...]:
    """Each feature's rank scores, and what `standardise` gives. Those of a constant feature mean nothing."""
    order = order_rows(np.abs(columns) if one_sample else columns)
    scores = rank_scores(columns, order, _score_table(columns.shape[1], one_sample), one_sample)
    return scores, *standardise(columns, order, one_sample)


class Views:
    """Kernels of the features of a sample that vary. Arrays inside are features by rows."""

    def __init__(self, sample: Sample) -> None:
        margins = sample.by_feature(_margins, sample.one_sample)
        if not sample.varying.all():
            margins = tuple(each[sample.varying] for each in margins)
        self.scores, self.z, self.log_scales, self.means, tails = margins
        self.d, self.n = self.z.shape
        self.one_sample = sample.one_sample
        self.heaviness = min(float(tails.sum()) / self.d / _HEAVY, 1.0)
        """From 0, for normal tails, to 1."""
        self.squares = squared_lengths(self.z, np.zeros(self.d))

    @cached_property
    def _shift(self) -> Gram | Matrix:
        return Gram(self.scores.T) if self.d < self.n else Matrix(cross_products(self.scores))

    @cached_property
    def _products(self) -> Floats:
        return cross_products(self.z)

    @cached_property
    def _correlations(self) -> tuple[float, float]:
        """A feature's mean sum of squared correlations with the others, and what chance alone would give."""
        at_hand = self.n <= max(self.d, CACHED_ROWS)  # both Gram matrices have the same sum of squares
        products = self._shift.values if at_hand else self.scores @ self.scores.T
        found = float(np.vdot(products, products)) / self.d - 1.0
        return found, (self.d - 1) / max(self.n - (not self.one_sample), 1)

    @property
    def dependence(self) -> float:
        """From 0, for uncorrelated features, towards 1 as they collapse onto few directions."""
        found, chance = self._correlations
        excess = max(found - chance, 0.0)
        return excess / (1.0 + excess)

    def shift(self) -> Kernel:
        """Normal scores of each feature's ranks."""
        return self._shift

    def few_features(self) -> Kernel:
        """The scores again, with more weight on wide features: a shift widens its feature when pooled."""
        weighted = self.scores * np.exp(0.35 * _normal_scores(self.log_scales))[:, None]
        return Gram(weighted.T) if self.d < self.n else Matrix(cross_products(weighted))

    def decorrelated_shift(self) -> Kernel:
        """Directions from the centre, whitened as far as the correlations can be trusted."""
        return self._whitened_signs[0]

    @cached_property
    def _whitened_signs(self) -> tuple[Kernel, Floats]:
        """The hat matrix of a ridge regression on the spatial signs, and its diagonal.

        The ridge is the odds of chance to real correlation, in units of the mean eigenvalue.
        """
        n, d = self.n, self.d
        found, chance = self._correlations
        odds = chance / (found - chance) if found > 1.02 * chance + _ROUNDING else 50.0
        ridge = max(odds, 0.25 * min(1.0, d / n)) * np.count_nonzero(self.squares) / min(n, d)
        inverse = 1.0 / np.sqrt(np.where(self.squares > 0.0, self.squares, np.inf))
        if d < n:
            signs = self.z * inverse
            white = ridge_whitened(signs @ signs.T, ridge, signs)
            return Gram(white.T), np.einsum("fi,fi->i", white, white)
        root = ridge_whitened(self._products * inverse * inverse[:, None], ridge)
        hat = -ridge * cross_products(root)
        hat.flat[:: n + 1] += 1.0
        return Matrix(hat), hat.diagonal()

    def spread(self) -> Kernel:
        """Chi-square scores of the ranks of the rows' decorrelated distances from the centre."""
        leverage = self._whitened_signs[1]
        radii = squared_lengths(self.z, self.means) * leverage / (1.0 - leverage)
        normal = _normal_scores(np.log(radii + 1.0 / self.n))
        step = 2.0 / (9.0 * self.d)
        scores = (1.0 - step + normal * step**0.5) ** 3  # Wilson and Hilferty (1931)
        scores -= scores[0]  # exact if all radii tie
        return Gram((scores - scores.sum() / self.n)[:, None])

    def neighbours(self) -> Kernel:
        """One score per neighbourhood: weights that fall with a row's rank in distance from its centre.

        For one sample, a row counts as itself or as its mirror image, whichever is nearer.
        """
        centres = np.arange(self.n) if self.n <= DENSE_ROWS else self._landmarks()
        reach = max(self.n**0.5 * (0.3 if self.one_sample else 0.6), self.n / len(centres))
        step = max(16, _CACHED_VALUES // self.n)
        strips = [self._around(centres[i : i + step], reach) for i in range(0, len(centres), step)]
        weights = np.concatenate(strips) if len(strips) > 1 else strips[0]
        return Matrix(cross_products(weights)) if self.n <= DENSE_ROWS else Gram(weights.T)

    def _around(self, centres: Ints, reach: float) -> Floats:
        """The weights of the rows in the neighbourhoods of these centres."""
        at_hand = self.n <= max(CACHED_ROWS, min(self.d, DENSE_ROWS))
        if at_hand:
            products = self._products if len(centres) == self.n else self._products[centres]
        else:
            products = self.z.T[centres] @ self.z
        own, far = self.squares[centres], np.empty(products.shape)
        fill_remoteness(products, own, self.squares, self.one_sample, far)
        weights = score_ranks(far, _falling_weights(self.n, reach), factor=1.0 + _ROUNDING)
        normalise_rows(weights)
        if self.one_sample:
            weights *= np.sign(products) * (np.abs(products) > _ROUNDING * (own[:, None] + self.squares))
        return weights

    def _landmarks(self) -> Ints:
        """Rows at evenly spaced ranks of length. Neither the order of the rows nor their signs play a part."""
        rows = self.z.T
        if self.one_sample:
            rows = rows * np.sign(rows[np.arange(self.n), (rows != 0.0).argmax(axis=1)])[:, None]
        order = lexicographic_order(np.column_stack([self.squares, rows]))
        return order[(2 * np.arange(LANDMARKS) + 1) * self.n // (2 * LANDMARKS)]


def _quantiles(ranks: Floats, n: int) -> Floats:
    """Normal scores after Blom (1958)."""
    return ndtri((ranks - 0.375) / (n + 0.25))


def _normal_scores(logarithms: Floats) -> Floats:
    return score_ranks(logarithms[None], _score_table(len(logarithms), False), _ROUNDING)[0]


@functools.lru_cache(maxsize=8)
def _falling_weights(n: int, reach: float) -> Floats:
    """By twice the midrank."""
    return np.exp(np.arange(2 * n + 1) / 2 / -reach)


@functools.lru_cache(maxsize=256)
def _score_table(n: int, signed: bool) -> Floats:
    """Normal scores by twice the midrank; `signed` ranks absolute values among their mirror images too."""
    ranks = np.maximum(np.arange(2 * n + 1) / 2, 1.0)
    return _quantiles(n + ranks, 2 * n) if signed else _quantiles(ranks, n)
