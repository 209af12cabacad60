"""What the sign and rank tests share: whitening, marginal scores, and the chi-square form of any scores."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from mvflow.arrays import Floats, Ints
from mvflow.errors import Unsuitable
from mvflow.kernels.linear import orthogonalise
from mvflow.kernels.midranks import midranks
from mvflow.methods.base import Cost, Invariance, model_replicate
from mvflow.stats.forms import DENSE_ROWS, Gram, Observed, Quadratic

Score = Literal["sign", "rank"]
SCORES: tuple[Score, ...] = ("sign", "rank")

AFFINE: tuple[Invariance, ...] = ("shift", "scale", "feature_order", "feature_scale", "rotation", "affine")
SIMILARITY: tuple[Invariance, ...] = ("shift", "scale", "feature_order", "rotation")
MARGINAL: tuple[Invariance, ...] = ("shift", "scale", "feature_order", "feature_scale", "monotone")

ROUNDING = 1e-11
"""Whitened values this close are taken to be equal: only rounding has parted them."""


class Whitened(NamedTuple):
    """Rows z with second moments I, such that the data, less their mean if centred, are z @ back."""

    z: Floats
    back: Floats
    kept: Ints

    @property
    def note(self) -> str:
        count = self.back.shape[1] - len(self.kept)
        return f"{count} constant or linearly dependent feature{'s' * (count > 1)} ignored" if count else ""


def whiten(x: Floats, centre: bool) -> Whitened:
    """Whiten within the subspace that the rows span, about their mean or about the origin."""
    white = Whitened(*orthogonalise(x, centre))
    if not len(white.kept):
        raise Unsuitable("no feature varies")
    return white


def join_notes(*notes: str) -> str:
    return "; ".join(filter(None, notes))


def signed_scores(x: Floats, score: Score, slack: float = 0.0) -> Floats:
    """The signs, or the signed ranks, of each column. Zeros take part in the ranking and score nothing."""
    sizes = np.abs(x)
    signs = np.sign(x) * (sizes > slack)
    return signs if score == "sign" else signs * midranks(sizes, slack)


def chi_square_tail(degrees: int) -> Callable[[Observed], float]:
    """The asymptotic p-value of a score whose limit is chi-square."""
    return lambda observed: float(special.chdtrc(degrees, max(observed.score, 0.0))) if degrees else 1.0


def chi_square_form(scores: Floats, sizes: tuple[int, ...], note: str = "") -> Quadratic:
    """Score sums, standardised by the scores' own covariance with divisor n (Puri and Sen, 1971).

    Scores that depend linearly on others are dropped, and take their degrees of freedom with them.
    """
    z = orthogonalise(scores, len(sizes) > 1)[0]
    degrees = z.shape[1] * max(len(sizes) - 1, 1)
    kernel = Gram(z if degrees else np.zeros((len(z), 1)))
    return Quadratic(kernel=kernel, asymptotic=chi_square_tail(degrees), note=note)


def gram_replicate(n: int, d: int) -> float:
    """Seconds per replicate of a form on n rows of d scores."""
    screened = n <= 100 or (n <= DENSE_ROWS and 8 * d > n)
    return 3e-9 + (1e-12 * n * n if screened else n * (3e-10 + 2e-11 * d))


def whitening_cost(passes: float, pairs: float = 0.0) -> Cost:
    """The cost of scores that take this many passes over the rows, and over all pairs of rows."""
    return Cost(
        embed=lambda n, d: 1e-4 + passes * n * (5e-8 + 1e-8 * d + 5e-10 * d * d) + pairs * pair_pass(n, d),
        replicate=gram_replicate,
        adjusted=model_replicate,
    )


def pair_pass(n: int, d: int) -> float:
    """Seconds for the spatial ranks of n rows."""
    return n * n * (3e-9 + 2e-10 * d)
