"""A view of a user's Zarr store in which an absent chunk is an error, where Zarr would invent its values."""

import itertools
import json
import math
import warnings
from collections.abc import AsyncIterator, Iterator
from contextlib import suppress
from typing import Any
from urllib.parse import unquote

import numpy as np
import zarr
from zarr.abc.store import RangeByteRequest, Store, SuffixByteRequest

from mvflow.errors import MvflowError
from mvflow.storage import remote
from mvflow.storage.files import is_url

_METADATA = ("zarr.json", ".zarray", ".zattrs", ".zgroup", ".zmetadata")
_UNWRITTEN = 2**64 - 1


class StrictStore(Store):
    """Zarr omits a chunk that holds only the fill value, and so cannot tell it from one that was lost.

    Where the fill value reads as a gap, either case is a gap, and the policy for missing values applies.
    Where it would pass for a measurement, the absence is refused.

    This is no `WrapperStore`, which hands each new way of reading straight to the store inside. A plain `Store`
    has only `get`, so every codec pipeline must come through it.
    """

    supports_writes = supports_deletes = False
    supports_listing = True

    def __init__(self, location: str) -> None:
        super().__init__(read_only=True)
        self.location = location.rstrip("/")
        self.absent: set[str] = set()
        """The chunks that were asked for and not found."""
        self._guarded: Any = None
        self._whole_shards: set[str] = set()
        self._names: list[str] | None = None
        self._store: Store
        if is_url(location):
            remote.filesystem(location)  # names any package that is lacking
            self._store = zarr.storage.FsspecStore.from_url(self.location, read_only=True)
        else:
            self._store = zarr.storage.LocalStore(location, read_only=True)

    def arrays(self) -> dict[str, Any]:
        """The arrays of the root group, or the root array under an empty name."""
        root = zarr.open(self, mode="r")
        if isinstance(root, zarr.Array):
            return {"": root}
        if remote.is_http(self.location):
            self._names = self._served_names()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Object at .* is not recognized")
            return dict(sorted(zarr.open_group(self, mode="r", use_consolidated=False).arrays()))

    def possible_keys(self) -> Iterator[str]:
        """Every file that reading could ask for, going by the metadata, since a web server need not list them."""
        try:
            arrays = self.arrays()
        except FileNotFoundError:
            raise remote.no_store(self.location) from None
        for name, array in arrays.items():
            described = ["zarr.json"] if array.metadata.zarr_format == 3 else [".zarray", ".zattrs"]
            for key in [*described, *_files(array)]:
                yield f"{name}/{key}".lstrip("/")

    def _served_names(self) -> list[str]:
        """Consolidated metadata can be stale, so only its names are used, beside any that the server lists."""
        filesystem, root = remote.filesystem(self.location)
        paths = []
        with suppress(Exception):  # servers refuse a listing in many ways
            paths += [unquote(url.removeprefix(root)) for url in filesystem.ls(f"{root}/", detail=False)]
        for key in ("zarr.json", ".zmetadata"):
            with suppress(FileNotFoundError):
                described = json.loads(filesystem.cat_file(f"{root}/{key}"))
                paths += (described.get("consolidated_metadata") or described).get("metadata", [])
        names = {path.removeprefix("/").removeprefix("./").split("/")[0] for path in paths} - {*_METADATA}
        if found := sorted(name for name in names if name and name[0] not in ".?#"):
            return found
        raise MvflowError(
            f"The server does not list the arrays of {self.location}. Turn on its directory listing, or record "
            "their names in the store with `zarr.consolidate_metadata`."
        )

    def guard(self, array: Any) -> None:
        """Refuse absent chunks of this array, unless they read as NaN."""
        if array.fill_value == array.fill_value:
            self._guarded, self._cells = array, _files(array) if array.shards else {}

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        content = await self._read(key, prototype, byte_range)
        if key.endswith(_METADATA):
            return content
        if content is None:
            self.absent.add(key)
        array = self._guarded
        if array is not None and key.startswith(prefix := f"{array.path}/".lstrip("/")):
            if not content:  # Zarr takes an empty shard, or a read beyond its end, for an absent one
                raise self._lacks(f"the chunk {key}")
            if array.shards and key not in self._whole_shards:
                await self._check_shard(key, self._cells[key.removeprefix(prefix)], prototype)
        return content

    async def _read(self, key: str, prototype: Any, byte_range: Any) -> Any:
        """A server that ignores Range sends the whole file."""
        content = await self._store.get(key, prototype, byte_range)
        if content and isinstance(byte_range, SuffixByteRequest):
            return content[-byte_range.suffix :]
        if content and isinstance(byte_range, RangeByteRequest):
            whole = len(content) > byte_range.end - byte_range.start
            return content[byte_range.start : byte_range.end] if whole else content
        return content

    async def _check_shard(self, key: str, cell: tuple[int, ...], prototype: Any) -> None:
        """A shard's index marks the chunks that were never written. Only those beyond the array may be."""
        array, codec = self._guarded, self._guarded.metadata.codecs[0].to_dict()["configuration"]
        grid = [shard // chunk for shard, chunk in zip(array.shards, array.chunks, strict=True)]
        size = 16 * math.prod(grid) + 4 * (len(codec["index_codecs"]) - 1)  # with or without a CRC-32C
        span = SuffixByteRequest(size) if codec["index_location"] == "end" else RangeByteRequest(0, size)
        index = np.frombuffer((await self._read(key, prototype, span)).to_bytes(), "u8", 2 * math.prod(grid))
        unwritten = np.argwhere(index[::2].reshape(grid) == _UNWRITTEN)
        if (np.multiply(cell, array.shards) + unwritten * array.chunks < array.shape).all(axis=1).any():
            raise self._lacks(f"a chunk of the shard {key}")
        self._whole_shards.add(key)

    def _lacks(self, what: str) -> MvflowError:
        fill = self._guarded.fill_value or 0
        return MvflowError(
            f"{self.location} lacks {what}, which would read as {fill} throughout. If it was lost, restore it. "
            "If those are the true values, write the store with `write_empty_chunks=True`; "
            f"if {fill} means not measured, set `missing_value: {fill}`."
        )

    async def get_partial_values(self, prototype: Any, key_ranges: Any) -> Any:
        return [await self.get(key, prototype, byte_range) for key, byte_range in key_ranges]

    async def exists(self, key: str) -> bool:
        return await self._store.exists(key)

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        for name in self._names or [name async for name in self._store.list_dir(prefix)]:
            yield name

    def __eq__(self, other: object) -> bool:
        return self is other

    def _unused(self, *arguments: Any) -> Any:
        raise NotImplementedError("the store is only read, an array at a time")

    set = delete = list = list_prefix = _unused  # type: ignore[assignment]


def _files(array: Any) -> dict[str, tuple[int, ...]]:
    """The key of each of an array's chunks or shards, with its place in their grid."""
    grid = [range(-(-n // size)) for n, size in zip(array.shape, array.shards or array.chunks, strict=True)]
    return {array.metadata.encode_chunk_key(cell): cell for cell in itertools.product(*grid)}
