"""Maximum mean discrepancy with a Gaussian kernel (Gretton and others, 2012)."""

import numpy as np

from mvflow.arrays import Floats
from mvflow.kernels.distances import squared_distances
from mvflow.methods.base import TWO, Cost, Method, Sample
from mvflow.methods.shared.scores import SIMILARITY, join_notes
from mvflow.stats.forms import DENSE_ROWS, Observed, Quadratic


def _squared_discrepancy(observed: Observed) -> float:
    return max(observed.score, 0.0) * float(observed.sizes.sum() / observed.sizes.prod())


def _gaussian(sample: Sample, bandwidth: float, note: str) -> Quadratic:
    def profile(squared: Floats) -> Floats:
        return np.expm1(squared / (-2.0 * bandwidth**2))  # the constant cancels, and would cost digits

    return Quadratic(kernel=sample.radial(profile), statistic=_squared_discrepancy, note=note)


def mmd_gaussian_median(sample: Sample) -> Quadratic:
    n, note = len(sample.x), ""
    if n <= DENSE_ROWS or sample.distance:
        squared = sample.squared_distances
    else:
        squared = squared_distances(sample.x[np.random.default_rng(sample.seed).permutation(n)[:DENSE_ROWS]])
        note = f"bandwidth from a seeded sample of {DENSE_ROWS:,} observations"
    distances = np.sqrt(squared[np.tri(len(squared), k=-1, dtype=bool)])
    apart = distances[distances > 0]
    if 2 * len(apart) < len(distances):
        distances = apart if len(apart) else np.ones(1)
        note = join_notes(note, "most pairs coincide, so the bandwidth is the median distance of the others")
    return _gaussian(sample, float(np.median(distances)), note)


def mmd_gaussian_unit(sample: Sample) -> Quadratic:
    typical = sample.squared_distances.mean() if sample.distance else 2 * sample.x.var(axis=0).sum()
    far = typical > 50  # the mean squared distance at which the kernel is 1e-11
    return _gaussian(
        sample, 1.0, "typical distances dwarf the unit bandwidth: expect little power" * bool(far)
    )


METHODS = (
    Method(
        name="mmd_gaussian_median",
        summary="Gaussian kernel as wide as the median distance: any difference in distribution.",
        statistic="biased MMD²",
        citation="Gretton and others (2012)",
        embed=mmd_gaussian_median,
        embed_distances=mmd_gaussian_median,
        designs=TWO,
        invariances=SIMILARITY,
        cost=Cost(embed=lambda n, d: 1e-4 + min(n, DENSE_ROWS) ** 2 * 1.5e-8 + 1e-10 * n * n * d),
    ),
    Method(
        name="mmd_gaussian_unit",
        summary="Gaussian kernel of width 1: any difference in distribution, for data on that scale.",
        statistic="biased MMD²",
        citation="Gretton and others (2012)",
        embed=mmd_gaussian_unit,
        embed_distances=mmd_gaussian_unit,
        designs=TWO,
        invariances=("shift", "feature_order", "rotation"),
        cost=Cost(embed=lambda n, d: 1e-4 + n * n * (3e-9 + 1e-10 * d)),
    ),
)
