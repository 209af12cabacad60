"""Multivariate signs, ranks, coordinates and robust estimates, for use on their own.

A sample is an array, DataFrame or DataArray of observations by features. Results are plain NumPy arrays in
its order of rows and features. Input that cannot be used raises `mvflow.MvflowError`.
"""

import math
import numbers
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from mvflow.api.samples import Labelled, aligned, as_seed, centre_of, labelled
from mvflow.arrays import Floats, Ints
from mvflow.errors import MvflowError, nearest
from mvflow.kernels import distances
from mvflow.kernels.linear import normalise_rows, orthogonalise, product
from mvflow.methods.affine.ics import kurtosis_axes
from mvflow.methods.affine.interdirections import efficiency
from mvflow.methods.orderings.dissimilarity import NEIGHBOUR_ROWS, Kind, multivariate_ranks
from mvflow.methods.orderings.paths import Distance, fair_path
from mvflow.methods.ranks import cramer_von_mises
from mvflow.methods.shared import hyperplanes
from mvflow.methods.shared.conditioning import column_medians, lexicographic_order, unit_scale
from mvflow.methods.shared.hodges_lehmann import difference_median, walsh_median
from mvflow.methods.shared.rank_sums import critical_range, differing_pairs, pair_statistics
from mvflow.methods.shared.scores import Score, Whitened
from mvflow.methods.shared.shapes import Fit, fit_signs, fit_spatial_median

__all__ = [
    "covering_path",
    "cramer_von_mises_moments",
    "dissimilarity_ranks",
    "hettmansperger_randles",
    "interdirection_efficiency",
    "invariant_coordinates",
    "invariant_location",
    "invariant_shift",
    "oja_median",
    "rank_comparisons",
    "spatial_median",
    "spatial_ranks",
    "spatial_signs",
    "tyler_shape",
]

Estimator = Literal["median", "hodges_lehmann"]


class InvariantCoordinates(NamedTuple):
    """`coordinates` is (x - center) @ unmixing.T, with columns in decreasing order of `kurtosis`."""

    coordinates: Floats
    unmixing: Floats
    kurtosis: Floats


class LocationAndShape(NamedTuple):
    """A location, and a scatter matrix scaled to determinant 1."""

    location: Floats
    shape: Floats


class Moments(NamedTuple):
    """The mean and variance of a statistic under the null hypothesis."""

    mean: float
    variance: float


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


def spatial_signs(x: ArrayLike, *, center: ArrayLike = 0.0) -> Floats:
    """The unit vector from a centre to each observation; zero for one at the centre.

    Parameters
    ----------
    x
        Observations by features.
    center
        A number, or one for each feature.

    Examples
    --------
    >>> spatial_signs([[3, 4], [0, 0]])
    array([[0.6, 0.8],
           [0. , 0. ]])
    """
    sample = _sample(x)
    return normalise_rows(unit_scale(sample.values - _centre(sample, center)), 0.0)[0]


def spatial_ranks(x: ArrayLike, *, reference: ArrayLike | None = None) -> Floats:
    """For each observation, the mean unit vector to it from the observations of a reference sample.

    Ranks lie in the unit ball: near 0 in the middle of the reference, near the surface far outside it.

    Parameters
    ----------
    x
        Observations by features.
    reference
        The sample to rank against; by default `x` itself.

    Examples
    --------
    >>> spatial_ranks([10, 30, 20, 1000]).ravel()
    array([-0.75,  0.25, -0.25,  0.75])
    """
    points, others = _two_samples(x, x if reference is None else reference)
    both = unit_scale(np.vstack([points, others]))
    return distances.spatial_ranks(both[: len(points)], both[len(points) :])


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
    sample = _sample(x)
    rows = sample.values - _centre(sample, center)
    if not np.isfinite(rows).all():
        raise MvflowError("center is so far from the data that the differences overflow. Rescale both.")
    canonical = lexicographic_order(rows)
    path = fair_path(rows[canonical], distance, as_seed(rng))
    visited = canonical[path.rows]
    coordinates = (rows[visited] * path.signs[:, None]).ravel()
    signs, ranks = np.empty_like(visited), np.empty_like(visited)
    signs[visited] = -path.signs if coordinates[np.argmax(coordinates != 0.0)] < 0.0 else path.signs
    ranks[visited] = np.arange(1, len(rows) + 1)
    return CoveringPath(signs, ranks)


