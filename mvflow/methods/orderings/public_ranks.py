"""Multivariate signs and ranks for use on their own, with their input checked."""

import numbers
from typing import Any, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from mvflow.arrays import Floats, Ints
from mvflow.errors import MvflowError, nearest
from mvflow.methods.orderings.dissimilarity import NEIGHBOUR_ROWS, Kind, multivariate_ranks
from mvflow.methods.orderings.paths import Distance, fair_path
from mvflow.methods.shared.conditioning import lexicographic_order
from mvflow.methods.shared.rank_sums import critical_range, differing_pairs, pair_statistics


class CoveringPath(NamedTuple):
    """For each row, +1 if the path visits it or -1 if its reflection, and its place on the path from 1."""

    signs: Ints
    ranks: Ints


class RankComparisons(NamedTuple):
    """The outcome of `rank_comparisons`. Groups are numbered from 0, in the order given."""

    different: list[tuple[int, int]]
    """The pairs declared different."""
    statistics: dict[tuple[int, int], float]
    """The standardised gap between the mean ranks of every pair."""
    critical_value: float
    """The gap that a pair must exceed."""


def covering_path(
    x: ArrayLike,
    *,
    center: ArrayLike = 0.0,
    distance: Distance = "euclidean",
    rng: int | np.random.Generator | None = 0,
) -> CoveringPath:
    """Signs and ranks along a short path that visits each row or its reflection about a centre.

    If the rows are symmetric about the centre, the signs are independent and fair, in any dimension
    (Biswas, Mukhopadhyay and Ghosh, 2015), up to the choice between the path and its mirror image.
    With one feature they are the usual signs and ranks of absolute values.

    Parameters
    ----------
    x
        Observations by features.
    center
        A number, or one for each feature.
    distance
        `euclidean`, `l1`, or `bounded`: the sum of t / (1 + t) over absolute differences t.
    rng
        A seed, a NumPy Generator, or None for a fresh seed. It matters only where distances tie.

    Returns
    -------
    CoveringPath
        Rank 1 is the end nearer the centre. Of the two mirror images, this is the one whose first point
        away from the centre has a positive first non-zero coordinate.

    Examples
    --------
    >>> covering_path([3.0, -1.0, -7.0, 4.5])
    CoveringPath(signs=array([ 1, -1, -1,  1]), ranks=array([2, 1, 4, 3]))
    """
    _check_choice("distance", distance, Distance)
    rows = _matrix(x, "x")
    try:
        rows = rows - np.broadcast_to(np.asarray(center, float), rows.shape[1:])
    except (TypeError, ValueError):
        rows = np.full_like(rows, np.nan)
    if not np.isfinite(rows).all():
        raise MvflowError(f"center must be one finite number, or one for each of {rows.shape[1]} features.")
    if rng is None or isinstance(rng, np.random.Generator):
        rng = int(np.random.default_rng(rng).integers(2**63))
    if not isinstance(rng, numbers.Integral) or rng < 0:
        raise MvflowError(f"rng must be a whole number from 0 up, a NumPy Generator or None, not {rng!r}.")
    canonical = lexicographic_order(rows)
    path = fair_path(rows[canonical], distance, int(rng))
    visited = canonical[path.rows]
    coordinates = (rows[visited] * path.signs[:, None]).ravel()
    signs, ranks = np.empty_like(visited), np.empty_like(visited)
    signs[visited] = -path.signs if coordinates[np.argmax(coordinates != 0.0)] < 0.0 else path.signs
    ranks[visited] = np.arange(1, len(rows) + 1)
    return CoveringPath(signs, ranks)


def dissimilarity_ranks(x: ArrayLike, *, kind: Kind = "t2") -> Floats:
    """Ranks of multivariate observations, from 1 to n, that do not depend on the order of the rows.

    For exchangeable rows from a continuous distribution, every permutation of the ranks is equally likely (Rublík).

    Parameters
    ----------
    x
        Observations by features. Constant features are ignored; identical rows share a midrank.
    kind
        `t1` or `t2` for nearest-neighbour ranks with the Euclidean or the angular dissimilarity;
        `projection_pursuit` or `pc` for ranks along that direction.

    Examples
    --------
    >>> dissimilarity_ranks([[0, 1], [9, 8], [4, 4], [4, 4], [7, 9]], kind="pc")
    array([1. , 5. , 2.5, 2.5, 4. ])
    """
    _check_choice("kind", kind, Kind)
    rows = _matrix(x, "x")
    if kind in ("t1", "t2") and not NEIGHBOUR_ROWS.holds((len(rows),), rows.shape[1]):
        raise MvflowError(f"kind='{kind}' needs {NEIGHBOUR_ROWS.text}, not {len(rows):,}. Use kind='pc'.")
    return multivariate_ranks(rows, kind)


def rank_comparisons(*samples: ArrayLike, kind: Kind = "t2", level: float = 0.05) -> RankComparisons:
    """Rublík's multiple comparisons: which groups differ in their mean `dissimilarity_ranks`.

    Once the Kruskal-Wallis test rejects, each pair's gap is compared with the range of as many standard
    normals as there are groups. The level holds for large groups that all share one distribution.

    Parameters
    ----------
    *samples
        Two or more arrays of observations by features, with the features in the same order.
    kind
        As in `dissimilarity_ranks`.
    level
        The chance of declaring any pair different when none is.

    Examples
    --------
    >>> a, b, c = np.random.default_rng(0).normal(size=(3, 12, 5))
    >>> rank_comparisons(a, b, c + 4).different
    [(0, 2), (1, 2)]
    """
    groups = [_matrix(sample, f"sample {place}") for place, sample in enumerate(samples, 1)]
    widths = [group.shape[1] for group in groups]
    if len(groups) < 2 or len(set(widths)) > 1:
        raise MvflowError(f"give two or more samples with the same features; their widths are {widths}.")
    if not isinstance(level, numbers.Real) or not 0.0 < level < 1.0:
        raise MvflowError(f"level must lie between 0 and 1, not {level!r}.")
    ranks = dissimilarity_ranks(np.vstack(groups), kind=kind)
    labels = np.arange(len(groups)).repeat([len(group) for group in groups])
    return RankComparisons(
        differing_pairs(ranks, labels, level),
        pair_statistics(ranks, labels),
        critical_range(len(groups), level),
    )


def _check_choice(name: str, given: object, choices: Any) -> None:
    if given not in get_args(choices):
        raise MvflowError(f"{name}={given!r} is not valid. {nearest(given, get_args(choices))}")


def _matrix(given: Any, name: str) -> Floats:
    try:
        if np.iscomplexobj(given):
            raise TypeError("it is complex")
        x: Floats = np.asarray(np.ma.asarray(given, float).filled(np.nan))
    except (TypeError, ValueError) as error:
        raise MvflowError(f"{name} is not a table of real numbers ({error}).") from None
    if x.ndim not in (1, 2) or not x.size:
        raise MvflowError(f"{name} has shape {x.shape}; it must be observations by features, and not empty.")
    x = np.ascontiguousarray(x.reshape(len(x), -1))
    if not np.isfinite(x).all():
        row, feature = np.argwhere(~np.isfinite(x))[0]
        raise MvflowError(f"{name} has no finite value in row {row}, feature {feature}. Drop or fill it.")
    return x
