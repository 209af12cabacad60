"""Hyperplanes through subsets of points, and the interdirections that they define."""

from typing import Any

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.jit import kernel
from mvflow.kernels.linear import DEPENDENT, add_multiple, dot
from mvflow.kernels.margins import add_squared_lengths
from mvflow.kernels.simd import intrinsic


@intrinsic
def count_bits(typing_context: Any, word: Any) -> Any:
    return word(word), lambda context, builder, signature, arguments: builder.ctpop(arguments[0])


@kernel
def all_subsets(n: int, size: int, count: int) -> Ints:
    """The `count` subsets of this size of 0..n-1, one per row, in lexicographic order."""
    subsets = np.empty((count, size), np.int32)
    current = np.arange(size)
    for h in range(count):
        for place in range(size):
            subsets[h, place] = current[place]
        last = size - 1
        while last >= 0 and current[last] == n - size + last:
            last -= 1
        if last >= 0:
            current[last] += 1
            for place in range(last + 1, size):
                current[place] = current[place - 1] + 1
    return subsets


@kernel
def choose_subsets(n: int, uniforms: Floats) -> Ints:
    """One uniformly random subset of 0..n-1 for each row of uniform numbers."""
    count, size = uniforms.shape
    subsets = np.empty((count, size), np.int32)
    pool = np.arange(n)
    for h in range(count):
        for place in range(size):
            other = place + int(uniforms[h, place] * (n - place))
            pool[place], pool[other] = pool[other], pool[place]
            subsets[h, place] = pool[place]
    return subsets


@kernel
def normals(points: Floats, subsets: Ints) -> Floats:
    """For each subset of q - 1 points in q dimensions, the column v with |v . y| = |det(points, y)|.

    Rotations take one point after another out of an orthonormal basis, until only the normal is left.
    Work on the points that a subset shares with the one before is kept. Dependent points give zero.
    """
    q, size = points.shape[1], subsets.shape[1]
    out = np.empty((q, len(subsets)))
    bases, volumes, carried = np.zeros((q, q, q)), np.ones(q), np.empty(q)
    for f in range(q):
        bases[0, f, f] = 1.0
    least = np.empty(len(points))
    for i in range(len(points)):
        least[i] = DEPENDENT * np.sqrt(dot(points[i], points[i]))
    for h in range(len(subsets)):
        shared = 0
        while h > 0 and shared < size and subsets[h, shared] == subsets[h - 1, shared]:
            shared += 1
        for level in range(shared, size):
            i, height = subsets[h, level], 0.0
            for f in range(q):
                carried[f] = bases[level, 0, f]
                height += carried[f] * points[i, f]
            for row in range(1, q - level):
                along = 0.0
                for f in range(q):
                    along += bases[level, row, f] * points[i, f]
                length = np.sqrt(height * height + along * along)
                cosine, sine = (height / length, along / length) if length > 0.0 else (1.0, 0.0)
                for f in range(q):
                    other = bases[level, row, f]
                    bases[level + 1, row - 1, f] = cosine * other - sine * carried[f]
                    carried[f] = cosine * carried[f] + sine * other
                height = length
            volumes[level + 1] = volumes[level] * height if height > least[i] else 0.0
        for f in range(q):
            out[f, h] = volumes[size] * bases[size, 0, f]
    return out


@kernel
def _margins(planes: Floats) -> Floats:
    """For each normal, the inner product with a unit vector up to which that lies on the hyperplane."""
    squares = np.zeros(planes.shape[1])
    add_squared_lengths(planes, np.zeros(len(planes)), squares)
    return DEPENDENT * np.sqrt(squares)


@kernel
def _find_sides(unit: Floats, planes: Floats, margins: Floats, sides: Floats) -> None:
    """Fill `sides` with 1, -1 or 0, as a unit vector is above, below or on each hyperplane."""
    sides[:] = 0.0
    for f in range(len(unit)):
        add_multiple(sides, unit[f], planes[f])
    for h in range(len(margins)):
        sides[h] = (1.0 if sides[h] > margins[h] else 0.0) - (1.0 if sides[h] < -margins[h] else 0.0)


