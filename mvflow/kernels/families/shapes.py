"""Iterated estimates of location and shape: the spatial median, Tyler's shape, and both at once."""

import numpy as np

from mvflow.arrays import Floats
from mvflow.kernels.distances import spatial_ranks
from mvflow.kernels.jit import kernel
from mvflow.kernels.linear import (
    add_multiple,
    cholesky,
    dot,
    normalise_rows,
    product,
    second_moments,
    solve_rows,
)

TOLERANCE = 1e-12
"""Estimating equations, which are means of unit vectors or of their products, are solved to this."""

_FLATTEST = 1e-5
"""A shape is collapsing onto a subspace once one axis has shrunk this much against the covariance's."""


@kernel
def median_step(z: Floats) -> tuple[Floats, Floats, float]:
    """Move the rows of `z` so that the origin comes nearer their spatial median.

    This is Weiszfeld's step, except that the distance to the nearest row is kept exact instead of being
    majorised, so a median on an observation is hit exactly. Returns the step, the spatial signs, and the
    size of the gradient. A row at the median gets the sign, at most a unit long, that balances the others.
    """
    n, d = z.shape
    signs, lengths = normalise_rows(z, 0.0)
    nearest = lengths.argmin()
    anchor, pull, weight = z[nearest].copy(), np.zeros(d), 0.0
    same = np.zeros(n, np.bool_)
    for i in range(n):
        if lengths[i] == lengths[nearest]:
            same[i] = True
            for f in range(d):
                same[i] &= z[i, f] == anchor[f]
        if not same[i] and lengths[i] > 0.0:
            weight += 1.0 / lengths[i]
            add_multiple(pull, 1.0, signs[i])
    add_multiple(pull, -weight, anchor)
    strength, count = np.sqrt(dot(pull, pull)), same.sum()
    step = anchor
    if strength > count:
        add_multiple(step, (1.0 - count / strength) / weight, pull)
    for i in range(n):
        for f in range(d):
            z[i, f] -= step[f]
            if same[i]:
                signs[i, f] = -pull[f] / max(strength, count)
    return step, signs, np.sqrt(dot(step, step)) * weight / n


@kernel
def approach_median(z: Floats, steps: int) -> tuple[Floats, bool]:
    """Take median steps on `z` in place. Returns how far the origin moved, and whether it has arrived."""
    moved = np.zeros(z.shape[1])
    for _ in range(steps):
        step, _signs, gradient = median_step(z)
        add_multiple(moved, 1.0, step)
        if gradient <= TOLERANCE:
            return moved, True
    return moved, False


@kernel
def _make_round(z: Floats, root: Floats, scores: Floats) -> float:
    """Transform `z` by the inverse root of the scores' shape, and multiply `root` to match, both in place.

    Returns the distance of that shape from the identity, or infinity if the shape is collapsing.
    """
    d = len(root)
    shape, mean = second_moments(scores), 0.0
    for f in range(d):
        mean += shape[f, f] / d
    error = 0.0
    for f in range(d):
        for g in range(d):
            shape[f, g] /= mean
            error = max(error, abs(shape[f, g] - (f == g)))
    lower = cholesky(shape)
    grown = product(root, lower)
    axes = np.empty(d)
    for f in range(d):
        axes[f] = grown[f, f]
    if not axes.min() > _FLATTEST * axes.max():
        return np.inf
    solve_rows(z, lower)
    for f in range(d):
        for g in range(d):
            root[f, g] = grown[f, g]
    return error


@kernel
def standardise_signs(z: Floats, locate: bool, steps: int) -> tuple[Floats, Floats, bool]:
    """Transform whitened rows in place until their spatial signs are round and, with `locate`, centred.

    Returns the location, `root` such that the rows were location + z @ root', and whether they settled.
    """
    d = z.shape[1]
    location, root = np.zeros(d), np.eye(d)
    for _ in range(steps):
        gradient = 0.0
        if locate:
            step, signs, gradient = median_step(z)
            for f in range(d):
                location[f] += dot(root[f], step)
        else:
            signs = normalise_rows(z, 0.0)[0]
        error = _make_round(z, root, signs)
        if error == np.inf or max(error, gradient) <= TOLERANCE:
            return location, root, error < np.inf
    return location, root, False


@kernel
def signed_spatial_ranks(x: Floats) -> Floats:
    """Spatial ranks among the rows and their mirror images."""
    return spatial_ranks(x, np.concatenate((x, -x)))


@kernel
def standardise_ranks(z: Floats, signed: bool, steps: int) -> tuple[Floats, bool]:
    """Transform whitened rows in place until their spatial ranks are round: the ranks, and success."""
    root = np.eye(z.shape[1])
    ranks = z
    for _ in range(steps):
        ranks = signed_spatial_ranks(z) if signed else spatial_ranks(z, z)
        error = _make_round(z, root, ranks)
        if error == np.inf or error <= 100 * TOLERANCE:
            return ranks, error < np.inf
    return ranks, False
