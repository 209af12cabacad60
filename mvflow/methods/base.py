"""What a method declares, and the pooled sample that it is given."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from mvflow.arrays import Bools, Floats, Ints
from mvflow.kernels.distances import spatial_ranks, squared_distances, sum_directions
from mvflow.kernels.products import CACHED_ROWS
from mvflow.settings import Settings
from mvflow.stats.distances import inner_products, squared_distances_by
from mvflow.stats.forms import DENSE_ROWS, Form, Kernel, Matrix, Radial

DesignName = Literal["one_sample", "two_sample", "k_sample"]
"""A paired design is the one-sample design of its differences."""

ONE: tuple[DesignName, ...] = ("one_sample",)
TWO: tuple[DesignName, ...] = ("two_sample",)
GROUPS: tuple[DesignName, ...] = ("two_sample", "k_sample")
ANY: tuple[DesignName, ...] = ONE + GROUPS

Invariance = Literal["shift", "scale", "feature_order", "feature_scale", "rotation", "affine", "monotone"]
"""`shift` applies to groups only; `scale` is one positive factor; `monotone` is feature by feature."""


@dataclass(frozen=True)
class FeatureBlock:
    """Features by rows, which many hypotheses share, and what has been worked out for them."""

    columns: Floats
    known: dict[object, tuple[Any, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class Sample:
    """The pooled observations of one hypothesis, without their labels.

    `rows` is finite float64, rows by features in any layout, and must not be written to. One sample comes
    centred on its hypothesised location, and then `sizes` has one entry.
    """

    rows: Floats
    sizes: tuple[int, ...]
    seed: int = 0
    distance: str | None = None
    """If not Euclid's: a name from `mvflow.stats.distances`."""
    shared: tuple[FeatureBlock, Ints] | None = None
    """A block that holds the features, and their places in it."""

    @cached_property
    def x(self) -> Floats:
        """The rows, C-contiguous."""
        return np.ascontiguousarray(self.rows)

    def by_feature(self, summarise: Callable[..., tuple[Any, ...]], *arguments: Hashable) -> tuple[Any, ...]:
        """summarise(features by rows, *arguments), whose arrays have an entry for each feature on its own.

        A feature is summarised once, however many hypotheses of a block hold it.
        """
        if self.shared is None:
            return summarise(np.ascontiguousarray(self.rows.T), *arguments)
        (block, places), key = self.shared, (summarise, *arguments)
        if key not in block.known:
            block.known[key] = summarise(block.columns, *arguments)
        return tuple([each.take(places, axis=0) for each in block.known[key]])

    @property
    def one_sample(self) -> bool:
        return len(self.sizes) == 1

    @cached_property
    def varying(self) -> Bools:
        """For each feature, whether some labelling could make it differ."""
        return self.by_feature(_varying, self.one_sample)[0]

    @property
    def constant_note(self) -> str:
        """The note of a method that leaves out the features that are not `varying`."""
        count = len(self.varying) - np.count_nonzero(self.varying)
        return f"{count} constant feature{'s' if count > 1 else ''} ignored" if count else ""

    @cached_property
    def centred(self) -> Floats:
        """The rows less their mean. It must not be written to."""
        return centre(self.rows)

    @cached_property
    def squared_distances(self) -> Floats:
        """Shared by all methods of a hypothesis, so it must not be written to."""
        return squared_distances_by(self.distance, self.x) if self.distance else squared_distances(self.rows)

    @cached_property
    def inner_products(self) -> Floats:
        """Those that the distances imply, about the centroid."""
        return inner_products(self.squared_distances)

    @cached_property
    def spatial_ranks(self) -> Floats:
        if len(self.x) > DENSE_ROWS:
            return spatial_ranks(self.x, self.x)
        return sum_directions(self.x, self.x, self.squared_distances) / len(self.x)

    def radial(self, profile: Callable[[Floats], Floats], points: Floats | None = None) -> Kernel:
        """The kernel profile(squared distance) of the rows or of `points`; its odd part for one sample."""
        rows = self.rows if points is None else points
        tiled = Radial(rows, profile, odd=self.one_sample)
        if len(rows) > DENSE_ROWS and self.distance is None:
            return tiled
        if self.one_sample:
            return Matrix(tiled.tile(slice(None), slice(None)))
        return Matrix(profile(self.squared_distances if points is None else squared_distances(rows)))


