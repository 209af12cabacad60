"""What a test of groups compares: the observed labels, and relabelling number b under a resampling scheme."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from mvflow.arrays import Floats, Ints
from mvflow.errors import MvflowError
from mvflow.kernels import arrangements
from mvflow.stats.forms import Quadratic, between_groups, signed_sum
from mvflow.stats.schemes import REPLICATES, Scheme, refuse_divided_blocks, stream_key

MANY = 10**18
"""Counts of arrangements stop here."""


@dataclass(frozen=True, eq=False)
class Grouping:
    labels: Ints
    """Group codes 0..k-1; all 0 for one sample."""
    scheme: Scheme

    @classmethod
    def build(
        cls, labels: Ints, strata: NDArray[Any] | None = None, blocks: NDArray[Any] | None = None
    ) -> "Grouping":
        """From the group code, the stratum's name and the block's name of each row."""
        labels = labels.astype(np.int16)
        if strata is None and blocks is None:
            return _unrestricted(labels.tobytes())
        if blocks is not None:
            fault = "holds more than one group, so it cannot move whole. To shuffle within it, use `strata`"
            refuse_divided_blocks(blocks, labels, fault)
        grouping = cls(labels, Scheme.build(len(labels), strata, blocks))
        if grouping.arrangements == 1:
            raise MvflowError(
                "each stratum holds a single group, so no label is free to move: groups and strata are "
                "confounded. If these are subjects or weeks that should move whole, give them as `blocks`."
            )
        return grouping

    @cached_property
    def groups(self) -> int:
        return int(self.labels.max()) + 1

    @cached_property
    def flips(self) -> bool:
        """Whether replicates flip signs rather than permute."""
        return self.groups == 1

    @cached_property
    def mean_basis(self) -> "Floats | csr_array":
        """Orthonormal rows for the means of the groups; sparse if there are many."""
        n = len(self.labels)
        basis = csr_array((self.sizes[self.labels] ** -0.5, (self.labels, np.arange(n))))
        return basis if self.groups > 16 else basis.toarray()

    def members(self, rows: Ints) -> Floats:
        """The weight of some rows in each of the groups that an effect size compares."""
        return (self.labels[rows] == np.arange(self.groups)[:, None]).astype(float)

    @cached_property
    def unit_sizes(self) -> Ints:
        """The number of units by stratum and label."""
        sizes = np.zeros((self.scheme.strata[-1] + 1, self.groups), int)
        np.add.at(sizes, (self.scheme.strata, self.scheme.by_unit(self.labels)), 1)
        return sizes

    @cached_property
    def sizes(self) -> Ints:
        """Rows per label; for one sample, the kept and the flipped."""
        return np.bincount(self.labels, minlength=2)

    @cached_property
    def group_sizes(self) -> tuple[int, ...]:
        return tuple(self.sizes[: self.groups].tolist())

    @cached_property
    def n_units(self) -> int:
        return len(self.scheme.strata)

    @cached_property
    def unrestricted(self) -> bool:
        """Whether every permutation, or every choice of signs, is allowed, as exact distributions assume."""
        return self.n_units == len(self.labels) and (self.groups == 1 or len(self.unit_sizes) == 1)

    @cached_property
    def keeps_weights(self) -> bool:
        """Whether all replicates share one weight matrix; unequal blocks change the group sizes."""
        return self.groups == 1 or np.ptp(np.bincount(self.scheme.units)) == 0

    @cached_property
    def _per_stratum(self) -> list[int]:
        return [_multinomial(sizes) for sizes in self.unit_sizes.tolist()]

    @cached_property
    def arrangements(self) -> int:
        return min(MANY, 2 ** min(self.n_units, 64) if self.groups == 1 else math.prod(self._per_stratum))

    @cached_property
    def smallest_pvalue(self) -> float:
        """The share of arrangements that differ from any given one only in the names of the groups."""
        alike = Counter(map(tuple, self.unit_sizes.T.tolist())).values()
        ties = 2 if self.groups == 1 else math.prod(map(math.factorial, alike))
        return ties / self.arrangements if self.arrangements < MANY else 0.0

    def weights(self, form: Quadratic, sizes: Ints | None = None) -> Floats:
        rule = signed_sum if self.groups == 1 else form.weights or between_groups
        if sizes is not None:
            return rule(sizes)
        if rule not in self._weights:
            if len(self._weights) > 16:  # a method may make a new function for each hypothesis
                self._weights.clear()
            self._weights[rule] = np.ascontiguousarray(rule(self.sizes), float)
        return self._weights[rule]

    @cached_property
    def _weights(self) -> dict[object, Floats]:
        return {}

    def listed(self, start: int, stop: int) -> Ints:
        """Arrangements `start` to `stop` of the full enumeration, replicates by rows."""
        if self.groups == 1:
            return self.scheme.by_row((np.arange(start, stop)[:, None] >> np.arange(self.n_units)) & 1)
        return self.scheme.by_row(
            arrangements.unrank(self.unit_sizes, np.array(self._per_stratum), start, stop)
        )

    def drawn(self, seed: int, start: int, stop: int, stream: int = REPLICATES) -> Ints:
        """Random arrangements `start` to `stop`, replicates by rows."""
        key = stream_key(seed, stream)
        if self.groups == 1:
            return self.scheme.by_row(arrangements.flip(self.n_units, key, start, stop))
        return self.scheme.by_row(arrangements.shuffle(*self._by_size, key, start, stop))

    def bootstrapped(self, seed: int, start: int, stop: int) -> Ints:
        """How often each row is drawn, by replicate, label and row, from the pooled units of its stratum."""
        sizes, names = self._by_size
        template = np.tile(names, len(sizes)).repeat(sizes.ravel())
        edges, key = self.scheme.edges, stream_key(seed, REPLICATES)
        return self.scheme.by_row(arrangements.resample(template, edges, self.groups == 1, key, start, stop))

    @cached_property
    def _by_size(self) -> tuple[Ints, Ints]:
        """`unit_sizes` with the groups in order of size, so that their names play no part, and that order."""
        order = np.lexsort(self.unit_sizes)
        return np.ascontiguousarray(self.unit_sizes[:, order]), order.astype(np.int16)


@lru_cache(maxsize=8)
def _unrestricted(labels: bytes) -> Grouping:
    """Kept, with all that it has worked out, for callers that test many samples of one shape."""
    codes = np.frombuffer(labels, np.int16).copy()
    return Grouping(codes, Scheme.build(len(codes)))


def _multinomial(sizes: list[int]) -> int:
    if math.lgamma(sum(sizes) + 1) - sum(math.lgamma(size + 1) for size in sizes) > math.log(MANY):
        return MANY
    return math.prod(math.comb(sum(sizes[: i + 1]), size) for i, size in enumerate(sizes))
