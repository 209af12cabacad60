"""Whether a set of features differs more than the others do. docs/enrichment.md gives the method and its figures."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import fdtri, log_ndtr, ndtri, ndtri_exp

from mvflow.arrays import Floats, Ints
from mvflow.kernels.set_scores import binned_scores, tally_sums
from mvflow.stats.description.features import Prior, Squares, sums_of_squares
from mvflow.stats.models.model import Model

REPLICATES = 2048
_FEW_ARRANGEMENTS = 10_000
_STREAM = 13
_BATCH = 64
_TAIL = 20
"""Replicates to which the exponential tail is fitted."""
_LEAST_SKEW = 0.01

Blocks = Callable[[], Iterable[Floats]]
"""Gives the residuals of the whole background, rows by some features at a time, alike at every call."""


def rotates(model: Model) -> bool:
    """Whether relabellings are too few to show a tail, so that rotations must take their place."""
    return model.moves.arrangements < _FEW_ARRANGEMENTS


def enrichment_zscores(
    model: Model, blocks: Blocks, members: sparse.csr_array, seed: int, rotate: bool, hold: bool = True
) -> tuple[Floats, int]:
    """For sets by features, a z-score whose upper tail is the p-value; NaN if a set is none or all of them.

    It is the lesser of two: against random sets of the same size, and against the same set under replicates of
    the design, which allows for its correlation. Features that do not vary are no part of the background,
    whose size is returned too.
    With `hold`, one copy of the residuals is kept instead of asking for them again and again.
    """
    squares = Squares(*np.hstack([sums_of_squares(model, residuals) for residuals in blocks()]))
    varying = squares.left > 0
    members, total = members[:, np.flatnonzero(varying)], int(varying.sum())
    sizes = np.diff(members.indptr)
    zscores, testable = np.full(len(sizes), np.nan), (sizes > 0) & (sizes < total)
    if not testable.any() or model.residual_df < 1:
        return zscores, total
    members, sizes = members[np.flatnonzero(testable)], sizes[testable]
    prior = Prior.fitted(squares, model.residual_df)
    squares = Squares(squares.tested[varying], squares.left[varying])
    scores = ndtri((np.arange(total) + 0.5) / total)
    cumulative = np.append(0.0, scores.cumsum()) / scores.std()

    shares = squares.tested / (squares.tested + squares.left + prior.df * prior.variance)
    observed = members @ binned_scores(shares[None], cumulative)[:, 0].astype(float)
    null = _NullData(model, blocks, varying, squares, prior)
    tally = _tally(null, members, cumulative, observed, seed, rotate, hold)
    against_random = observed / np.sqrt(sizes * (total - sizes) / (total - 1))
    zscores[testable] = np.minimum(against_random, _against_replicates(observed, *tally))
    return zscores, total


@dataclass(frozen=True)
class _NullData:
    """The data with no more of the tested effect than chance would give.

    Left in, a real effect would pass for correlation between the features that have it, and hide their sets.
    Taken out in full, it would take a degree of freedom with it, and small samples would give false findings.
    So each feature's F statistic is cut to the null quantile of its rank.
    """

    model: Model
    blocks: Blocks
    varying: np.ndarray
    squares: Squares
    prior: Prior

    def scaled(self) -> Iterable[Floats]:
        """Blocks whose squared projection on a tested basis orders the features as the moderated F does."""
        model, squares, prior = self.model, self.squares, self.prior
        ratios = prior.ratios(squares, model.df, model.residual_df)
        ordered = np.sort(ratios)
        ranks = (np.searchsorted(ordered, ratios) + np.searchsorted(ordered, ratios, side="right")) / 2
        by_chance = fdtri(model.df, model.residual_df + prior.df, ranks / len(ratios))
        kept = by_chance / np.maximum(ratios, by_chance)
        lengths = np.sqrt(kept * squares.tested + squares.left + prior.df * prior.variance)
        read = done = 0
        for residuals in self.blocks():
            x = residuals[:, self.varying[read : read + residuals.shape[1]]]
            own = slice(done, done + x.shape[1])
            read, done = read + residuals.shape[1], own.stop
            x -= model.tested @ (model.tested.T @ x * (1 - np.sqrt(kept[own])))
            yield x / lengths[own]


def _tally(
    null: _NullData,
    members: sparse.csr_array,
    cumulative: Floats,
    observed: Floats,
    seed: int,
    rotate: bool,
    hold: bool,
) -> tuple[Floats, Floats, Ints]:
    """Each set's means of the first three powers of its sum over the replicates, its largest sums, and how many
    reach the observed one."""
    model, held = null.model, list(null.scaled()) if hold else []
    kind = "rotation" if rotate else "random"
    powers, largest = np.zeros((members.shape[0], 3)), np.full((members.shape[0], _TAIL + 1), -np.inf)
    exceedances = np.zeros(len(observed), np.int64)
    starts, places = members.indptr.astype(np.int64), members.indices.astype(np.int64)
    for start in range(0, REPLICATES, _BATCH):
        bases = model.tested_replicates(kind, seed, start, start + _BATCH, _STREAM)
        shares = np.hstack([_squared_projections(bases, x) for x in held or null.scaled()])
        tally_sums(binned_scores(shares, cumulative), starts, places, observed, powers, largest, exceedances)
    return powers / REPLICATES, largest, exceedances


def _squared_projections(bases: Floats, x: Floats) -> Floats:
    shares = np.square(bases[:, 0] @ x)
    for column in range(1, bases.shape[1]):
        shares += np.square(bases[:, column] @ x)
    return np.asarray(shares)


def _against_replicates(observed: Floats, powers: Floats, largest: Floats, exceedances: Ints) -> Floats:
    """The z-score from a gamma distribution with the replicates' three moments, by Wilson and Hilferty (1931).

    Where enough replicates reach the observed sum, the p-value is at least their share. Further out, the gamma
    overstates a short tail, as in small samples, so the p-value is at most that of an exponential tail fitted to
    the largest replicates, and widened for the error of its fitted scale.
    """
    mean, second, third = powers.T
    variance = np.maximum(second - mean**2, 1e-12)
    skew = np.maximum((third - 3 * mean * second + 2 * mean**3) / variance**1.5, _LEAST_SKEW)
    standard = (observed - mean) / np.sqrt(variance)
    log_gamma = log_ndtr(-(6 / skew * (np.cbrt(1 + skew * standard / 2) - 1) + skew / 6))
    threshold = largest[:, 0]
    excess = np.maximum((largest - threshold[:, None]).sum(axis=1), 1e-12)
    beyond = np.maximum(observed - threshold, 0.0)
    log_tail = np.log((_TAIL + 1) / (REPLICATES + 1)) - _TAIL * np.log1p(beyond / excess)
    log_share = np.log((exceedances + 1) / (REPLICATES + 2))
    log_pvalues = np.where(beyond > 0, np.minimum(log_gamma, log_tail), np.maximum(log_gamma, log_share))
    return np.asarray(-ndtri_exp(np.minimum(log_pvalues, -1e-15)))
