"""Arrangements of labels: drawn at random, or listed by their rank."""

import numpy as np

from mvflow.arrays import Ints
from mvflow.kernels.jit import kernel
from mvflow.kernels.splitmix import word_at

_SIDE_BY_SIDE = 64


@kernel
def _below(word: np.uint64, bound: int) -> np.int64:
    """A uniform integer under `bound`; each value's chance is off by less than 2**-32."""
    return np.int64((word >> np.uint64(32)) * np.uint64(np.uint32(bound)) >> np.uint64(32))


@kernel
def _draw(key: np.uint64, position: int, stride: int, bound: int, draws: Ints) -> None:
    for b in range(len(draws)):
        draws[b] = _below(word_at(key, position + b * stride), bound)


@kernel
def _take(draws: Ints, left: Ints, passed: Ints) -> None:
    """A draw below `left` takes one of those; any other passes them. Free of branches, so it vectorises."""
    for b in range(len(draws)):
        below = (draws[b] - left[b]) >> 31  # -1 or 0
        left[b] += below
        passed[b] += 1 + below


@kernel
def shuffle(sizes: Ints, names: Ints, key: np.uint64, start: int, stop: int) -> Ints:
    """Replicates `start` to `stop`: in each stratum, `sizes[stratum, a]` places get the label `names[a]`.

    Each place draws one of the labels that its stratum has left.
    """
    n, k = sizes.sum(), len(names)
    out, passed = np.empty((stop - start, n), np.int16), np.empty((n, _SIDE_BY_SIDE), np.int32)
    left, draws = np.empty((k, _SIDE_BY_SIDE), np.int32), np.empty(_SIDE_BY_SIDE, np.int32)
    for first in range(start, stop, _SIDE_BY_SIDE):
        passed[:], place = 0, 0
        for s in range(len(sizes)):
            for a in range(k):
                left[a] = sizes[s, : a + 1].sum()  # of this label and those before it
            for remaining in range(sizes[s].sum(), 0, -1):
                _draw(key, first * n + place, n, remaining, draws)
                for a in range(k - 1):
                    _take(draws, left[a], passed[place])
                place += 1
        for b in range(min(_SIDE_BY_SIDE, stop - first)):
            row = out[first - start + b]
            for i in range(n):
                row[i] = names[np.uint32(passed[i, b])]
    return out


@kernel
def flip(n: int, key: np.uint64, start: int, stop: int) -> Ints:
    """Replicates `start` to `stop` of n fair coins."""
    out, words = np.empty((stop - start, n), np.int16), (n + 63) // 64
    for b in range(stop - start):
        for w in range(words):
            word, coins = word_at(key, (start + b) * words + w), out[b, 64 * w : 64 * w + 64]
            for i in range(len(coins)):
                coins[i] = word >> np.uint64(i) & np.uint64(1)
    return out


@kernel
def resample(template: Ints, edges: Ints, signed: bool, key: np.uint64, start: int, stop: int) -> Ints:
    """Bootstrap counts (replicate, label, unit): each place draws a unit of its stretch between `edges`.

    A place keeps its label in `template`, or if `signed` takes a random sign.
    """
    n = len(template)
    out = np.zeros((stop - start, 2 if signed else template.max() + 1, n), np.int16)
    for b in range(stop - start):
        for s in range(len(edges) - 1):
            for i in range(edges[s], edges[s + 1]):
                word = word_at(key, (start + b) * n + i)
                label = np.int64(word & np.uint64(1)) if signed else np.int64(template[i])
                out[b, label, edges[s] + _below(word, edges[s + 1] - edges[s])] += 1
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
