"""Feature-by-feature summaries that describe a difference once it is found."""

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.jit import kernel


@kernel
def centred_ranks(values: Floats) -> Floats:
    """Midranks less their mean, scaled to unit length (or all zero)."""
    n = len(values)
    order, ranks = np.argsort(values), np.empty(n)
    start = 0
    for i in range(1, n + 1):
        if i == n or values[order[i]] != values[order[start]]:
            for j in range(start, i):
                ranks[order[j]] = (start + i - n) / 2.0
            start = i
    return ranks / max(np.sqrt((ranks * ranks).sum()), 1e-300)


@kernel
def location_ranks(columns: Floats, mirrored: bool) -> Floats:
    """`centred_ranks` of each row of `columns`; `mirrored` ranks among the values and their negatives."""
    n = columns.shape[1]
    out = np.empty(columns.shape)
    for f, values in enumerate(columns):
        if mirrored:
            out[f] = centred_ranks(np.concatenate((values, -values)))[:n] * np.sqrt(2.0)
        else:
            out[f] = centred_ranks(values)
    return out


@kernel
def from_group_medians(columns: Floats, labels: Ints) -> Floats:
    """Absolute deviations from the median of the observation's own group."""
    out = np.empty(columns.shape)
    for label in range(labels.max() + 1):
        rows = np.flatnonzero(labels == label)
        for f, values in enumerate(columns):
            median = np.median(values[rows])
            for i in rows:
                out[f, i] = abs(values[i] - median)
    return out
