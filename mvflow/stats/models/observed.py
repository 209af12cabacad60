"""A quadratic form meets a model: the score to beat, and its scale.

The score is the sum of squares that the tested basis V explains in the kernel's feature space, tr(V' K V).
Every replicate of V is orthogonal to the nuisance, so the residual sum of squares stays the same, and the score
orders replicates as the pseudo-F of McArdle and Anderson (2001) does.
"""

import functools
from dataclasses import dataclass, replace

import numpy as np

from mvflow.arrays import Floats
from mvflow.errors import Unsuitable
from mvflow.kernels.tally import to_normal
from mvflow.stats.forms import Combination, Form, Gram, Kernel, Matrix, Observed, Quadratic
from mvflow.stats.grouping import Grouping
from mvflow.stats.models.model import Model
from mvflow.stats.moments import PILOT_SIZE, Central, Moments, sample_moments
from mvflow.stats.observed import largest_zscores, take_largest
from mvflow.stats.schemes import PILOT
from mvflow.stats.scoring import TIE, dense, kernel_squares

_BAND = 256


def scores_of(kernel: Kernel, bases: Floats) -> Floats:
    """For bases by replicate, column and row."""
    return kernel_squares(kernel, bases.reshape(-1, bases.shape[-1])).reshape(len(bases), -1).sum(axis=1)


@dataclass
class ModelPart:
    """One column of scores. A replicate counts if any part of the test reaches its threshold."""

    kernel: Kernel
    total: float
    """The sum of squares that the nuisance leaves."""
    score: float
    tolerance: float
    threshold: float
    moments: Moments | None = None


class ModelTest:
    """One hypothesis under one method and one model, ready for replicates."""

    def __init__(self, form: Form, grouping: Grouping, model: Model, null: str, seed: int) -> None:
        self.grouping, self.model, self.null, self.seed = grouping, model, null, seed
        self.component = ""
        if isinstance(form, Combination):
            self.parts = [_observe(part.kernel, model) for part in form.parts.values()]
            score, self.component = take_largest(form, self.parts, self.moments)
        elif isinstance(form, Quadratic):
            self.parts = [_observe(form.kernel, model)]
            score = float(self._pseudo_f(np.array(self.parts[0].score)))
        else:
            raise Unsuitable(
                "its statistic for these data is not a sum of squares, so it cannot take a model"
            )
        form = replace(form, statistic=None, exact=None, asymptotic=None)
        self.observed = Observed(form, grouping.labels, grouping.sizes, score)

    def moments(self, part: ModelPart) -> Moments:
        """Like the moments of plain groups, these share out the level and have no bearing on its validity."""
        if part.moments is None:
            blocks = self.grouping.n_units < len(self.grouping.labels)
            if blocks or not isinstance(part.kernel, Matrix | Gram):
                central = sample_moments(scores_of(part.kernel, _pilot(self.model, self.null, self.seed)))
            else:
                central = rotation_moments(part.kernel, self.model)
            part.moments = Moments.of(central, part.tolerance, 1e3 * part.tolerance)
        return part.moments

    def zscores(self) -> list[float]:
        """The observed score of each part on the common scale."""
        return [to_normal(part.score, *self.moments(part)) for part in self.parts]

    def null_statistics(self, replicates: int) -> Floats:
        """The reported statistic in the first random replicates, to picture its null distribution."""
        bases = self.model.tested_replicates(self.null, self.seed, 0, replicates)
        columns = [scores_of(part.kernel, bases) for part in self.parts]
        if not isinstance(self.observed.form, Combination):
            return self._pseudo_f(columns[0])
        return largest_zscores(columns, self.parts)

    def _pseudo_f(self, scores: Floats) -> Floats:
        total, model = self.parts[0].total, self.model
        if not total > self.parts[0].tolerance:
            return np.zeros_like(scores)
        left = total - scores
        ratio = np.divide(scores, left, out=np.full_like(scores, np.inf), where=left > 1e-13 * total)
        return ratio * model.residual_df / model.df


def rotation_moments(kernel: Matrix | Gram, model: Model) -> Central:
    """Mean, variance and third central moment of the score of a residual kernel under random rotations."""
    m, k = model.residual_df + model.df, model.df
    square = kernel.values if isinstance(kernel, Matrix) else kernel.scores.T @ kernel.scores
    level, squares = float(square.trace()) / m, float(np.vdot(square, square))
    second = squares - m * level**2
    third = float(np.vdot(square @ square, square)) - 3 * level * squares + 2 * m * level**3
    spread = 2 * k * (m - k) / (m * (m - 1) * (m + 2))
    return k * level, spread * second, spread * 4 * (m - 2 * k) / (max(m - 2, 1) * (m + 4)) * third


def _observe(kernel: Kernel, model: Model) -> ModelPart:
    n = len(kernel)
    if isinstance(kernel, Gram) and kernel.scores.shape[1] < n:
        size = float(np.vdot(kernel.scores, kernel.scores))
        kernel = Gram(kernel.scores - model.nuisance @ (model.nuisance.T @ kernel.scores))
        total, score = (
            float(np.vdot(kernel.scores, kernel.scores)),
            float(np.sum((model.tested.T @ kernel.scores) ** 2)),
        )
    elif isinstance(kernel, Matrix | Gram):
        values = dense(kernel)
        size = float(np.vdot(values, values)) ** 0.5
        kernel = Matrix(model.residual_products(values))
        total, score = (
            float(kernel.values.trace()),
            float(np.vdot(model.tested, kernel.values @ model.tested)),
        )
    else:
        bands = [slice(start, start + _BAND) for start in range(0, n, _BAND)]
        total = sum(float(kernel.tile(band, band).trace()) for band in bands)
        total -= float(kernel_squares(kernel, model.nuisance.T).sum()) if model.nuisance.size else 0.0
        size, score = abs(total), float(kernel_squares(kernel, model.tested.T).sum())
    if not np.isfinite(score + size):
        raise Unsuitable("the statistic is undefined for these values")
    return ModelPart(kernel, total, score, TIE * size, score - TIE * size)


@functools.lru_cache(maxsize=2)
def _pilot(model: Model, null: str, seed: int) -> Floats:
    size = max(50, min(PILOT_SIZE, 10**6 // model.tested.size))
    return model.tested_replicates(null, seed, 0, size, PILOT)
