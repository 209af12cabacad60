"""Arrangements of labels: drawn at random, or listed by their rank."""

import numpy as np

from mvflow.arrays import Ints
from mvflow.kernels.jit import kernel, loop, step
from mvflow.kernels.splitmix import word_at

_SIDE_BY_SIDE = 64


@step
def _below(word: np.uint64, bound: int) -> np.int64:
    """A uniform integer under `bound`; each value's chance is off by less than 2**-32."""
    return np.int64((word >> np.uint64(32)) * np.uint64(np.uint32(bound)) >> np.uint64(32))


@step
def _draw(key: np.uint64, position: int, stride: int, bound: int, draws: Ints) -> None:
    for b in range(len(draws)):
        draws[b] = _below(word_at(key, position + b * stride), bound)


@step
def _take(draws: Ints, left: Ints, passed: Ints) -> None:
    """A draw below `left` takes one of those; any other passes them. Free of branches, so it vectorises."""
    for b in range(len(draws)):
        below = (draws[b] - left[b]) >> 31  # -1 or 0
        left[b] += below
        passed[b] += 1 + below


def shuffle(sizes: Ints, names: Ints, key: np.uint64, start: int, stop: int) -> Ints:
    """Replicates `start` to `stop`: in each stratum, `sizes[stratum, a]` places get the label `names[a]`.

    Each place draws one of the labels that its stratum has left.
    """
    n, k = sizes.sum(), len(names)
    out, room = np.empty((stop - start, n), np.int16), np.empty((1 + k + n, _SIDE_BY_SIDE), np.int32)
    _shuffle(sizes.cumsum(axis=1), names, key, start, room[0], room[1 : 1 + k], room[1 + k :], out)
    return out


@loop
def _shuffle(
    up_to: Ints, names: Ints, key: np.uint64, start: int, draws: Ints, left: Ints, passed: Ints, out: Ints
) -> None:
    """`up_to` and `left` count the places of a label and of those before it."""
    n, k = len(passed), len(names)
    for first in range(0, len(out), _SIDE_BY_SIDE):
        place = 0
        for s in range(len(up_to)):
            for a in range(k):
                for b in range(_SIDE_BY_SIDE):
                    left[a, b] = up_to[s, a]
            for remaining in range(up_to[s, k - 1], 0, -1):
                _draw(key, (start + first) * n + place, n, remaining, draws)
                for b in range(_SIDE_BY_SIDE):
                    passed[place, b] = 0
                for a in range(k - 1):
                    _take(draws, left[a], passed[place])
                place += 1
        for b in range(min(_SIDE_BY_SIDE, len(out) - first)):
            row = out[first + b]
            for i in range(n):
                row[i] = names[np.uint32(passed[i, b])]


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


def unrank(sizes: Ints, totals: Ints, start: int, stop: int) -> Ints:
    """Arrangements `start` to `stop` of labels with `sizes[stratum, label]`; a stratum has `totals` of them."""
    out = np.empty((stop - start, sizes.sum()), np.int16)
    _unrank(sizes, sizes.sum(axis=1), totals, start, np.empty_like(sizes[0]), out)
    return out


@loop
def _unrank(sizes: Ints, places: Ints, totals: Ints, start: int, left: Ints, out: Ints) -> None:
    for b in range(len(out)):
        rest, place = start + b, 0
        for s in range(len(sizes)):
            for label in range(len(left)):
                left[label] = sizes[s, label]
            ways = totals[s]
            rest, rank = rest // ways, rest % ways
            for remaining in range(places[s], 0, -1):
                for label in range(len(left)):
                    starting_so = ways * left[label] // remaining
                    if rank < starting_so:
                        out[b, place], ways = label, starting_so
                        left[label] -= 1
                        break
                    rank -= starting_so
                place += 1
