"""Sign and rank tests in invariant coordinates (Nordhausen, Oja and Tyler, 2006)."""

from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from mvflow.arrays import Floats
from mvflow.kernels.linear import product
from mvflow.kernels.midranks import midranks
from mvflow.methods.base import ANY, MORE_ROWS, Method, Sample
from mvflow.methods.shared.conditioning import column_medians
from mvflow.methods.shared.rank_sums import rank_sum_form
from mvflow.methods.shared.scores import (
    AFFINE,
    ROUNDING,
    SCORES,
    Score,
    chi_square_form,
    join_notes,
    signed_scores,
    whiten,
    whitening_cost,
)
from mvflow.methods.shared.sign_distributions import (
    SIGNED_RANK_ROWS,
    median_pvalue,
    sign_pvalue,
    signed_rank_pvalue,
)
from mvflow.stats.forms import Observed, Quadratic

Components = Literal["all", "first_last", "last"]
_COMPONENTS: dict[Components, str] = {
    "all": "all invariant coordinates",
    "first_last": "the invariant coordinates of highest and lowest kurtosis",
    "last": "the invariant coordinate of lowest kurtosis",
}


def kurtosis_axes(white: Floats) -> tuple[Floats, Floats]:
    """Eigenvalues, decreasing, and eigenvectors of the fourth-moment scatter of whitened rows."""
    n, d = white.shape
    squares = np.einsum("ij,ij->i", white, white)
    values, axes = np.linalg.eigh((white.T * squares) @ white)
    return values[::-1] / (n * (d + 2)), axes[:, ::-1]


def ics(score: Score, components: Components, sample: Sample) -> Quadratic:
    white = whiten(sample.x, centre=not sample.one_sample)
    kurtosis, axes = kurtosis_axes(white.z)
    d = len(kurtosis)
    chosen = {"all": range(d), "first_last": sorted({0, d - 1}), "last": [d - 1]}[components]
    coordinates = product(white.z, axes.take(chosen, axis=1))
    values = kurtosis.tolist()
    tied = any(values[j] - values[j + 1] < 1e-9 * values[0] for j in range(d - 1) if {j, j + 1} & {*chosen})
    note = join_notes(white.note, "equal kurtoses leave the coordinates arbitrary" if tied else "")
    if sample.one_sample:
        scores = signed_scores(coordinates, score, ROUNDING)
    else:
        scores = midranks(coordinates, ROUNDING)
        if score == "sign":
            scores = np.sign(scores - column_medians(scores))
    if components != "last":
        return chi_square_form(scores, sample.sizes, note)
    return _one_column(score, scores, sample.sizes, note)


def _one_column(score: Score, scores: Floats, sizes: tuple[int, ...], note: str) -> Quadratic:
    """The chi-square form of a single column of scores, with its exact distribution where there is one."""
    column, n = scores[:, 0], len(scores)
    if score == "rank" and len(sizes) > 1:
        return replace(rank_sum_form(column, sizes), statistic=None, note=note)

    def exact(observed: Observed) -> float:
        if len(sizes) == 2:
            return median_pvalue(column, column[observed.labels == observed.sizes.argmin()])
        total = round(float(column @ (1 - 2 * observed.labels)))
        if score == "sign":
            return sign_pvalue(total, int(np.count_nonzero(column)))
        return signed_rank_pvalue(total, n)

    if score == "sign":
        has_exact = len(sizes) <= 2
    else:
        has_exact = n <= SIGNED_RANK_ROWS and (np.sort(np.abs(column)) == np.arange(1, n + 1)).all()
    return replace(chi_square_form(scores, sizes, note), exact=exact if has_exact else None)


METHODS = tuple(
    Method(
        name=f"ics_{score}_{components}",
        summary=f"Location, from {score}s in {where}.",
        statistic=f"chi-square form of the {score}s",
        citation="Nordhausen, Oja and Tyler (2006)",
        embed=partial(ics, score, components),
        designs=ANY,
        needs=(MORE_ROWS,),
        nulls=("exact", "asymptotic") if components == "last" else ("asymptotic",),
        invariances=AFFINE,
        cost=whitening_cost(passes=3),
    )
    for score in SCORES
    for components, where in _COMPONENTS.items()
)
