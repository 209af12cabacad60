"""SplitMix64 (Steele, Lea and Flood 2014), whose output is a function of a key and a position.

So any replicate can be drawn without those before it, many side by side in vector lanes, at no cost for
seeding, and the same with every version of every library.
"""

import numpy as np

from mvflow.kernels.jit import loop

STEP = np.uint64(0x9E3779B97F4A7C15)


@loop
def mix(z: np.uint64) -> np.uint64:
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@loop
def word_at(key: np.uint64, position: int) -> np.uint64:
    return mix(key + np.uint64(position) * STEP)
