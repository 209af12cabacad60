"""Rank tests on orderings of the pooled sample: by nearest neighbours, or along one direction.

The paper is cited as Rublík's, an attribution that is unconfirmed.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np
from pydantic import Field

from mvflow.arrays import Floats, Ints
from mvflow.kernels.families.orderings import (
    angular_dissimilarities,
    euclidean_dissimilarities,
    neighbour_order,
)
from mvflow.kernels.families.pursuit import pursue
from mvflow.methods.base import GROUPS, Cost, Invariance, Method, Sample, at_most
from mvflow.methods.shared.conditioning import column_medians, lexicographic_order, unit_scale
from mvflow.methods.shared.rank_sums import rank_sum_form
from mvflow.settings import Settings
from mvflow.stats.forms import Quadratic

Kind = Literal["t1", "t2", "projection_pursuit", "pc"]

NEIGHBOUR_ROWS = at_most(10_000)


class RankOptions(Settings):
    """Options of the tests on multivariate ranks."""

    comparisons: float | None = Field(default=None, gt=0.0, lt=1.0)
    """A level, such as 0.05: the note then lists the pairs of groups that differ, numbered from 1."""


def standardise(x: Floats) -> Floats:
    """Centre features on their medians, divide by their MADs, and sort them by raw variance.

    Constant features must be gone. A zero MAD gives way to the mean absolute deviation.
    """
    medians = column_medians(x)
    centred = x - medians
    deviations = np.abs(centred)
    spread = column_medians(deviations)
    if not spread.all():
        spread = np.where(spread > 0.0, spread, deviations.mean(axis=0))
    return (centred / spread).take(np.lexsort((medians, centred.var(axis=0))), axis=1)


def _principal_axis(u: Floats) -> Floats:
    """The first principal axis, at any length, with a positive sum or else a positive first entry."""
    from scipy.linalg.lapack import dsyevr

    centred = u - u.mean(axis=0)
    wide = u.shape[1] > len(u)
    square = centred @ centred.T if wide else centred.T @ centred
    _, vectors, found, _, _ = dsyevr(square, range="I", il=len(square), iu=len(square))
    # Asked for one of several equal eigenvalues, LAPACK may return none.
    vector = vectors[:, 0] if found else np.linalg.eigh(square)[1][:, -1]
    axis = vector @ centred if wide else vector
    return -axis if (axis.sum() or axis[np.argmax(axis != 0.0)]) < 0.0 else axis


def _order_along(axis: Floats, u: Floats, tie_keys: Callable[[], tuple[Floats, ...]]) -> Ints:
    """Sort rows by their projections, then by each of the keys in turn."""
    projection = (u * axis).sum(axis=1)  # BLAS could round equal rows differently
    order = projection.argsort()
    ordered = projection[order]
    return order if (ordered[1:] > ordered[:-1]).all() else np.lexsort((projection, *tie_keys())[::-1])


def _grow(dissimilarity: Floats, u: Floats, z: Floats) -> Ints:
    """The nearest-neighbour order of the points `u`, which are the rows `z` or their spatial signs."""
    start = _order_along(
        _principal_axis(u), u, lambda: (u.sum(axis=1), z.sum(axis=1), (z * z).sum(axis=1), *z.T)
    )
    return neighbour_order(dissimilarity, start)


def _neighbour_order(z: Floats, angular: bool) -> Ints:
    """Order the rows or their spatial signs, whichever the paper's rule (3.1.9) selects."""
    n = len(z)
    extended = np.vstack([z, np.zeros(z.shape[1]) if z.any(axis=1).all() else z.mean(axis=0)])
    lengths = np.sqrt((extended * extended).sum(axis=1))
    signs = extended / np.where(lengths > 0.0, lengths, 1.0)[:, None]
    candidates = []
    for u in (extended, signs):
        if angular:
            dissimilarity = angular_dissimilarities(u)
        else:
            dissimilarity = euclidean_dissimilarities(u)
            if u is signs:  # every sign is at distance 1 from the origin: a tie, not a matter of rounding
                for origin in np.flatnonzero(lengths == 0.0):
                    dissimilarity[origin] = dissimilarity[:, origin] = lengths > 0.0
        rank = int(_grow(dissimilarity, u, extended).argmax()) + 1  # of the appended centre
        # The coefficient (3.1.7), less a term that does not depend on that rank.
        candidates.append(((rank - 1) * (n + 1 - rank) - max(0, n + 2 - 2 * rank), dissimilarity, u))
    _, dissimilarity, u = max(candidates, key=lambda candidate: candidate[0])
    return _grow(dissimilarity, u[:n], z)


