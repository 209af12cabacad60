"""Which files a dataset reads, and whether they have changed. Imports nothing heavy."""

import glob
import hashlib
import json
import os
import re
from pathlib import Path
from typing import Any

from mvflow.errors import MvflowError, nearest
from mvflow.io.spec import DatasetSpec
from mvflow.storage.files import is_url
from mvflow.storage.swap import recover
from mvflow.version import __version__

_ZARR_ROOTS = ("zarr.json", ".zgroup", ".zarray")
_KEEP_IN_PLACE = {"value", "id", "encoding", "dates"}
_CHANGE_MARKS = ("mtime", "LastModified", "updated", "last_modified", "ETag", "etag", "created")


def is_zarr(location: str | Path) -> bool:
    """Whether a location is a Zarr store. Only stores can be given by URL."""
    return is_url(location) or any(os.path.isfile(os.path.join(location, root)) for root in _ZARR_ROOTS)


def in_place(spec: DatasetSpec) -> bool:
    """Whether the dataset is a Zarr store that can be read as it is, without a copy."""
    return is_zarr(spec.path) and spec.reading_settings().keys() <= _KEEP_IN_PLACE


def data_files(spec: DatasetSpec) -> list[str]:
    """The files or folders that `path` names, in natural order: day2 comes before day10."""
    recover(Path(spec.path))
    if is_url(spec.path) or os.path.exists(spec.path):
        return [spec.path]
    if not glob.has_magic(spec.path):
        raise _not_found(spec.path)
    found = [name for name in glob.glob(spec.path, recursive=True) if name != spec.samples]
    if not found:
        folder = Path(spec.path).parent
        present = f" {nearest(Path(spec.path).name, sorted(os.listdir(folder)))}" if folder.is_dir() else ""
        raise MvflowError(f"No file matches the pattern {spec.path}.{present}")
    return sorted(found, key=natural_order)


def input_files(spec: DatasetSpec) -> list[str]:
    """Everything that the dataset reads: its data, then its sample sheet."""
    files = data_files(spec)
    if spec.samples is not None:
        if not os.path.exists(spec.samples):
            raise _not_found(spec.samples)
        files.append(spec.samples)
    return files


def natural_order(text: str) -> tuple[list[str | int], str]:
    """A sort key that compares runs of digits as numbers."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]{1,18})", text))], text


def file_fingerprint(path: str | Path) -> str:
    """A digest of the name, size and modification time of a file, or of every file in a folder or store."""
    return _digest(_listing(str(path)))


def settings_fingerprint(spec: DatasetSpec) -> str:
    """A digest of all that shapes the array except the data files themselves."""
    sheet = None if spec.samples is None else file_fingerprint(spec.samples)
    return _digest([__version__, spec.reading_settings(), sheet])


def fingerprint(spec: DatasetSpec) -> str:
    """A digest that changes whenever ingesting the dataset could give another array."""
    return _digest([settings_fingerprint(spec), [file_fingerprint(name) for name in data_files(spec)]])


def input_bytes(spec: DatasetSpec) -> int:
    """The size of the inputs as they lie on disk."""
    return sum(size for name in input_files(spec) for _, size, _ in _listing(name))


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:24]


def _listing(location: str) -> list[tuple[str, int, str]]:
    if is_url(location):
        return _remote_listing(location)
    if not os.path.exists(location):
        raise _not_found(location)
    names = [location]
    if os.path.isdir(location):
        names = [os.path.join(top, name) for top, _, files in os.walk(location) for name in files]
        names = [name for name in names if not name.endswith(".snakemake_timestamp")]
    cut = len(os.path.dirname(location.rstrip("/")))
    try:
        found = [(name[cut:].lstrip("/"), os.stat(name)) for name in sorted(names)]
    except OSError as error:
        raise MvflowError(f"Cannot read {error.filename}: {error.strerror}.") from None
    return [(name, status.st_size, str(status.st_mtime_ns)) for name, status in found]


def _remote_listing(url: str) -> list[tuple[str, int, str]]:
    import fsspec

    try:
        filesystem, root = fsspec.url_to_fs(url)
        filesystem.invalidate_cache()
        found = filesystem.find(root, detail=True)
    except (ImportError, ValueError, OSError) as error:
        raise MvflowError(f"Cannot list {url}: {error}") from None
    if not any(name.endswith(_ZARR_ROOTS) for name in found):
        raise MvflowError(
            f"There is no Zarr store at {url}. Check the address; other kinds of file must be local."
        )
    return [
        (name, info.get("size") or 0, str([info.get(mark) for mark in _CHANGE_MARKS]))
        for name, info in sorted(found.items())
    ]


def _not_found(location: str) -> MvflowError:
    if is_url(location):
        return MvflowError(f"{location}: only Zarr stores can be given by URL. Download this file first.")
    absent = Path(location).absolute()
    while not absent.parent.exists():
        absent = absent.parent
    if not absent.parent.is_dir():
        return MvflowError(f"{location} does not exist: {absent.parent} is not a folder.")
    names = sorted(name for name in os.listdir(absent.parent) if not name.startswith("."))
    return MvflowError(
        f"{location} does not exist: {absent.parent} has no '{absent.name}'. {nearest(absent.name, names)}"
    )
