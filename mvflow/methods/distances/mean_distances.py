"""Biswas and Ghosh's (2014) two-sample test on mean distances within and between groups."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
from scipy import special

from mvflow.arrays import Floats, Ints
from mvflow.kernels.distances import cross_squared_distances
from mvflow.kernels.families.tie_breaks import break_ties
from mvflow.methods.base import TWO, Cost, Method, Sample, at_least
from mvflow.methods.shared.conditioning import lexicographic_order
from mvflow.settings import Settings
from mvflow.stats.forms import DENSE_ROWS, General, Observed

_TILE = 256


class MeanDistanceOptions(Settings):
    """Options of `biswas_ghosh`."""

    variance: Literal["symmetric", "printed"] = "symmetric"
    """For null='asymptotic' only. `printed` depends on the order of rows, so it takes a seeded random one."""


def _distance_rows(x: Floats) -> Iterator[tuple[slice, Floats]]:
    """The distance matrix, a band of rows at a time."""
    for start in range(0, len(x), _TILE):
        rows = slice(start, start + _TILE)
        yield rows, np.sqrt(cross_squared_distances(x[rows], x))


def distance_variance(x: Floats, printed: bool) -> float:
    """An estimate of the covariance of two distances that share a point. It can be negative.

    It averages over all triples of rows, or with `printed` over those whose shared row comes first.
    """
    n, total, products = len(x), 0.0, 0.0
    for rows, band in _distance_rows(x):
        total += band.sum()
        if printed:
            band = np.triu(band, rows.start + 1)
        products += np.sum(band.sum(axis=1) ** 2) - np.vdot(band, band)
    return float((3 if printed else 1) * products / (n * (n - 1) * (n - 2)) - (total / (n * (n - 1))) ** 2)


def scaled_statistic(statistic: float, groups: list[Floats], printed: bool) -> float:
    """T on the scale of chi-square with one degree of freedom."""
    m, n = map(len, groups)
    variance = sum(len(group) * distance_variance(group, printed) for group in groups) / (m + n)
    if variance == 0.0:
        return np.inf if statistic > 0.0 else 0.0
    return m * n / (m + n) * statistic / (2 * variance)


def biswas_ghosh(sample: Sample, variance: str = "symmetric") -> General:
    x, n = sample.x, len(sample.x)
    held = [(slice(None), np.sqrt(sample.squared_distances))] if n <= DENSE_ROWS else None
    sums = np.concatenate([band.sum(axis=1) for _, band in held or _distance_rows(x)])
    whole, smaller = float(sums.sum()), int(sample.sizes[1] < sample.sizes[0])

    def score(labels: Ints) -> Floats:
        marks = (labels == smaller).astype(float)
        own = np.zeros(len(marks))
        for rows, band in held or _distance_rows(x):
            own += np.einsum("bi,bi->b", marks @ band.T, marks[:, rows])
        m, reach = marks.sum(axis=1), marks @ sums
        between = (reach - own) / (m * (n - m))
        other = (whole - 2 * reach + own) / ((n - m) * (n - m - 1))
        return (own / (m * (m - 1)) - between) ** 2 + (other - between) ** 2

    def asymptotic(observed: Observed) -> float:
        order = lexicographic_order(x)
        if variance == "printed":
            order = order[break_ties(x[order], sample.seed % 2**63, False)[1]]
        groups = [x[order[observed.labels[order] == group]] for group in (0, 1)]
        scaled = scaled_statistic(observed.score, groups, variance == "printed")
        return float(special.chdtrc(1, max(scaled, 0.0)))

    # Mean distances differ by far less than their size, and rounding enters T through those differences.
    return General(score=score, scale=(1e-2 * whole / n**2) ** 2, asymptotic=asymptotic)


METHODS = (
    Method(
        name="biswas_ghosh",
        summary="Mean distances within and between groups: spread or location, in high dimension.",
        statistic="T, the sum of two squared gaps between mean distances",
        citation="Biswas and Ghosh (2014)",
        embed=biswas_ghosh,
        takes_models=False,
        designs=TWO,
        needs=(at_least(3),),
        nulls=("asymptotic",),
        invariances=("shift", "feature_order", "rotation"),
        options=MeanDistanceOptions,
        cost=Cost(
            embed=lambda n, d: 1e-4 + n * n * (3e-9 + 1e-10 * d),
            replicate=lambda n, d: 3e-9 * n + 4e-11 * n * n,
            memory=lambda n, d: 16.0 * n * d + 16.0 * n * (n if n <= DENSE_ROWS else 2 * _TILE),
        ),
    ),
)
