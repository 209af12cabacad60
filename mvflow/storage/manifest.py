"""The list of a store's files, with their sizes and checksums. Imports neither xarray nor Zarr.

The manifest is the attributes of an empty Zarr group, `manifest`, so other tools pass over it in silence.
"""

import json
import os
import zlib
from pathlib import Path
from typing import Any

from mvflow.errors import MvflowError
from mvflow.storage import remote
from mvflow.storage.files import is_url
from mvflow.storage.swap import recover

FORMAT_VERSION = 1
MANIFEST = "manifest/zarr.json"


class DamagedStore(MvflowError):
    """A store is not as it was written."""


class StoreFiles:
    """The files of a store on disk or at an fsspec URL, checked against its manifest as they are read."""

    def __init__(self, location: str | Path) -> None:
        self.location = str(location)
        self._root = self.location
        self._remote: Any = None
        self._whole = ("", b"")
        if is_url(location):
            self._remote, self._root = remote.filesystem(self.location)
        else:
            recover(Path(location))
        try:
            manifest = json.loads(self.read_range(MANIFEST))["attributes"]
            self.entries = {str(name): (int(n), int(crc)) for name, (n, crc) in manifest["files"].items()}
            self.coords: list[str] = manifest["coords"]
        except DamagedStore:
            raise DamagedStore(
                f"There is no complete mvflow store at {location}. Check the path, or run mvflow to write it."
            ) from None
        except (ValueError, KeyError, TypeError, AttributeError):
            raise self.damaged(MANIFEST, "cannot be read") from None

    def damaged(self, name: str, fault: str) -> DamagedStore:
        """The error for one bad file."""
        return DamagedStore(
            f"The store {self.location} is damaged, or was changed while in use: {name} {fault}. "
            "Delete the store and run again to rebuild it, or restore it from a copy."
        )

    def read_range(self, name: str, start: int = 0, length: int | None = None) -> bytes:
        """Part of a file, unchecked."""
        try:
            if self._remote is not None:
                return self._fetch(name, start, length)
            with open(f"{self._root}/{name}", "rb") as file:
                file.seek(start)
                return file.read(length)
        except OSError as error:
            fault = "is missing" if isinstance(error, FileNotFoundError) else f"cannot be read ({error})"
            raise self.damaged(name, fault) from None

    def _fetch(self, name: str, start: int, length: int | None) -> bytes:
        """A server that ignores Range sends the whole file, which is kept for the parts that follow."""
        kept, content = self._whole
        if kept != name or length is None:
            span = {} if length is None else {"start": start, "end": start + length}
            with remote.reaching(self.location):
                content = self._remote.cat_file(f"{self._root}/{name}", **span)
            if length is None or len(content) <= length:
                return content
            self._whole = name, content
        return content[start : start + length]

    def read(self, name: str) -> bytes:
        """A whole file, checked."""
        content = self.read_range(name)
        if (len(content), zlib.crc32(content)) != self.entries.get(name):
            raise self.damaged(name, "does not match its checksum")
        return content

    def attrs(self) -> dict[str, Any]:
        """The root attributes, without the list of coordinates that is there for xarray."""
        attrs = json.loads(self.read("zarr.json"))["attributes"]
        attrs.pop("coordinates", None)
        return attrs

    def check_sizes(self) -> None:
        """Raise unless every file is there and has its size."""
        size_of = os.path.getsize if self._remote is None else self._remote.size
        for name, (size, _) in self.entries.items():
            try:
                found = size_of(f"{self._root}/{name}")
            except OSError:
                raise self.damaged(name, "is missing") from None
            if found not in (size, None):  # a server need not tell
                raise self.damaged(name, f"has {found:,} bytes in place of {size:,}")


def stored_attrs(path: str | Path, *, verify: bool = False) -> dict[str, Any] | None:
    """A store's root attributes, or None if it is absent or any file is missing or of the wrong size.

    With `verify`, every file is also read and compared with its checksum.
    """
    try:
        files = StoreFiles(path)
        files.check_sizes()
        if verify:
            for name in files.entries:
                files.read(name)
        return files.attrs()
    except DamagedStore:
        return None


def is_own_store(location: str | Path) -> bool:
    """Whether mvflow wrote this store, whatever state it is in now."""
    if is_url(location):
        filesystem, root = remote.filesystem(str(location))
        with remote.reaching(str(location)):
            return bool(filesystem.exists(f"{root}/{MANIFEST}"))
    return Path(location, MANIFEST).is_file()