def _varying(columns: Floats, one_sample: bool) -> tuple[Bools]:
    return (np.asarray((columns != (0.0 if one_sample else columns[:, :1])).any(axis=1)),)


def centre(x: Floats) -> Floats:
    centred = x - x[0]  # exact for constant features, whatever their offset
    centred -= np.full(len(x), 1.0 / len(x)) @ centred
    return centred


@dataclass(frozen=True)
class Need:
    """A condition on group sizes and the number of features, checked before any arithmetic."""

    text: str
    holds: Callable[[tuple[int, ...], int], bool]


ONE_FEATURE = Need("one feature", lambda sizes, d: d == 1)
MORE_ROWS = Need(
    "at least as many observations as features plus groups", lambda sizes, d: sum(sizes) >= d + len(sizes)
)


def at_least(rows: int) -> Need:
    return Need(f"at least {rows} observations per group", lambda sizes, d: min(sizes) >= rows)


def at_most(rows: int) -> Need:
    return Need(f"at most {rows:,} observations", lambda sizes, d: sum(sizes) <= rows)


def model_replicate(n: int, rank: int) -> float:
    """Seconds per replicate of a kernel under a model, which has no screen."""
    if n <= CACHED_ROWS and 16 * rank > n:
        return 1e-8 + 1.3e-11 * n * n
    return 1e-8 + n * (3e-10 + 4e-11 * min(rank, 0.6 * n))


@dataclass(frozen=True)
class Cost:
    """Rough seconds on one core, and bytes, for n rows and d features. They size tasks and clusters."""

    embed: Callable[[int, int], float] = lambda n, d: 1e-4 + 1e-10 * n * n * d
    replicate: Callable[[int, int], float] = lambda n, d: 3e-9 + n * n * (1e-12 if n <= DENSE_ROWS else 1e-11)
    adjusted: Callable[[int, int], float] = lambda n, d: model_replicate(n, n)
    """A replicate under a model."""
    memory: Callable[[int, int], float] = lambda n, d: 32.0 * n * d + 32.0 * min(n, DENSE_ROWS) ** 2


class NoOptions(Settings):
    """For methods without options."""


@dataclass(frozen=True, kw_only=True)
class Method:
    """One test. `mvflow methods`, the manual and the contract test are all generated from these fields."""

    name: str
    summary: str
    statistic: str
    """What the reported statistic is, in a few words."""
    citation: str
    """Author and year."""
    embed: Callable[..., Form]
    """embed(sample, **options). It raises `Unsuitable` for data that it cannot test, giving the cause;
    the caller adds the names of methods that work."""
    designs: tuple[DesignName, ...]
    needs: tuple[Need, ...] = ()
    nulls: tuple[Literal["exact", "asymptotic"], ...] = ()
    """Nulls that it offers beside resampling, at least for some data."""
    invariances: tuple[Invariance, ...] = ()
    options: type[Settings] = NoOptions
    cost: Cost = Cost()
    takes_models: bool = True
    """Whether its score is a kernel's sum of squares between groups, which can be adjusted and rotated."""
    embed_distances: Callable[..., Form] | None = None
    """If it works in any distance: its embedding of a sample that has one."""
    embed_linear: Callable[..., Form] | None = None
    """An embedding that is linear in the rows, for rotations and for covariates in another distance. If it is
    `embed` itself, the method is always given residuals."""
    about_centroids: bool = False
    """Whether `embed` also takes the basis of the fitted values, and whether there are covariates. It then sees
    the labels, so its level is approximate."""

    def skip_reason(self, sizes: tuple[int, ...], d: int) -> str | None:
        """Why this method cannot test groups of these sizes with d features, or None if it can."""
        design = ANY[min(len(sizes), 3) - 1]
        if design not in self.designs:
            offered = " and ".join(name.replace("_", "-") for name in self.designs)
            return f"{self.name} is for {offered} designs, not for a {design.replace('_', '-')} one"
        for need in self.needs:
            if not need.holds(sizes, d):
                found = f"{' + '.join(map(str, sizes))} observations and {d} features"
                return f"{self.name} needs {need.text}, but there are {found}"
        return None
