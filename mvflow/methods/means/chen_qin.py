"""Chen and Qin's (2010) test of means in high dimension, with a shift-invariant variance."""

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.families import chen_qin as kernels
from mvflow.methods.base import ONE, TWO, Cost, Method, Sample, at_least
from mvflow.methods.shared.conditioning import column_medians, unit_scale
from mvflow.methods.shared.replicated import Score, in_batches, normal_tail, with_fallback
from mvflow.stats.forms import DENSE_ROWS, General

_BATCH = 128
_TABLE_ROWS = 256
_ROUNDING = 1e-13


def _dense(n: int, d: int) -> bool:
    return n <= max(DENSE_ROWS, d)


def _hollow_gram(x: Floats) -> Floats:
    gram = x @ x.T
    np.fill_diagonal(gram, 0.0)
    return gram


def _within(e: Floats, dense: bool) -> tuple[float, float]:
    """The mean inner product of distinct rows, and the unbiased estimate of tr(Sigma^2)."""
    n = len(e)
    if dense:
        gram = _hollow_gram(e)
        rows, squares = gram.sum(axis=1), float(np.vdot(gram, gram))
        magnitude = squares
    else:
        scatter, lengths = e.T @ e, (e * e).sum(axis=1)
        magnitude = float(np.vdot(scatter, scatter))
        rows, squares = e @ e.sum(axis=0) - lengths, magnitude - float(lengths @ lengths)
    trace = kernels.squared_trace(float(n), float(rows.sum()), float(rows @ rows), squares)
    return float(rows.sum()) / (n * (n - 1)), trace if trace > _ROUNDING * magnitude / n**2 else 0.0


def _direct(groups: list[Floats]) -> float:
    """The statistic of one or two groups, each centred near its own median so that no shift cancels."""
    if min(map(len, groups)) < 4:
        return np.nan
    dense = _dense(sum(map(len, groups)), groups[0].shape[1])
    centres = [column_medians(group[:: len(group) // 100 + 1]) for group in groups]
    residuals = [group - centre for group, centre in zip(groups, centres, strict=True)]
    means = [e.mean(axis=0) for e in residuals]
    terms, variance = [], 0.0
    for e in residuals:
        product, trace = _within(e, dense)
        terms.append(product)
        variance += 2 * trace / (len(e) * (len(e) - 1))
    gap, drift = centres[0], means[0]
    if len(groups) == 2:
        gap, drift = gap - centres[1], drift - means[1]
        terms.append(-2 * float(means[0] @ means[1]))
        a, b = residuals[0] - means[0], residuals[1] - means[1]
        m, n = len(a), len(b)
        cross = np.sum((a @ b.T) ** 2) if dense else np.vdot(a.T @ a, b.T @ b)
        variance += 4 * max(float(cross), 0.0) / (m * n * (m - 1) * (n - 1))
    terms += [float(gap @ gap), 2 * float(gap @ drift)]
    numerator = sum(terms)
    return kernels.studentise(
        numerator if abs(numerator) > _ROUNDING * sum(map(abs, terms)) else 0.0, variance
    )


def _flipped(x: Floats) -> Score:
    gram = _hollow_gram(x)
    squares = float(np.vdot(gram, gram))

    def score(labels: Ints) -> Floats:
        signs = kernels.indicators(labels, 0, 1.0, -1.0)
        return kernels.one_sample_scores(signs, gram @ signs, squares)

    return in_batches(score, _BATCH)


def _permuted(x: Floats, smaller: int) -> Score:
    """Adding a_i + a_j to the inner products changes nothing, so their rows are made to sum to zero.

    The sums of one group then give those of the other.
    """
    n = len(x)
    gram = _hollow_gram(x - column_medians(x))
    rows = gram.sum(axis=1)
    effects = (rows - rows.sum() / (2 * (n - 1))) / (n - 2)
    gram -= np.add.outer(effects, effects)
    np.fill_diagonal(gram, 0.0)
    row_squares = np.einsum("ij,ij->i", gram, gram)
    if n <= _TABLE_ROWS:
        return lambda labels: kernels.tabulated_scores(gram, row_squares, labels, smaller)
    stacked = np.vstack([gram, gram * gram])

    def score(labels: Ints) -> Floats:
        marks = kernels.indicators(labels, smaller, 1.0, 0.0)
        return kernels.two_sample_scores(marks, stacked @ marks, row_squares)

    return in_batches(score, _BATCH)


def chen_qin(sample: Sample) -> General:
    x = unit_scale(sample.x)
    fast = None
    if _dense(*x.shape):
        fast = _flipped(x) if sample.one_sample else _permuted(x, int(sample.sizes[1] < sample.sizes[0]))
    return General(score=with_fallback(fast, _direct, x, sample.one_sample), asymptotic=normal_tail)


def _replicate_seconds(n: int, d: int) -> float:
    if not _dense(n, d):
        return 1e-4 + n * (3e-8 + d * (1e-8 + 1e-10 * d))
    return 5e-8 + n * n * (4e-11 if n <= _TABLE_ROWS else 1.1e-10)


METHODS = (
    Method(
        name="chen_qin",
        summary="Squared distance between means, studentised: many small shifts, with unequal covariances.",
        statistic="z, with the shift-invariant variance",
        citation="Chen and Qin (2010)",
        embed=chen_qin,
        takes_models=False,
        designs=ONE + TWO,
        needs=(at_least(4),),
        nulls=("asymptotic",),
        invariances=("shift", "scale", "feature_order", "rotation"),
        cost=Cost(
            embed=lambda n, d: 1e-4 + 1e-8 * n * d + (n * n * (5e-9 + 3e-11 * d) if _dense(n, d) else 0.0),
            replicate=_replicate_seconds,
            memory=lambda n, d: 2e4 + 48.0 * n * d + 48.0 * (n if _dense(n, d) else d) ** 2,
        ),
    ),
)
