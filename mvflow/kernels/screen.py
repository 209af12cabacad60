"""Quadratic forms in labels, screened for many kernels at once.

The lower triangle of each kernel is rounded to 32-bit integers, and the kernels lie along the vector lanes.
Rows and columns go in *chunks* of four, so a group of a replicate holds one of 16 subsets of each chunk.
For each chunk of rows and each subset of it, the screen adds up those rows, tabulates the 16 subset sums
of every chunk of columns, and lets the replicates that hold those rows add one sum for each chunk, all from
the first-level cache. So one addition stands for 16 entries. Integer sums are exact: the only error is that
of the rounding, and it has a strict bound.
"""

from typing import Any, NamedTuple

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.jit import loop, step
from mvflow.kernels.simd import LANES, add, broadcast, load, store

_STRIP = 12
"""Chunks of columns whose subset sums are held at a time."""


class Members(NamedTuple):
    """Which rows have one label, in each replicate of a batch."""

    places: Ints
    """By replicate and chunk, where the sum of its subset lies among those of the strip."""
    replicates: Ints
    """Sorted by chunk, and then by the subset that they hold of it."""
    starts: Ints
    """Where subset m of chunk c starts among those, at 16 c + m."""

    @classmethod
    def of(cls, member: np.ndarray) -> "Members":
        chunks = np.arange((member.shape[1] + 3) // 4, dtype=np.uint16)
        eights = np.packbits(member, axis=1, bitorder="little")
        subsets = np.stack([eights & 15, eights >> 4], axis=2).reshape(len(member), -1)[:, : len(chunks)]
        counts = np.bincount((16 * chunks + subsets).ravel(), minlength=16 * len(chunks))
        replicates = np.ascontiguousarray(subsets.T).argsort(axis=1, kind="stable").astype(np.uint16).ravel()
        places = (16 * (chunks % _STRIP) + subsets) * LANES
        return cls(places, replicates, np.append(0, counts.cumsum()).astype(np.uint32))


def triangle_size(n: int) -> int:
    """The entries of a lower triangle of whole chunks."""
    chunks = (n + 3) // 4
    return 8 * chunks * (chunks + 1)


def aligned_lanes(rows: int) -> Ints:
    """Rows of int32 zeros that start on a cache line, so that no vector straddles two."""
    raw = np.zeros((rows + 1) * LANES, np.int32)
    skip = -raw.ctypes.data % 64 // 4
    return raw[skip : skip + rows * LANES].reshape(rows, LANES)


@step
def _row_start(chunk: int, row: int) -> int:
    return (8 * chunk + 4 * row) * (chunk + 1)


@loop
def round_triangle(
    matrix: Floats, pair: float, single: float, sums: Floats, out: Ints
) -> tuple[float, float]:
    """Round pair * matrix + single * diag(row sums), off-diagonal entries doubled. `sums` is room for 2 rows.

    Returns the value of one integer unit, and the sum of the matrix. No sum of entries can overflow.
    """
    n, signed, absolute = len(matrix), sums[0], sums[1]
    for j in range(n):
        signed[j] = absolute[j] = 0.0
    for i in range(n):
        for j in range(n):
            signed[j] += matrix[i, j]
            absolute[j] += abs(matrix[i, j])
    size = total = 0.0
    for j in range(n):
        size += abs(pair) * absolute[j] + abs(single * signed[j])
        total += signed[j]
    unit = max(size / (2.0**31 - n * n - 2.0), 1e-300)
    factor = 2.0 * pair / unit
    for i in range(n):
        row = out[_row_start(i >> 2, i & 3) :]
        for j in range(i):
            row[j] = np.rint(factor * matrix[i, j])
        row[i] = np.rint((pair * matrix[i, i] + single * signed[i]) / unit)
    return unit, total


@step
def _store_four(sums: Ints, place: int, base: Any, a: Any, b: Any) -> None:
    store(sums, place, base)
    store(sums, place + LANES, add(base, a))
    store(sums, place + 2 * LANES, add(base, b))
    store(sums, place + 3 * LANES, add(base, add(a, b)))


@step
def _tabulate(table: Ints, chunk: int, subset: int, first: int, width: int, sums: Ints) -> None:
    """The subset sums of `width` chunks of columns from `first`, over a subset of one chunk of rows."""
    for column in range(width):
        a = b = c = d = zero = broadcast(np.int32(0))
        for row in range(4):
            if subset >> row & 1:
                at = _row_start(chunk, row) + 4 * (first + column)
                a, b = add(a, load(table, at)), add(b, load(table, at + 1))
                c, d = add(c, load(table, at + 2)), add(d, load(table, at + 3))
        place = 16 * LANES * column
        _store_four(sums, place, zero, a, b)
        _store_four(sums, place + 4 * LANES, c, a, b)
        _store_four(sums, place + 8 * LANES, d, a, b)
        _store_four(sums, place + 12 * LANES, add(c, d), a, b)


def add_between(table: Ints, rows: Members, columns: Members, totals: Ints) -> None:
    """Add to totals[replicate, lane] the triangle's entries in the rows of one group and columns of another."""
    _add_between(
        table, rows.replicates, rows.starts, columns.places, aligned_lanes(16 * _STRIP).ravel(), totals
    )


@loop
def _add_between(table: Ints, replicates: Ints, starts: Ints, places: Ints, sums: Ints, totals: Ints) -> None:
    chunks = places.shape[1]
    for first in range(0, chunks, _STRIP):
        for chunk in range(first, chunks):
            width = min(_STRIP, chunk + 1 - first)
            for subset in range(1, 16):
                _tabulate(table, chunk, subset, first, width, sums)
                for p in range(starts[16 * chunk + subset], starts[16 * chunk + subset + 1]):
                    b = replicates[p]
                    total = load(totals, b)
                    for column in range(_STRIP):  # a fixed number, which the compiler unrolls
                        if column < width:
                            total = add(total, load(sums, places[b, np.uint64(first + column)]))
                    store(totals, b, total)


@loop
def write_scores(totals: Ints, factors: Floats, offsets: Floats, columns: Ints, scores: Floats) -> None:
    """scores[b, columns[lane]] = offsets[lane] + the sum over terms of factors[term, lane] * totals[term, b, lane].

    `columns` rise.
    """
    whole = len(factors) == 1 and len(columns) == LANES and columns[-1] - columns[0] == LANES - 1
    for b in range(len(scores)):
        row = scores[b]
        if whole:  # the usual case, which vectorises
            row = row[columns[0] :]
            for lane in range(LANES):
                row[lane] = offsets[lane] + factors[0, lane] * totals[0, b, lane]
            continue
        for lane in range(len(columns)):
            score = offsets[lane]
            for term in range(len(factors)):
                score += factors[term, lane] * totals[term, b, lane]
            row[columns[lane]] = score
