"""Pooling the p-values of independent datasets, and counting in how many an effect replicates.

P-values are by hypothesis and dataset, NaN where a dataset did not test a hypothesis.
"""

import numpy as np
from scipy.special import chdtrc

from mvflow.arrays import Floats, Ints

_SMALLEST = np.finfo(float).tiny


def partial_conjunctions(pvalues: Floats) -> Floats:
    """Column u - 1 tests that fewer than u datasets have the effect (Benjamini and Heller, 2008).

    That is Fisher's (1932) method on all but the u - 1 smallest p-values, so column 0 is Fisher's method itself.
    A claim is never surer than a weaker one, and is NaN beyond the number of datasets.
    """
    terms = -2 * np.log(np.maximum(np.sort(pvalues, axis=-1), _SMALLEST))
    sums = np.nancumsum(terms[..., ::-1], axis=-1)[..., ::-1]
    left = np.isfinite(pvalues).sum(axis=-1, keepdims=True) - np.arange(pvalues.shape[-1])
    return np.maximum.accumulate(np.where(left > 0, chdtrc(2 * np.maximum(left, 1), sums), np.nan), axis=-1)


def replications(conjunctions: Floats, corrected: Floats, alpha: float) -> Ints:
    """For one family: the least number of datasets with the effect, or 0 for a hypothesis that is no finding.

    `corrected` are the pooled p-values, corrected for the false discovery rate. Counts are claimed at the level
    at which the findings were selected, so the expected share of findings whose count is too high is at most
    `alpha` as well (Benjamini, Heller and Yekutieli, 2009).
    """
    found = corrected <= alpha
    if not found.any():
        return np.zeros(len(found), int)
    last = np.argmax(np.where(found, conjunctions[:, 0], -1.0))
    level = alpha * conjunctions[last, 0] / corrected[last] if corrected[last] else alpha * found.mean()
    return np.where(found, np.maximum((conjunctions <= level).sum(axis=1), 1), 0)
