"""A linear model as two orthonormal bases, what is adjusted for and what is tested, and their replicates."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from mvflow.arrays import Floats, Ints
from mvflow.kernels.uniforms import uniforms
from mvflow.stats.grouping import Grouping
from mvflow.stats.schemes import REPLICATES, stream_key

_ALIASED = 1e-7
"""A column is explained by others if no more than this share of its length is left."""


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
    """Rows by q, orthonormal. It holds the intercept and the strata, unless the intercept is what is tested."""
    tested: Floats
    """Rows by df, orthonormal, and orthogonal to `nuisance`."""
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
            return cls(np.empty((n, 0)), np.full((n, 1), n**-0.5), grouping, np.ones((1, 1)))
        nuisance = extend(np.empty((n, 0)), indicators(scheme.strata[scheme.units]))
        values = np.eye(grouping.groups)[:, :-1]
        return cls(nuisance, extend(nuisance, values[grouping.labels]), grouping, values)

    @property
    def df(self) -> int:
        return self.tested.shape[1]

    @property
    def residual_df(self) -> int:
        return len(self.tested) - self.nuisance.shape[1] - self.df

    def residuals(self, x: Floats) -> Floats:
        """Rows by features, less what the nuisance explains. The tested effect stays in."""
        return x - self.nuisance @ (self.nuisance.T @ x)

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
        n, moves = len(self.tested), self.moves
        if null == "rotation":
            moved = ndtri(uniforms(stream_key(seed, stream), start, stop, self.df * n)).reshape(
                -1, self.df, n
            )
        else:
            labels = (
                moves.listed(start, stop) if null == "enumerated" else moves.drawn(seed, start, stop, stream)
            )
            if moves.groups == 1:
                moved = (1.0 - 2.0 * labels)[:, None, :] * self.tested.T
            else:
                moved = np.ascontiguousarray(self.values[labels].transpose(0, 2, 1))
        flat = moved.reshape(-1, n)
        flat -= (flat @ self.nuisance) @ self.nuisance.T
        return _orthonormal_rows(moved, self.df)


def indicators(codes: Ints) -> Floats:
    return (codes[:, None] == np.unique(codes)).astype(float)


def extend(basis: Floats, columns: Floats) -> Floats:
    """Orthonormal columns for what `columns` add to `basis`, by Gram-Schmidt, which keeps their signs."""
    known = basis.shape[1]
    whole = np.empty((len(basis), known + columns.shape[1]), order="F")
    whole[:, :known], rank = basis, known
    for column in columns.T:
        left = column
        for _ in range(2):  # the second pass removes the rounding of the first
            left = left - whole[:, :rank] @ (left @ whole[:, :rank])
        if (length := np.linalg.norm(left)) > _ALIASED * np.linalg.norm(column):
            whole[:, rank] = left / length
            rank += 1
    return np.ascontiguousarray(whole[:, known:rank])


def _orthonormal_rows(stack: Floats, df: int) -> Floats:
    """The `df` leading directions of each matrix of a stack. One that a matrix lacks is left zero."""
    if stack.shape[1] == 1:
        squares = np.einsum("bci,bci->bc", stack, stack)
    else:
        squares, axes = np.linalg.eigh(stack @ stack.transpose(0, 2, 1))
        squares, stack = squares[:, -df:], axes[:, :, -df:].transpose(0, 2, 1) @ stack
    return stack / np.sqrt(np.where(squares > 1e-10, squares, np.inf))[:, :, None]
