"""Distances other than Euclid's, and the inner products that any distances imply."""

import numpy as np

from mvflow.arrays import Floats
from mvflow.errors import Unsuitable
from mvflow.kernels.quadratic import double_centre
from mvflow.stats.distance_names import GIVEN, OF_ABUNDANCE, OF_PRESENCE


def squared_distances_by(name: str, x: Floats) -> Floats:
    """Between the rows. Identical rows are at distance 0, even if they are empty."""
    from scipy.spatial.distance import pdist, squareform

    if name == GIVEN:
        return x * x
    if name in OF_ABUNDANCE and (x < 0).any():
        raise Unsuitable(
            f"`distance: {name}` is for counts or abundances, but some values are negative. "
            "Leave the data untransformed, or choose `cityblock`"
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        distances = squareform(pdist(x != 0 if name in OF_PRESENCE else x, name))
    rows, others = np.nonzero(~np.isfinite(distances))
    if len(rows):
        kinds = np.unique(x, axis=0, return_inverse=True)[1]
        if (kinds[rows] != kinds[others]).any():
            fault = "have the same value in every feature" if name == "correlation" else "are all zero"
            raise Unsuitable(
                f"`distance: {name}` is undefined for observations that {fault}. "
                "Leave those out with `where`, or choose another distance"
            )
        distances[rows, others] = 0.0
    return distances * distances


def inner_products(squared: Floats) -> Floats:
    """About the centroid (Gower 1966). Distances that are not Euclidean give some negative eigenvalues."""
    return double_centre(np.ascontiguousarray(squared, float), -0.5)


def squared_from(products: Floats) -> Floats:
    lengths = products.diagonal()
    return np.maximum(lengths + lengths[:, None] - 2.0 * products, 0.0)
