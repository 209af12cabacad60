"""Summaries of arrays with gaps. Where there is nothing to summarise they give NaN, without a warning."""

import numpy as np

from mvflow.arrays import Floats


def ratio(above: np.ndarray, below: np.ndarray) -> Floats:
    """NaN where the divisor is not positive."""
    return above / np.where(below > 0, below, np.nan)


def zeroed(x: np.ndarray) -> Floats:
    return np.where(np.isnan(x), 0, x)


def mean(x: np.ndarray, axis: int | tuple[int, ...] = 0) -> Floats:
    present = x == x
    return ratio(np.where(present, x, 0).sum(axis), present.sum(axis))


def median(x: np.ndarray, least: int = 1) -> Floats:
    """Along the first axis, of at least `least` values."""
    if len(x) < max(least, 1):
        return np.full(x.shape[1:], np.nan)
    ordered, count = np.sort(x, axis=0).reshape(len(x), -1), (x == x).sum(0).ravel()
    columns = np.arange(len(count))
    middle = (ordered[(count - 1) // 2, columns] + ordered[count // 2, columns]) / 2
    return np.where(count >= least, middle, np.nan).reshape(x.shape[1:])


def spread(x: np.ndarray) -> Floats:
    """A standard deviation about zero, along the first axis. It resists outliers and, unlike the median
    absolute deviation, does not vanish when most values are tied.
    """
    size = np.abs(x)
    for _ in range(2):
        size = np.minimum(size, 4 * mean(size))
    return np.sqrt(np.pi / 2) * mean(size)
