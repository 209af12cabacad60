"""Digests of settings and of files, by which results are known to be current. Imports nothing heavy."""

import hashlib
import json
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from mvflow.errors import MvflowError, nearest
from mvflow.storage import remote
from mvflow.storage.files import is_url
from mvflow.storage.manifest import StoreFiles, is_own_store

Mark = tuple[str, int, str]
"""A file's name, its size, and something that changes when its content does."""

ZARR_ROOTS = ("zarr.json", ".zgroup", ".zarray")
_SMALL_BYTES = 2**18
"""A file of up to this size is known by its content. A year of such files is read in a fraction of a second."""
_CHANGE_KEYS = ("mtime", "LastModified", "updated", "last_modified", "ETag", "etag", "created")


def digest(*content: Any) -> str:
    """A short name for JSON values. The order of a mapping's keys counts, and stores hold these names."""
    return content_digest(json.dumps(content).encode())


def content_digest(content: bytes | memoryview) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


def file_fingerprint(location: str | Path) -> str:
    """A digest that changes when a file does, or any file of a folder or store, or when another takes its place.

    It leaves out the folders above, so moving a project within its disk changes nothing.
    """
    return digest(_marks(str(location)))


def total_bytes(location: str | Path) -> int:
    """The size of a file, or of all the files of a folder or store."""
    return sum(size for _, size, _ in _marks(str(location)))


def _marks(location: str) -> list[Mark]:
    if is_url(location):
        return _remote_marks(location)
    if not os.path.exists(location):
        raise not_found(location)
    name = os.path.basename(location.rstrip("/"))  # it can tell a format, a date or a sample
    try:
        if os.path.isfile(location) and (size := os.path.getsize(location)) <= _SMALL_BYTES:
            return [(name, size, content_digest(Path(location).read_bytes()))]
        if not os.path.isdir(location):
            return [_status(name, location)]
        paths = [f"{top}/{file}" for top, _, files in os.walk(location, followlinks=True) for file in files]
        paths = [path for path in sorted(paths) if not path.endswith(".snakemake_timestamp")]
        return [_status(path.removeprefix(location).lstrip("/"), path) for path in paths]
    except OSError as error:
        raise MvflowError(f"Cannot read {error.filename}: {error.strerror}.") from None


def _status(name: str, path: str) -> Mark:
    """`cp -p` and rsync set the time of modification, but no program sets the time of change or the inode.

    The device is left out, since each node of a cluster numbers its mounts in its own way.
    """
    status = os.stat(path)
    return name, status.st_size, f"{status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"


def _remote_marks(url: str) -> list[Mark]:
    filesystem, root = remote.filesystem(url)

    def mark(name: str, info: dict[str, Any]) -> Mark:
        size, told = info.get("size") or 0, [str(info[key]) for key in _CHANGE_KEYS if info.get(key)]
        # Last-Modified counts whole seconds, so by itself it is trusted only where reading costs too much.
        if told or ("Last-Modified" in info and size > _SMALL_BYTES):
            return name, size, digest(told, info.get("Last-Modified"))
        content = filesystem.cat_file(name)
        return name, len(content), content_digest(content)

    def ask_server(key: str) -> Mark:
        info = {}
        with suppress(FileNotFoundError):  # fsspec's word for any failure here; reading tells which it is
            info = filesystem.info(f"{root}/{key}")
        with suppress(FileNotFoundError):
            return mark(f"{root}/{key}", info)
        return key, 0, "absent"

    with remote.reaching(url):
        if not remote.is_http(url):
            filesystem.invalidate_cache()
            marks = [mark(*file) for file in sorted(filesystem.find(root, detail=True).items())]
            if not any(name.endswith(ZARR_ROOTS) for name, _, _ in marks):
                raise remote.no_store(url)
        elif is_own_store(url):
            marks = [(name, size, str(crc)) for name, (size, crc) in StoreFiles(url).entries.items()]
        else:
            from mvflow.storage.strict_zarr import StrictStore

            with ThreadPoolExecutor(16) as pool:
                marks = list(pool.map(ask_server, StrictStore(url).possible_keys()))
    return [(url, 0, ""), *marks]


def not_found(location: str) -> MvflowError:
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
