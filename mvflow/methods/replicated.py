"""Helpers for general forms, whose statistic is recomputed for every replicate."""

from collections.abc import Callable

import numpy as np
from scipy import special

from mvflow.arrays import Floats, Ints
from mvflow.errors import Unsuitable
from mvflow.inference.forms import General, Observed

Score = Callable[[Ints], Floats]

SLOWEST_REPLICATE = 0.25
"""Seconds. A statistic that takes longer than this is resampled only on request."""


def normal_tail(observed: Observed) -> float:
    """The upper tail of the standard normal law at the score."""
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


def studentised_form(score: Score, seconds: float, note: str | Callable[[Observed], str] = "") -> General:
    """The form of a z statistic that takes `seconds` for each replicate.

    `null="auto"` asks for an exact law before it resamples, so that is where a hopeless cost is refused.
    """

    def refuse(observed: Observed) -> float:
        raise Unsuitable(
            f"each replicate would take about {seconds:.2g} s, or {seconds * 9999 / 3600:,.1f} hours for "
            "9,999; null='permutation' runs them anyway, and null='asymptotic' gives an approximate p-value"
        )

    hopeless = seconds > SLOWEST_REPLICATE
    return General(score=score, exact=refuse if hopeless else None, asymptotic=normal_tail, note=note)
