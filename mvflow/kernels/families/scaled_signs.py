"""Feng, Zou and Wang's statistic: spatial signs about leave-one-out fits of location and diagonal scale."""

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.families.chen_qin import studentise
from mvflow.kernels.jit import kernel

_ITERATIONS = 500
_TOLERANCE = 1e-6
"""The stopping rule of the fits, as in Rublík's simulations (attribution unconfirmed)."""
_FLOOR = 1e-30
"""The least squared scale, relative to the pooled variance: ties can drive a fitted scale to zero."""


@kernel
def _dot(a: Floats, b: Floats) -> float:
    if len(a) > 48:
        return np.dot(a, b)
    total = 0.0
    for f in range(len(a)):
        total += a[f] * b[f]
    return total


@kernel
def _sign(row: Floats, centre: Floats, inverse: Floats, out: Floats) -> float:
    """Write the spatial sign of the scaled residual to `out`, and return the residual's length."""
    for f in range(len(out)):
        out[f] = (row[f] - centre[f]) * inverse[f]
    length = np.sqrt(_dot(out, out))
    factor = 1.0 / length if length > 0.0 else 0.0
    for f in range(len(out)):
        out[f] *= factor
    return length


@kernel
def _fit(x: Floats, omit: int, normalise: bool, centre: Floats, inverse: Floats) -> bool:
    """Fit the location and inverse scales of all rows but `omit`, and say whether that converged.

    The fit makes the signs sum to zero, with an equal share of their squares on each feature.
    """
    n, d = x.shape
    used = n - (omit >= 0)
    base = x[1 if omit == 0 else 0]
    total, squares, u = np.zeros(d), np.zeros(d), np.empty(d)
    for i in range(n):
        if i != omit:
            for f in range(d):
                total[f] += x[i, f] - base[f]
    for f in range(d):
        centre[f] = base[f] + total[f] / used
    for i in range(n):
        if i != omit:
            for f in range(d):
                squares[f] += (x[i, f] - centre[f]) ** 2
    varying = 0
    for f in range(d):
        varying += squares[f] > 0.0
        inverse[f] = np.sqrt((used - 1) / squares[f]) if squares[f] > 0.0 else 1.0
    converged = varying == 0
    for _ in range(0 if converged else _ITERATIONS):
        total[:] = 0.0
        squares[:] = 0.0
        weight, signed = 0.0, 0
        for i in range(n):
            if i == omit:
                continue
            for f in range(d):
                u[f] = (x[i, f] - centre[f]) * inverse[f]
            squared = _dot(u, u)
            if squared > _FLOOR:
                factor = 1.0 / np.sqrt(squared)
                weight += factor
                signed += 1
                for f in range(d):
                    total[f] += u[f] * factor
                    squares[f] += (u[f] * factor) ** 2
        if signed == 0:
            break
        for f in range(d):
            share = squares[f] * (varying / signed) if squares[f] > 0.0 else 1.0
            u[f] = share - 1.0
            centre[f] += total[f] / (inverse[f] * weight)
            inverse[f] = min(inverse[f] / np.sqrt(share), _FLOOR**-0.5)
        if max(_dot(total, total) / used**2, _dot(u, u)) < _TOLERANCE**2:
            converged = True
            break
    if normalise:
        inverse /= np.exp(np.log(inverse).mean())
    return converged


@kernel
def _group(x: Floats, printed: bool) -> tuple[Floats, Floats, Floats, float, int]:
    """Leave-one-out centres and inverse scales (the full fit last), signs, the constant c, and failures."""
    n, d = x.shape
    centres, inverses, signs = np.empty((n + 1, d)), np.empty((n + 1, d)), np.empty((n, d))
    failures, total, counted = 0, 0.0, 0
    for i in range(-1, n):
        failures += not _fit(x, i, not printed, centres[i], inverses[i])
    for i in range(n):
        length = _sign(x[i], centres[i], inverses[i], signs[i])
        if length > 0.0:
            total += length if printed else 1.0 / length
            counted += 1
    return centres, inverses, signs, total / counted if counted else 1.0, failures


@kernel
def _own_variance(signs: Floats, ratio: Floats) -> float:
    n, total = len(signs), 0.0
    for i in range(n):
        scaled = signs[i] * ratio
        for j in range(i):
            total += _dot(scaled, signs[j]) ** 2
    return 4 * total / (n * (n - 1.0)) ** 2


@kernel
def sign_statistic(x: Floats, y: Floats, printed: bool) -> tuple[float, int]:
    """The studentised statistic of two groups, and the number of fits that did not converge."""
    centres_x, inverses_x, signs_x, c_x, failed_x = _group(x, printed)
    centres_y, inverses_y, signs_y, c_y, failed_y = _group(y, printed)
    m, n = len(x), len(y)
    u, v = np.empty(x.shape[1]), np.empty(x.shape[1])
    numerator, cross = 0.0, 0.0
    for i in range(m):
        for j in range(n):
            _sign(x[i], centres_y[j], inverses_x[i], u)
            _sign(y[j], centres_x[i], inverses_y[j], v)
            numerator -= _dot(u, v)
            cross += _dot(signs_x[i], signs_y[j]) ** 2
    ratio = inverses_y[n] / inverses_x[m] * (c_y / c_x)
    variance = _own_variance(signs_x, ratio) + _own_variance(signs_y, 1.0 / ratio) + 4 * cross / (m * n) ** 2
    mean = numerator / (m * n) if abs(numerator) > 1e-13 * m * n else 0.0
    return studentise(mean, variance), failed_x + failed_y


@kernel
def sign_statistics(z: Floats, labels: Ints, printed: bool) -> Floats:
    """For each labelling, the statistic (row 0) and the number of fits that did not converge (row 1)."""
    out = np.empty((2, len(labels)))
    for b in range(len(labels)):
        out[0, b], out[1, b] = sign_statistic(z[labels[b] == 0], z[labels[b] == 1], printed)
    return out
