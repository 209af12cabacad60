"""Random reordering and reflection of rows, drawn from a seed together with the data themselves."""

import math

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.jit import kernel
from mvflow.kernels.splitmix import STEP, mix, word_at


@kernel
def _uniform(key: np.uint64, draw: int) -> float:
    return float(np.int64(word_at(key, draw) >> np.uint64(11))) * 2.0**-53


@kernel
def break_ties(x: Floats, seed: int, rescale: bool) -> tuple[Floats, Ints, Ints, float]:
    """The rows shuffled and times fair signs; which rows those are; the signs; and a spare draw in (0, 1].

    Data sets get unrelated draws even under one seed. `rescale` brings the values near one, by a power of
    two. `x` must be C-contiguous float64.
    """
    n, d = x.shape
    words = x.reshape(-1).view(np.uint64)
    salt, key, largest = mix(np.uint64(seed) + STEP), np.uint64(0), np.uint64(0)
    for i in range(len(words)):
        size = words[i] << np.uint64(1)  # without the sign, so that -0.0 counts as 0.0
        key += mix((words[i] if size else size) ^ (salt + np.uint64(i) * STEP))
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
