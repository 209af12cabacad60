"""Bring a dataset's store up to date, and open it.

Every array has observations first and features second, with gaps as NaN and `attrs["notes"]` for the reader
of the results. docs/data.md describes the conventions.
"""

import shutil
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mvflow.data import checks, limits
from mvflow.data.assemble import Assembly, assemble, assemble_files, read_parts, short_names
from mvflow.data.data_store import KIND, DataStore, write_data
from mvflow.data.fingerprint import data_files, file_fingerprint, fingerprint, in_place, settings_fingerprint
from mvflow.data.labelled import is_dated, with_notes
from mvflow.data.manifest import FORMAT_VERSION, DamagedStore, is_own_store, stored_attrs
from mvflow.data.readers.formats import read_file
from mvflow.data.samples import read_samples
from mvflow.data.spec import DatasetSpec
from mvflow.data.store import writable
from mvflow.data.swap import replacing
from mvflow.errors import MvflowError


def ingest(spec: DatasetSpec, store: Path) -> str:
    """Make the store current, and give the location to open: `store`, or a Zarr input that is read in place.

    A current, undamaged store is left alone. If the only change is further files of later days, only those
    are read. A failure leaves the earlier store as it was.
    """
    before = fingerprint(spec)
    if in_place(spec):
        open_dataset(spec, spec.path)
        return spec.path
    if Path(store).resolve() in [Path(name).resolve() for name in data_files(spec)]:
        raise MvflowError(f"{store} is an input of the dataset, so it cannot also be its store. Move one.")
    if _is_current(store, before, verify=True):
        return str(store)
    with replacing(writable(store)) as folder:
        if _is_current(store, before, verify=True):  # another process wrote it while we waited
            return str(store)
        files = data_files(spec)
        marks = [file_fingerprint(name) for name in files]
        assembly, earlier, unchanged = _plan(spec, files, Path(store), folder / ".scratch", verify=True)

        def describe(seen: checks.Survey) -> dict[str, Any]:
            read = zip(assembly.by_file.items(), marks, strict=True)
            return assembly.notes(seen) | {
                "fingerprint": before,
                "settings_fingerprint": settings_fingerprint(spec),
                "settings": spec.reading_settings(),
                "files": [
                    {"name": name, "fingerprint": mark, "notes": notes} for (name, notes), mark in read
                ],
            }

        write_data(folder, assembly.array, describe, earlier, unchanged)
        shutil.rmtree(folder / ".scratch", ignore_errors=True)
        if fingerprint(spec) != before:
            raise MvflowError(f"{spec.path} changed while it was being read. Run again once it is complete.")
    return str(store)


def open_dataset(spec: DatasetSpec, location: str | Path) -> xr.DataArray:
    """The dataset at the location that `ingest` gave. Indexing reads and checks only the chunks needed."""
    if not in_place(spec):
        return DataStore(location).array
    own = is_own_store(location)
    array = DataStore(location).array if own else read_file(str(location), spec, None)
    if (samples := read_samples(spec)) is not None:
        array = samples.join(array)
    return with_notes(array, checks.label_findings(array))


def load(spec: DatasetSpec) -> xr.DataArray:
    """The dataset in memory, with the same values, labels and notes as through a store."""
    assembly = assemble_files(data_files(spec), spec)
    limits.check_shape(spec.path, assembly.array.shape, in_memory=True)
    array = assembly.array.copy(data=np.ascontiguousarray(assembly.array.values))
    assembly.array = array
    return array.assign_attrs(notes=assembly.notes(checks.survey(array))["notes"])


def peek(spec: DatasetSpec, store: Path) -> xr.Dataset:
    """The coordinates that the ingested array will have, with its dimensions in order in `attrs["dims"]`.

    A current store, and formats that keep labels apart from values, are not read further. Tables are parsed.
    Copies that `duplicates: drop` will remove are still listed, unless the store is current.
    """
    if in_place(spec):
        array = open_dataset(spec, spec.path)
    else:
        array = _stored_or_planned(spec, Path(store))
    sizes = {str(dim): size for dim, size in array.sizes.items()}
    return xr.Dataset(coords=array.coords, attrs={"dims": list(sizes), "sizes": sizes})


def _stored_or_planned(spec: DatasetSpec, store: Path) -> xr.DataArray:
    unchecked = spec.model_copy(update={"duplicates": "keep"})
    try:
        if _is_current(store, fingerprint(spec)):
            return DataStore(store).array
        return _plan(unchecked, data_files(spec), store, None, verify=False)[0].array
    except DamagedStore:  # `ingest` will rebuild it
        return assemble_files(data_files(spec), unchecked).array


def _is_current(store: Path, wanted: str, *, verify: bool = False) -> bool:
    attrs = stored_attrs(store) or {}
    matches = (attrs.get("fingerprint"), attrs.get("format_version")) == (wanted, FORMAT_VERSION)
    return matches and (not verify or stored_attrs(store, verify=True) is not None)


def _plan(
    spec: DatasetSpec, files: list[str], store: Path, scratch: Path | None, *, verify: bool
) -> tuple[Assembly, DataStore | None, int]:
    """The dataset; and, if it only extends the store, that store and how many of its days are untouched."""
    known = _files_already_read(spec, files, store, verify)
    if known:
        earlier, samples = DataStore(store), read_samples(spec)
        names = short_names(files)
        parts = read_parts(
            dict(zip(names[len(known) :], files[len(known) :], strict=True)), spec, samples, scratch
        )
        if is_dated(earlier.array) and all(map(is_dated, parts.values())):
            days = earlier.array["day"].values
            unchanged = int(np.searchsorted(days, min(part["day"].values.min() for part in parts.values())))
            notes = [*known, *(part.attrs["notes"] for part in parts.values())]
            by_file = dict(zip(names, notes, strict=True))
            return assemble({str(store): earlier.array} | parts, by_file, spec, samples), earlier, unchanged
    return assemble_files(files, spec, scratch), None, 0


def _files_already_read(spec: DatasetSpec, files: list[str], store: Path, verify: bool) -> list[list[str]]:
    """The notes of the leading files that the store holds, if it holds nothing else and more have come."""
    attrs = stored_attrs(store) or {}
    # These settings make a day's values depend on the other files, in ways that the store does not record.
    if spec.repeats != "refuse" or spec.duplicates == "drop" or spec.start is not None:
        return []
    if (attrs.get("kind"), attrs.get("settings_fingerprint")) != (KIND, settings_fingerprint(spec)):
        return []
    known = attrs["files"]
    same = [entry["fingerprint"] for entry in known] == [
        file_fingerprint(name) for name in files[: len(known)]
    ]
    if not same or len(known) == len(files) or (verify and stored_attrs(store, verify=True) is None):
        return []
    return [entry["notes"] for entry in known]
