"""Helpers for general forms, whose statistic is recomputed for every replicate."""

from collections.abc import Callable

import numpy as np
from scipy import special

from mvflow.arrays import Floats, Ints
from mvflow.stats.forms import Observed

Score = Callable[[Ints], Floats]


def normal_tail(observed: Observed) -> float:
    """The upper tail of the standard normal distribution at the score."""
    return float(special.ndtr(-observed.score))


def in_batches(score: Score, size: int) -> Score:
    """Score at most `size` labellings at a time, so that the work stays in the processor's cache."""

    def batched(labels: Ints) -> Floats:
        if len(labels) <= size:
            return score(labels)
        return np.concatenate([score(labels[start : start + size]) for start in range(0, len(labels), size)])

    return batched


def with_fallback(
    fast: Score | None, careful: Callable[[list[Floats]], float], x: Floats, one_sample: bool
) -> Score:
    """Score labellings by `fast`. Wherever that gives NaN, `careful` scores the one or two groups of `x`."""

    def score(labels: Ints) -> Floats:
        scores = np.full(len(labels), np.nan) if fast is None else fast(labels)
        for b in np.flatnonzero(np.isnan(scores)):
            row = labels[b]
            scores[b] = careful(
                [x * (1.0 - 2.0 * row)[:, None]] if one_sample else [x[row == 0], x[row == 1]]
            )
        return scores

    return score
