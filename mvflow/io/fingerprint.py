"""Which files a dataset reads, and whether they have changed. Imports nothing heavy."""

import glob
import os
import re
from pathlib import Path

from mvflow.errors import MvflowError, nearest
from mvflow.io.spec import DatasetSpec
from mvflow.storage.files import is_url
from mvflow.storage.fingerprint import ZARR_ROOTS, digest, file_fingerprint, not_found, total_bytes
from mvflow.storage.swap import recover
from mvflow.version import __version__

_KEEP_IN_PLACE = {"value", "id", "encoding", "dates"}


def is_zarr(location: str | Path) -> bool:
    """Whether a location is a Zarr store. Only stores can be given by URL."""
    return is_url(location) or any(os.path.isfile(os.path.join(location, root)) for root in ZARR_ROOTS)


def in_place(spec: DatasetSpec) -> bool:
    """Whether the dataset is a Zarr store that can be read as it is, without a copy."""
    return is_zarr(spec.path) and spec.reading_settings().keys() <= _KEEP_IN_PLACE


def data_files(spec: DatasetSpec) -> list[str]:
    """The files or folders that `path` names, in natural order: day2 comes before day10."""
    recover(Path(spec.path))
    if is_url(spec.path) or os.path.exists(spec.path):
        return [spec.path]
    if not glob.has_magic(spec.path):
        raise not_found(spec.path)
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
            raise not_found(spec.samples)
        files.append(spec.samples)
    return files


def natural_order(text: str) -> tuple[list[str | int], str]:
    """A sort key that compares runs of digits as numbers."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"([0-9]{1,18})", text))], text


def short_names(files: list[str]) -> list[str]:
    """File names without the folder that they share."""
    if len(files) == 1:
        return [os.path.basename(files[0].rstrip("/"))]
    folder = os.path.commonpath([os.path.dirname(os.path.abspath(name)) for name in files])
    return [os.path.relpath(name, folder) for name in files]


def settings_fingerprint(spec: DatasetSpec) -> str:
    """A digest of all that shapes the array except the data files themselves."""
    sheet = None if spec.samples is None else file_fingerprint(spec.samples)
    return digest(__version__, spec.reading_settings(), sheet)


def fingerprint(spec: DatasetSpec) -> str:
    """A digest that changes whenever ingesting the dataset could give another array."""
    files = data_files(spec)
    return digest(settings_fingerprint(spec), short_names(files), [file_fingerprint(name) for name in files])


def input_bytes(spec: DatasetSpec) -> int:
    """The size of the inputs as they lie on disk."""
    return sum(map(total_bytes, input_files(spec)))
