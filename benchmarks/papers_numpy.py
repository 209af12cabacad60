"""The five papers' main tests in plain NumPy, as a careful user would write them for untied data.

Everything that can be vectorised is, and exact distributions are tabulated once. Each function returns the
statistic and the p-value.
"""

import functools
import itertools

import numpy as np
from scipy import optimize, special
from scipy.spatial.distance import cdist

from mvflow.kernels.families.orderings import neighbour_count

Array = np.ndarray


def path_runs(x: Array) -> tuple[float, float]:
    n, gram = len(x), x @ x.T
    cost = np.add.outer(gram.diagonal(), gram.diagonal()) - 2 * np.abs(gram)
    np.fill_diagonal(cost, np.inf)
    ends = list(divmod(cost.argmin(), n))
    changes = int(gram[ends[0], ends[1]] < 0)
    cost[:, ends] = np.inf
    for _ in range(n - 2):
        end, new = divmod(cost[ends].argmin(), n)
        changes += gram[ends[end], new] < 0
        cost[:, new] = np.inf
        ends[end] = new
    return changes + 1, special.bdtr(changes, n - 1, 0.5)


def _t2(u: Array) -> Array:
    i, j = np.triu_indices(len(u), 1)
    b = u[i] - u[j]
    values = _t2_of_rows(np.where(b == 0, 1.0, b))
    for pair in np.flatnonzero((b == 0).any(axis=1)):
        values[pair] = _t2_of_rows(b[pair, b[pair] != 0][None])[0]
    out = np.zeros((len(u), len(u)))
    out[i, j] = out[j, i] = values
    return out


def _t2_of_rows(b: Array) -> Array:
    def angles(r: Array) -> Array:
        tails = np.cumsum(r[:, :0:-1] ** 2, axis=1)[:, ::-1]
        return np.arctan2(np.sqrt(tails), np.sign(r[:, -1:]) * r[:, :-1])

    r = 1 / b
    v = np.maximum(angles(r), angles(r[:, ::-1]))
    return np.sqrt((b * b).sum(axis=1) * (1 + b.shape[1] * (v * v).sum(axis=1)))


