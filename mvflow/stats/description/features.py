"""Each feature by itself under a linear model: its effect, its moderated test, and which way a set points."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import digamma, fdtrc, ndtri, polygamma

from mvflow.arrays import Bools, Floats
from mvflow.stats.grouping import Grouping
from mvflow.stats.models.model import Model, extend

_ENOUGH_TO_MODERATE = 200
_MOST_PRIOR_DF = 1e4
_ROUNDING = 1e-11
"""Residuals below this share of a feature's size are those of arithmetic."""
_ONE_WAY = 0.75


class Units:
    """A model whose rows are independent: each block is one row, with the mean of its values."""

    def __init__(self, model: Model) -> None:
        self.model, self._means = model, None
        scheme, n = model.moves.scheme, len(model.tested)
        if len(scheme.strata) == n:
            return
        means = sparse.csr_array(
            (1.0 / np.bincount(scheme.units)[scheme.units], (scheme.units, np.arange(n)))
        )
        between = means @ model.tested
        if np.square(between[scheme.units]).sum() < model.df / 2:  # the term varies within blocks
            return
        nuisance = extend(np.empty((len(between), 0)), _without_rounding(means @ model.nuisance, 1.0))
        tested = extend(nuisance, between)
        if tested.shape[1] == model.df:
            moves = Grouping.build(scheme.by_unit(model.moves.labels), scheme.strata)
            self.model, self._means = replace(model, nuisance=nuisance, tested=tested, moves=moves), means

    def residuals(self, x: Floats) -> Floats:
        return adjusted(self.model, x if self._means is None else self._means @ x)


def adjusted(model: Model, x: Floats) -> Floats:
    """The model's residuals, which are exactly zero for a feature that the nuisance explains in full."""
    return _without_rounding(model.residuals(x), np.abs(x).max(axis=0))


def _without_rounding(x: Floats, size: Floats | float) -> Floats:
    return x * (np.abs(x).max(axis=0, initial=0.0) > _ROUNDING * size)


class Squares(NamedTuple):
    """Each feature's sums of squares: that of the tested term, and what is left."""

    tested: Floats
    left: Floats


def sums_of_squares(model: Model, residuals: Floats) -> Squares:
    tested = np.square(model.tested.T @ residuals).sum(axis=0)
    total = np.einsum("if,if->f", residuals, residuals)
    return Squares(tested, np.maximum(total - tested, 1e-15 * total))


def effects(model: Model, x: Floats) -> Floats:
    """The coefficient, in the features' own units. For several groups, the range of their adjusted means."""
    coefficients = np.linalg.pinv(model.tested.T @ model.regressors) @ (model.tested.T @ x)
    if len(coefficients) == 1:
        return np.asarray(coefficients[0])
    return np.asarray(coefficients.max(axis=0, initial=0.0) - coefficients.min(axis=0, initial=0.0))


class Prior(NamedTuple):
    """What the other features say of a feature's variance, and how many degrees of freedom that is worth."""

    df: float = 0.0
    variance: float = 0.0

    @classmethod
    def fitted(cls, squares: Squares, residual_df: int) -> "Prior":
        """By the moments of the log variances, as in Smyth (2004). Few features give no prior."""
        from scipy.optimize import brentq

        variances = squares.left[squares.left > 1e-12 * squares.tested] / max(residual_df, 1)
        if len(variances) < _ENOUGH_TO_MODERATE or residual_df < 1:
            return cls()
        logs = np.log(np.maximum(variances, 1e-5 * np.median(variances)))
        logs += np.log(residual_df / 2) - digamma(residual_df / 2)
        excess = logs.var(ddof=1) - polygamma(1, residual_df / 2)
        half = _MOST_PRIOR_DF / 2
        if excess > polygamma(1, half):
            half = brentq(lambda df: polygamma(1, df) - excess, 1e-4, half)
        return cls(2 * half, float(np.exp(logs.mean() + digamma(half) - np.log(half))))

    def ratios(self, squares: Squares, df: int, residual_df: int) -> Floats:
        """Moderated F statistics; NaN for a feature that does not vary, or without degrees of freedom."""
        with np.errstate(invalid="ignore", divide="ignore"):
            variances = (squares.left + self.df * self.variance) / (residual_df + self.df)
            return np.where(squares.left > 0, squares.tested / df / variances, np.nan)

    def pvalues(self, squares: Squares, df: int, residual_df: int) -> Floats:
        return np.asarray(fdtrc(df, residual_df + self.df, self.ratios(squares, df, residual_df)))


def zscores(pvalues: Floats) -> Floats:
    """The size of a normal deviate with the same two-sided p-value."""
    return np.asarray(np.abs(ndtri(np.maximum(pvalues, 1e-300) / 2)))


def leading(pvalues: Floats) -> Bools:
    """Features with p <= 0.05 that are among the strongest tenth, or the strongest 100 if those are more."""
    known = np.sort(pvalues[np.isfinite(pvalues)])
    return pvalues <= known[: max(100, len(known) // 10)].max(initial=0.0).clip(max=0.05)


def directions(members: sparse.csr_array, signed_zscores: Floats) -> np.ndarray:
    """For sets by features: `up` or `down` if three quarters of the squared z-scores point that way."""
    z = np.nan_to_num(signed_zscores)
    up, total = members @ np.square(z.clip(min=0)), members @ np.square(z)
    ways = [total == 0, up >= _ONE_WAY * total, total - up >= _ONE_WAY * total]
    return np.select(ways, ["", "up", "down"], "mixed").astype(object)
