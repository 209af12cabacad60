"""Uniform random numbers, each a function of its replicate and its place."""

import numpy as np

from mvflow.arrays import Floats
from mvflow.kernels.jit import kernel
from mvflow.kernels.splitmix import word_at


@kernel
def uniforms(key: np.uint64, start: int, stop: int, size: int) -> Floats:
    """Replicates `start` to `stop` of `size` numbers strictly between 0 and 1."""
    out = np.empty((stop - start, size))
    for b in range(stop - start):
        for i in range(size):
            out[b, i] = (np.int64(word_at(key, (start + b) * size + i) >> np.uint64(12)) + 0.5) * 2.0**-52
    return out
