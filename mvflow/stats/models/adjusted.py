"""A grouping whose test is that of a linear model, and the choice of how its rows are resampled."""

import functools
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.errors import Unsuitable
from mvflow.stats.grouping import MANY, Grouping
from mvflow.stats.models.model import FEW_LABELS, Model, extend, group_basis
from mvflow.stats.schemes import Scheme

_SEARCHED_FOR_TIES = 2000
"""With more arrangements than this, their number alone gives the smallest p-value."""


@dataclass(frozen=True, eq=False)
class Adjusted(Grouping):
    """The labels are the groups that effect sizes and pictures show. The model says what is tested."""

    model: Model

    @classmethod
    def fit(cls, labels: Ints, scheme: Scheme, covariates: Floats, regressors: Floats) -> Self:
        """Test `regressors` after `covariates`. If all labels are 0, the mean is tested at the covariates' mean."""
        n = len(labels)
        fixed = group_basis(scheme.strata[scheme.units]) if labels.any() else np.empty((n, 0))
        own = extend(fixed, covariates) if labels.any() else extend(group_basis(labels), covariates)
        nuisance = np.hstack([fixed, own])
        tested = extend(nuisance, regressors)
        if not tested.shape[1]:
            raise Unsuitable("the term is confounded with what it is adjusted for")
        if nuisance.shape[1] + tested.shape[1] >= n:
            raise Unsuitable(f"the model leaves no residual degrees of freedom among {n:,} observations")
        moves, values = _moves(tested, scheme, signs=not labels.any())
        return cls(
            labels.astype(np.int16), scheme, Model(nuisance, own.shape[1], tested, regressors, moves, values)
        )

    def members(self, rows: Ints) -> Floats:
        """A slope, or an interaction of one degree of freedom, has two sides, on which rows weigh by their distance."""
        model = self.model
        if model.df > 1 or self.groups == 1 or (self.groups == 2 and np.unique(model.regressors).size == 2):
            return super().members(rows)
        return np.maximum(np.outer([1.0, -1.0], model.tested[rows, 0]), 0.0)

    @cached_property
    def unrestricted(self) -> bool:
        return False

    @cached_property
    def flips(self) -> bool:
        return self.model.moves.groups == 1

    @cached_property
    def arrangements(self) -> int:
        moves = self.model.moves
        return moves.arrangements if moves.groups <= FEW_LABELS else MANY

    @cached_property
    def smallest_pvalue(self) -> float:
        """The share of arrangements that test the same thing as the observed one."""
        if self.arrangements > _SEARCHED_FOR_TIES:
            return (1 + self.flips) / self.arrangements if self.arrangements < MANY else 0.0
        model = self.model
        overlap = model.tested_replicates("enumerated", 0, 0, self.arrangements) @ model.tested
        return float(np.mean((overlap**2).sum(axis=(1, 2)) > model.df - 1e-9))


@functools.lru_cache(maxsize=8)
def model_of(grouping: Grouping) -> Model:
    return grouping.model if isinstance(grouping, Adjusted) else Model.of_groups(grouping)


def is_approximate(grouping: Grouping) -> bool:
    """Whether the rows that are resampled are not quite exchangeable, even if the errors are."""
    if not isinstance(grouping, Adjusted):
        return False
    return bool(grouping.model.covariates) or (grouping.flips and grouping.model.has_intercept)


def _moves(tested: Floats, scheme: Scheme, signs: bool) -> tuple[Grouping, Floats]:
    """Units swap their rows of the tested basis. A block in which those differ has its sign flipped instead."""
    _, first, cells = np.unique(tested.round(10) + 0.0, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(first)  # by first appearance, so that the coding of the term plays no part
    cells = np.argsort(order)[cells]
    if signs or (scheme.by_unit(cells)[scheme.units] != cells).any():
        return Grouping(np.zeros(len(tested), np.int16), scheme), np.ones((1, 1))
    return Grouping(cells.astype(np.int16 if len(first) <= FEW_LABELS else int), scheme), tested[first[order]]
