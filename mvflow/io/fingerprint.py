"""Which files a dataset reads, and whether they have changed. Imports nothing heavy."""

import glob
import os
import re
from pathlib import Path

from mvflow.errors import MvflowError, nearest
from mvflow.io.spec import TABLE_NAME, DatasetSpec
from mvflow.storage.files import is_url
from mvflow.storage.fingerprint import ZARR_ROOTS, digest, file_fingerprint, not_found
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
    found = [name for name in glob.glob(spec.path, recursive=True) if name not in side_files(spec)]
    if not found:
        folder = Path(spec.path).parent
        present = f" {nearest(Path(spec.path).name, sorted(os.listdir(folder)))}" if folder.is_dir() else ""
        raise MvflowError(f"No file matches the pattern {spec.path}.{present}")
    return sorted(found, key=natural_order)


def names_file(spec: DatasetSpec) -> str | None:
    """The table of `feature_names`, unless that is a column of the data."""
    given = spec.feature_names
    return given if given and (os.path.isfile(given) or TABLE_NAME.search(given)) else None


def side_files(spec: DatasetSpec) -> list[str]:
    """The sample sheet and the table of feature names, where the dataset has them."""
    return [name for name in (spec.samples, names_file(spec)) if name is not None]


def matrix_market_file(path: str) -> str | None:
    """The MatrixMarket file that a path names, or the only one in that folder."""
    names = [os.path.join(path, name) for name in os.listdir(path)] if os.path.isdir(path) else [path]
    found = [name for name in names if re.search(r"(?i)\.mtx(\.gz)?$", name)]
    return found[0] if len(found) == 1 else None


def companions(path: str) -> list[str]:
    """The lists of barcodes and of features that lie beside a MatrixMarket file, under the same prefix."""
    if (match := re.fullmatch(r"(?is)(.*?)(matrix)?\.mtx(\.gz)?", path)) is None:
        return []
    found = []
    for kinds in (["barcodes"], ["features", "genes"]):
        names = [f"{match[1]}{kind}.tsv{packed}" for kind in kinds for packed in (".gz", "")]
        found += [name for name in names if os.path.isfile(name)][:1]
    return found


def _with_companions(files: list[str]) -> list[str]:
    return [*files, *(name for path in files for name in companions(path))]


def input_files(spec: DatasetSpec) -> list[str]:
    """Everything that the dataset reads: its data, then its sample sheet and its table of feature names."""
    files = _with_companions(data_files(spec))
    for name in side_files(spec):
        if not os.path.exists(name):
            raise not_found(name)
    return [*files, *side_files(spec)]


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
    settings = spec.reading_settings()
    if (names := names_file(spec)) is not None:
        settings["feature_names"] = file_fingerprint(names)
    return digest(__version__, settings, sheet)


def fingerprint(spec: DatasetSpec) -> str:
    """A digest that changes whenever ingesting the dataset could give another array."""
    files = _with_companions(data_files(spec))
    return digest(settings_fingerprint(spec), short_names(files), [file_fingerprint(name) for name in files])
