"""Tests on distances: energy and PERMANOVA."""

from functools import partial

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.methods.base import ANY, GROUPS, Cost, Method, Need, Sample, model_replicate
from mvflow.methods.shared.scores import gram_replicate
from mvflow.stats.forms import Gram, Matrix, Observed, Quadratic


def minus_distance(squared: Floats) -> Floats:
    """The profile under which `between_groups` gives the energy statistic of two samples."""
    return -np.sqrt(squared)


def pairs_of_groups(sizes: Ints) -> Floats:
    """Weights that give the sum over pairs of groups of n_a n_b / (n_a + n_b) |mean_a - mean_b|^2."""
    harmonic = np.outer(sizes, sizes) / np.add.outer(sizes, sizes)
    return (np.diag(harmonic.sum(axis=1)) - harmonic) / np.outer(sizes, sizes)


def energy(sample: Sample) -> Quadratic:
    weights = pairs_of_groups if len(sample.sizes) > 2 else None
    return Quadratic(kernel=sample.radial(minus_distance), weights=weights)


def permanova(sample: Sample) -> Quadratic:
    if sample.distance is None:
        # The effect size needs the distances anyway.
        return analysis_of_variance(Gram(sample.centred, lambda: sample.inner_products), len(sample.sizes))
    products = sample.inner_products
    return Quadratic(
        kernel=Matrix(products), statistic=partial(_pseudo_f, float(products.trace()), len(sample.sizes))
    )


def analysis_of_variance(centred: Gram, groups: int, note: str = "") -> Quadratic:
    scores = centred.scores.ravel("K")
    statistic = partial(_pseudo_f, float(scores @ scores), groups)
    return Quadratic(kernel=centred, statistic=statistic, note=note)


def _pseudo_f(total: float, k: int, observed: Observed) -> float:
    n, within = len(observed.labels), total - observed.score
    return np.inf if within <= 1e-14 * total else max(observed.score, 0.0) / (k - 1) / (within / (n - k))


METHODS = (
    Method(
        name="energy",
        summary="Energy distance: any difference in distribution; for one sample, asymmetry about the centre.",
        statistic="E, summed over pairs of groups",
        citation="Székely and Rizzo (2004)",
        embed=energy,
        embed_distances=energy,
        designs=ANY,
        invariances=("shift", "feature_order", "rotation"),
    ),
    Method(
        name="permanova",
        summary="Analysis of variance on distances: differences in means.",
        statistic="pseudo-F",
        citation="Anderson (2001)",
        embed=permanova,
        embed_distances=permanova,
        embed_linear=permanova,
        designs=GROUPS,
        needs=(Need("more observations than groups", lambda sizes, d: sum(sizes) > len(sizes)),),
        invariances=("shift", "scale", "feature_order", "rotation"),
        cost=Cost(
            embed=lambda n, d: 1e-4 + 1e-8 * n * d,
            replicate=gram_replicate,
            adjusted=model_replicate,
        ),
    ),
)
