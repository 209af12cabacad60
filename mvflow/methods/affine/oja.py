"""The affine-invariant sign test on Oja signs (Hettmansperger, Nyblom and Oja, 1994), for any design."""

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.families.hyperplanes import oja_signs
from mvflow.methods.base import ANY, MORE_ROWS, Cost, Method, Sample
from mvflow.methods.shared.hyperplanes import (
    MAX_HYPERPLANES,
    HyperplaneOptions,
    count_planes,
    directions,
    fit_oja_median,
    median_planes,
    median_seconds,
    plane_seconds,
    refuse_if_costly,
    span_planes,
)
from mvflow.methods.shared.scores import AFFINE, chi_square_tail, gram_replicate, join_notes, whiten
from mvflow.stats.forms import Gram, Quadratic


def _group_weights(sizes: Ints) -> Floats:
    """Signs about the Oja median sum to nearly zero already, and the published forms do not centre them."""
    if len(sizes) > 2:
        return np.diag(1.0 / sizes)
    return np.array([[1.0, -1.0], [-1.0, 1.0]]) * ((sizes.sum() - 1) / (4 * sizes.prod()))


def oja_sign(sample: Sample, max_hyperplanes: int = MAX_HYPERPLANES) -> Quadratic:
    white = whiten(sample.x, centre=not sample.one_sample)
    (n, d), z, median_note = white.z.shape, white.z, ""
    count = count_planes(n, d - 1, max_hyperplanes)
    refuse_if_costly(count, _seconds(n, d, max_hyperplanes), _bytes(n, d, max_hyperplanes))
    if not sample.one_sample:
        median, median_note = fit_oja_median(z, max_hyperplanes, sample.seed)
        z = z - median
    units, lengths = directions(z)
    planes = span_planes(z * (lengths > 0)[:, None], count, sample.seed)
    signs = whiten(oja_signs(units, planes.normals), centre=False).z
    degrees = signs.shape[1] * max(len(sample.sizes) - 1, 1)
    return Quadratic(
        kernel=Gram(signs),
        weights=None if sample.one_sample else _group_weights,
        asymptotic=chi_square_tail(degrees),
        note=join_notes(white.note, median_note, planes.note and f"signs from {planes.note}"),
    )


def _seconds(n: int, d: int, most: int = MAX_HYPERPLANES) -> float:
    count = count_planes(n, d - 1, most)
    return median_seconds(n, d, most) + plane_seconds(n, d - 1, count) + 4e-10 * n * count * d


def _bytes(n: int, d: int, most: int = MAX_HYPERPLANES) -> float:
    return (median_planes(n, d, most) + count_planes(n, d - 1, most)) * (12.0 * d + 64) + 64.0 * n * d


METHODS = (
    Method(
        name="oja_sign",
        summary="Location, from Oja signs: affine invariant, and efficient under heavy tails.",
        statistic="chi-square form of the signs",
        citation="Hettmansperger and Oja (1994)",
        embed=oja_sign,
        designs=ANY,
        needs=(MORE_ROWS,),
        nulls=("asymptotic",),
        invariances=AFFINE,
        options=HyperplaneOptions,
        cost=Cost(embed=_seconds, replicate=gram_replicate, memory=_bytes),
    ),
)
