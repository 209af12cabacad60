"""Write and read mvflow's Zarr stores: versioned, checksummed, and whole or absent.

The files are ordinary Zarr 3, as xarray lays it out. They are encoded here, with numcodecs, because the Zarr
library spends several milliseconds on each array, and one job writes thousands of small ones.
"""

import json
import math
import os
import zlib
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numcodecs import VLenUTF8, Zstd

from mvflow.errors import MvflowError
from mvflow.storage.files import is_url
from mvflow.storage.manifest import FORMAT_VERSION, MANIFEST, StoreFiles
from mvflow.storage.swap import replacing

LITTLE_ENDIAN = {"name": "bytes", "configuration": {"endian": "little"}}
_COMPRESSED = {"name": "zstd", "configuration": {"level": 1, "checksum": True}}
_TEXT = {"name": "vlen-utf8", "configuration": {}}
_TIME_ATTRS = {"units": "nanoseconds since 1970-01-01", "calendar": "proleptic_gregorian"}
_FILL: dict[str, Any] = {"f": "NaN", "i": 0, "u": 0, "b": False, "O": ""}


def write_store(ds: xr.Dataset, path: str | Path, kind: str) -> None:
    """Write a Dataset as a store of the given kind, replacing any earlier one only once it is complete."""
    with replacing(writable(path)) as folder:
        StoreWriter(folder).finish(ds, kind)


def read_store(path: str | Path, kind: str) -> xr.Dataset:
    """Load a store, after checking its kind, its format version and every checksum."""
    return read_arrays(StoreFiles(path), kind)


def writable(path: str | Path) -> Path:
    """The path of a store that may be written: local, and not something else of the user's."""
    if is_url(path):
        raise MvflowError(
            f"Cannot write to {path}: a store is replaced by renaming, which needs a file system. "
            "Write it to a local or shared disk and copy it; it can then be read by its URL."
        )
    path = Path(path)
    if path.is_file() or (path.suffix != ".zarr" and _holds_other_files(path)):
        raise MvflowError(f"{path} exists and is not a store, so it is not replaced. Choose another path.")
    return path


def _holds_other_files(path: Path) -> bool:
    is_store = (path / "zarr.json").exists() or (path / MANIFEST).exists()
    return path.is_dir() and not is_store and any(path.iterdir())


class StoreWriter:
    """Fills an empty directory, keeping the manifest as it goes."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.entries: dict[str, tuple[int, int]] = {}

    def put(self, name: str, content: bytes | memoryview) -> None:
        """Write one file."""
        with open(f"{self.folder}/{name}", "wb") as file:
            file.write(content)
        self.entries[name] = (len(content), zlib.crc32(content))

    def describe_array(
        self,
        name: str,
        *,
        dims: Sequence[Any],
        shape: Sequence[int],
        chunks: Sequence[int],
        dtype: np.dtype,
        codecs: list[Any],
        attrs: Mapping[Any, Any],
    ) -> None:
        """Write an array's metadata into its directory."""
        metadata = {
            "zarr_format": 3,
            "node_type": "array",
            "shape": shape,
            "data_type": "string" if dtype.kind == "O" else dtype.name,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": chunks}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
            "fill_value": _FILL[dtype.kind],
            "codecs": codecs,
            "attributes": _plain(attrs),
            "dimension_names": dims,
        }
        self.put(f"{name}/zarr.json", json.dumps(metadata).encode())

    def finish(self, ds: xr.Dataset, kind: str) -> None:
        """Write each variable as one chunk, then the root attributes, then the manifest."""
        for name, variable in ds.variables.items():
            self._put_variable(str(name), variable)
        attrs = {**ds.attrs, "kind": kind, "format_version": FORMAT_VERSION}
        coords = [str(name) for name in ds.coords]
        if extra := [name for name in coords if name not in ds.dims and len(name.split()) == 1]:
            attrs["coordinates"] = " ".join(extra)  # xarray's list, which cannot hold names with spaces
        self.put("zarr.json", _group(_plain(attrs)))
        os.mkdir(self.folder / "manifest")
        self.put(MANIFEST, _group({"files": self.entries, "coords": coords}))

    def _put_variable(self, name: str, variable: xr.Variable) -> None:
        if "/" in name or name.strip(".") == "" or name in ("manifest", "zarr.json"):
            raise MvflowError(f"'{name}' cannot name an array in a Zarr store. Rename it.")
        values, attrs = np.asarray(variable.values), variable.attrs
        if values.dtype.kind == "M":
            values, attrs = values.astype("datetime64[ns]").view("int64"), attrs | _TIME_ATTRS
        if values.dtype.kind in "OUST":
            values = values.astype(object)
            content, codec = VLenUTF8().encode(values.ravel()), _TEXT
        else:
            little = values.astype(values.dtype.newbyteorder("<"), copy=False)
            content, codec = little.tobytes(), LITTLE_ENDIAN
        os.mkdir(f"{self.folder}/{name}")
        self.describe_array(
            name,
            dims=variable.dims,
            shape=values.shape,
            chunks=[max(n, 1) for n in values.shape],
            dtype=values.dtype,
            codecs=[codec, _COMPRESSED],
            attrs=attrs,
        )
        if values.size:
            self.put(f"{name}/c" + ".0" * values.ndim, Zstd(level=1, checksum=True).encode(content))


def read_arrays(files: StoreFiles, kind: str, skip: Collection[str] = ()) -> xr.Dataset:
    """Load the single-chunk arrays of a store."""
    attrs = files.attrs()
    if attrs["format_version"] > FORMAT_VERSION:
        raise MvflowError(
            f"{files.location} has format version {attrs['format_version']}, and this mvflow reads up to "
            f"version {FORMAT_VERSION}. Upgrade mvflow."
        )
    if attrs["kind"] != kind:
        raise MvflowError(
            f"{files.location} is a store of {attrs['kind']}, but a store of {kind} is needed. Check the path."
        )
    names = [name.removesuffix("/zarr.json") for name in files.entries if name.endswith("/zarr.json")]
    variables = {name: _read_variable(files, name) for name in names if name not in skip}
    coords = {name: variables.pop(name) for name in files.coords}
    return xr.Dataset(variables, coords, attrs)


def _read_variable(files: StoreFiles, name: str) -> xr.Variable:
    metadata = json.loads(files.read(f"{name}/zarr.json"))
    shape, attrs, is_text = metadata["shape"], metadata["attributes"], metadata["data_type"] == "string"
    dtype = np.dtype(object if is_text else metadata["data_type"])
    if metadata["codecs"][-1] != _COMPRESSED:
        raise MvflowError(f"{files.location} holds a dataset. Open it with `mvflow.read`.")
    values = np.empty(shape, dtype)
    if values.size:
        content = Zstd().decode(files.read(f"{name}/c" + ".0" * len(shape)))
        flat = VLenUTF8().decode(content) if is_text else np.frombuffer(content, dtype.newbyteorder("<"))
        values[...] = flat.reshape(shape)
    if attrs.get("units") == _TIME_ATTRS["units"]:
        values = values.view("datetime64[ns]")
        attrs = {key: value for key, value in attrs.items() if key not in _TIME_ATTRS}
    # Without fastpath, xarray imports dask.array to rule it out, which takes longer than the reading.
    return xr.Variable(metadata["dimension_names"], values, attrs, fastpath=True)


def _group(attrs: Mapping[str, Any]) -> bytes:
    return json.dumps({"zarr_format": 3, "node_type": "group", "attributes": attrs}).encode()


def _plain(value: Any) -> Any:
    """Attributes as valid JSON, which has no NaN."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if value is None or isinstance(value, str | int | float) else str(value)
