"""The three shapes that a test statistic takes once the pooled sample is embedded.

A form is built without the labels. Labels are one code per row: the group 0..k-1, or for one sample
0 (sign kept) and 1 (sign flipped), so that the observed labels of one sample are all 0. A form's
*score* orders labellings, larger being more extreme, and is what replicates compare. Its *statistic*
is the number that users see, on the scale of the method's paper.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.distances import cross_squared_distances
from mvflow.kernels.products import cross_products

DENSE_ROWS = 1500
"""Up to this many rows an n-by-n kernel is held whole; beyond, it is formed a tile at a time."""


@dataclass(frozen=True)
class Matrix:
    """A symmetric n-by-n kernel, held whole."""

    values: Floats

    def __len__(self) -> int:
        return len(self.values)

    def tile(self, rows: slice, columns: slice) -> Floats:
        return self.values[rows, columns]


@dataclass(frozen=True)
class Gram:
    """The inner products of n rows of m scores. A replicate costs n * m, so any n will do."""

    scores: Floats
    whole: Callable[[], Floats] | None = None
    """A quicker way to all the inner products, if there is one."""

    def __len__(self) -> int:
        return len(self.scores)

    def tile(self, rows: slice, columns: slice) -> Floats:
        return self.scores[rows] @ self.scores[columns].T

    @cached_property
    def values(self) -> Floats:
        """The whole kernel, kept for those that need it again."""
        if self.whole is not None:
            return self.whole()
        return cross_products(self.scores.T)


@dataclass(frozen=True)
class Radial:
    """A function of the squared distances between points, formed in tiles on demand.

    With `odd`, the kernel is profile(|x - y|^2) - profile(|x + y|^2), which changes sign with either
    point, as sign flips require.
    """

    points: Floats
    profile: Callable[[Floats], Floats]
    odd: bool = False

    def __len__(self) -> int:
        return len(self.points)

    def tile(self, rows: slice, columns: slice) -> Floats:
        x, y = self.points[rows], self.points[columns]
        values = self.profile(cross_squared_distances(x, y))
        return values - self.profile(cross_squared_distances(x, -y)) if self.odd else values


Kernel = Matrix | Gram | Radial


def between_groups(sizes: Ints) -> Floats:
    """Weights that give the between-group sum of squares, sum_a n_a |mean_a - mean|^2, of a kernel."""
    return np.diag(1.0 / sizes) - 1.0 / sizes.sum()


def signed_sum(sizes: Ints) -> Floats:
    """Weights that give |sum_i sign_i score_i|^2 / n, for one sample."""
    return np.array([[1.0, -1.0], [-1.0, 1.0]]) / sizes.sum()


@dataclass(frozen=True)
class Observed:
    """What a form's callbacks learn once the labels are revealed."""

    form: "Form"
    labels: Ints
    sizes: Ints
    score: float

    @cached_property
    def statistic(self) -> float:
        return self.score if self.form.statistic is None else float(self.form.statistic(self))


@dataclass(frozen=True, kw_only=True)
class Form:
    """What every form may declare."""

    statistic: Callable[[Observed], float] | None = None
    """The reported statistic, if it is not the score itself."""
    exact: Callable[[Observed], float] | None = None
    """The p-value from the score's exact permutation distribution. None where that does not hold (ties)."""
    asymptotic: Callable[[Observed], float] | None = None
    """The p-value from an asymptotic distribution, or from a distribution that assumes normal data."""
    note: str | Callable[[Observed], str] = ""
    """Anything that the reader of the result must know: features ignored, hyperplanes sampled."""


@dataclass(frozen=True, kw_only=True)
class Quadratic(Form):
    """score = sum over i, j of kernel[i, j] * weights[label_i, label_j]. This is the fast path.

    `weights` maps group sizes to a symmetric k-by-k matrix that treats groups of equal size alike. By
    default it is `between_groups`, or `signed_sum` for one sample (which allows no other).
    """

    kernel: Kernel
    weights: Callable[[Ints], Floats] | None = None


@dataclass(frozen=True, kw_only=True)
class General(Form):
    """Any other statistic: `score` maps labellings (replicates by rows, int16) to one float each.

    Group sizes may differ between the labellings of a call. An infinite score is allowed; NaN counts as
    at least as extreme as the observed score.
    """

    score: Callable[[Ints], Floats]
    scale: float = 1.0
    """The size of a typical score. Ties are judged relative to it, so that they hold near zero."""


@dataclass(frozen=True, kw_only=True)
class Combination(Form):
    """The largest of several quadratic scores, each first put on the common normal scale.

    The scale comes from moments that never see the observed labels, and the maximum is referred to the
    replicates like any other score, so the level is exact. The result names the part that was largest.
    """

    parts: Mapping[str, Quadratic]
    offsets: Mapping[str, float] = field(default_factory=dict)
    """Subtracted from the named parts' z-scores, which gives those parts a smaller share of the level."""
