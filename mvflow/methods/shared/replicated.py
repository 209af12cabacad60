"""Helpers for general forms, whose statistic is recomputed for every replicate."""

from collections.abc import Callable

import numpy as np
from scipy import special

from mvflow.arrays import Floats, Ints
from mvflow.stats.forms import General, Observed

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


def with_fallback(fast: Score | None, careful: Callable[[Ints], float]) -> Score:
    """Score labellings by `fast`, and one at a time by `careful` wherever that gives NaN."""

    def score(labels: Ints) -> Floats:
        scores = np.full(len(labels), np.nan) if fast is None else fast(labels)
        for b in np.flatnonzero(np.isnan(scores)):
            scores[b] = careful(labels[b])
        return scores

    return score


def studentised_form(score: Score, note: str | Callable[[Observed], str] = "") -> General:
    """The form of a z statistic."""
    return General(score=score, asymptotic=normal_tail, note=note)