@kernel
def oja_signs(units: Floats, planes: Floats) -> Floats:
    """For each direction, the mean of the normals, each turned towards it."""
    margins, sides, out = _margins(planes), np.empty(planes.shape[1]), np.empty(units.shape)
    for i in range(len(units)):
        _find_sides(units[i], planes, margins, sides)
        for f in range(len(planes)):
            out[i, f] = dot(sides, planes[f]) / len(sides)
    return out


@kernel
def side_bits(units: Floats, planes: Floats, subsets: Ints) -> Ints:
    """Three bit sets per point: the hyperplanes that it is above, is off, and does not span."""
    count = len(subsets)
    words = (count + 63) // 64
    bits = np.zeros((len(units), 3, words), np.int64)
    margins, sides = _margins(planes), np.zeros(64 * words)
    for i in range(len(units)):
        _find_sides(units[i], planes, margins, sides[:count])
        for w in range(words):
            above = off = 0
            for place in range(64):
                side = sides[64 * w + place]
                above |= int(side > 0.0) << place
                off |= int(side != 0.0) << place
            bits[i, 0, w], bits[i, 1, w], bits[i, 2, w] = above, off, -1
        if count % 64:
            bits[i, 2, words - 1] = (1 << count % 64) - 1
    for h in range(count):
        for i in subsets[h]:
            bits[i, 1, h // 64] &= ~(1 << h % 64)
            bits[i, 2, h // 64] &= ~(1 << h % 64)
    return bits


@kernel
def _cosine(bits: Ints, i: int, j: int, chosen: Ints) -> float:
    """cos(pi * share of the chosen hyperplanes that separate i and j). Touching one counts as a half."""
    eligible = decided = opposite = 0
    for w in range(len(chosen)):
        off = bits[i, 1, w] & bits[j, 1, w] & chosen[w]
        decided += count_bits(off)
        opposite += count_bits(off & (bits[i, 0, w] ^ bits[j, 0, w]))
        eligible += count_bits(bits[i, 2, w] & bits[j, 2, w] & chosen[w])
    return np.sin(np.pi / 2 * (decided - 2 * opposite) / eligible) if eligible else 0.0


@kernel
def pooled_products(bits: Ints, scores: Floats) -> Floats:
    """scores[i] * scores[j] * cosine, with angles measured by all hyperplanes."""
    n = len(bits)
    out, everything = np.empty((n, n)), np.full(bits.shape[2], -1, np.int64)
    for i in range(n):
        out[i, i] = scores[i] ** 2
        for j in range(i):
            out[i, j] = out[j, i] = scores[i] * scores[j] * _cosine(bits, i, j, everything)
    return out


@kernel
def groupwise_sums(bits: Ints, scores: Floats, pooled: Floats, labels: Ints, k: int) -> Floats:
    """For each labelling, the sum over pairs of groups of n_a n_b / n |mean_a - mean_b|^2.

    The angle between two points is measured by the hyperplanes of their own groups only. Between two
    groups that make up the whole sample that is every hyperplane, so `pooled` already has the product.
    """
    n, _, words = bits.shape
    out = np.zeros(len(labels))
    untouched, chosen = np.empty((k, words), np.int64), np.empty(words, np.int64)
    members, sizes = np.empty((k, n), np.int64), np.empty(k, np.int64)
    for r in range(len(labels)):
        untouched[:] = -1
        sizes[:] = 0
        for i in range(n):
            a = labels[r, i]
            members[a, sizes[a]] = i
            sizes[a] += 1
            for w in range(words):
                untouched[a, w] &= bits[i, 2, w]
        for a in range(k):
            for b in range(a + 1):
                chosen[:] = -1
                for c in range(k):
                    if c != a and c != b:
                        for w in range(words):
                            chosen[w] &= untouched[c, w]
                total = 0.0
                for place in range(sizes[a]):
                    i = members[a, place]
                    total += scores[i] ** 2 / 2 if a == b else 0.0
                    for other in range(place if a == b else sizes[b]):
                        j = members[b, other]
                        if k == 2 and a != b:
                            total += pooled[i, j]
                        else:
                            total += scores[i] * scores[j] * _cosine(bits, i, j, chosen)
                out[r] += 2 * total / n * ((n - sizes[a]) / max(sizes[a], 1) if a == b else -1.0)
    return out
