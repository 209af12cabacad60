"""Random reordering and reflection of rows, drawn from a seed together with the data themselves.

Seeding a NumPy generator would cost more than the covering path that this serves, so the draws come from
SplitMix64 (Steele, Lea and Flood, 2014), whose mixing function also hashes the data.
"""

import math

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.jit import kernel

_STEP = np.uint64(0x9E3779B97F4A7C15)


@kernel
def _mix(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel
def _uniform(key: np.uint64, draw: int) -> float:
    return float(np.int64(_mix(key + np.uint64(draw) * _STEP) >> np.uint64(11))) * 2.0**-53


@kernel
def disguise(x: Floats, seed: int, rescale: bool) -> tuple[Floats, Ints, Ints, float]:
    """The rows shuffled and times fair signs; which rows those are; the signs; and a spare draw in (0, 1].

    Data sets get unrelated draws even under one seed. `rescale` brings the values near one, by a power of
    two. `x` must be C-contiguous float64.
    """
    n, d = x.shape
    words = x.reshape(-1).view(np.uint64)
    salt, key, largest = _mix(np.uint64(seed) + _STEP), np.uint64(0), np.uint64(0)
    for i in range(len(words)):
        size = words[i] << np.uint64(1)  # without the sign, so that -0.0 counts as 0.0
        key += _mix((words[i] if size else size) ^ (salt + np.uint64(i) * _STEP))
        largest = max(largest, size)
    exponent = max(np.int64(largest >> np.uint64(53)), np.int64(1)) - 1023
    factor = math.ldexp(1.0, -int(exponent)) if rescale else 1.0

    rows, coins, points = np.arange(n), np.empty(n, np.int64), np.empty((n, d))
    for i in range(n):
        j = i + int(_uniform(key, 2 * i) * (n - i))
        rows[i], rows[j] = rows[j], rows[i]
        coins[i] = 1 if _uniform(key, 2 * i + 1) < 0.5 else -1
        row, signed = rows[i], coins[i] * factor
        for f in range(d):
            points[i, f] = x[row, f] * signed
    return points, rows, coins, 1.0 - _uniform(key, 2 * n)
