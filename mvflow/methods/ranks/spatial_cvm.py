"""Cramér-von Mises tests on spatial ranks (Curry, 2014), with affine-invariant and k-sample extensions."""

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.methods.base import GROUPS, MORE_ROWS, TWO, Cost, Method, Sample
from mvflow.methods.shared.scores import AFFINE, SIMILARITY, join_notes, pair_pass, whiten, whitening_cost
from mvflow.methods.shared.shapes import fit_signs
from mvflow.stats.forms import Quadratic

UNEQUAL = "with unequal sizes this statistic misses some differences, however large the groups"


def minus_half_distance(squared: Floats) -> Floats:
    distances = np.sqrt(squared)
    distances *= -0.5
    return distances


def across_groups(sizes: Ints) -> Floats:
    """Weights that sum a kernel over the pairs of rows from different groups, and divide by n."""
    return (1.0 - np.eye(len(sizes))) / (2 * sizes.sum())


def spatial_rank_cvm(sample: Sample) -> Quadratic:
    return Quadratic(kernel=sample.radial(minus_half_distance, sample.spatial_ranks))


def spatial_rank_distance(sample: Sample) -> Quadratic:
    return Quadratic(
        kernel=sample.radial(np.sqrt, sample.spatial_ranks),
        weights=across_groups,
        note=UNEQUAL if len(set(sample.sizes)) > 1 else "",
    )


def spatial_rank_cvm_affine(sample: Sample) -> Quadratic:
    white = whiten(sample.x, centre=True)
    fit = fit_signs(white.z, locate=True)
    return Quadratic(
        kernel=sample.radial(minus_half_distance, Sample(fit.z, sample.sizes).spatial_ranks),
        note=join_notes(white.note, fit.note),
    )


def _seconds(n: int, d: int) -> float:
    return 5e-5 + 1.7 * pair_pass(n, d)


METHODS = (
    Method(
        name="spatial_rank_cvm",
        summary="Distances between spatial ranks: any difference in distribution, however heavy the tails.",
        statistic="T_M1",
        citation="Curry (2014)",
        embed=spatial_rank_cvm,
        designs=GROUPS,
        invariances=SIMILARITY,
        cost=Cost(embed=_seconds),
    ),
    Method(
        name="spatial_rank_distance",
        summary="The mean distance between the spatial ranks of two groups, best of equal size.",
        statistic="T_M",
        citation="Curry (2014)",
        embed=spatial_rank_distance,
        takes_models=False,
        designs=TWO,
        invariances=SIMILARITY,
        cost=Cost(embed=_seconds),
    ),
    Method(
        name="spatial_rank_cvm_affine",
        summary="spatial_rank_cvm after a robust whitening, so that units and correlations do not matter.",
        statistic="T_M1 of the standardised data",
        citation="after Curry (2014)",
        embed=spatial_rank_cvm_affine,
        designs=GROUPS,
        needs=(MORE_ROWS,),
        invariances=AFFINE,
        cost=Cost(embed=lambda n, d: _seconds(n, d) + whitening_cost(passes=20).embed(n, d)),
    ),
)