def _neighbour_ranks(u: Array, dissimilarity: Array) -> Array:
    n, centred = len(u), u - u.mean(axis=0)
    if u.shape[1] > n:
        axis = np.linalg.eigh(centred @ centred.T)[1][:, -1] @ centred
    else:
        axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    order, m = np.argsort(u @ axis * np.sign(axis.sum())), max((n + 5) // 10, 2)
    low, rest, up = list(order[:m]), order[m:-m], list(order[-m:])
    while len(rest):
        block, k = dissimilarity[rest][:, low + up], neighbour_count(len(low) + len(up))
        is_low = 2 * (block.argsort(axis=1)[:, : k | 1] < len(low)).sum(axis=1) > (k | 1)
        to_low, to_up = block[:, : len(low)].sum(axis=1), block[:, len(low) :].sum(axis=1)
        if is_low.any():
            low.append(rest[np.where(is_low, to_up, -1).argmax()])
        if not is_low.all():
            up.insert(0, rest[np.where(is_low, -1, to_low).argmax()])
        rest = rest[(rest != low[-1]) & (rest != up[0])]
    return np.argsort(low + up) + 1


@functools.cache
def _wilcoxon_cdf(m: int, n: int) -> Array:
    counts = np.zeros((m + 1, m * n + 1))
    counts[:, 0] = 1
    for others, size in itertools.product(range(1, n + 1), range(1, m + 1)):
        counts[size, others:] += counts[size - 1, :-others]
    return counts[m].cumsum() / counts[m].sum()


def nn_rank_t2(x: Array, y: Array) -> tuple[float, float]:
    z = np.vstack([x, y])
    m, n = len(x), len(z)
    z = z - np.median(z, axis=0)
    z = (z / np.median(np.abs(z), axis=0))[:, z.var(axis=0).argsort()]
    centre, candidates = np.zeros(z.shape[1]), []
    for u in (z, z / np.linalg.norm(z, axis=1, keepdims=True)):
        extended = np.vstack([u, centre])
        dissimilarity = _t2(extended)
        centred = np.sort(_neighbour_ranks(extended, dissimilarity)[:n]) - (n + 1) / 2
        candidates.append((abs(centred @ centred[::-1]), u, dissimilarity))
    total = _neighbour_ranks(*max(candidates, key=lambda candidate: candidate[0])[1:])[:m].sum()
    count = total - m * (m + 1) // 2
    return total, min(1.0, 2 * _wilcoxon_cdf(m, n - m)[min(count, m * (n - m) - count)])


def _contrasts(m: int, n: int, n_resamples: int) -> Array:
    """The observed contrast between two groups, then random ones, each of unit length."""
    observed = np.repeat([1 / m, -1 / n], [m, n]) * np.sqrt(m * n / (m + n))
    contrasts = np.tile(observed, (n_resamples + 1, 1))
    np.random.default_rng(0).permuted(contrasts[1:], axis=1, out=contrasts[1:])
    return contrasts


def ics_rank_all(x: Array, y: Array, null: str = "auto", n_resamples: int = 9999) -> tuple[float, float]:
    z = np.vstack([x, y])
    z -= z.mean(axis=0)
    (n, d), m = z.shape, len(x)
    values, axes = np.linalg.eigh(z.T @ z)
    z = z @ (axes / np.sqrt(values))
    z = z @ np.linalg.eigh((z.T * (z * z).sum(axis=1)) @ z)[1]
    ranks = z.argsort(axis=0).argsort(axis=0) - (n - 1) / 2
    precision = np.linalg.inv(ranks.T @ ranks / n)
    if null == "asymptotic":
        total = ranks[:m].sum(axis=0)
        statistic = total @ precision @ total * n / (m * (n - m))
        return statistic, special.chdtrc(d, statistic)
    sums = _contrasts(m, n - m, n_resamples) @ ranks
    scores = np.einsum("bi,bi->b", sums @ precision, sums)
    return scores[0], np.mean(scores >= scores[0])


def spatial_rank_cvm(x: Array, y: Array, n_resamples: int = 9999) -> tuple[float, float]:
    z = np.vstack([x, y])
    distances = cdist(z, z)
    np.fill_diagonal(distances, np.inf)
    weights = 1 / distances
    ranks = (z * weights.sum(axis=1, keepdims=True) - weights @ z) / len(z)
    contrasts = _contrasts(len(x), len(y), n_resamples)
    scores = -np.einsum("bi,bi->b", contrasts @ cdist(ranks, ranks), contrasts) / 2
    return scores[0], np.mean(scores >= scores[0])


@functools.cache
def _subsets(n: int, size: int) -> Array:
    return np.array(list(itertools.combinations(range(n), size)))


def _oja_median(z: Array) -> Array:
    """The exact median in three dimensions, from the dual of its linear programme."""
    a, b, c = z[_subsets(len(z), 3).T]
    normals = np.cross(b - a, c - a)
    offsets = (normals * a).sum(axis=1)
    fit = optimize.linprog(
        offsets, A_eq=normals.T, b_eq=np.zeros(3), bounds=(-1, 1), options={"presolve": False}
    )
    return fit.eqlin.marginals


def _cosines(units: Array) -> Array:
    """cos(pi p), where p is the share of planes through two other points that separate a pair."""
    n, pairs = len(units), _subsets(len(units), 2)
    sides = units @ np.cross(units[pairs[:, 0]], units[pairs[:, 1]]).T
    sides = np.sign(sides) * (np.abs(sides) > 1e-9)
    cosines = np.cos(np.pi * (1 - sides @ sides.T / special.comb(n - 2, 2)) / 2)
    np.fill_diagonal(cosines, 1.0)
    return cosines


def interdirection_sign(*groups: Array, null: str = "asymptotic") -> tuple[float, float]:
    median = _oja_median(np.vstack(groups))
    units = [(group - median) / np.linalg.norm(group - median, axis=1, keepdims=True) for group in groups]
    within = [_cosines(u).mean() for u in units]
    total = 0.0
    for (a, u), (b, v) in itertools.combinations(enumerate(units), 2):
        between = _cosines(np.vstack([u, v]))[: len(u), len(u) :].mean()
        total += len(u) * len(v) * (within[a] + within[b] - 2 * between)
    statistic = 3 * total / sum(map(len, groups))
    return statistic, special.chdtrc(3 * (len(groups) - 1), statistic)
