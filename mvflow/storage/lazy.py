"""Arrays whose values are fetched only when they are indexed, without Dask."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

Fetch = Callable[[Sequence[np.ndarray]], np.ndarray]
"""Takes ascending positions for each axis, and gives their outer product of values in float64."""

BLOCK_VALUES = 2**23
"""How many values a pass over a dataset holds at a time."""


class _Fetched(BackendArray):
    def __init__(self, shape: Sequence[int], fetch: Fetch) -> None:
        self.shape, self.dtype, self._fetch = tuple(shape), np.dtype("float64"), fetch

    def __getitem__(self, key: Any) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.OUTER, self._get)

    def _get(self, key: tuple[Any, ...]) -> np.ndarray:
        wanted = [np.arange(n)[part] for n, part in zip(self.shape, key, strict=True)]
        shape = [len(positions) for positions in wanted if positions.ndim]
        if 0 in shape:
            return np.empty(shape)
        return self._fetch([np.atleast_1d(positions) for positions in wanted]).reshape(shape)


def lazy_variable(dims: Sequence[Hashable], shape: Sequence[int], fetch: Fetch) -> xr.Variable:
    """A variable that calls `fetch` for whatever part of it is used."""
    return xr.Variable(dims, indexing.LazilyIndexedArray(_Fetched(shape, fetch)))


def compact(positions: np.ndarray) -> slice | np.ndarray:
    """Consecutive positions as a slice, which every kind of array reads fastest."""
    if len(positions) and (np.diff(positions) == 1).all():
        return slice(int(positions[0]), int(positions[-1]) + 1)
    return positions


def outer(index: Sequence[np.ndarray]) -> tuple[Any, ...]:
    """A NumPy key for the outer product of positions."""
    parts = tuple(compact(positions) for positions in index)
    arrays = sum(isinstance(part, np.ndarray) for part in parts)
    return parts if arrays <= 1 else np.ix_(*index)


def by_observation(
    dims: Sequence[Hashable], shape: Sequence[int], rows: Callable[[np.ndarray], np.ndarray]
) -> xr.Variable:
    """A lazy variable over a source that yields whole observations."""

    def fetch(index: Sequence[np.ndarray]) -> np.ndarray:
        return rows(index[0])[outer([np.arange(len(index[0])), *index[1:]])]

    return lazy_variable(dims, shape, fetch)


def rows_of(array: xr.DataArray, positions: np.ndarray) -> np.ndarray:
    """Some whole observations, in float64. The result may be a view: do not write to it."""
    return np.asarray(array.variable[compact(positions)].values, dtype=np.float64)


def with_rows(array: xr.DataArray, rows: Callable[[np.ndarray], np.ndarray]) -> xr.DataArray:
    """The array's labels and notes, over the observations that `rows` gives as they are read."""
    return xr.DataArray(by_observation(array.dims, array.shape, rows), array.coords, attrs=array.attrs)


def blocks(n: int, size: int, start: int = 0) -> Iterator[np.ndarray]:
    """The positions from `start` to `n`, `size` at a time."""
    return (np.arange(first, min(first + size, n)) for first in range(start, n, size))
