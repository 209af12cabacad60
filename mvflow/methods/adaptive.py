"""The default method: the strongest of a few robust views of the pooled sample."""

import numpy as np
from scipy import linalg

from mvflow.arrays import Floats
from mvflow.inference.forms import Combination, Gram, Kernel, Matrix, Quadratic
from mvflow.kernels.linear import normalise_rows
from mvflow.kernels.shapes import signed_spatial_ranks
from mvflow.methods.base import ANY, Cost, Method, Sample
from mvflow.methods.conditioning import column_medians, ignored_note
from mvflow.methods.distance import minus_distance
from mvflow.methods.scores import midranks, pair_pass, signed_scores


def _decorrelated(scores: Floats) -> Kernel:
    """The Gram matrix with each eigenvalue w replaced by w / (w + trace / min(n, d))."""
    n, d = scores.shape
    square = scores.T @ scores if d < n else scores @ scores.T
    ridge = np.trace(square) / min(n, d) or 1.0
    lower = np.linalg.cholesky(square + ridge * np.eye(len(square)))
    if d < n:
        return Gram(linalg.solve_triangular(lower, scores.T, lower=True).T)
    return Matrix(np.eye(n) - ridge * linalg.cho_solve((lower, True), np.eye(n)))


def adaptive(sample: Sample) -> Combination:
    one = sample.one_sample
    varies = (sample.x != (0.0 if one else sample.x[0])).any(axis=0)
    x = np.ascontiguousarray(sample.x[:, varies])
    ranks = signed_scores(x, "rank") if one else midranks(x) - (len(x) + 1) / 2
    z = x if one else x - column_medians(x)
    scale = column_medians(np.abs(z))
    z = z / np.where(scale > 0, scale, np.abs(z).mean(axis=0))
    spatial = signed_spatial_ranks(z) if one else Sample(z, sample.sizes).spatial_ranks
    signs = normalise_rows(z, 0.0)[0]
    kernels = {
        "shift": Gram(ranks),
        "distribution": sample.radial(minus_distance, spatial),
        "decorrelated shift": _decorrelated(ranks),
        "direction": _decorrelated(signs if one else signs - signs.mean(axis=0)),
    }
    return Combination(
        parts={name: Quadratic(kernel=kernel) for name, kernel in kernels.items()},
        note=ignored_note(int((~varies).sum())),
    )


METHODS = (
    Method(
        name="adaptive",
        summary="The default: the strongest of several rank tests, for any kind of difference.",
        statistic="the largest component, as a normal deviate",
        citation="mvflow",
        embed=adaptive,
        designs=ANY,
        invariances=("shift", "scale", "feature_order", "feature_scale"),
        cost=Cost(
            embed=lambda n, d: 5e-4 + 2 * pair_pass(n, d),
            replicate=lambda n, d: 4 * Cost().replicate(n, d),
            memory=lambda n, d: 3 * Cost().memory(n, d),
        ),
    ),
)
