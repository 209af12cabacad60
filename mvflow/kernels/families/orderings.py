"""The dissimilarities t1 and t2, and the ordering by nearest-neighbour votes (Rublík, attribution unconfirmed)."""

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.jit import kernel

_ARCTAN_SERIES = np.array([(-1.0) ** k / (2 * k + 1) for k in range(18)])
_STEP_ENDS = np.array([6, 11, 17, 31, 41, 60, 76, 90, 99, 119, 129, 139, 166, 177, 188, 200])
_STEP_VALUES = np.array([2, 3, 4, 5, 6, 7, 0, 0, 10, 11, 12, 13, 14, 15, 16, 17])


@kernel
def _arccot(signed_square: float) -> float:
    """The angle in (0, pi) whose cotangent c has c |c| = `signed_square`.

    Unlike a call to the C library, this vectorises. The argument of the series is at most tan(pi / 8).
    """
    c = np.sqrt(abs(signed_square))
    small, large = c < 0.41421356237309503, c > 2.414213562373095
    t = (c if small else -1.0 if large else c - 1.0) / (1.0 if small else c if large else c + 1.0)
    square = t * t
    fourth = square * square
    even, odd = 0.0, 0.0
    for k in range(16, -1, -2):
        even = even * fourth + _ARCTAN_SERIES[k]
        odd = odd * fourth + _ARCTAN_SERIES[k + 1]
    arctan = (0.0 if small else np.pi / 2 if large else np.pi / 4) + t * (even + odd * square)
    return np.pi / 2 - arctan if signed_square > 0.0 else np.pi / 2 + arctan


@kernel
def euclidean_dissimilarities(u: Floats) -> Floats:
    """The order by votes turns on the last bit of a distance, so these sums round alike on every processor."""
    (n, d), columns = u.shape, np.ascontiguousarray(u.T)
    out = np.zeros((n, n))
    for i in range(n):
        point, row = u[i], out[i]
        for f in range(0, d - 3, 4):
            a, b, c, e = columns[f], columns[f + 1], columns[f + 2], columns[f + 3]
            pa, pb, pc, pe = point[f], point[f + 1], point[f + 2], point[f + 3]
            for j in range(i):
                row[j] += ((pa - a[j]) ** 2 + (pb - b[j]) ** 2) + ((pc - c[j]) ** 2 + (pe - e[j]) ** 2)
        for f in range(d - d % 4, d):
            for j in range(i):
                row[j] += (point[f] - columns[f, j]) ** 2
        for j in range(i):
            row[j] = out[j, i] = np.sqrt(row[j])
    return out


@kernel
def angular_dissimilarities(u: Floats) -> Floats:
    """t2 of the differences between all rows: |b| sqrt(1 + d |v|^2), over the d non-zero entries of b.

    With r = 1 / b, angle i has cotangent sign(b_d) r_i / |(r_i+1, ..., r_d)|; v_i is the larger of that
    angle and the same for b reversed. t2 jumps at zero entries, so rounding residue counts as zero.
    """
    n, width = u.shape
    out = np.zeros((n, n))
    b, forward, backward = np.empty(width), np.empty(width), np.empty(width)
    ahead, behind = np.empty(width), np.empty(width)
    angles = np.zeros(width + 16)
    for i in range(n):
        for j in range(i):
            d = 0
            for f in range(width):
                b[f] = u[i, f] - u[j, f]
                d += _is_nonzero(u[i, f], u[j, f])
            if d < width:
                d = 0
                for f in range(width):
                    b[d] = b[f]
                    d += _is_nonzero(u[i, f], u[j, f])
            if d == 0:
                continue
            for f in range(d):
                forward[f] = 1.0 / (b[f] * abs(b[f]))
            squared, tail, head = 0.0, 0.0, 0.0
            for f in range(d):
                g = np.uint64(d - 1 - f)  # unsigned, to spare the check for negative indices
                ahead[g], behind[g], backward[g] = tail, head, forward[f]
                tail += abs(forward[g])
                head += abs(forward[f])
                squared += b[f] * b[f]
            last, first = np.sign(b[d - 1]), np.sign(b[0])
            for f in range(d - 1):
                angles[f] = min(last * forward[f] / ahead[f], first * backward[f] / behind[f])
            for f in range((d + 6) // 8 * 8):
                angles[f] = _arccot(angles[f])
            total = 0.0
            for f in range(d - 1):
                total += angles[f] * angles[f]
            out[i, j] = out[j, i] = np.sqrt(squared * (1.0 + d * total))
    return out


@kernel
def _is_nonzero(a: float, b: float) -> bool:
    return abs(a - b) > 1e-14 * (abs(a) + abs(b)) + 1e-70


@kernel
def neighbour_count(trained: int) -> int:
    """k(N) of the paper's Table 2.3.1, with its last rule continued beyond 400."""
    if trained > 300:
        return max(24, (7 * trained + 99) // 100)
    if trained > 200:
        return (8 * trained + 99) // 100
    if 60 < trained <= 90:
        return (13 if trained <= 76 else 12) * trained // 100
    step = 0
    while trained > _STEP_ENDS[step]:
        step += 1
    return _STEP_VALUES[step]


@kernel
def neighbour_order(dissimilarity: Floats, start: Ints) -> Ints:
    """Order points from both ends inwards, beginning with the extremes of the order `start`.

    In each round the waiting points are classed as low or high by their nearest placed neighbours, and
    each end takes the point of its class that is farthest from the other end. `start` breaks all ties.
    """
    n = len(start)
    if n < 5:
        return start.copy()
    seeds = max((n + 5) // 10, 2)
    depth = max(neighbour_count(n), neighbour_count(min(n, 300))) + 1
    near = np.full((n, depth), np.inf)  # each waiting point's nearest placed points, in order
    who = np.full((n, depth), n)
    side = np.zeros(n + 1, np.int64)  # -1 low, +1 high, 0 waiting
    sums = np.zeros((2, n))  # dissimilarity to all low points, and to all high points
    order = np.empty(n, np.int64)
    low, high = 0, n - 1
    while low <= high:
        lowest, highest = low, high
        if low >= seeds:
            k = neighbour_count(low + n - 1 - high)
            lowest, highest = -1, -1
            for j in range(n):
                if side[j] != 0:
                    continue
                vote = 0
                for place in range(k):
                    vote += side[who[j, place]]
                if vote == 0:
                    vote = side[who[j, k]]
                if vote < 0 and (lowest < 0 or sums[1, j] > sums[1, lowest]):
                    lowest = j
                elif vote >= 0 and (highest < 0 or sums[0, j] >= sums[0, highest]):
                    highest = j
        if lowest >= 0:
            order[low], side[lowest] = start[lowest], -1
            low += 1
        if highest >= 0:
            order[high], side[highest] = start[highest], 1
            high -= 1
        for end in range(2):
            new = highest if end else lowest
            if new < 0:
                continue
            for j in range(n):
                if side[j] != 0:
                    continue
                value = dissimilarity[start[new], start[j]]
                sums[end, j] += value
                place = depth
                while place > 0 and (
                    value < near[j, place - 1] or (value == near[j, place - 1] and new < who[j, place - 1])
                ):
                    place -= 1
                    if place + 1 < depth:
                        near[j, place + 1], who[j, place + 1] = near[j, place], who[j, place]
                if place < depth:
                    near[j, place], who[j, place] = value, new
    return order
