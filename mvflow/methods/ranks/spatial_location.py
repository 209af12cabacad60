"""Tests of location on spatial signs and spatial ranks (Oja and Randles, 2004).

Outer standardisation whitens the scores of the data as given. Inner standardisation first transforms the
data until their scores are round, which makes the test affine invariant.
"""

from mvflow.kernels.families.shapes import signed_spatial_ranks, standardise_ranks
from mvflow.kernels.linear import normalise_rows
from mvflow.methods.base import ANY, MORE_ROWS, Method, Sample
from mvflow.methods.shared.scores import (
    AFFINE,
    ROUNDING,
    SIMILARITY,
    chi_square_form,
    join_notes,
    whiten,
    whitening_cost,
)
from mvflow.methods.shared.shapes import STEPS, UNSETTLED, fit_signs, fit_spatial_median
from mvflow.stats.forms import Quadratic


def spatial_sign_outer(sample: Sample) -> Quadratic:
    z, settled = (sample.x, True) if sample.one_sample else fit_spatial_median(sample.x)[1:]
    return chi_square_form(normalise_rows(z, 0.0)[0], sample.sizes, "" if settled else UNSETTLED)


def spatial_rank_outer(sample: Sample) -> Quadratic:
    ranks = signed_spatial_ranks(sample.x) if sample.one_sample else sample.spatial_ranks
    return chi_square_form(ranks, sample.sizes)


def spatial_sign_inner(sample: Sample) -> Quadratic:
    white = whiten(sample.x, centre=not sample.one_sample)
    fit = fit_signs(white.z, locate=not sample.one_sample)
    note = join_notes(white.note, fit.note)
    return chi_square_form(normalise_rows(fit.z, ROUNDING)[0], sample.sizes, note)


def spatial_rank_inner(sample: Sample) -> Quadratic:
    white = whiten(sample.x, centre=not sample.one_sample)
    ranks, settled = standardise_ranks(white.z, sample.one_sample, STEPS // 2)
    return chi_square_form(ranks, sample.sizes, join_notes(white.note, "" if settled else UNSETTLED))


METHODS = tuple(
    Method(
        name=embed.__name__,
        summary=f"Location, from spatial {scores}s: {kind} invariant.",
        statistic=f"chi-square form of the {scores}s",
        citation="Oja and Randles (2004)",
        embed=embed,
        designs=ANY,
        needs=(MORE_ROWS,),
        nulls=("asymptotic",),
        invariances=AFFINE if kind == "affine" else SIMILARITY,
        cost=cost,
    )
    for embed, scores, kind, cost in (
        (spatial_sign_inner, "sign", "affine", whitening_cost(passes=20)),
        (spatial_sign_outer, "sign", "rotation", whitening_cost(passes=4)),
        (spatial_rank_inner, "rank", "affine", whitening_cost(passes=20, pairs=25)),
        (spatial_rank_outer, "rank", "rotation", whitening_cost(passes=1, pairs=1)),
    )
)
