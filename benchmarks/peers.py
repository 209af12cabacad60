"""The same tests in other packages. Each takes pooled rows, labels 0 and 1, and a number of permutations."""

import numpy as np
from scipy import stats
from scipy.spatial.distance import pdist, squareform


def scikit_bio(x: np.ndarray, labels: np.ndarray, permutations: int) -> float:
    from skbio import DistanceMatrix
    from skbio.stats.distance import permanova

    distances = DistanceMatrix(squareform(pdist(x)), validate=False)
    return permanova(distances, labels, permutations=permutations, seed=0, engine="numba")["p-value"]


def dcor_energy(x: np.ndarray, labels: np.ndarray, permutations: int) -> float:
    from dcor.homogeneity import energy_test

    return energy_test(x[labels == 0], x[labels == 1], num_resamples=permutations, random_state=0).pvalue


def hyppo_energy(x: np.ndarray, labels: np.ndarray, permutations: int) -> float:
    from hyppo.ksample import Energy

    return Energy().test(x[labels == 0], x[labels == 1], reps=permutations, auto=False, random_state=0)[1]


def _energy(distances: np.ndarray, contrasts: np.ndarray) -> np.ndarray:
    return -np.einsum("...i,...i->...", contrasts @ distances, contrasts)


def _contrast(labels: np.ndarray) -> np.ndarray:
    return np.where(labels == 0, 1 / np.sum(labels == 0), -1 / np.sum(labels == 1))


def scipy_energy(x: np.ndarray, labels: np.ndarray, permutations: int) -> float:
    distances = squareform(pdist(x))
    return stats.permutation_test(
        [_contrast(labels)],
        lambda contrasts, axis: _energy(distances, contrasts),
        permutation_type="pairings",
        vectorized=True,
        n_resamples=permutations,
        alternative="greater",
        rng=0,
    ).pvalue


_shared: dict[tuple[bytes, int], np.ndarray] = {}


def numpy_energy(x: np.ndarray, labels: np.ndarray, permutations: int) -> float:
    """One matrix product for each set, with the permutations drawn once for all sets."""
    key = labels.tobytes(), permutations
    if key not in _shared:
        _shared[key] = np.tile(_contrast(labels), (permutations + 1, 1))
        _shared[key][1:] = np.random.default_rng(0).permuted(_shared[key][1:], axis=1)
    scores = _energy(squareform(pdist(x)), _shared[key])
    return float(np.mean(scores >= scores[0]))
