"""Exact or order-free preparations of a sample that keep later arithmetic well conditioned."""

import math

import numpy as np

from mvflow.arrays import Floats, Ints


def unit_scale(x: Floats) -> Floats:
    """Scale by a power of two, which rounds nothing, if fourth powers could overflow or vanish."""
    exponent = math.frexp(max(x.max(initial=0.0), -x.min(initial=0.0)))[1]
    return x if abs(exponent) < 64 else np.ldexp(x, -exponent)


def unit_scale_features(x: Floats) -> Floats:
    """Scale each feature by a power of two, so that its largest size is near one."""
    return np.ldexp(x, -np.frexp(np.abs(x).max(axis=0))[1])


def column_medians(x: Floats) -> Floats:
    """`np.median(x, axis=0)` for finite values, without its overhead on small samples."""
    ordered = np.sort(x, axis=0)
    return ordered[(len(x) - 1) // 2] / 2 + ordered[len(x) // 2] / 2


def lexicographic_order(x: Floats) -> Ints:
    """The order that sorts rows by their first feature, then by their second, and so on."""
    order = x[:, 0].argsort()
    first = x[order, 0]
    return order if (first[1:] > first[:-1]).all() else np.lexsort(x.T[::-1])
