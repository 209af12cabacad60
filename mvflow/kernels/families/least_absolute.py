"""Least absolute deviations with very many terms and few unknowns, as the Oja median needs.

`terms` has one column per term: its constant, then its slopes. The task is the point t that minimises
the sum of |constant + slopes . t|. Thousands of terms can vanish at once at the solution, which stalls
simplex methods and does not trouble an interior-point method.
"""

import numpy as np

from mvflow.arrays import Floats
from mvflow.kernels.jit import kernel
from mvflow.kernels.linear import add_multiple, cholesky, cholesky_solve, dot

_BLOCK = 1024


@kernel
def residuals(terms: Floats, point: Floats) -> Floats:
    out = terms[0].copy()
    for f in range(len(point)):
        add_multiple(out, point[f], terms[f + 1])
    return out


@kernel
def _weighted_products(terms: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The weighted sums of slopes times slopes (lower triangle), and of slopes times constants."""
    d, count = len(terms) - 1, len(weights)
    matrix, right, scaled = np.zeros((d, d)), np.zeros(d), np.empty(_BLOCK)
    for start in range(0, count, _BLOCK):
        stop = min(start + _BLOCK, count)
        part, block = scaled[: stop - start], weights[start:stop]
        for f in range(d):
            slopes = terms[f + 1, start:stop]
            for h in range(len(part)):
                part[h] = block[h] * slopes[h]
            right[f] += dot(part, terms[0, start:stop])
            for g in range(f + 1):
                matrix[f, g] += dot(part, terms[g + 1, start:stop])
    return matrix, right


@kernel
def reweighted_step(terms: Floats, point: Floats, floors: Floats) -> Floats:
    """One step of reweighted least squares, in which no residual counts as smaller than its floor."""
    weights = residuals(terms, point)
    for h in range(len(weights)):
        size = max(abs(weights[h]), floors[h])
        weights[h] = 1.0 / size if size > 0.0 else 0.0
    matrix, right = _weighted_products(terms, weights)
    return -cholesky_solve(cholesky(matrix), right)


@kernel
def _longest_step(values: Floats, changes: Floats, direction: float) -> float:
    """The step, at most 1, along direction * changes that leaves every value positive."""
    worst = 0.0
    for h in range(len(values)):
        worst = max(worst, -direction * changes[h] / values[h])
    return 0.9995 / max(worst, 0.9995)


@kernel
def interior_point(terms: Floats, start: Floats) -> Floats:
    """Mehrotra's predictor-corrector method. Among several solutions it ends inside their set.

    Each residual is split into `above` - `below`, and has the dual weights `up` + `down` = 1.
    """
    d, count = len(start), terms.shape[1]
    point = start.copy()
    residual = residuals(terms, point)
    typical = np.abs(residual).sum() / count
    if typical == 0.0:
        return point
    above, below = np.maximum(residual, 0.0) + typical, np.maximum(-residual, 0.0) + typical
    up, down = np.full(count, 0.5), np.full(count, 0.5)
    weights, wanted, pull = np.empty(count), np.empty(count), np.empty(count)
    d_up, d_above, d_below = np.empty(count), np.empty(count), np.empty(count)
    aim_above, aim_below, right = np.empty(count), np.empty(count), np.empty(d)
    for _ in range(100):
        gap = dot(above, down) + dot(below, up)
        if not gap > 1e-13 * typical:
            break
        for h in range(count):
            weights[h] = 1.0 / (above[h] / down[h] + below[h] / up[h])
            aim_above[h], aim_below[h] = -above[h], -below[h]
        lower = cholesky(_weighted_products(terms, weights)[0])
        for corrector in range(2):
            for h in range(count):
                wanted[h] = aim_below[h] - aim_above[h]
                pull[h] = (down[h] - up[h]) / 2 - weights[h] * wanted[h]
            for f in range(d):
                right[f] = dot(terms[f + 1], pull)
            move = cholesky_solve(lower, right)
            for f in range(d):
                add_multiple(wanted, move[f], terms[f + 1])
            for h in range(count):
                d_up[h] = weights[h] * wanted[h]
                d_above[h] = aim_above[h] + above[h] * d_up[h] / down[h]
                d_below[h] = aim_below[h] - below[h] * d_up[h] / up[h]
            dual = min(_longest_step(up, d_up, 1.0), _longest_step(down, d_up, -1.0))
            primal = min(_longest_step(above, d_above, 1.0), _longest_step(below, d_below, 1.0))
            if not corrector:
                reached = 0.0
                for h in range(count):
                    reached += (above[h] + primal * d_above[h]) * (down[h] - dual * d_up[h])
                    reached += (below[h] + primal * d_below[h]) * (up[h] + dual * d_up[h])
                target = (reached / gap) ** 3 * gap / (2 * count)
                for h in range(count):
                    aim_above[h] += (target + d_above[h] * d_up[h]) / down[h]
                    aim_below[h] += (target - d_below[h] * d_up[h]) / up[h]
        add_multiple(point, primal, move)
        add_multiple(above, primal, d_above)
        add_multiple(below, primal, d_below)
        add_multiple(up, dual, d_up)
        add_multiple(down, -dual, d_up)
    return point
