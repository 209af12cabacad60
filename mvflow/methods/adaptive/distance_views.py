"""The adaptive test when only the distances between the rows are known."""

import numpy as np
from scipy.special import ndtri

from mvflow.kernels.midranks import midranks
from mvflow.methods.base import Sample
from mvflow.stats.forms import Combination, Gram, Matrix, Quadratic

_ROUNDING = 1e-10
_OFFSETS = {"neighbours": 0.9, "spread": 0.6}


def adaptive_on_distances(sample: Sample) -> Combination:
    """PERMANOVA's kernel, the ranks of distances from each row, and the ranks of distances from the centroid."""
    squared, products, n = sample.squared_distances, sample.inner_products, len(sample.x)
    scale = float(squared.max()) or 1.0
    weights = np.exp(midranks(squared / scale, _ROUNDING) / (-0.6 * n**0.5))
    weights /= np.linalg.norm(weights, axis=0)
    radii = ndtri((midranks(products.diagonal()[:, None] / scale, _ROUNDING) - 0.375) / (n + 0.25))
    radii -= radii[0].copy()  # exact if all tie
    parts = {
        "shift": Quadratic(kernel=Matrix(products)),
        "neighbours": Quadratic(kernel=Matrix(weights @ weights.T)),
        "spread": Quadratic(kernel=Gram(radii - radii.mean())),
    }
    return Combination(parts=parts, offsets=_OFFSETS)
