"""Where tasks get their values: an array seen as observations by flattened features."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from mvflow.arrays import Floats, Ints

if TYPE_CHECKING:
    import xarray as xr

_KEPT_WHOLE = 2**24
"""A store of up to this many values is read once per process; larger ones a slice at a time."""
_DECISIVE = 64
"""So many features nearly always tell all rows apart."""


@dataclass(frozen=True)
class InMemory:
    values: np.ndarray
    columns: Ints | None = None
    """The sorted column numbers that `values` holds, if not all."""

    def read(self, rows: Ints, columns: Ints) -> Floats:
        places = columns if self.columns is None else np.searchsorted(self.columns, columns)
        if len(places) < 512:
            return self.values[np.ix_(rows, places)].astype(float, copy=False)
        out = np.empty((len(rows), len(places)))
        for row, own in zip(rows.tolist(), out, strict=True):  # three times as fast as indexing both axes
            own[:] = self.values[row][places]
        return out

    def portable(self, columns: Ints) -> "InMemory":
        """A source for these sorted columns that is small enough to send to a worker."""
        return InMemory(self.values[:, columns], columns)


@dataclass(frozen=True)
class InStore:
    """Only the way to open the store travels: each worker reads its own slices."""

    fingerprint: str
    opener: Callable[[], "xr.DataArray"] = field(compare=False)

    def read(self, rows: Ints, columns: Ints) -> Floats:
        array = _opened(self)
        if isinstance(array, InMemory):
            return array.read(rows, columns)
        along = [
            np.unique(places, return_inverse=True) for places in np.unravel_index(columns, array.shape[1:])
        ]
        shape = [len(distinct) for distinct, _ in along]
        inside = np.ravel_multi_index([places for _, places in along], shape)
        out, order = np.empty((len(rows), len(columns))), np.argsort(rows)
        step = max(1, _KEPT_WHOLE // int(np.prod(shape)))
        for start in range(0, len(rows), step):
            some = order[start : start + step]
            box = array[(rows[some], *(distinct for distinct, _ in along))].values
            out[some] = box.reshape(len(some), -1)[:, inside]
        return out

    def portable(self, columns: Ints) -> "InStore":
        return self


Source = InMemory | InStore


@functools.lru_cache(maxsize=2)
def _opened(source: InStore) -> "InMemory | xr.DataArray":
    array = source.opener()
    return InMemory(array.values.reshape(len(array), -1)) if array.size <= _KEPT_WHOLE else array


def canonical_order(x: Floats, *tiebreaks: np.ndarray | None) -> Ints:
    """Rows by their values, so that the order in which they came does not matter."""
    order = np.argsort(x[:, 0], kind="stable")
    first = x[order, 0]
    if (first[1:] > first[:-1]).all():
        return order
    some = x[:, :_DECISIVE]
    if np.isfinite(some).all() and len(np.unique(some, axis=0)) == len(x):
        x = some
    return np.lexsort([*(key for key in tiebreaks if key is not None), *x.T[::-1]])
