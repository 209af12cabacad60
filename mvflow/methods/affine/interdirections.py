"""Affine-invariant tests of location from interdirections (Um and Randles, 1998), and their efficiency."""

import math
from functools import partial

import numpy as np
from scipy import special

from mvflow.arrays import Floats
from mvflow.errors import Unsuitable
from mvflow.kernels.families.hyperplanes import groupwise_sums, pooled_products
from mvflow.kernels.midranks import midranks
from mvflow.methods.base import GROUPS, MORE_ROWS, Cost, Method, Need, Sample
from mvflow.methods.shared.hyperplanes import (
    FEW_ROWS,
    MAX_HYPERPLANES,
    HyperplaneOptions,
    angle_bytes,
    angle_products,
    angle_seconds,
    count_planes,
    directions,
    fit_oja_median,
    how_many,
    median_planes,
    median_seconds,
    pair_seconds,
    refuse_if_costly,
    sides,
)
from mvflow.methods.shared.scores import AFFINE, SCORES, Score, chi_square_tail, join_notes, whiten
from mvflow.stats.forms import General, Matrix, Quadratic

_MOST_CHECKS = 10**10
"""Pairs of rows times hyperplanes that one relabelling may cost: some hundredths of a second."""

_SAME_DISTANCE = 1e-9


def _about_median(white: Floats, score: Score, most: int, seed: int) -> tuple[Floats, Floats, str]:
    """Directions from the Oja median, and scores phi scaled by sqrt(d / E phi^2)."""
    n, d = white.shape
    median, note = fit_oja_median(white, most, seed)
    units, distances = directions(whiten(white - median, centre=False).z)
    if score == "sign":
        return units, np.full(n, math.sqrt(d)), note
    return units, midranks(distances[:, None], _SAME_DISTANCE)[:, 0] * (math.sqrt(3 * d) / n), note


def interdirection(score: Score, sample: Sample) -> General:
    white = whiten(sample.x, centre=True)
    (n, d), k = white.z.shape, len(sample.sizes)
    count = math.comb(n, d - 1)
    if count * math.comb(n, 2) > _MOST_CHECKS:
        raise Unsuitable(
            f"every relabelling would check {math.comb(n, 2):,} pairs of observations against "
            f"{how_many(count)} hyperplanes; interdirection_pooled_{score} samples them, and only once"
        )
    units, scores, note = _about_median(white.z, score, MAX_HYPERPLANES, sample.seed)
    bits = sides(units, count, sample.seed)[0]
    pooled = pooled_products(bits, scores) if k == 2 else np.empty((0, 0))
    return General(
        score=lambda labels: groupwise_sums(bits, scores, pooled, labels, k),
        scale=d * (k - 1),
        asymptotic=chi_square_tail(d * (k - 1)),
        note=join_notes(white.note, note),
    )


def pooled_interdirection(score: Score, sample: Sample, max_hyperplanes: int = MAX_HYPERPLANES) -> Quadratic:
    white = whiten(sample.x, centre=True)
    (n, d), k = white.z.shape, len(sample.sizes)
    count = count_planes(n, d - 1, max_hyperplanes)
    refuse_if_costly(count, _seconds(n, d, max_hyperplanes), _bytes(n, d, max_hyperplanes))
    units, scores, median_note = _about_median(white.z, score, max_hyperplanes, sample.seed)
    products, angle_note = angle_products(units, scores, count, sample.seed)
    return Quadratic(
        kernel=Matrix(products),
        asymptotic=chi_square_tail(d * (k - 1)),
        note=join_notes(white.note, median_note, angle_note),
    )


def efficiency(score: Score, d: int, nu: float) -> float:
    """Pitman efficiency against Lawley-Hotelling, where the density falls as exp(-c |x|^(2 nu)).

    The rank test's is the sign test's times 3 I^2, I being a regularised incomplete beta function at 1/2.
    """
    a, b = d / (2 * nu), (d + 2 * nu - 1) / (2 * nu)
    logarithm = 2 * math.lgamma(b) + math.lgamma((d + 2) / (2 * nu)) - 3 * math.lgamma(a)
    with np.errstate(over="ignore", divide="ignore"):
        if score == "rank":
            logarithm += math.log(3) + 2 * np.log(special.betainc(a, b, 0.5))
        return float(np.exp(logarithm + 2 * math.log(2 * nu / d)))


def _seconds(n: int, d: int, most: int = MAX_HYPERPLANES) -> float:
    return median_seconds(n, d, most) + angle_seconds(n, d, count_planes(n, d - 1, most))


def _bytes(n: int, d: int, most: int = MAX_HYPERPLANES) -> float:
    return median_planes(n, d, most) * (12.0 * d + 64) + angle_bytes(n, d, count_planes(n, d - 1, most))


def _most_planes(n: int) -> int:
    return _MOST_CHECKS // max(math.comb(n, 2), 1)


_WEIGHTS = {"sign": "directions alone", "rank": "directions weighted by the ranks of distances"}

METHODS = (
    *(
        Method(
            name=f"interdirection_{score}",
            summary=f"Location, from {_WEIGHTS[score]}, on hyperplanes of the groups compared.",
            statistic="W, with the factor p",
            citation="Um and Randles (1998)",
            embed=partial(interdirection, score),
            takes_models=False,
            designs=GROUPS,
            needs=(
                Need("more observations than features in each group", lambda sizes, d: min(sizes) > d),
                FEW_ROWS,
            ),
            nulls=("asymptotic",),
            invariances=AFFINE,
            cost=Cost(
                embed=lambda n, d: _seconds(n, d, _most_planes(n)),
                replicate=lambda n, d: pair_seconds(n, count_planes(n, d - 1, _most_planes(n))),
                memory=_bytes,
            ),
        )
        for score in SCORES
    ),
    *(
        Method(
            name=f"interdirection_pooled_{score}",
            summary=f"Location, from {_WEIGHTS[score]}, on pooled hyperplanes: quick to resample.",
            statistic="W on pooled hyperplanes",
            citation="after Um and Randles (1998)",
            embed=partial(pooled_interdirection, score),
            designs=GROUPS,
            needs=(MORE_ROWS, FEW_ROWS),
            nulls=("asymptotic",),
            invariances=AFFINE,
            options=HyperplaneOptions,
            cost=Cost(embed=_seconds, memory=_bytes),
        )
        for score in SCORES
    ),
)
