"""Synthetic data: each group is its location plus noise times the symmetric root of a scatter matrix."""

import functools
import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mvflow.arrays import Floats, Ints
from mvflow.studies.notation import DISTRIBUTIONS, SCATTERS, family, shift_pattern
from mvflow.studies.notation import group_sizes as read_sizes
from mvflow.studies.settings import Scenarios


@dataclass(frozen=True)
class Scenario:
    """One way of drawing the data. The fields are those of `Scenarios`, with one value each.

    >>> x, y = Scenario((10, 15), 4, "t(3)", shift=0.5).samples(np.random.default_rng(0))
    >>> x.shape, y.shape
    ((10, 4), (15, 4))
    """

    sizes: tuple[int, ...]
    features: int
    distribution: str = "normal"
    scatter: str = "identity"
    direction: str = "ones"
    shift: float = 0.0
    spread: float = 1.0

    @cached_property
    def labels(self) -> Ints:
        return np.arange(len(self.sizes)).repeat(self.sizes)

    @cached_property
    def locations(self) -> Floats:
        return self.shift * np.array(shift_pattern(self.direction, len(self.sizes), self.features))

    @property
    def is_null(self) -> bool:
        """Whether the groups share one distribution, or the one sample is symmetric about the origin."""
        if len(self.sizes) > 1:
            return self.spread == 1 and bool((self.locations == self.locations[0]).all())
        skewed = family(self.distribution, DISTRIBUTIONS)[0] in ("chi_square", "pareto")
        return not skewed and not self.locations.any()

    def pooled(self, rng: np.random.Generator) -> Floats:
        """All groups, one below the other, as `labels` numbers them."""
        x = scattered(noise(self.distribution, sum(self.sizes), self.features, rng), self.scatter)
        x[-self.sizes[-1] :] *= self.spread
        x += self.locations[self.labels]
        return x

    def samples(self, rng: np.random.Generator) -> list[Floats]:
        """One array per group, as `compare` takes them."""
        return np.split(self.pooled(rng), np.cumsum(self.sizes)[:-1])


def expand(grids: Iterable[Scenarios]) -> list[Scenario]:
    """Every combination, each once."""
    found = [
        Scenario(read_sizes(sizes), features, distribution, scatter, direction, shift + 0.0, spread)
        for grid in grids
        for distribution, features, scatter, direction, sizes, spread, shift in itertools.product(
            grid.distribution,
            grid.features,
            grid.scatter,
            grid.direction,
            grid.sizes,
            grid.spread,
            grid.shift,
        )
    ]
    return list(dict.fromkeys(found))


def noise(distribution: str, n: int, d: int, rng: np.random.Generator) -> Floats:
    """Rows before scatter and shift. The skewed distributions are not centred, and none is rescaled."""
    name, value = family(distribution, DISTRIBUTIONS)
    if name == "independent_t":
        return rng.standard_cauchy((n, d)) if value == 1 else rng.standard_t(value, (n, d))
    if name == "chi_square":
        return rng.chisquare(value, (n, d))
    if name == "pareto":
        return (1 - rng.random((n, d))) ** (-1 / value)
    z = rng.standard_normal((n, d))
    if name == "t":
        return z / np.sqrt(rng.chisquare(value, (n, 1)) / value)
    if name == "mixture":
        return z * math.sqrt(0.5) + rng.choice([-3.0, -1.0, 1.0, 3.0], (n, 1))
    if name == "exponential_power":
        return z * (_power_radii(value, n, d, rng) / np.linalg.norm(z, axis=1))[:, None]
    return z


def _power_radii(exponent: float, n: int, d: int, rng: np.random.Generator) -> Floats:
    """For the density exp(-(x'x / c)^exponent), with c such that each feature has variance 1."""
    shape = d / (2 * exponent)
    log_c = math.log(d) + math.lgamma(shape) - math.lgamma(shape + 1 / exponent)
    log_gamma = np.log(rng.gamma(shape + 1, size=n)) - rng.exponential(size=n) / shape  # safe for tiny shapes
    return np.exp((log_c + log_gamma / exponent) / 2)


def scattered(z: Floats, scatter: str) -> Floats:
    """Rows times a root of the scatter matrix: the symmetric one, but triangular for `autoregressive`."""
    (name, value), d = family(scatter, SCATTERS), z.shape[1]
    if name == "spherical":
        return z * math.sqrt(value)
    if name == "spike":
        return z * np.sqrt(np.r_[value, np.ones(d - 1)])
    if name == "equicorrelated":
        across, along = math.sqrt(1 - value), math.sqrt(1 + (d - 1) * value)
        return across * z + (along - across) * z.mean(axis=1, keepdims=True)
    if name == "autoregressive":
        from scipy.signal import lfilter  # slow to import

        innovations = z * np.sqrt(np.r_[1.0, np.full(d - 1, 1 - value**2)])
        return np.ascontiguousarray(lfilter([1.0], [1.0, -value], innovations, axis=1))
    if name == "graded":
        return z @ _graded_root(d, value)
    return z


@functools.lru_cache(maxsize=4)
def _graded_root(d: int, covariance: float) -> Floats:
    """Variances rise evenly from 1.5 towards 3; all covariances are equal."""
    matrix = np.full((d, d), covariance)
    np.fill_diagonal(matrix, 1.5 + 1.5 * np.arange(d) / d)
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(values)) @ vectors.T
