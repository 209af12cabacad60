"""Cramér-von Mises tests on spatial ranks (Curry, 2018), and their extension to several groups."""

import numpy as np

from mvflow.arrays import Floats
from mvflow.inference.forms import Quadratic
from mvflow.methods.base import GROUPS, Cost, Method, Sample


def minus_half_distance(squared: Floats) -> Floats:
    distances = np.sqrt(squared)
    distances *= -0.5
    return distances


def spatial_rank_cvm(sample: Sample) -> Quadratic:
    return Quadratic(kernel=sample.radial(minus_half_distance, sample.spatial_ranks))


METHODS = (
    Method(
        name="spatial_rank_cvm",
        summary="Distances between spatial ranks: any difference in distribution, however heavy the tails.",
        statistic="T_M1",
        citation="Curry (2018)",
        embed=spatial_rank_cvm,
        designs=GROUPS,
        invariances=("shift", "scale", "feature_order", "rotation"),
        cost=Cost(embed=lambda n, d: 1e-4 + n * n * (3e-9 + 2e-10 * d)),
    ),
)
