"""Quadratic forms in labels, screened for many kernels at once.

The lower triangle of each kernel is rounded to 32-bit integers, and the kernels lie along the vector lanes.
Rows and columns go in *chunks* of four, so a group of a replicate holds one of 16 subsets of each chunk.
For each chunk of rows and each subset of it, the screen adds up those rows, tabulates the 16 subset sums
of every chunk of columns, and lets the replicates that hold those rows add one sum for each chunk, all from
the first-level cache. So one addition stands for 16 entries. Integer sums are exact: the only error is that
of the rounding, and it has a strict bound. Where no error will do, the lanes hold half as many doubles instead.
"""

from typing import Any, NamedTuple

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.jit import loop, step
from mvflow.kernels.quadratic import find_margins
from mvflow.kernels.simd import (
    LANES,
    WIDTH,
    absolute,
    add,
    broadcast,
    load,
    load_within,
    store,
    subtract,
    zeros,
)

_STRIP = 12
"""Chunks of columns whose subset sums are held at a time."""


class Members(NamedTuple):
    """Which rows have one label, in each replicate of a batch."""

    words: Ints
    """By strip and replicate, the subsets that it holds of the strip's chunks, in four bits each."""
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
        padded = np.pad(eights, ((0, 0), (0, 8)))
        words = [
            padded[:, i : i + 8].copy().view("<u8")[:, 0] for i in range(0, eights.shape[1], _STRIP // 2)
        ]
        return cls(np.array(words), replicates, np.append(0, counts.cumsum()).astype(np.uint32))


def triangle_size(n: int) -> int:
    """The entries of a lower triangle of whole chunks."""
    chunks = (n + 3) // 4
    return 8 * chunks * (chunks + 1)


def aligned_lanes(rows: int, dtype: Any = np.int32) -> Any:
    """Rows of zeros, each one vector wide, that start on a cache line, so that no vector straddles two."""
    raw = np.zeros((rows + 1) * 4 * LANES, np.uint8)
    skip = -raw.ctypes.data % 64
    return raw[skip : skip + rows * 4 * LANES].reshape(rows, -1).view(dtype)


@step
def _row_start(chunk: int, row: int) -> int:
    return (8 * chunk + 4 * row) * (chunk + 1)


@loop
def pack_triangle(
    matrix: Floats, centre: bool, pair: float, single: float, rounded: bool, room: Floats, out: Any
) -> tuple[float, float]:
    """Pack pair * K + single * diag(row sums of K), off-diagonal entries doubled. K is the matrix, centred or not.

    Returns the value of one unit, and the sum of K. If `rounded`, no sum of entries can overflow 32 bits.
    `room` is two rows of zeros, WIDTH longer than the matrix's.
    """
    n, margins, sums = len(matrix), room[0], room[1]
    if centre:
        find_margins(matrix, margins)
    size = total = 0.0
    for first in range(0, n, WIDTH):
        signed = sizes = zeros()
        for i in range(n):
            entries = subtract(
                load_within(matrix[i], first), add(broadcast(margins[i]), load(margins, first))
            )
            signed, sizes = add(signed, entries), add(sizes, absolute(entries))
        store(sums, first, sizes)
        for j in range(first, min(first + WIDTH, n)):
            size += abs(pair) * sums[j]
        store(sums, first, signed)
    for j in range(n):
        size, total = size + abs(single * sums[j]), total + sums[j]
    unit = max(size / (2.0**31 - n * n - 2.0), 1e-300) if rounded else 1.0
    factor = 2.0 * pair / unit
    for i in range(n):
        packed, row, own = out[_row_start(i >> 2, i & 3) :], matrix[i], margins[i]
        for j in range(i):
            value = factor * (row[j] - (own + margins[j]))
            packed[j] = np.rint(value) if rounded else value
        value = (pair * (row[i] - (own + own)) + single * sums[i]) / unit
        packed[i] = np.rint(value) if rounded else value
    return unit, total


@step
def _store_four(sums: Any, place: int, base: Any, a: Any, b: Any) -> None:
    store(sums, place, base)
    store(sums, place + 1, add(base, a))
    store(sums, place + 2, add(base, b))
    store(sums, place + 3, add(base, add(a, b)))


@step
def _store_subsets(sums: Any, place: int, zero: Any, a: Any, b: Any, c: Any, d: Any) -> None:
    _store_four(sums, place, zero, a, b)
    _store_four(sums, place + 4, c, a, b)
    _store_four(sums, place + 8, d, a, b)
    _store_four(sums, place + 12, add(c, d), a, b)


@step
def _tabulate(table: Any, chunk: int, subset: int, first: int, width: int, sums: Any) -> None:
    """The subset sums of `width` chunks of columns from `first`, over a subset of one chunk of rows."""
    zero = broadcast(table.dtype.type(0))
    for column in range(width):
        a = b = c = d = zero
        for row in range(4):
            if subset >> row & 1:
                at = _row_start(chunk, row) + 4 * (first + column)
                a, b = add(a, load(table, at)), add(b, load(table, at + 1))
                c, d = add(c, load(table, at + 2)), add(d, load(table, at + 3))
        _store_subsets(sums, 16 * column, zero, a, b, c, d)


def add_between(table: Any, rows: Members, columns: Members, totals: Any) -> None:
    """Add to totals[replicate, lane] the triangle's entries in the rows of one group and columns of another."""
    sums = aligned_lanes(16 * _STRIP, table.dtype)
    _add_between(table, rows.replicates, rows.starts, columns.words, sums, totals)


@loop
def _add_between(table: Any, replicates: Ints, starts: Ints, words: Ints, sums: Any, totals: Any) -> None:
    chunks = len(starts) // 16
    for first in range(0, chunks, _STRIP):
        strip = words[first // _STRIP]
        for chunk in range(first, chunks):
            width = min(_STRIP, chunk + 1 - first)
            for subset in range(1, 16):
                _tabulate(table, chunk, subset, first, width, sums)
                for p in range(starts[16 * chunk + subset], starts[16 * chunk + subset + 1]):
                    b = replicates[p]
                    store(totals, b, _add_held(load(totals, b), strip[b], width, sums))


@step
def _add_held(total: Any, word: Any, width: int, sums: Any) -> Any:
    """Add, for each of `width` chunks, the sum of the subset that a replicate's word holds."""
    for chunk in range(_STRIP):  # a fixed number, which the compiler unrolls
        if chunk < width:
            total = add(
                total, load(sums, np.uint64(16 * chunk) + (word >> np.uint64(4 * chunk) & np.uint64(15)))
            )
    return total


def sum_members(table: Floats, members: Members) -> Floats:
    """By replicate, the sum of the members' rows of `table`, which has whole chunks of rows and WIDTH columns."""
    totals = aligned_lanes(members.words.shape[1], float)
    _sum_members(table, members.words, aligned_lanes(16 * _STRIP, float), totals)
    return totals


@loop
def _sum_members(table: Floats, words: Ints, sums: Floats, totals: Floats) -> None:
    for strip in range(len(words)):
        width = min(_STRIP, len(table) // 4 - strip * _STRIP)
        for chunk in range(width):
            at = 4 * (strip * _STRIP + chunk)
            a, b, c, d = load(table, at), load(table, at + 1), load(table, at + 2), load(table, at + 3)
            _store_subsets(sums, 16 * chunk, zeros(), a, b, c, d)
        for r in range(len(totals)):
            store(totals, r, _add_held(load(totals, r), words[strip, r], width, sums))


@loop
def add_squared_sums(sums: Floats, offsets: Floats, owners: Ints, scores: Floats) -> None:
    """Add (sums[b, lane] + offsets[lane]) ** 2 to scores[b, owners[lane]]."""
    for b in range(len(sums)):
        for lane in range(len(owners)):
            total = sums[b, lane] + offsets[lane]
            scores[b, owners[lane]] += total * total


@loop
def write_scores(totals: Ints, factors: Floats, offsets: Floats, columns: Ints, scores: Floats) -> None:
    """scores[b, columns[lane]] = offsets[lane] + the sum over terms of factors[term, lane] * totals[term, b, lane].

    `columns` rise.
    """
    whole = len(factors) == 1 and columns[-1] - columns[0] == len(columns) - 1
    for b in range(len(scores)):
        row = scores[b]
        if whole:  # the usual case, which vectorises
            row = row[columns[0] :]
            for lane in range(len(columns)):
                row[lane] = offsets[lane] + factors[0, lane] * totals[0, b, lane]
            continue
        for lane in range(len(columns)):
            score = offsets[lane]
            for term in range(len(factors)):
                score += factors[term, lane] * totals[term, b, lane]
            row[columns[lane]] = score
