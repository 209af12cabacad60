"""Normal scores of ranks without sorting, and their sums over sets."""

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.jit import kernel

BINS = 8192


@kernel
def binned_scores(squares: Floats, cumulative: Floats) -> np.ndarray:
    """The score of each feature's rank within its replicate, as features by replicates.

    `squares` is replicates by features, and `cumulative` the running sum of the ranks' scores, from 0. Features
    are ranked by the bin of their fourth root, and those in one bin share their mean score, as ties should.
    """
    replicates, features = squares.shape
    scores = np.empty((replicates, features), np.float32)
    bins, counts = np.empty(features, np.uint32), np.empty(BINS, np.int32)
    shared = np.empty(BINS, np.float32)
    for b in range(replicates):
        scale = (BINS - 0.5) / max(np.sqrt(np.sqrt(squares[b].max())), 1e-300)
        for f in range(features):
            bins[f] = np.uint32(np.sqrt(np.sqrt(squares[b, f])) * scale)
        counts[:] = 0
        for f in range(features):
            counts[bins[f]] += 1
        below = 0
        for i in range(BINS):
            shared[i] = (cumulative[below + counts[i]] - cumulative[below]) / max(counts[i], 1)
            below += counts[i]
        for f in range(features):
            scores[b, f] = shared[bins[f]]
    return np.ascontiguousarray(scores.T)


@kernel
def tally_sums(
    scores: np.ndarray,
    starts: Ints,
    members: Ints,
    observed: Floats,
    powers: Floats,
    largest: Floats,
    exceedances: Ints,
) -> None:
    """Add to each set's sums of the first three powers of its summed scores, and keep its largest, ascending.
    Count those that reach the `observed` one.

    The members of set s are `members[starts[s] : starts[s + 1]]`.
    """
    replicates, kept = scores.shape[1], largest.shape[1]
    sums = np.empty(replicates, np.float32)
    for s in range(len(starts) - 1):
        sums[:] = 0.0
        for member in members[starts[s] : starts[s + 1]]:
            row = scores[member]
            for b in range(replicates):
                sums[b] += row[b]
        first, second, third, reached = 0.0, 0.0, 0.0, 0
        for b in range(replicates):
            value = np.float64(sums[b])
            first, second, third = first + value, second + value * value, third + value * value * value
            reached += value >= observed[s]
            if value > largest[s, 0]:
                place = 1
                while place < kept and largest[s, place] < value:
                    largest[s, place - 1] = largest[s, place]
                    place += 1
                largest[s, place - 1] = value
        exceedances[s] += reached
        powers[s, 0] += first
        powers[s, 1] += second
        powers[s, 2] += third
