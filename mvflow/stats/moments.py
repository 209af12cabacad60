"""A common scale for scores: the z-score of a gamma distribution with the score's first three null moments.

The moments never see the observed labels, so a poor fit can cost power but not validity. They are exact
for a quadratic form under free permutation (Kazi-Aoual, Hitier, Sabatier and Lebreton 1995) or free sign
flips. Otherwise they come from a pilot of replicates that is independent of those that are counted.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from mvflow.arrays import Floats
from mvflow.kernels.products import CACHED_ROWS
from mvflow.kernels.quadratic import invariants
from mvflow.stats.forms import DENSE_ROWS, General, Gram, Kernel, Quadratic
from mvflow.stats.grouping import Grouping
from mvflow.stats.schemes import PILOT
from mvflow.stats.scoring import TIE, dense, eigenvectors, score_batch, score_vectors

PILOT_SIZE = 1000
_CANCELLED = 1e-12
"""A variance that is this small beside its terms is their rounding error."""
_STRIP = 64


Central = tuple[float, float, float]
"""A mean, a variance and a third central moment."""


class Moments(NamedTuple):
    mean: float
    deviation: float
    skewness: float

    @classmethod
    def of(cls, central: Central, tolerance: float, least: float) -> "Moments":
        """A score whose deviation is at most `least` cannot move, and is put far below any that can."""
        mean, variance, third = central
        deviation = max(variance, 0.0) ** 0.5
        if not deviation > least:
            size = tolerance / TIE or 1.0
            return cls(mean + 40.0 * size, size, 1e-3)
        return cls(mean, deviation, min(max(third / deviation**3, 1e-3), 4.0))


def null_moments(form: Quadratic | General, grouping: Grouping, seed: int, pilot: int) -> Central:
    n = len(grouping.labels)
    if isinstance(form, Quadratic) and grouping.unrestricted and n <= DENSE_ROWS:
        if grouping.groups == 1:
            return flip_moments(dense(form.kernel))
        if n >= 6 and (paired := _pairing(grouping, form)) is not None:
            return _permutation_moments(form.kernel, paired)
    return sample_moments(_pilot_scores(form, grouping, seed, pilot))


def flip_moments(matrix: Floats) -> Central:
    """Mean, variance and third central moment of s' K s / n over all signs s."""
    off = matrix / len(matrix)
    mean = float(np.trace(off))
    np.fill_diagonal(off, 0.0)
    return mean, 2.0 * float(np.vdot(off, off)), 8.0 * float(np.vdot(off @ off, off))


def _permutation_moments(kernel: Kernel, pairing: Floats) -> Central:
    low_rank = isinstance(kernel, Gram) and len(kernel) > max(CACHED_ROWS, 4 * kernel.scores.shape[1])
    found = _gram_invariants(kernel.scores) if low_rank else invariants(dense(kernel))  # type: ignore[union-attr]
    mean, variance, third = (pairing @ found).tolist()
    cancelled = variance <= _CANCELLED * pairing[1, 2] * found[2]
    return mean, 0.0 if cancelled else variance, third


def _gram_invariants(scores: Floats) -> Floats:
    """`invariants` of the inner products of n rows of m scores, without multiplying n-by-n matrices."""
    z, n = scores - scores.mean(axis=0), len(scores)
    small, lengths = z.T @ z, np.einsum("ij,ij->i", z, z)
    trace = lengths.sum()
    share, squares = trace / (n - 1), np.vdot(small, small)
    d = lengths - trace / n
    cubes = ((lengths + share / n - share) ** 3 - (lengths + share / n) ** 3).sum()
    wide = np.column_stack([z, np.full(n, (share / n) ** 0.5)])  # whose inner products are A off the diagonal
    for start in range(0, n, _STRIP):
        strip = wide[start:] @ wide[start : start + _STRIP].T
        squared = strip * strip
        cubes += 2 * np.vdot(squared, strip) - np.vdot(squared[:_STRIP], strip[:_STRIP])
    return np.array(
        [
            trace,
            d @ d,
            squares - share * trace,
            (d * d) @ d,
            cubes,
            ((d @ z) ** 2).sum() - share * (d @ d),
            d @ (np.einsum("ij,ij->i", z @ small, z) - 2 * share * lengths),
            np.vdot(small @ small, small) - 3 * share * squares + 2 * share**2 * trace,
        ]
    )


