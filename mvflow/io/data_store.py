"""A dataset as a store: its values in shards, its labels, and what the checks have seen."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mvflow.io.checks import Survey
from mvflow.storage import lazy
from mvflow.storage.manifest import StoreFiles
from mvflow.storage.shards import VALUES, Layout, ShardReader, describe_values, keep_shard, write_shard
from mvflow.storage.store import StoreWriter, read_arrays

KIND = "data"


class DataStore:
    """An open store. Its labels are loaded, and its values are read and checked as they are used."""

    def __init__(self, location: str | Path) -> None:
        self.files = StoreFiles(location)
        self._ds = read_arrays(self.files, KIND, skip={VALUES})
        self._reader = ShardReader(self.files, self._ds["_checksums"].values)
        self.attrs = self._ds.attrs
        told = {name: self.attrs[name] for name in ("notes", "suspects") if name in self.attrs}
        self.array = xr.DataArray(self._reader.variable(), self._ds.coords, attrs=told)

    def settled(self, array: xr.DataArray, unchanged: int) -> tuple[list[np.ndarray], Survey]:
        """The checksums and survey of all shards but the last, if they can serve for `array` as they are.

        `unchanged` counts the leading observations that `array` shares with this store.
        """
        layout = self._reader.layout
        n = (layout.grid[0] - 1) * layout.chunk[0]
        same_axes = all(np.array_equal(array[dim].values, self.array[dim].values) for dim in array.dims[1:])
        if unchanged < n or not same_axes or Layout.of(array).chunk != layout.chunk:
            return [], Survey.empty(array.shape[1])
        seen = Survey(
            self._ds["_digests"].values[:n], self._ds["_gaps"].values[:n], self._ds["_survey"].values
        )
        return list(self._reader.checksums[:-1]), seen


def write_data(
    folder: Path,
    array: xr.DataArray,
    describe: Callable[[Survey], dict[str, Any]],
    earlier: DataStore | None = None,
    unchanged: int = 0,
) -> None:
    """Stream an array into an empty folder. `describe` gives the root attributes once all values are seen.

    Shards within the first `unchanged` observations are taken over from `earlier` without being read.
    """
    writer, layout = StoreWriter(folder), Layout.of(array)
    describe_values(writer, layout, array.dims)
    checksums: list[np.ndarray] = []
    seen = Survey.empty(array.shape[1])
    if earlier is not None:
        checksums, seen = earlier.settled(array, unchanged)
        for block in range(len(checksums)):
            keep_shard(writer, earlier.files, layout.shard_name(block))
    before_last = seen
    for positions in lazy.blocks(array.shape[0], layout.chunk[0], len(seen.digests)):
        values = lazy.rows_of(array, positions)
        checksums.append(write_shard(writer, layout, len(checksums), values))
        before_last, seen = seen, seen.extended(values)
    records = {
        "_checksums": (("_shard", "_chunk"), np.array(checksums)),
        "_digests": (array.dims[0], seen.digests),
        "_gaps": (array.dims[0], seen.gaps),
        "_survey": (("_measure", array.dims[1]), before_last.features),
    }
    writer.finish(xr.Dataset(records, array.coords, describe(seen)), KIND)
