"""Counts in the orthants around each observation, for the Fasano-Franceschini statistic."""

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.jit import kernel

_LANES = 128
_CLOSE, _STOP = -1, -2


@kernel
def orthant_lists(x: Floats) -> Ints:
    """For each row, the others by open orthant around it. Negative codes end an orthant or the list."""
    n, d = x.shape
    lists = np.full((n, n + min(n, 1 << min(d, 30))), _STOP, np.int16)
    rows, higher = np.empty(n, np.int64), np.empty(n, np.int64)
    for origin in range(n):
        count = 0
        for j in range(n):
            inside = True
            for f in range(d):
                inside &= x[j, f] != x[origin, f]
            rows[count] = j
            count += inside
        for f in range(d):  # stable partitions bring the rows of each orthant together
            low = high = 0
            for place in range(count):
                j = rows[place]
                rows[low] = higher[high] = j
                greater = x[j, f] > x[origin, f]
                low, high = low + 1 - greater, high + greater
            for place in range(high):
                rows[low + place] = higher[place]
        filled = 0
        for place in range(count):
            lists[origin, filled] = rows[place]
            filled += 1
            for f in range(d):
                if place == count - 1 or (
                    (x[rows[place], f] > x[origin, f]) != (x[rows[place + 1], f] > x[origin, f])
                ):
                    lists[origin, filled] = _CLOSE
                    filled += 1
                    break
    return lists


@kernel
def orthant_gaps(lists: Ints, labels: Ints) -> Floats:
    """n1 n2 (D1 + D2) for each labelling of two groups. Labellings run along the vector lanes."""
    n = len(lists)
    out = np.empty(len(labels))
    for first in range(0, len(labels), _LANES):
        lanes = min(_LANES, len(labels) - first)
        masses = np.empty((n, lanes), np.int32)
        for b in range(lanes):
            second = labels[first + b].sum()
            for i in range(n):
                masses[i, b] = second - n * labels[first + b, i]
        gap, peak = np.zeros(lanes, np.int32), np.empty(lanes, np.int32)
        peaks = np.zeros((2, lanes), np.int32)
        for origin in range(n):
            peak[:] = 0
            for j in lists[origin]:
                if j >= 0:
                    for b in range(lanes):
                        gap[b] += masses[j, b]
                elif j == _CLOSE:
                    for b in range(lanes):
                        peak[b] = max(peak[b], abs(gap[b]))
                        gap[b] = 0
                else:
                    break
            for b in range(lanes):
                group = labels[first + b, origin]
                peaks[group, b] = max(peaks[group, b], peak[b])
        for b in range(lanes):
            out[first + b] = peaks[0, b] + peaks[1, b]
    return out
