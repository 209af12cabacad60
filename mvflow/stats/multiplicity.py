"""Corrections for many tests."""

import numpy as np

from mvflow.arrays import Floats


def false_discovery_rate(pvalues: Floats, rule: str) -> Floats:
    """Benjamini and Hochberg (1995) for `bh`; Benjamini and Yekutieli (2001) for `by`.

    SciPy has these too, but importing `scipy.stats` is a noticeable part of a small run.
    """
    order, ranks = np.argsort(pvalues), np.arange(1, len(pvalues) + 1)
    scaled = pvalues[order] * (len(pvalues) / ranks) * (np.sum(1 / ranks) if rule == "by" else 1.0)
    adjusted = np.empty(len(pvalues))
    adjusted[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    return np.minimum(adjusted, 1.0)


def holm(pvalues: Floats) -> Floats:
    """Holm (1979)."""
    order = np.argsort(pvalues, kind="stable")
    adjusted = np.empty(len(pvalues))
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(pvalues), 0, -1))
    return np.minimum(adjusted, 1.0)


def step_down(zscores: Floats, intervals: Floats, replicates: int, enumerated: bool) -> Floats:
    """Westfall and Young's (1993) step-down maximum, from the intervals of `mvflow.kernels.tally`."""
    begun = np.searchsorted(np.sort(intervals[:, 1]), zscores, side="right")
    ended = np.searchsorted(np.sort(intervals[:, 2]), zscores, side="left")
    own = 0 if enumerated else 1  # an enumeration holds the observed arrangement already
    order = np.argsort(-zscores, kind="stable")
    adjusted = np.empty(len(zscores))
    adjusted[order] = np.maximum.accumulate((own + begun - ended)[order] / (own + replicates))
    return adjusted
