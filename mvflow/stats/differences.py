"""Differences between the halves of pairs, or from a centre, that tie wherever they do on paper."""

import numpy as np

from mvflow.arrays import Floats

_DOUBLE_DIGITS, _SINGLE_DIGITS = 12, 5
"""Numbers this short are taken for decimals. Few others pass for one, and those barely move."""


def differences(first: Floats, second: Floats) -> Floats:
    """`first - second`, with decimals subtracted as decimals.

    In binary, 31.7 - 30.2 and 1.7 - 0.2 differ, so a rank test would order them by their rounding errors.
    """
    with np.errstate(all="ignore"):
        result = first - second
        size = np.maximum(np.abs(first), np.abs(second))
        digits = np.floor(np.log10(size)) + 1
        for single in (True, False):
            places = (_SINGLE_DIGITS if single else _DOUBLE_DIGITS) - digits
            scale = 10.0 ** np.clip(places, 0, 22)  # exact
            one, other = np.rint(first * scale), np.rint(second * scale)
            if single:  # as stored by a logger or in a float32 array
                decimal = (np.float32(one / scale) == first) & (np.float32(other / scale) == second)
            else:
                decimal = np.abs(one / scale - first) + np.abs(other / scale - second) <= 1e-15 * size
            np.copyto(result, (one - other) / scale, where=decimal & (places >= 0))
    return result
