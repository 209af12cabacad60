"""Tests of location on the signs or ranks of each feature (Puri and Sen, 1971)."""

from functools import partial

import numpy as np

from mvflow.kernels.midranks import midranks
from mvflow.methods.base import ANY, MORE_ROWS, Method, Sample
from mvflow.methods.shared.scores import (
    MARGINAL,
    SCORES,
    Score,
    chi_square_form,
    signed_scores,
    whitening_cost,
)
from mvflow.stats.forms import Quadratic


def puri_sen(score: Score, sample: Sample) -> Quadratic:
    x = sample.x
    if sample.one_sample:
        scores = signed_scores(x, score)
    elif score == "rank":
        scores = midranks(x)
    else:
        scores = (x <= np.sort(x, axis=0)[(len(x) - 1) // 2]).astype(float)
    return chi_square_form(scores, sample.sizes, sample.constant_note)


METHODS = tuple(
    Method(
        name=f"puri_sen_{score}",
        summary=f"Location, from the {score}s of each feature and their covariance.",
        statistic=f"chi-square form of the {score}s",
        citation="Puri and Sen (1971)",
        embed=partial(puri_sen, score),
        designs=ANY,
        needs=(MORE_ROWS,),
        nulls=("asymptotic",),
        invariances=MARGINAL,
        cost=whitening_cost(passes=2),
    )
    for score in SCORES
)
