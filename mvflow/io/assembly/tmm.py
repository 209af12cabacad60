"""Trimmed means of M-values (Robinson and Oshlack, 2010), with the trimming and reference that edgeR uses."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from mvflow.arrays import Floats

_RATIO_TRIM, _ABUNDANCE_TRIM = 0.3, 0.05


def tmm_factors(observations: Callable[[], Iterator[Floats]]) -> Floats:
    """The factor by which to multiply each observation's total. Their geometric mean is 1.

    `observations` starts a pass over the counts, so that they need not be in memory together.
    """
    seen = sum(observations()) > 0
    quartiles, breadths = np.array(
        [(np.quantile(counts[seen], 0.75) / counts.sum(), np.sqrt(counts).sum()) for counts in observations()]
    ).T
    chosen = np.abs(quartiles - quartiles.mean()).argmin() if np.median(quartiles) > 0 else breadths.argmax()
    reference = next(counts for i, counts in enumerate(observations()) if i == chosen)
    logs = np.array([_trimmed_log_ratio(counts, reference) for counts in observations()])
    return 2 ** (logs - logs.mean())


def _trimmed_log_ratio(counts: Floats, reference: Floats) -> float:
    total, reference_total = counts.sum(), reference.sum()
    shared = (counts > 0) & (reference > 0)
    own, other = counts[shared] / total, reference[shared] / reference_total
    ratios, abundances = np.log2(own / other), (np.log2(own) + np.log2(other)) / 2
    kept = _central(ratios, _RATIO_TRIM) & _central(abundances, _ABUNDANCE_TRIM)
    if not ratios[kept].any():
        return 0.0
    variances = (1 / own - 1) / total + (1 / other - 1) / reference_total
    return float(np.average(ratios[kept], weights=1 / variances[kept]))


def _central(values: Floats, trim: float) -> np.ndarray:
    ranks, cut = pd.Series(values).rank().to_numpy(), int(len(values) * trim)
    return (ranks >= cut + 1) & (ranks <= len(values) - cut)
