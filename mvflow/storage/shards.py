"""The values of a data store: one Zarr shard for each block of observations, cut into checksummed chunks.

Chunks are not compressed, so a task reads a few features of every observation at the speed of the disk.
Adding days touches only the last shard.
"""

import itertools
import json
import math
import os
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr
from numcodecs import CRC32C

from mvflow.storage.lazy import BLOCK_VALUES, lazy_variable, outer
from mvflow.storage.manifest import StoreFiles
from mvflow.storage.store import LITTLE_ENDIAN, StoreWriter

VALUES = "values"
_CHUNK_VALUES = 2**15
_DAYS_IN_SHARD = 32
_TIMES_IN_CHUNK = 12


@dataclass(frozen=True)
class Layout:
    """How an array is cut. A shard spans `chunk[0]` observations and the whole of the other axes."""

    shape: tuple[int, ...]
    chunk: tuple[int, ...]

    @classmethod
    def of(cls, array: xr.DataArray) -> "Layout":
        """The layout for an array. For days it does not depend on their number, so that more can be added."""
        n, features, *further = array.shape
        fitting = max(1, BLOCK_VALUES // (features * math.prod(further)))
        rows = min(fitting, _DAYS_IN_SHARD) if array.dims[0] == "day" else _even(n, min(fitting, 4096))
        inner = [_even(size, _TIMES_IN_CHUNK) for size in further]
        columns = _even(features, max(1, _CHUNK_VALUES // (rows * math.prod(inner))))
        return cls(array.shape, (rows, columns, *inner))

    @property
    def grid(self) -> tuple[int, ...]:
        """The number of chunks along each axis."""
        return tuple(-(-n // size) for n, size in zip(self.shape, self.chunk, strict=True))

    @property
    def chunk_bytes(self) -> int:
        """The size of a chunk, with its checksum."""
        return 8 * math.prod(self.chunk) + 4

    def shard_name(self, block: int) -> str:
        """The file of one block of observations."""
        return f"{VALUES}/c.{block}" + ".0" * (len(self.shape) - 1)


def _even(n: int, most: int) -> int:
    """The size that cuts `n` into equal parts of at most `most`."""
    return -(-n // -(-n // most))


def describe_values(writer: StoreWriter, layout: Layout, dims: Sequence[object]) -> None:
    """Start the array of values in a new store."""
    checked = [LITTLE_ENDIAN, {"name": "crc32c"}]
    sharding = {"chunk_shape": layout.chunk, "codecs": checked, "index_codecs": checked}
    os.mkdir(writer.folder / VALUES)
    writer.describe_array(
        VALUES,
        dims=dims,
        shape=layout.shape,
        chunks=[layout.chunk[0], *(n * k for n, k in zip(layout.grid[1:], layout.chunk[1:], strict=True))],
        dtype=np.dtype("float64"),
        codecs=[{"name": "sharding_indexed", "configuration": sharding | {"index_location": "end"}}],
        attrs={},
    )


def write_shard(writer: StoreWriter, layout: Layout, block: int, values: np.ndarray) -> np.ndarray:
    """Write one block of observations, and give the checksums of its chunks."""
    cells = list(np.ndindex(*layout.grid[1:]))
    size, checksum = layout.chunk_bytes, CRC32C()
    shard = np.empty(len(cells) * (size + 16) + 4, np.uint8)
    chunks = shard[: len(cells) * size].reshape(len(cells), size)
    padded = np.empty(layout.chunk, "<f8")
    for chunk, cell in zip(chunks, cells, strict=True):
        part = values[:, *(slice(i * k, (i + 1) * k) for i, k in zip(cell, layout.chunk[1:], strict=True))]
        if part.shape != padded.shape:
            padded.fill(np.nan)
        padded[tuple(map(slice, part.shape))] = part
        chunk[:] = np.frombuffer(checksum.encode(padded), np.uint8)
    index = np.array([(i * size, size) for i in range(len(cells))], "<u8")
    shard[chunks.size :] = np.frombuffer(checksum.encode(index), np.uint8)
    writer.put(layout.shard_name(block), shard.data)
    return chunks[:, -4:].copy().view("<u4").ravel()


def keep_shard(writer: StoreWriter, earlier: StoreFiles, name: str) -> None:
    """Carry a shard into a new store without copying it, where the file system has hard links."""
    source = Path(earlier.location, name)
    try:
        os.link(source, writer.folder / name)
    except OSError:
        shutil.copyfile(source, writer.folder / name)
    writer.entries[name] = earlier.entries[name]


class ShardReader:
    """Reads the chunks that an index needs, and compares each with the checksum that the store recorded."""

    def __init__(self, files: StoreFiles, checksums: np.ndarray) -> None:
        metadata = json.loads(files.read(f"{VALUES}/zarr.json"))
        chunk = metadata["codecs"][0]["configuration"]["chunk_shape"]
        self.files, self.checksums, self.dims = files, checksums, metadata["dimension_names"]
        self.layout = Layout(tuple(metadata["shape"]), tuple(chunk))

    def variable(self) -> xr.Variable:
        """The values, unread."""
        return lazy_variable(self.dims, self.layout.shape, self._fetch)

    def _fetch(self, index: Sequence[np.ndarray]) -> np.ndarray:
        out = np.empty([len(positions) for positions in index])
        axes = []
        for positions, size in zip(index, self.layout.chunk, strict=True):
            cells = positions // size
            places = [(cell, np.flatnonzero(cells == cell)) for cell in np.unique(cells)]
            axes.append([(cell, place, positions[place] % size) for cell, place in places])
        for parts in itertools.product(*axes):
            cell, places_out, places_in = zip(*parts, strict=True)
            out[outer(places_out)] = self._chunk(cell)[outer(places_in)]
        return out

    def _chunk(self, cell: Sequence[int]) -> np.ndarray:
        name, size = self.layout.shard_name(cell[0]), self.layout.chunk_bytes
        number = int(np.ravel_multi_index(cell[1:], self.layout.grid[1:]))
        content = self.files.read_range(name, number * size, size)
        if len(content) != size or int.from_bytes(content[-4:], "little") != self.checksums[cell[0], number]:
            raise self.files.damaged(name, "is not the file that was written")
        try:
            return np.frombuffer(CRC32C().decode(content), "<f8").reshape(self.layout.chunk)
        except RuntimeError:
            raise self.files.damaged(name, "does not match its checksum") from None