def dissimilarity_ranks(x: ArrayLike, *, kind: Kind = "t2") -> Floats:
    """Ranks of multivariate observations, from 1 to n, that do not depend on the order of the rows.

    For exchangeable, continuous rows, every permutation of the ranks is equally likely (Rublík; the
    attribution is unconfirmed).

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
    rows = _sample(x).values
    if kind in ("t1", "t2") and not NEIGHBOUR_ROWS.holds((len(rows),), rows.shape[1]):
        raise MvflowError(f"kind='{kind}' needs {NEIGHBOUR_ROWS.text}, not {len(rows):,}. Use kind='pc'.")
    return multivariate_ranks(rows, kind)


def rank_comparisons(*samples: ArrayLike, kind: Kind = "t2", level: float = 0.05) -> RankComparisons:
    """Which groups differ in their mean `dissimilarity_ranks`, after Rublík (attribution unconfirmed).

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
    if len(samples) < 2:
        raise MvflowError("give two or more samples with the same features.")
    groups = [
        each.values for each in aligned([_sample(x, place) for place, x in enumerate(samples, 1)], False)
    ]
    if not isinstance(level, numbers.Real) or not 0.0 < level < 1.0:
        raise MvflowError(f"level must lie between 0 and 1, not {level!r}.")
    ranks = dissimilarity_ranks(np.vstack(groups), kind=kind)
    labels = np.arange(len(groups)).repeat([len(group) for group in groups])
    return RankComparisons(
        differing_pairs(ranks, labels, level),
        pair_statistics(ranks, labels),
        critical_range(len(groups), level),
    )


def invariant_coordinates(x: ArrayLike, *, center: ArrayLike | None = None) -> InvariantCoordinates:
    """Coordinates that no linear map of the features changes, but for their signs.

    They whiten the covariance and diagonalise the scatter of fourth moments (Nordhausen, Oja and Tyler,
    2006). Outliers show in the first, and clusters of similar size in the last.

    Parameters
    ----------
    x
        Observations by features.
    center
        The point about which moments are taken, with divisor n. By default it is the mean, and the
        covariance has divisor n - 1.

    Returns
    -------
    InvariantCoordinates
        Kurtoses are near 1 for normal data. The largest element of each row of `unmixing` is positive.
    """
    sample = _sample(x)
    white = _whitened(sample.values if center is None else sample.values - _centre(sample, center), center)
    kurtosis, axes = kurtosis_axes(white.z)
    shrink = 1.0 if center is not None else 1.0 - 1.0 / len(white.z)
    unmixing = np.linalg.solve(white.back, axes).T
    largest = np.take_along_axis(unmixing, np.abs(unmixing).argmax(axis=1)[:, None], axis=1)
    factors = np.sign(largest) * math.sqrt(shrink)
    return InvariantCoordinates(product(white.z, axes * factors.T), unmixing * factors, kurtosis * shrink**2)


def invariant_location(
    x: ArrayLike, *, estimator: Estimator = "median", center: ArrayLike | None = None
) -> Floats:
    """The transformation-retransformation estimate of location: affine equivariant, unlike a marginal one.

    Each invariant coordinate is summarised alone, and the summaries are mapped back to the features.

    Parameters
    ----------
    x
        Observations by features.
    estimator
        `median`, or `hodges_lehmann` for the median of the means of all pairs, each point with itself too.
    center
        As in `invariant_coordinates`. A fixed centre gives the estimate that matches the one-sample tests,
        and that does not move with a shift of the data.
    """
    _check_choice("estimator", estimator, Estimator)
    sample = _sample(x)
    coordinates, unmixing, _ = invariant_coordinates(x, center=center)
    summary = np.median if estimator == "median" else walsh_median
    origin = sample.values.mean(axis=0) if center is None else _centre(sample, center)
    return origin + np.linalg.solve(unmixing, [summary(column) for column in coordinates.T])