def _pairing(grouping: Grouping, form: Quadratic) -> Floats | None:
    return _pairing_for(grouping.weights(form).tobytes(), grouping.group_sizes)


@functools.lru_cache(maxsize=256)
def _pairing_for(weight_bytes: bytes, sizes: tuple[int, ...]) -> Floats | None:
    """The linear map from a kernel's invariants to its three moments; None unless the weights are a contrast."""
    weights = np.frombuffer(weight_bytes).reshape(len(sizes), -1)
    if not ignores_margins(weights, np.array(sizes)):
        return None
    labels = np.repeat(np.arange(len(sizes)), sizes)
    trace, s2, t2, *cubic = invariants(np.ascontiguousarray(weights[labels][:, labels]))
    n = float(len(labels))
    out = np.zeros((3, 8))
    out[0, 0] = trace / (n - 1)
    shared = (n * (n + 1) * s2 - 2 * (n - 1) * t2) / ((n + 1) * n * (n - 1) * (n - 2) * (n - 3))
    out[1, 1:3] = n * (n + 1) * shared, 2 * t2 / ((n + 1) * (n - 2)) - 2 * (n - 1) * shared
    # The upper triangle of a symmetric form in (sum d^3, sum A_ij^3, d'Ad, sum d_i (A^2)_ii, tr A^3).
    form = np.zeros((5, 5))
    form[0] = (
        n**2 * (n + 1) * (n**2 + 15 * n - 4),
        -4 * n * (n - 1) * (n**2 - n + 4),
        -6 * n * (n - 1) * (n**2 - n + 4),
        -12 * n * (n - 1) ** 2 * (n + 4),
        16 * n * (n - 1) * (n - 2),
    )
    form[1, 1:] = (
        4 * (n**4 - 8 * n**3 + 19 * n**2 - 4 * n - 16),
        24 * (n**2 - n - 4),
        24 * (n**3 - 3 * n**2 - 2 * n + 8),
        -8 * (3 * n**2 - 15 * n + 16),
    )
    form[2, 2:] = (
        6 * (n**4 - 8 * n**3 + 21 * n**2 - 6 * n - 24),
        24 * (n**3 - 2 * n**2 - 3 * n + 12),
        -8 * (3 * n**2 - 15 * n + 24),
    )
    form[3, 3:] = 12 * (n**4 - n**3 - 8 * n**2 + 36 * n - 48), -8 * (n - 2) * (3 * n**2 - 15 * n + 24)
    form[4, 4] = 8 * (n**3 - 9 * n**2 + 26 * n - 22)
    out[2, 3:] = (form + np.triu(form, 1).T) @ cubic / np.prod(n - np.arange(6))
    return out


def ignores_margins(weights: Floats, sizes: Floats | np.ndarray) -> bool:
    """Whether adding row and column effects to a kernel leaves its score unchanged."""
    return bool(np.abs(weights @ sizes).max() <= 1e-13 * (np.abs(weights) @ sizes).max())


def sample_moments(scores: Floats) -> Central:
    if not math.isfinite(total := float(scores.sum())):
        scores = scores[np.isfinite(scores)]
        total = float(scores.sum())
    count = len(scores) or 1
    deviations = scores - total / count
    squares = deviations * deviations
    return total / count, float(deviations @ deviations) / count, float(squares @ deviations) / count


def _pilot_scores(form: Quadratic | General, grouping: Grouping, seed: int, size: int) -> Floats:
    if isinstance(form, General) or form.weights is not None or grouping.groups * len(grouping.labels) > 4096:
        return score_batch(form, grouping, pilot_labellings(grouping, seed, size))
    return score_vectors(form.kernel, *_pilot_vectors(grouping, seed, size))


@functools.lru_cache(maxsize=2)
def _pilot_vectors(grouping: Grouping, seed: int, size: int) -> tuple[Floats, Floats]:
    """The `eigenvectors` that all forms with the default weights share."""
    return eigenvectors(
        Quadratic(kernel=Gram(np.empty((0, 0)))), grouping, pilot_labellings(grouping, seed, size)
    )


@functools.lru_cache(maxsize=2)
def pilot_labellings(grouping: Grouping, seed: int, size: int) -> np.ndarray:
    size = size if len(grouping.labels) <= DENSE_ROWS else min(size, 200)
    if grouping.arrangements <= size:
        return grouping.listed(0, grouping.arrangements)
    return grouping.drawn(seed, 0, size, PILOT)
