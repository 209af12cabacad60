"""A linear model as two orthonormal bases, what is adjusted for and what is tested, and their replicates."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from mvflow.arrays import Floats, Ints
from mvflow.kernels.uniforms import uniforms
from mvflow.stats.grouping import Grouping
from mvflow.stats.schemes import REPLICATES, stream_key

ALIASED = 1e-7
"""A column is explained by others if no more than this share of its length is left."""
FEW_LABELS = 128
"""With more labels than this, sorting random keys is quicker than drawing label by label."""


class Direction(NamedTuple):
    """What a positive coefficient means.

    `groups`, `pairs`: higher in `up` than in `reference`. `slope`: rising with the variable `up`.
    `centre`: above the centre. `interaction`: the product of the terms' own directions.
    `none`: there is more than one degree of freedom, and so no sign.
    """

    kind: Literal["groups", "pairs", "slope", "centre", "interaction", "none"] = "none"
    up: str = ""
    reference: str = ""


@dataclass(frozen=True, eq=False)
class Model:
    nuisance: Floats
    """Rows by q, orthonormal: the intercept and strata, unless the intercept is tested, and then the covariates."""
    covariates: int
    """How many columns of `nuisance` are the covariates'. Permutations leave the others as they are."""
    tested: Floats
    """Rows by df, orthonormal, and orthogonal to `nuisance`."""
    regressors: Floats
    """The term's columns in their own units, before adjustment. Slopes are centred."""
    moves: Grouping
    """How rows are resampled. Rows with one label are interchangeable; if all have one, signs are flipped."""
    values: Floats
    """What each label of `moves` carries to the rows that it lands on."""
    direction: Direction = field(default_factory=Direction)

    @classmethod
    def of_groups(cls, grouping: Grouping) -> Self:
        """The model of plain groups or of one sample. Its replicates are those of `grouping`."""
        n, scheme = len(grouping.labels), grouping.scheme
        if grouping.groups == 1:
            ones = np.ones((n, 1))
            return cls(np.empty((n, 0)), 0, ones / n**0.5, ones, grouping, ones[:1])
        nuisance = group_basis(scheme.strata[scheme.units])
        values = np.eye(grouping.groups)[:, :-1]
        regressors = values[grouping.labels]
        return cls(nuisance, 0, extend(nuisance, regressors), regressors, grouping, values)

    @property
    def df(self) -> int:
        return self.tested.shape[1]

    @property
    def residual_df(self) -> int:
        return len(self.tested) - self.nuisance.shape[1] - self.df

    @cached_property
    def has_intercept(self) -> bool:
        return self.nuisance.shape[1] > self.covariates

    @cached_property
    def without_covariates(self) -> "Model":
        """The same tested basis, whose replicates are not adjusted for the covariates again. See `levelled`."""
        fixed = self.nuisance.shape[1] - self.covariates
        return replace(self, nuisance=np.ascontiguousarray(self.nuisance[:, :fixed]), covariates=0)

    def residuals(self, x: Floats) -> Floats:
        """Rows by features, less what the nuisance explains. The tested effect stays in.

        A feature that the nuisance explains to within rounding comes out exactly zero.
        """
        return self._fit(x)[0]

    def levelled(self, x: Floats) -> Floats:
        """The residuals, with each feature's covariate effects put back at the size of its noise.

        Residuals are unequal in variance and correlated in a pattern set by the design, which ranks and
        neighbourhoods would take for an effect. These rows are close to exchangeable instead.

        A fit orders a feature's ties by the covariates. So a feature, such as a score or a sparse count, stays as it
        is if the share of its values in large ties exceeds the share of its variance that the nuisance explains.
        """
        rows, effects = self._fit(x)
        noise = np.einsum("if,if->f", rows, rows) / (self.residual_df + self.df)
        if self.covariates:
            effects = effects[-self.covariates :]
            directions = _evened(_unit_columns(effects * (noise > 0), ALIASED**2 * noise))
            rows += self.nuisance[:, -self.covariates :] @ (directions * np.sqrt(noise * self.covariates))
        ordered, run = np.sort(x, axis=0), max(3, len(x) // 12)
        tied = (ordered[run:] == ordered[:-run]).sum(axis=0) / len(x)
        if not tied.any():
            return rows
        unexplained = noise / np.where(noise > 0, x.var(axis=0, ddof=1), np.inf)
        return np.where(tied > np.maximum(1.0 - unexplained, 0.0), x, rows)

    def _fit(self, x: Floats) -> tuple[Floats, Floats]:
        x = x - x[0] if self.has_intercept else x  # exact for constant features, whatever their offset
        effects = self.nuisance.T @ x
        residuals = x - self.nuisance @ effects
        residuals *= np.einsum("i...,i...->...", residuals, residuals) > 1e-26 * (effects * effects).sum(
            axis=0
        )
        return residuals, effects

    def residual_products(self, products: Floats) -> Floats:
        """The inner products of the residuals, from those of the rows."""
        half = products - self.nuisance @ (self.nuisance.T @ products)
        half -= (half @ self.nuisance) @ self.nuisance.T
        return half

    def replicates(self, null: str, seed: int, start: int, stop: int, stream: int = REPLICATES) -> Floats:
        """Both bases by replicate, row and column, `nuisance` first; to be applied to `residuals`.

        `null` is `rotation`, `enumerated`, or any other name for random arrangements.
        """
        tested = self.tested_replicates(null, seed, start, stop, stream).transpose(0, 2, 1)
        nuisance = np.broadcast_to(self.nuisance, (len(tested), *self.nuisance.shape))
        return np.concatenate([nuisance, tested], axis=2)

    def tested_replicates(
        self, null: str, seed: int, start: int, stop: int, stream: int = REPLICATES
    ) -> Floats:
        """The tested basis by replicate, column and row: moved, and then adjusted for the nuisance again."""
        n = len(self.tested)
        if null == "rotation":
            moved = ndtri(uniforms(stream_key(seed, stream), start, stop, self.df * n)).reshape(
                -1, self.df, n
            )
        else:
            labels = (
                self.moves.listed(start, stop)
                if null == "enumerated"
                else self._drawn(seed, start, stop, stream)
            )
            if self.moves.groups == 1:
                moved = np.ascontiguousarray((1.0 - 2.0 * labels)[:, None, :] * self.tested.T)
            else:
                moved = np.ascontiguousarray(self.values[labels].transpose(0, 2, 1))
        flat = moved.reshape(-1, n)
        flat -= (flat @ self.nuisance) @ self.nuisance.T
        return _orthonormal_rows(moved, self.df)

    def _drawn(self, seed: int, start: int, stop: int, stream: int) -> Ints:
        moves, scheme = self.moves, self.moves.scheme
        if moves.groups <= FEW_LABELS:
            return moves.drawn(seed, start, stop, stream)
        keys = uniforms(stream_key(seed, stream), start, stop, moves.n_units) + scheme.strata
        return scheme.by_unit(moves.labels)[keys.argsort(axis=1)][:, scheme.units]


def indicators(codes: Ints) -> Floats:
    return (codes[:, None] == np.unique(codes)).astype(float)


def group_basis(codes: Ints) -> Floats:
    """Orthonormal columns for the means of groups."""
    marks = indicators(codes)
    return marks / np.sqrt(marks.sum(axis=0))


def extend(basis: Floats, columns: Floats) -> Floats:
    """Orthonormal columns for what `columns` add to `basis`, by Gram-Schmidt, which keeps their signs."""
    known = basis.shape[1]
    whole = np.empty((len(basis), min(known + columns.shape[1], len(basis) + 1)), order="F")
    whole[:, :known], rank = basis, known
    for column in columns.T:
        left = column
        for _ in range(2):  # the second pass removes the rounding of the first
            left = left - whole[:, :rank] @ (left @ whole[:, :rank])
        if (length := np.linalg.norm(left)) > ALIASED * np.linalg.norm(column):
            whole[:, rank] = left / length
            rank += 1
    return np.ascontiguousarray(whole[:, known:rank])


def _unit_columns(matrix: Floats, negligible: Floats | float) -> Floats:
    squares = np.einsum("cf,cf->f", matrix, matrix)
    return matrix / np.sqrt(np.where(squares > negligible, squares, np.inf))


def _evened(directions: Floats) -> Floats:
    """Unit columns, spread more evenly around the sphere. Otherwise the strongest covariate would shape the rows."""
    if len(directions) == 1:
        return directions
    left, values, right = np.linalg.svd(directions, full_matrices=False)
    return _unit_columns((left * (values > ALIASED * values[0])) @ right, ALIASED**2)


def _orthonormal_rows(stack: Floats, df: int) -> Floats:
    """The `df` leading directions of each matrix of a stack. One that a matrix lacks is left zero."""
    if stack.shape[1] == 1:
        squares = np.einsum("bci,bci->bc", stack, stack)
    else:
        squares, axes = np.linalg.eigh(stack @ stack.transpose(0, 2, 1))
        squares, stack = squares[:, -df:], axes[:, :, -df:].transpose(0, 2, 1) @ stack
    return stack / np.sqrt(np.where(squares > 1e-10, squares, np.inf))[:, :, None]