def invariant_shift(x: ArrayLike, y: ArrayLike, *, estimator: Estimator = "median") -> Floats:
    """The transformation-retransformation estimate of the location of `x` minus that of `y`.

    Parameters
    ----------
    x, y
        Two samples of the same features. Their pooled rows give the invariant coordinates.
    estimator
        `median` for the difference of medians, or `hodges_lehmann` for the median of all differences.
    """
    _check_choice("estimator", estimator, Estimator)
    one, other = _two_samples(x, y)
    coordinates, unmixing, _ = invariant_coordinates(np.vstack([one, other]))
    first, second = coordinates[: len(one)], coordinates[len(one) :]
    if estimator == "median":
        return np.linalg.solve(unmixing, column_medians(first) - column_medians(second))
    return np.linalg.solve(unmixing, list(map(difference_median, first.T, second.T)))


def spatial_median(x: ArrayLike) -> Floats:
    """The point with the least sum of distances to the observations. Any number of features will do.

    Examples
    --------
    >>> spatial_median([[0, 0], [9, 1], [-9, 1]])
    array([0., 0.])
    """
    values = _sample(x).values
    scale = 2.0 ** (math.frexp(np.abs(values).max())[1] - 1)
    location, _, settled = fit_spatial_median(values / scale)
    if not settled:
        raise MvflowError("the spatial median did not converge. Bring the features to similar scales.")
    return location * scale


def oja_median(x: ArrayLike, *, max_hyperplanes: int | None = None, rng: Any = 0) -> Floats:
    """The point whose simplices with the observations have the least total volume (Oja, 1983).

    It is affine equivariant. Where a whole region does equally well, this is a point inside it.

    Parameters
    ----------
    x
        n observations of d features. They span C(n, d) hyperplanes, and a few million are within reach.
    max_hyperplanes
        What to do beyond that: approximate from a sample of this many hyperplanes or, by default, refuse.
    rng
        A seed, a NumPy Generator, or None for a fresh seed. It draws that sample.

    Examples
    --------
    >>> oja_median([[0, 0], [4, 0], [0, 4], [4, 4], [9, 9], [-1, -1]]).round(6)
    array([2., 2.])
    """
    values, seed = _sample(x).values, as_seed(rng)
    values = values[lexicographic_order(values)]
    white = _whitened(values, None)
    n, d = values.shape
    most = 0 if max_hyperplanes is None else _whole("max_hyperplanes", max_hyperplanes, 100)
    count = hyperplanes.median_planes(n, d, most)
    if not count:
        raise MvflowError(
            f"the exact Oja median of {n:,} observations of {d} features would need "
            f"{hyperplanes.how_many(math.comb(n, d))} hyperplanes. Pass max_hyperplanes=100_000 to sample "
            "them, or use hettmansperger_randles."
        )
    hyperplanes.refuse_if_costly(count, hyperplanes.median_seconds(n, d, most), count * (12.0 * d + 64))
    return values.mean(axis=0) + hyperplanes.fit_oja_median(white.z, most, seed)[0] @ white.back


def tyler_shape(x: ArrayLike, *, center: ArrayLike) -> Floats:
    """Tyler's (1987) scatter matrix, with determinant 1. It depends only on directions from the centre.

    Parameters
    ----------
    x
        Observations by features. Those at the centre are left out.
    center
        A number, or one for each feature. To estimate it too, use `hettmansperger_randles`.
    """
    sample = _sample(x)
    white = _whitened(sample.values - _centre(sample, center), center)
    return _shape(fit_signs(white.z, locate=False), white)


