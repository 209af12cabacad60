"""Arrangements of labels: shuffled from random bits, or listed by their rank."""

import numpy as np

from mvflow.arrays import Ints
from mvflow.kernels.jit import kernel


@kernel
def _below(bits: int, bound: int) -> int:
    """A uniform integer under `bound` from 64 random bits; the bias is at most bound / 2**53."""
    return int(np.int64(bits >> np.uint64(11)) * (1.0 / 2.0**53) * bound)


@kernel
def shuffle(template: Ints, edges: Ints, bits: Ints) -> Ints:
    """One Fisher-Yates shuffle of `template` per row of `bits`, within each stretch between `edges`."""
    out = np.empty(bits.shape, np.int16)
    for b in range(len(bits)):
        row, random = out[b], bits[b]
        for s in range(len(edges) - 1):
            first = edges[s]
            for i in range(first, edges[s + 1]):
                j = np.uint64(first + _below(random[i], i - first + 1))
                row[i] = row[j]
                row[j] = template[i]
    return out


@kernel
def resample(template: Ints, edges: Ints, bits: Ints, flip: bool) -> Ints:
    """Bootstrap counts (replicate, label, unit): each place draws a unit of its stretch.

    A place keeps its label in `template`, or with `flip` takes a random sign.
    """
    out = np.zeros((len(bits), 2 if flip else template.max() + 1, len(template)), np.int16)
    for b in range(len(bits)):
        for s in range(len(edges) - 1):
            for i in range(edges[s], edges[s + 1]):
                label = np.int64(bits[b, i] & np.uint64(1)) if flip else np.int64(template[i])
                out[b, label, edges[s] + _below(bits[b, i], edges[s + 1] - edges[s])] += 1
    return out


@kernel
def unrank(sizes: Ints, totals: Ints, start: int, stop: int) -> Ints:
    """Arrangements `start` to `stop` of labels with `sizes[stratum, label]`; a stratum has `totals` of them."""
    out = np.empty((stop - start, sizes.sum()), np.int16)
    for b in range(stop - start):
        rest, place = start + b, 0
        for s in range(len(sizes)):
            ways, left = totals[s], sizes[s].copy()
            rest, rank = divmod(rest, ways)
            for remaining in range(left.sum(), 0, -1):
                for label in range(len(left)):
                    starting_so = ways * left[label] // remaining
                    if rank < starting_so:
                        out[b, place], ways = label, starting_so
                        left[label] -= 1
                        break
                    rank -= starting_so
                place += 1
    return out
