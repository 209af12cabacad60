"""One-sample tests on the signs along a covering path (Biswas, Mukhopadhyay and Ghosh, 2015)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import special

from mvflow.arrays import Floats, Ints
from mvflow.kernels.families import paths
from mvflow.kernels.families.tie_breaks import break_ties
from mvflow.methods.base import ONE, Cost, Method, Sample
from mvflow.methods.shared.scores import chi_square_tail
from mvflow.methods.shared.sign_distributions import SIGNED_RANK_ROWS, binomial_cdf, signed_rank_cdf
from mvflow.settings import Settings
from mvflow.stats.forms import DENSE_ROWS, Form, General, Gram, Observed, Quadratic

Distance = Literal["euclidean", "l1", "bounded"]
_METRICS = {"euclidean": paths.EUCLIDEAN, "l1": paths.L1, "bounded": paths.BOUNDED}


class PathOptions(Settings):
    """Options of the covering-path tests."""

    distance: Distance = "euclidean"
    """The cost of an edge: Euclidean, l1, or the sum of t / (1 + t) over absolute differences t."""
    randomized: bool = False
    """Randomize the exact p-value within its step, so that the size equals the level. For studies only."""


@dataclass(frozen=True)
class Path:
    """A covering path: its rows in order, their signs, and a uniform draw in (0, 1] for cut-offs."""

    rows: Ints
    signs: Ints
    uniform: float

    def pvalue(self, at_least: float, beyond: float, randomized: bool) -> float:
        p = beyond + self.uniform * (at_least - beyond) if randomized else at_least
        return min(max(float(p), math.ulp(0.0)), 1.0)


def fair_path(x: Floats, distance: Distance, seed: int) -> Path:
    """Build the path on shuffled rows, each reflected by a fair coin, then undo the coins.

    Under symmetry the coins are independent of what the search sees, so the signs are fair whatever the
    ties. Without ties the result does not depend on the seed, up to the mirror image.
    """
    points, shuffle, coins, uniform = break_ties(x, seed % 2**63, distance != "bounded")
    dense = distance == "euclidean" and len(x) <= DENSE_ROWS and x.shape[1] >= 8
    gram = points @ points.T if dense else np.empty((0, 0))
    order, signs = paths.greedy_path(points, _METRICS[distance], gram)
    return Path(shuffle[order], signs * coins[order], uniform)


def _note(randomized: bool) -> str:
    return "the exact p-value is randomized" if randomized else ""


def path_runs(sample: Sample, distance: Distance = "euclidean", randomized: bool = False) -> General:
    path, n = fair_path(sample.x, distance, sample.seed), len(sample.x)

    def exact(observed: Observed) -> float:
        changes = round(-observed.score) - 1
        return path.pvalue(binomial_cdf(changes, n - 1), binomial_cdf(changes - 1, n - 1), randomized)

    def asymptotic(observed: Observed) -> float:
        return float(special.ndtr((-2 * observed.score - n - 1) / math.sqrt(n - 1))) if n > 1 else 1.0

    return General(
        score=lambda flips: -paths.count_runs(flips, path.rows, path.signs)[0],
        statistic=lambda observed: -observed.score,
        exact=exact,
        asymptotic=asymptotic,
        note=_note(randomized),
    )


def path_longest_run(sample: Sample, distance: Distance = "euclidean", randomized: bool = False) -> General:
    path, n = fair_path(sample.x, distance, sample.seed), len(sample.x)

    def exact(observed: Observed) -> float:
        length = round(observed.score)
        at_least, beyond = paths.longest_run_tail(n, length), paths.longest_run_tail(n, length + 1)
        return path.pvalue(at_least, beyond, randomized)

    return General(
        score=lambda flips: paths.count_runs(flips, path.rows, path.signs)[1],
        exact=exact,
        note=_note(randomized),
    )


def _linear(path: Path, scores: Ints, cdf: Callable[[int, int], float] | None, randomized: bool) -> Quadratic:
    """The larger of the two sums of `scores`, over positive and over negative signs."""
    n, total = len(scores), int(scores.sum())
    signed = np.empty(n)
    signed[path.rows] = scores * path.signs

    def larger_sum(observed: Observed) -> float:
        return (total + abs(float(signed @ (1.0 - 2.0 * observed.labels)))) / 2

    def exact(observed: Observed) -> float:
        assert cdf is not None
        smaller = total - round(observed.statistic)
        return path.pvalue(min(2 * cdf(smaller, n), 1.0), 2 * cdf(smaller - 1, n), randomized)

    return Quadratic(
        kernel=Gram(signed[:, None] * math.sqrt(n / (signed @ signed))),
        statistic=larger_sum,
        exact=None if cdf is None else exact,
        asymptotic=chi_square_tail(1),
        note=_note(randomized and cdf is not None),
    )


def path_sign(sample: Sample, distance: Distance = "euclidean", randomized: bool = False) -> Quadratic:
    path = fair_path(sample.x, distance, sample.seed)
    return _linear(path, np.ones_like(path.rows), binomial_cdf, randomized)


def path_signed_rank(sample: Sample, distance: Distance = "euclidean", randomized: bool = False) -> Quadratic:
    path, n = fair_path(sample.x, distance, sample.seed), len(sample.x)
    cdf = signed_rank_cdf if n <= SIGNED_RANK_ROWS else None
    return _linear(path, np.arange(1, n + 1), cdf, randomized)


def _declare(embed: Callable[..., Form], summary: str, statistic: str, asymptotic: bool = True) -> Method:
    return Method(
        name=embed.__name__,
        summary=summary,
        statistic=statistic,
        citation="Biswas, Mukhopadhyay and Ghosh (2015)",
        embed=embed,
        takes_models=embed in (path_sign, path_signed_rank),
        designs=ONE,
        nulls=("exact", "asymptotic") if asymptotic else ("exact",),
        invariances=("scale", "feature_order", "rotation"),
        options=PathOptions,
        cost=Cost(
            embed=lambda n, d: (
                3e-5 + 2e-9 * n * d + n * n * (5e-9 + (2e-11 if n <= DENSE_ROWS else 2e-10) * d)
            ),
            replicate=lambda n, d: 2e-9 * n,
            memory=lambda n, d: 32.0 * n * d + 160.0 * n + 8.0 * n * n * (n <= DENSE_ROWS),
        ),
    )


METHODS = (
    _declare(
        path_runs,
        "Runs of signs along a covering path: asymmetry about the centre, in any dimension.",
        "T1, the number of runs",
    ),
    _declare(
        path_longest_run,
        "The longest run of signs along a covering path: suits heavy tails and high dimension.",
        "T2, the length of the longest run",
        asymptotic=False,
    ),
    _declare(path_sign, "The sign test along a covering path.", "T0*, the count of the commoner sign"),
    _declare(
        path_signed_rank,
        "Wilcoxon's signed-rank test along a covering path.",
        "T0*, the larger of the two rank sums",
    ),
)
