"""One-sample tests on angles and the ranks of Tyler distances (Hallin and Paindaveine, 2002)."""

import math
from functools import partial

import numpy as np

from mvflow.arrays import Floats
from mvflow.kernels.linear import normalise_rows
from mvflow.kernels.midranks import midranks
from mvflow.methods.base import MORE_ROWS, ONE, Cost, Method, Sample
from mvflow.methods.shared.hyperplanes import (
    FEW_ROWS,
    MAX_HYPERPLANES,
    HyperplaneOptions,
    angle_bytes,
    angle_products,
    angle_seconds,
    count_planes,
    directions,
    refuse_if_costly,
)
from mvflow.methods.shared.scores import (
    AFFINE,
    SCORES,
    Score,
    chi_square_tail,
    join_notes,
    whiten,
    whitening_cost,
)
from mvflow.methods.shared.shapes import fit_signs
from mvflow.stats.forms import Gram, Matrix, Quadratic

_SAME_DISTANCE = 1e-9


def _scores(distances: Floats, d: int, score: Score) -> Floats:
    """K(rank / (n + 1)) scaled by sqrt(d / E K^2), and zero for a row at the centre."""
    if score == "sign":
        return math.sqrt(d) * (distances > 0)
    ranks = midranks(distances[:, None], _SAME_DISTANCE * float(np.median(distances)))[:, 0]
    return math.sqrt(3 * d) / (len(ranks) + 1) * ranks * (distances > 0)


def tyler_angles(score: Score, sample: Sample) -> Quadratic:
    white = whiten(sample.x, centre=False)
    fit, d = fit_signs(white.z, locate=False), len(white.kept)
    units, distances = normalise_rows(fit.z, 0.0)
    return Quadratic(
        kernel=Gram(units * _scores(distances, d, score)[:, None]),
        asymptotic=chi_square_tail(d),
        note=join_notes(white.note, fit.note),
    )


def counted_angles(score: Score, sample: Sample, max_hyperplanes: int = MAX_HYPERPLANES) -> Quadratic:
    white = whiten(sample.x, centre=False)
    (n, d), fit_note = white.z.shape, ""
    count = count_planes(n, d - 1, max_hyperplanes)
    refuse_if_costly(count, angle_seconds(n, d, count), angle_bytes(n, d, count))
    units, distances = directions(white.z)
    if score == "rank":
        fit = fit_signs(white.z, locate=False)
        distances, fit_note = normalise_rows(fit.z, 0.0)[1], fit.note
    products, note = angle_products(units, _scores(distances, d, score), count, sample.seed)
    return Quadratic(
        kernel=Matrix(products),
        asymptotic=chi_square_tail(d),
        note=join_notes(white.note, fit_note, note),
    )


_USES = {"sign": "signs", "rank": "signed ranks"}

METHODS = (
    *(
        Method(
            name=f"hallin_paindaveine_tyler_{score}",
            summary=f"Location of one sample, from {_USES[score]} standardised by Tyler's shape.",
            statistic="Q",
            citation="Hallin and Paindaveine (2002)",
            embed=partial(tyler_angles, score),
            designs=ONE,
            needs=(MORE_ROWS,),
            nulls=("asymptotic",),
            invariances=AFFINE,
            cost=whitening_cost(passes=20),
        )
        for score in SCORES
    ),
    *(
        Method(
            name=f"hallin_paindaveine_interdirections_{score}",
            summary=f"Location of one sample, from {_USES[score]} whose angles are counted in hyperplanes.",
            statistic="Q",
            citation="Hallin and Paindaveine (2002)",
            embed=partial(counted_angles, score),
            designs=ONE,
            needs=(MORE_ROWS, FEW_ROWS),
            nulls=("asymptotic",),
            invariances=AFFINE,
            options=HyperplaneOptions,
            cost=Cost(
                embed=lambda n, d: 2e-4 + angle_seconds(n, d, count_planes(n, d - 1)),
                memory=lambda n, d: angle_bytes(n, d, count_planes(n, d - 1)),
            ),
        )
        for score in SCORES
    ),
)
