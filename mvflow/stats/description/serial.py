"""Whether neighbouring observations resemble each other more than exchangeable ones would."""

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.stats.description.explanation import location_ranks

_SHUFFLES = 499


def serial_correlation(x: Floats, season: Ints) -> tuple[float, float]:
    """The lag-one correlation of the features' ranks within `season`, above what shuffling gives, and its
    one-sided permutation p-value. Rows are in time order; features with gaps are left out."""
    x = x[:, np.isfinite(x).all(axis=0)]
    ranks = np.zeros(x.shape)
    orders = np.tile(np.arange(len(x)), (_SHUFFLES + 1, 1))
    rng = np.random.default_rng(0)
    for value in np.unique(season):
        rows = np.flatnonzero(season == value)
        ranks[rows] = location_ranks(x[rows]).T * np.sqrt(len(rows))
        orders[1:, rows] = rng.permuted(orders[1:, rows], axis=1)
    products = ranks @ ranks.T
    if not products.any():
        return 0.0, 1.0
    lagged = products[orders[:, :-1], orders[:, 1:]].sum(axis=1) / np.trace(products)
    return float(lagged[0] - lagged[1:].mean()), float(np.mean(lagged >= lagged[0] - 1e-12))
