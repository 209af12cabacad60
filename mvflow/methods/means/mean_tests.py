"""Further tests of means in high dimension: Srivastava, Park and Ayyala, and Chen and Qin as printed."""

import functools

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.kernels.families import mean_tests as kernels
from mvflow.kernels.families.chen_qin import studentise
from mvflow.methods.base import ONE, TWO, Cost, Method, Need, Sample, at_least, at_most
from mvflow.methods.shared.conditioning import unit_scale, unit_scale_features
from mvflow.methods.shared.replicated import Score, in_batches, normal_tail, with_fallback
from mvflow.stats.forms import General

_SRIVASTAVA_CELLS = 4_000_000
"""The most entries of a correlation matrix that is held whole."""


def _informative(sample: Sample) -> Floats:
    return unit_scale_features(sample.x.compress(sample.varying, axis=1))


def chen_qin_printed(sample: Sample) -> General:
    x = unit_scale(sample.x)
    score = functools.partial(kernels.printed_chen_qin, x @ x.T, one_sample=sample.one_sample)
    return General(score=score, asymptotic=normal_tail)


def park_ayyala(sample: Sample) -> General:
    columns = np.ascontiguousarray(_informative(sample).T)
    score = functools.partial(kernels.park_ayyala, columns, one_sample=sample.one_sample)
    return General(score=score, asymptotic=normal_tail, note=sample.constant_note)


def _srivastava_direct(groups: list[Floats]) -> float:
    """The statistic of one or two groups, from their residuals."""
    shifted = [group - group[0] for group in groups]
    residuals = np.vstack([rows - rows.mean(axis=0) for rows in shifted])
    gap = groups[0][0] + shifted[0].mean(axis=0)
    if len(groups) == 2:
        gap = (groups[0][0] - groups[1][0]) + (shifted[0].mean(axis=0) - shifted[1].mean(axis=0))
    squares = (residuals * residuals).sum(axis=0)
    if not squares.all():
        return np.inf
    (n, d), freedom = residuals.shape, len(residuals) - len(groups)
    residuals /= np.sqrt(squares)
    product = residuals @ residuals.T if n < d else residuals.T @ residuals
    t_squared = freedom * float(np.sum(gap * gap / squares)) / sum(1 / len(group) for group in groups)
    trace = float(np.vdot(product, product))
    excess = trace - d * d / freedom
    return studentise(t_squared - freedom * d / (freedom - 2), 2 * excess if excess > 1e-12 * trace else 0.0)


def _srivastava_shared(x: Floats, one_sample: bool) -> Score:
    """Within-group products are the label-free total less one rank, so a replicate needs no residuals."""
    (n, d), freedom = x.shape, len(x) - (1 if one_sample else 2)
    if not one_sample:
        x = x - x[0]
        x -= x.mean(axis=0)
    x = x / np.sqrt((x * x).sum(axis=0))
    squared = (x.T @ x) ** 2

    def score(labels: Ints) -> Floats:
        contrast = 1.0 - 2.0 * labels
        if not one_sample:
            contrast -= contrast.mean(axis=1, keepdims=True)
        between = contrast @ x / np.sqrt((contrast * contrast).sum(axis=1, keepdims=True))
        weights = 1.0 / np.maximum(1.0 - between * between, 1e-9)
        ratio = (weights * between * between).sum(axis=1)
        spread = (weights * between) @ x.T
        whole = np.einsum("bf,bf->b", weights @ squared, weights)
        excess = whole - 2 * np.einsum("bi,bi->b", spread, spread) + ratio * ratio - d * d / freedom
        scores = freedom * (ratio - d / (freedom - 2)) / np.sqrt(2 * np.abs(excess))
        return np.where(excess > 1e-4 * whole, scores, np.nan)

    return in_batches(score, max(1, 32768 // max(n, d)))


def _shares_work(n: int, d: int) -> bool:
    return d * d <= max(_SRIVASTAVA_CELLS, n * d)


def srivastava_2009(sample: Sample) -> General:
    x = _informative(sample)
    shared = functools.cache(lambda: _srivastava_shared(x, sample.one_sample))

    def fast(labels: Ints) -> Floats:
        if len(labels) == 1:  # one labelling does not repay a d-by-d matrix
            return np.full(1, np.nan)
        return shared()(labels)

    score = with_fallback(fast if _shares_work(*x.shape) else None, _srivastava_direct, x, sample.one_sample)
    return General(score=score, asymptotic=normal_tail, note=sample.constant_note)


def _park_seconds(n: int, d: int) -> float:
    return 2e-6 + n * d * (1e-8 + 5e-10 * n)


def _srivastava_seconds(n: int, d: int) -> float:
    if _shares_work(n, d):
        return 3e-9 * n + d * (1e-8 + 1e-10 * n + 6e-11 * d)
    return 5e-5 + n * d * (5e-9 + 5e-11 * min(n, d))


METHODS = (
    Method(
        name="chen_qin_printed",
        summary="Chen and Qin's test with its original variance, which changes when the data are shifted.",
        statistic="z, with leave-out trace estimates",
        citation="Chen and Qin (2010)",
        embed=chen_qin_printed,
        takes_models=False,
        designs=ONE + TWO,
        needs=(at_least(3), at_most(10_000)),
        nulls=("asymptotic",),
        invariances=("scale", "feature_order", "rotation"),
        cost=Cost(
            embed=lambda n, d: 3e-5 + n * n * (4e-9 + 5e-11 * d),
            replicate=lambda n, d: 1e-6 + 2.5e-9 * n * n,
            memory=lambda n, d: 16.0 * n * (n + d),
        ),
    ),
    Method(
        name="srivastava_2009",
        summary="The sum of squared t statistics, standardised: many small shifts, on any feature scales.",
        statistic="z",
        citation="Srivastava (2009)",
        embed=srivastava_2009,
        takes_models=False,
        designs=ONE + TWO,
        needs=(Need("three more observations than groups", lambda sizes, d: sum(sizes) >= len(sizes) + 3),),
        nulls=("asymptotic",),
        invariances=("shift", "scale", "feature_order", "feature_scale"),
        cost=Cost(
            embed=lambda n, d: 1e-4 + n * d * (1e-8 + 5e-11 * min(n, d)),
            replicate=_srivastava_seconds,
            memory=lambda n, d: 64.0 * n * d + 16.0 * (d if _shares_work(n, d) else min(n, d)) ** 2,
        ),
    ),
    Method(
        name="park_ayyala",
        summary="Inner products scaled by leave-out variances: many small shifts, on any feature scales.",
        statistic="z",
        citation="Park and Ayyala (2013)",
        embed=park_ayyala,
        takes_models=False,
        designs=ONE + TWO,
        needs=(at_least(4),),
        nulls=("asymptotic",),
        invariances=("scale", "feature_order", "feature_scale"),
        cost=Cost(
            embed=lambda n, d: 5e-5 + _park_seconds(n, d),
            replicate=_park_seconds,
            memory=lambda n, d: 48.0 * n * d,
        ),
    ),
)