def hettmansperger_randles(x: ArrayLike) -> LocationAndShape:
    """The affine-equivariant spatial median and Tyler's shape about it (Hettmansperger and Randles, 2002).

    The location can fall on an observation, which then takes the sign that balances the others.
    """
    values = _sample(x).values
    white = _whitened(values, None)
    fit = fit_signs(white.z, locate=True)
    return LocationAndShape(values.mean(axis=0) + fit.location @ white.back, _shape(fit, white))


def interdirection_efficiency(n_features: int, *, score: Score = "sign", nu: float = 1.0) -> float:
    """The Pitman efficiency of an interdirection test against Lawley-Hotelling (Um and Randles, 1998).

    Parameters
    ----------
    n_features
        The dimension.
    score
        `sign` or `rank`.
    nu
        The density falls as exp(-c |x|^(2 nu)): 1 is normal, and less has heavier tails.

    Examples
    --------
    >>> round(interdirection_efficiency(2, score="rank"), 3)
    0.985
    """
    _check_choice("score", score, Score)
    if not isinstance(nu, numbers.Real) or not 0.0 < nu < math.inf:
        raise MvflowError(f"nu must be a positive number, not {nu!r}.")
    return efficiency(score, _whole("n_features", n_features, 1), nu)


def cramer_von_mises_moments(m: int, n: int, *, statistic: cramer_von_mises.Statistic = "t1") -> Moments:
    """The exact null mean and variance of the statistic of `cramer_von_mises`, for data without ties.

    Parameters
    ----------
    m, n
        The sizes of the two groups.
    statistic
        `t1` or `t`, as in that method.

    Examples
    --------
    >>> round(cramer_von_mises_moments(7, 9).variance, 6)
    0.020589
    """
    _check_choice("statistic", statistic, cramer_von_mises.Statistic)
    return Moments(*cramer_von_mises.moments(_whole("m", m, 1), _whole("n", n, 1), statistic))


def _sample(given: Any, place: int = 1) -> Labelled:
    sample = labelled(given, place)
    if not np.isfinite(sample.values).all():
        row, column = np.argwhere(~np.isfinite(sample.values))[0]
        feature = column if sample.features is None else sample.features[column]
        name = row if sample.rows is None else sample.rows[row]
        raise MvflowError(
            f"sample {place} has no finite value in row {name}, feature {feature}. Drop or fill it."
        )
    return Labelled(np.array(sample.values, order="C"), sample.rows, sample.features)


def _two_samples(x: Any, y: Any) -> tuple[Floats, Floats]:
    first, second = aligned([_sample(x, 1), _sample(y, 2)], paired=False)
    return first.values, np.ascontiguousarray(second.values)


def _centre(sample: Labelled, center: Any) -> Floats:
    return centre_of(center, sample.features, sample.values.shape[1])


def _whitened(values: Floats, center: Any) -> Whitened:
    """Whiten about the mean, unless the values come centred already."""
    white, (n, d) = Whitened(*orthogonalise(values, center is None)), values.shape
    if len(white.kept) < d:
        raise MvflowError(
            f"these {n:,} observations span only {len(white.kept)} of {d} dimensions. This needs more "
            "observations than features, and no feature that is constant or a combination of others."
        )
    return white


def _shape(fit: Fit, white: Whitened) -> Floats:
    if not fit.settled:
        raise MvflowError("the shape did not converge: too many observations lie on one line or plane.")
    root = white.back.T @ fit.root  # both are triangular
    root /= np.exp(np.log(root.diagonal()).mean())
    return root @ root.T


def _whole(name: str, given: Any, least: int) -> int:
    if not isinstance(given, numbers.Integral) or int(given) < least:
        raise MvflowError(f"{name} must be a whole number from {least} up, not {given!r}.")
    return int(given)


def _check_choice(name: str, given: object, choices: Any) -> None:
    if given not in get_args(choices):
        raise MvflowError(f"{name}={given!r} is not valid. {nearest(given, get_args(choices))}")
