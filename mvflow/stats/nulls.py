"""Choosing the null, and the replicates that it calls for."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from mvflow.arrays import Ints
from mvflow.errors import Unsuitable
from mvflow.kernels.screen import Members
from mvflow.stats.forms import DENSE_ROWS, Observed
from mvflow.stats.grouping import Grouping

MONTE_CARLO = ("permutation", "sign_flip", "bootstrap", "rotation")


def resampling_null(asked: str, grouping: Grouping, n_resamples: int) -> tuple[str, int]:
    """The null for tests without a distribution of their own, and its number of replicates."""
    if asked in ("bootstrap", "rotation"):
        return asked, n_resamples
    if grouping.arrangements <= n_resamples:
        return "enumerated", grouping.arrangements
    return "sign_flip" if grouping.flips else "permutation", n_resamples


def closed_form_pvalue(
    asked: str, observed: Observed, grouping: Grouping, n_resamples: int
) -> tuple[str, float] | None:
    """The name of the distribution that applies and its p-value, or None if replicates must decide."""
    form = observed.form
    if asked == "asymptotic":
        if not grouping.unrestricted:
            raise Unsuitable(
                "asymptotic distributions know nothing of strata or blocks; use null='auto' with them"
            )
        if form.asymptotic is None:
            raise Unsuitable(
                "this method has no asymptotic distribution for these data; null='auto' is always valid"
            )
        return asked, float(form.asymptotic(observed))
    if asked in ("auto", "exact") and form.exact is not None and grouping.unrestricted:
        return "exact", float(form.exact(observed))
    if asked in ("exact", "enumerated") and grouping.arrangements > n_resamples:
        raise Unsuitable(
            f"null='{asked}' would need more than n_resamples={n_resamples:,} arrangements here; "
            "raise that, or use null='auto'"
        )
    if asked == "sign_flip" and not grouping.flips:
        raise Unsuitable("sign flips are for one sample or pairs; null='permutation' compares groups")
    return None


@dataclass(frozen=True)
class Batch:
    """Consecutive replicates: labellings (replicate, row), or bootstrap counts (replicate, label, row)."""

    first: int
    values: Ints
    _members: dict[int, Members] = field(default_factory=dict)

    def members(self, label: int) -> Members:
        if label not in self._members:
            self._members[label] = Members.of(self.values == label)
        return self._members[label]


@dataclass(frozen=True)
class Replicates:
    """Replicates `start` to `stop` of a design, made in batches that fit in `memory` bytes."""

    grouping: Grouping
    null: str
    seed: int
    start: int
    stop: int
    memory: float = 1e9
    _kept: dict[int, Batch] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Batch]:
        n, k = len(self.grouping.labels), len(self.grouping.sizes)
        size = int(min(2500 if n <= DENSE_ROWS else 1024, max(1, self.memory / (8 * n * k))))
        keep = 6 * n * k * (self.stop - self.start) < self.memory / 4  # then every tile reuses them
        for first in range(self.start, self.stop, size):
            batch = self._kept.get(first) or Batch(first, self._make(first, min(first + size, self.stop)))
            if keep:
                self._kept[first] = batch
            yield batch

    def _make(self, start: int, stop: int) -> Ints:
        if self.null == "enumerated":
            return self.grouping.listed(start, stop)
        if self.null == "bootstrap":
            return self.grouping.bootstrapped(self.seed, start, stop)
        return self.grouping.drawn(self.seed, start, stop)