def _order(x: Floats, kind: Kind) -> Ints:
    if x.shape[1] <= 1:
        return np.arange(len(x))  # the rows come sorted, and every kind keeps the order of one feature
    if kind == "pc":
        centred = unit_scale(x - column_medians(x))
        return _order_along(_principal_axis(centred), centred, lambda: ())
    z = np.clip(standardise(x), -1e70, 1e70)
    if kind == "projection_pursuit":
        # The search can be chaotic. On a grid, a change of units does not send it elsewhere by rounding.
        gridded = np.rint(z.T * 2.0**24, order="C") / 2.0**24
        return _order_along(pursue(gridded), z, lambda: tuple(z.T))
    return _neighbour_order(z, angular=kind == "t2")


def _midranks(places: Floats, block: Ints) -> Floats:
    """Gather each block of equal rows at its mean place: an ordering need not keep them adjacent."""
    sizes = np.bincount(block)
    order = np.argsort(np.bincount(block, places) / sizes, kind="stable")
    shared = np.empty(len(sizes))
    shared[order] = np.cumsum(sizes[order]) - (sizes[order] - 1) / 2
    return shared[block]


def multivariate_ranks(x: Floats, kind: Kind) -> Floats:
    """Ranks from 1 to n that depend on the set of rows, never on their order. Equal rows share a midrank."""
    canonical = lexicographic_order(x)
    rows = unit_scale(x[canonical])
    changes = rows[1:] != rows[:-1]
    varying, distinct = changes.any(axis=0), changes.any(axis=1)
    places: Floats = np.empty(len(x))
    places[_order(rows if varying.all() else rows.compress(varying, axis=1), kind)] = range(1, len(x) + 1)
    if not distinct.all():
        places = _midranks(places, np.concatenate([[0], np.cumsum(distinct)]))
    ranks = np.empty(len(x))
    ranks[canonical] = places
    return ranks


def _declare(
    name: str,
    kind: Kind,
    summary: str,
    invariances: tuple[Invariance, ...],
    seconds: Callable[[int, int], float],
) -> Method:
    def embed(sample: Sample, comparisons: float | None = None) -> Quadratic:
        return rank_sum_form(multivariate_ranks(sample.x, kind), sample.sizes, comparisons)

    pairwise = kind in ("t1", "t2")
    return Method(
        name=name,
        summary=summary,
        statistic="rank sum of the first group; Kruskal-Wallis Q for more than two",
        citation="Rousson (2002)" if kind == "pc" else "Rublík (attribution unconfirmed)",
        embed=embed,
        designs=GROUPS,
        needs=(NEIGHBOUR_ROWS,) if pairwise else (),
        nulls=("exact", "asymptotic"),
        invariances=("shift", "scale", "feature_order", *invariances),
        options=RankOptions,
        cost=Cost(
            embed=seconds,
            replicate=lambda n, d: 3e-9 + 2e-10 * n,
            memory=lambda n, d: 64.0 * n * d + 24.0 * min(n, d) ** 2 + 18.0 * n * n * pairwise,
        ),
    )


METHODS = (
    _declare(
        "nn_rank_t1",
        "t1",
        "Ranks from nearest neighbours by Euclidean distance: shifts in location, with heavy tails too.",
        ("feature_scale",),
        lambda n, d: 3e-4 + 5e-8 * n * d + n * n * (3e-8 + 3e-10 * d + 5e-11 * n),
    ),
    _declare(
        "nn_rank_t2",
        "t2",
        "Ranks from nearest neighbours by an angular dissimilarity: shifts across correlated features.",
        (),
        lambda n, d: 3e-4 + 5e-8 * n * d + n * n * (5e-8 + 4e-9 * d + 5e-11 * n),
    ),
    _declare(
        "projection_pursuit_rank",
        "projection_pursuit",
        "Ranks along the least normal direction found by projection pursuit: shifts in location.",
        (),
        lambda n, d: 2e-4 + 2e-6 * (n + 2 * d) + 1e-7 * n * d,
    ),
    _declare(
        "pc_rank",
        "pc",
        "Ranks along the first principal component: shifts in the direction of most variance.",
        (),
        lambda n, d: 1e-4 + 3e-7 * n + n * d * (2e-8 + 1e-10 * min(n, d)),
    ),
)
