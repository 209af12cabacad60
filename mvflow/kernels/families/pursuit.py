"""Friedman's projection index, and the search for its maximum (Rublík's appendix; attribution unconfirmed)."""

import math

import numpy as np

from mvflow.arrays import Floats
from mvflow.kernels.jit import kernel

_GAIN = 0.01
"""The paper's inaccuracy: the least worthwhile gain in the index, and the least slope worth following."""


@kernel
def _legendre(y: float) -> tuple[float, float, float, float, float, float]:
    s = y * y
    return (
        y,
        (3 * s - 1) / 2,
        y * (5 * s - 3) / 2,
        ((35 * s - 30) * s + 3) / 8,
        y * ((63 * s - 70) * s + 15) / 8,
        (((231 * s - 315) * s + 105) * s - 5) / 16,
    )


@kernel
def _moments(projection: Floats) -> tuple[float, float, float, float, float, float]:
    """The means of the first six Legendre polynomials of 2 Phi(projection) - 1."""
    a = b = c = d = e = f = 0.0
    for value in projection:
        p = _legendre(math.erf(value * math.sqrt(0.5)))
        a, b, c, d, e, f = a + p[0], b + p[1], c + p[2], d + p[3], e + p[4], f + p[5]
    n = len(projection)
    return a / n, b / n, c / n, d / n, e / n, f / n


@kernel
def projection_index(projection: Floats) -> float:
    """Friedman's (1987) index of order six: how far projected values are from standard normal."""
    a, b, c, d, e, f = _moments(projection)
    return (3 * a * a + 5 * b * b + 7 * c * c + 9 * d * d + 11 * e * e + 13 * f * f) / 2


@kernel
def _project(columns: Floats, direction: Floats) -> Floats:
    out = np.zeros(columns.shape[1])
    for f in range(len(columns)):
        for i in range(len(out)):
            out[i] += direction[f] * columns[f, i]
    return out


@kernel
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def _best_step(columns: Floats, direction: Floats) -> tuple[float, int, float]:
    """The index, axis and sign of the best unit step along an axis. Steps along `direction` are void."""
    current = _project(columns, direction)
    trial = np.empty_like(current)
    best, axis, sign = -1.0, 0, 0.0
    for f in range(len(columns)):
        for step in (-1.0, 1.0):
            if abs(direction[f]) == 1.0 and step != direction[f]:
                continue
            inverse = 1.0 / math.sqrt(2.0 + 2.0 * step * direction[f])
            for i in range(len(trial)):
                trial[i] = (current[i] + step * columns[f, i]) * inverse
            index = projection_index(trial)
            if index > best:
                best, axis, sign = index, f, step
    return best, axis, sign


@kernel
def axis_search(columns: Floats) -> Floats:
    """Part 1: start on the best axis, and add or subtract axes while that gains enough."""
    d = len(columns)
    reached, start = -1.0, 0
    for f in range(d):
        index = projection_index(columns[f])
        if index > reached:
            reached, start = index, f
    direction = np.zeros(d)
    direction[start] = 1.0
    index, axis, sign = _best_step(columns, direction)
    if index - reached < _GAIN:
        return direction
    # The printed loop measures its first step against itself, so it ends there, with a gain of zero.
    direction[axis] += sign
    return direction / math.sqrt(_dot(direction, direction))


@kernel
def _to_angles(direction: Floats) -> Floats:
    """Spherical coordinates: the first angle lies in (0, 2 pi), and the others in (0, pi)."""
    d = len(direction)
    angles = np.empty(d - 1)
    sign = 1.0 if direction[-1] > 0.0 else -1.0
    tail = direction[-1] ** 2
    for f in range(d - 2, 0, -1):
        angles[f] = math.atan2(math.sqrt(tail), sign * direction[f])
        tail += direction[f] ** 2
    angles[0] = math.atan2(sign * math.sqrt(tail), direction[0]) % (2 * math.pi)
    return angles


@kernel
def _to_direction(angles: Floats) -> Floats:
    direction = np.empty(len(angles) + 1)
    product = 1.0
    for f in range(len(angles)):
        direction[f] = product * math.cos(angles[f])
        product *= math.sin(angles[f])
    direction[-1] = product
    return direction


@kernel
def _index_at(columns: Floats, angles: Floats) -> float:
    return projection_index(_project(columns, _to_direction(angles)))


@kernel
def _slope(columns: Floats, angles: Floats) -> Floats:
    """The gradient of the index with respect to the angles."""
    projection = _project(columns, _to_direction(angles))
    m = _moments(projection)
    pull = np.empty_like(projection)
    for i in range(len(pull)):
        y = math.erf(projection[i] * math.sqrt(0.5))
        p = _legendre(y)
        # The derivatives follow from P'(j + 1) = P'(j - 1) + (2j + 1) P(j).
        d2, d3 = 3 * y, 1 + 5 * p[1]
        d4, d5 = d2 + 7 * p[2], d3 + 9 * p[3]
        d6 = d4 + 11 * p[4]
        total = 3 * m[0] + 5 * m[1] * d2 + 7 * m[2] * d3 + 9 * m[3] * d4 + 11 * m[4] * d5 + 13 * m[5] * d6
        pull[i] = total * math.sqrt(2 / math.pi) * math.exp(-(projection[i] ** 2) / 2) / len(pull)
    slope = np.empty_like(angles)
    tail = _dot(columns[-1], pull)
    for f in range(len(angles) - 1, -1, -1):
        along, sine, cosine = _dot(columns[f], pull), math.sin(angles[f]), math.cos(angles[f])
        slope[f] = cosine * tail - sine * along
        tail = cosine * along + sine * tail
    product = 1.0
    for f in range(len(angles)):
        slope[f] *= product
        product *= math.sin(angles[f])
    return slope


@kernel
def _off_axes(columns: Floats, direction: Floats) -> Floats:
    """Part 2: move zero entries just off zero, where spherical coordinates are defined."""
    wanted = projection_index(_project(columns, direction)) - _GAIN
    moved = direction.copy()
    for k in range(10, 26):
        share = 0.25**k
        for f in range(len(moved)):
            moved[f] = share if direction[f] == 0.0 else (1.0 - share) * direction[f]
        if projection_index(_project(columns, moved)) >= wanted:
            break
    return moved


@kernel
def pursue(columns: Floats) -> Floats:
    """A unit vector with a large index, for two or more features given as the rows of `columns`.

    Part 3 climbs in spherical coordinates, by at most 37 Barzilai-Borwein steps.
    """
    previous = _to_angles(_off_axes(columns, axis_search(columns)))
    previous_slope = _slope(columns, previous)
    wanted = _index_at(columns, previous) - 0.001
    for k in range(2, 18):
        angles = previous + 0.1**k * np.sign(previous_slope)
        if _index_at(columns, angles) >= wanted:
            break
    for _ in range(36):
        slope = _slope(columns, angles)
        change = slope - previous_slope
        if _dot(slope, slope) <= _GAIN**2 or _dot(change, change) == 0.0:
            break
        step = _dot(angles - previous, change) / _dot(change, change)
        if not _index_at(columns, angles + step * slope) > _index_at(columns, angles):
            step = -step
        previous, previous_slope, angles = angles, slope, angles + step * slope
    return _to_direction(angles)
