"""A form meets its observed labels: the score to beat, and what beats it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.errors import Unsuitable
from mvflow.kernels.products import CACHED_ROWS
from mvflow.kernels.quadratic import quadratic_form
from mvflow.kernels.tally import from_normal, to_normal
from mvflow.stats.forms import DENSE_ROWS, Combination, Form, General, Matrix, Observed, Quadratic
from mvflow.stats.grouping import Grouping
from mvflow.stats.moments import PILOT_SIZE, Central, Moments, null_moments
from mvflow.stats.scoring import TIE, dense, score_batch, tolerance

Refit = Callable[[Ints, Ints], float]
"""The score of the given rows under the given labels, embedded afresh."""


@dataclass
class Part:
    """One column of scores. A replicate counts if any part of the test reaches its threshold."""

    form: Quadratic | General
    score: float
    tolerance: float
    threshold: float
    moments: Moments | None = None


class Test:
    """One hypothesis under one method, ready for replicates. `piloted` may hold moments from a shared pilot."""

    def __init__(
        self,
        form: Form,
        grouping: Grouping,
        seed: int,
        refit: Refit | None = None,
        pilot: int = PILOT_SIZE,
        piloted: Mapping[int, Central] | None = None,
    ) -> None:
        self.grouping, self.seed, self.refit, self.pilot = grouping, seed, refit, pilot
        self.piloted, self.component = piloted or {}, ""
        if isinstance(form, Combination):
            self.parts = [_observe(part, grouping) for part in form.parts.values()]
            score, self.component = take_largest(form, self.parts, self.moments)
        else:
            assert isinstance(form, Quadratic | General)
            self.parts = [_observe(form, grouping)]
            score = self.parts[0].score
        self.observed = Observed(form, grouping.labels, grouping.sizes, score)

    def moments(self, part: Part) -> Moments:
        if part.moments is None:
            central = self.piloted.get(id(part.form)) or null_moments(
                part.form, self.grouping, self.seed, self.pilot
            )
            part.moments = Moments.of(central, part.tolerance, part.tolerance)
        return part.moments

    def zscores(self) -> list[float]:
        """The observed score of each part on the common scale."""
        return [to_normal(part.score, *(part.moments or self.moments(part))) for part in self.parts]

    def scores(self, part: Part, batch: Ints) -> Floats:
        """A part's scores in double precision. The bootstrap embeds a general form afresh."""
        if batch.ndim == 2 or isinstance(part.form, Quadratic):
            return score_batch(part.form, self.grouping, batch)
        assert self.refit is not None
        label, row = np.indices(batch.shape[1:]).reshape(2, -1)
        return np.array(
            [self.refit(row.repeat(times), label.repeat(times)) for times in batch.reshape(len(batch), -1)]
        )

    def statistics(self, labellings: Ints) -> Floats:
        """The reported statistic under other labellings, to picture its null distribution."""
        form = self.observed.form
        columns = [self.scores(part, labellings) for part in self.parts]
        scores = largest_zscores(columns, self.parts) if isinstance(form, Combination) else columns[0]
        if form.statistic is None:
            return scores
        return np.array(
            [
                Observed(form, labels, np.bincount(labels, minlength=2), float(score)).statistic
                for labels, score in zip(labellings, scores, strict=True)
            ]
        )


def take_largest(
    form: Combination, parts: Sequence[Any], moments: Callable[[Any], Moments]
) -> tuple[float, str]:
    """The largest z-score of the parts, after their offsets, and its name.

    The other parts get the thresholds at which they would reach it. Parts are those of groups or of a model.
    """
    for name, part in zip(form.parts, parts, strict=True):
        own, offset = moments(part), form.offsets.get(name)
        part.moments = _lowered(own, offset) if offset else own
    zscores = [to_normal(part.score, *part.moments) for part in parts]
    score = max(zscores)
    for part, zscore in zip(parts, zscores, strict=True):
        if zscore < score:
            part.threshold = from_normal(score - TIE, *part.moments) - part.tolerance
    return score, list(form.parts)[zscores.index(score)]


def largest_zscores(columns: Sequence[Floats], parts: Sequence[Any]) -> Floats:
    """A combination's statistic in some replicates, from the scores of each of its parts."""
    by_part = zip(parts, columns, strict=True)
    return np.max([[to_normal(score, *part.moments) for score in column] for part, column in by_part], axis=0)


def _lowered(moments: Moments, offset: float) -> Moments:
    """The moments under which every score's z-score is exactly `offset` less.

    A z-score is a * cbrt(score - origin) - (6 / skewness - skewness / 6). Only the last term changes.
    """
    mean, deviation, skewness = moments
    constant = 6.0 / skewness - skewness / 6.0 + offset
    ratio = 12.0 / (constant + (constant * constant + 4.0) ** 0.5) / skewness
    return Moments(
        mean + 2.0 * deviation / skewness * (ratio**-3 - 1.0), deviation / ratio**2, skewness * ratio
    )


def _observe(form: Quadratic | General, grouping: Grouping) -> Part:
    if isinstance(form, General):
        score = float(score_batch(form, grouping, grouping.labels[None])[0])
        slack = TIE * max(abs(score) if np.isfinite(score) else 0.0, form.scale)
    else:
        slack, kernel = tolerance(form, grouping), form.kernel
        if len(kernel) <= (DENSE_ROWS if isinstance(kernel, Matrix) else CACHED_ROWS):
            score = quadratic_form(dense(kernel), grouping.weights(form), grouping.labels)
        else:
            score = float(score_batch(form, grouping, grouping.labels[None])[0])
    if score != score or not slack < np.inf:
        raise Unsuitable("the statistic is undefined for these values")
    return Part(form, score, slack, score - slack)
