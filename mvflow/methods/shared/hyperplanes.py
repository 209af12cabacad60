"""Hyperplanes spanned by observations: which ones to count, and the Oja median that they define."""

import math
from typing import NamedTuple

import numpy as np
from pydantic import Field

from mvflow.arrays import Floats, Ints
from mvflow.errors import Unsuitable
from mvflow.kernels.families.hyperplanes import (
    all_subsets,
    choose_subsets,
    normals,
    pooled_products,
    side_bits,
)
from mvflow.kernels.families.least_absolute import interior_point, residuals, reweighted_step
from mvflow.kernels.families.shapes import standardise_signs
from mvflow.kernels.linear import DEPENDENT, normalise_rows
from mvflow.methods.base import at_most
from mvflow.methods.shared.conditioning import column_medians
from mvflow.settings import Settings

MAX_HYPERPLANES = 100_000
MEDIAN_NUMBERS = 25_000_000
"""The Oja median is exact while the coefficients of all its hyperplanes are no more than this many."""

_MOST_SECONDS = 60.0
_MOST_BYTES = 4e9

FEW_ROWS = at_most(5000)


class HyperplaneOptions(Settings):
    """For methods that can make do with a sample of hyperplanes."""

    max_hyperplanes: int = Field(MAX_HYPERPLANES, ge=100)
    """All hyperplanes are counted up to this many; beyond, a seeded sample of this many stands in."""


class Planes(NamedTuple):
    """Hyperplanes through the origin: the rows that span each, and its normal, one per column."""

    subsets: Ints
    normals: Floats
    note: str


def how_many(count: int) -> str:
    """A count for a message, however large."""
    return f"{count:,}" if count < 10**12 else f"about 10^{math.log10(count):.0f}"


def count_planes(n: int, size: int, most: int = MAX_HYPERPLANES) -> int:
    return min(math.comb(n, min(size, n)), most)


def median_planes(n: int, d: int, most: int = MAX_HYPERPLANES) -> int:
    """How many hyperplanes the Oja median of n rows is found from."""
    total = math.comb(n, min(d, n))
    return total if total * (d + 1) <= MEDIAN_NUMBERS else min(total, most)


def plane_seconds(n: int, size: int, count: int) -> float:
    """Rough time for the normals of `count` subsets. In a full list, neighbours share most of the work."""
    sampled = count < math.comb(n, min(size, n))
    return count * (2e-8 + (5e-9 * size**2 + 3e-10 * size**3 if sampled else 5e-9 * size))


def median_seconds(n: int, d: int, most: int = MAX_HYPERPLANES) -> float:
    count = median_planes(n, d, most)
    return 3e-4 + plane_seconds(n, d, count) + count * (5e-8 + 3e-8 * d + 2e-9 * d * d)


def refuse_if_costly(count: int, seconds: float, memory: float) -> None:
    if seconds > _MOST_SECONDS or memory > _MOST_BYTES:
        raise Unsuitable(
            f"{count:,} hyperplanes would take about {seconds:,.0f} s and {memory / 1e9:,.1f} GB here; "
            "lower max_hyperplanes"
        )


def span_planes(points: Floats, count: int, seed: int) -> Planes:
    """All hyperplanes through the origin and the rows if there are `count` of them, else a sample."""
    n, size = len(points), points.shape[1] - 1
    total = math.comb(n, size)
    if count >= total:
        subsets, note = all_subsets(n, size, total), ""
    else:
        subsets = choose_subsets(n, np.random.default_rng([seed, size]).random((count, size)))
        note = f"a seeded sample of {count:,} of {how_many(total)} hyperplanes"
    return Planes(subsets, normals(points, subsets), note)


def directions(z: Floats) -> tuple[Floats, Floats]:
    """Unit vectors and lengths of whitened rows. A row at the origin, but for rounding, has neither."""
    return normalise_rows(z, DEPENDENT)


def sides(units: Floats, count: int, seed: int) -> tuple[Ints, str]:
    """The bit sets that tell which side of each hyperplane each direction is on, and a note if sampled."""
    planes = span_planes(units, count, seed)
    return side_bits(units, planes.normals, planes.subsets), planes.note and f"angles from {planes.note}"


def angle_seconds(n: int, d: int, count: int) -> float:
    """Rough time to count, for all pairs of rows, which of `count` hyperplanes separate them."""
    return plane_seconds(n, d - 1, count) + n * count * (6e-10 + 1e-10 * d) + pair_seconds(n, count)


def pair_seconds(n: int, count: int) -> float:
    return n * n * (1e-8 + 3e-12 * count)


def angle_bytes(n: int, d: int, count: int) -> float:
    return 16.0 * n * n + count * (20.0 * d + 0.4 * n)


def angle_products(units: Floats, scores: Floats, count: int, seed: int) -> tuple[Floats, str]:
    """scores[i] * scores[j] * cos(angle), each angle being pi times the share of hyperplanes between."""
    bits, note = sides(units, count, seed)
    return pooled_products(bits, scores), note


def fit_oja_median(white: Floats, most: int, seed: int) -> tuple[Floats, str]:
    """The point whose simplices with d whitened rows have the least total volume, and a note if sampled."""
    n, d = white.shape
    if d == 1:
        return column_medians(white), ""
    z = white.copy()  # a few robust steps give a near start, and keep outliers from flattening the bulk
    start, root, _ = standardise_signs(z, True, 6)
    _, terms, note = span_planes(np.column_stack([np.ones(n), z]), median_planes(n, d, most), seed)
    return start + root @ _least_absolute(terms), note and f"Oja median from {note}"


def _least_absolute(terms: Floats) -> Floats:
    """Minimise the sum of |constant + slopes . t|, after Portnoy and Koenker (1997).

    Hyperplanes far from a rough solution are merged into one term, each with the sign that it has there.
    That can only lower the sum, so a solution at which none has changed sign solves the whole problem.
    """
    d, count = len(terms) - 1, terms.shape[1]
    slopes = np.sqrt(np.einsum("fh,fh->h", terms[1:], terms[1:]))
    point: Floats = np.zeros(d)
    band, floor = int(count ** (2 / 3)) + 50 * d, 0.05
    while 2 * band < count:
        point = _rough_solution(terms, point, slopes, floor)
        rough = residuals(terms, point)
        distances = np.divide(np.abs(rough), slopes, out=np.full(count, np.inf), where=slopes > 0)
        near = distances <= np.partition(distances, band)[band] + DEPENDENT
        signs = np.where(near, 0.0, np.sign(rough))
        solution = interior_point(np.column_stack([terms.compress(near, axis=1), terms @ signs]), point)
        exact = residuals(terms, solution)
        if (signs * exact >= -1e-12 * slopes).all():
            return solution
        if np.abs(exact).sum() < np.abs(rough).sum():
            point = solution
        band, floor = 2 * band, floor / 4
    return interior_point(terms, point)


def _rough_solution(terms: Floats, point: Floats, slopes: Floats, floor: float) -> Floats:
    """Over-relaxed reweighted least squares. `floor` is a share of the typical distance to a hyperplane."""
    typical = np.abs(residuals(terms, point)).sum() / (slopes.sum() or 1.0)
    floors = floor * typical * slopes
    for _ in range(30):
        step = reweighted_step(terms, point, floors) - point
        point = point + 1.8 * step
        if np.linalg.norm(step) <= 2 * floor * typical * len(slopes) ** (-1 / 3):
            break
    return point
