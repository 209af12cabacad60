"""The normal-theory tests of means: Hotelling's T^2 and the Lawley-Hotelling trace."""

import numpy as np
from scipy import special

from mvflow.arrays import Floats, Ints
from mvflow.methods.base import GROUPS, MORE_ROWS, ONE, TWO, Cost, Method, Sample
from mvflow.methods.shared.scores import AFFINE, whiten, whitening_cost
from mvflow.stats.forms import Form, General, Gram, Observed, Quadratic

_SEPARATED = 1e-13
"""With less than this share of some direction's variance inside the groups, the statistic is infinite."""


def _trace(observed: Observed) -> float:
    """For one contrast, the score on whitened rows is n times the share of variance that it explains."""
    share = max(observed.score, 0.0) / len(observed.labels)
    return share / (1.0 - share) if 1.0 - share > _SEPARATED else np.inf


def _f_tail(trace: float, d: int, contrasts: int, residual: int) -> float:
    """Pillai and Samson's F approximation, exact under normality for one contrast or one feature."""
    s = min(d, contrasts)
    first, second = d * contrasts, s * (residual - d - 1) + 2
    return float(special.fdtrc(first, second, second * trace / (s * first)))


def hotelling(sample: Sample) -> Quadratic:
    white = whiten(sample.x, centre=not sample.one_sample)
    residual = len(sample.x) - len(sample.sizes)
    return Quadratic(
        kernel=Gram(white.z),
        statistic=lambda observed: residual * _trace(observed),
        asymptotic=lambda observed: _f_tail(_trace(observed), len(white.kept), 1, residual),
        note=white.note,
    )


def lawley_hotelling(sample: Sample) -> Form:
    white = whiten(sample.x, centre=True)
    (n, d), k = white.z.shape, len(sample.sizes)

    def tail(observed: Observed) -> float:
        return _f_tail(observed.statistic, d, k - 1, n - k)

    def traces(labels: Ints) -> Floats:
        means = np.empty((len(labels), k, d))
        for group in range(k):
            members = (labels == group).astype(float)
            means[:, group] = members @ white.z / np.sqrt(n * members.sum(axis=1, keepdims=True).clip(1))
        shares = np.linalg.eigvalsh(means @ means.mT if k < d else means.mT @ means).clip(0.0)
        within = 1.0 - shares
        roots = np.divide(shares, within, out=np.full_like(shares, np.inf), where=within > _SEPARATED)
        return roots.sum(axis=1)

    if k == 2 or d == 1:
        return Quadratic(kernel=Gram(white.z), statistic=_trace, asymptotic=tail, note=white.note)
    has_tail = min(d, k - 1) * (n - k - d - 1) + 2 > 0
    return General(score=traces, scale=d * k / n, asymptotic=tail if has_tail else None, note=white.note)


METHODS = (
    Method(
        name="hotelling",
        summary="Means, standardised by the covariance: the best invariant test for normal data.",
        statistic="T²",
        citation="Hotelling (1931)",
        embed=hotelling,
        designs=ONE + TWO,
        needs=(MORE_ROWS,),
        nulls=("asymptotic",),
        invariances=AFFINE,
        cost=whitening_cost(passes=1),
    ),
    Method(
        name="lawley_hotelling",
        summary="Means of several groups, standardised by the covariance within them.",
        statistic="trace(H E⁻¹)",
        citation="Lawley (1938), Hotelling (1951)",
        embed=lawley_hotelling,
        designs=GROUPS,
        needs=(MORE_ROWS,),
        nulls=("asymptotic",),
        invariances=AFFINE,
        cost=Cost(embed=whitening_cost(passes=1).embed, replicate=lambda n, d: 1e-6 + n * (4e-9 + 2e-10 * d)),
    ),
)
