"""Bring a dataset's store up to date, and open it.

Every array has observations first and features second, with gaps as NaN and `attrs["notes"]` for the reader
of the results. docs/data.md describes the conventions.
"""

import shutil
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mvflow.errors import MvflowError
from mvflow.io import checks, limits
from mvflow.io.assembly.assemble import assemble_files
from mvflow.io.assembly.update import plan_update
from mvflow.io.data_store import DataStore, write_data
from mvflow.io.fingerprint import data_files, fingerprint, in_place, settings_fingerprint
from mvflow.io.labelled import with_notes
from mvflow.io.readers.formats import read_file
from mvflow.io.samples import read_samples
from mvflow.io.spec import DatasetSpec
from mvflow.storage.manifest import FORMAT_VERSION, DamagedStore, StoreFiles, is_own_store, stored_attrs
from mvflow.storage.store import writable
from mvflow.storage.swap import replacing


def ingest(spec: DatasetSpec, store: Path) -> str:
    """Make the store current, and give the location to open: `store`, or a Zarr input that is read in place.

    A current, undamaged store is left alone. If a pattern has gained files of days, or its last files have
    grown, only those are read. A failure leaves the earlier store as it was.
    """
    before = fingerprint(spec)
    if in_place(spec):
        open_dataset(spec, spec.path)
        if is_own_store(spec.path):
            StoreFiles(spec.path).check_sizes()
        return spec.path
    if Path(store).resolve() in [Path(name).resolve() for name in data_files(spec)]:
        raise MvflowError(f"{store} is an input of the dataset, so it cannot also be its store. Move one.")
    if _is_current(store, before, verify=True):
        return str(store)
    with replacing(writable(store)) as folder:
        if _is_current(store, before, verify=True):  # another process wrote it while we waited
            return str(store)
        update = plan_update(spec, Path(store), folder / ".scratch", verify=True)

        def describe(seen: checks.Survey) -> dict[str, Any]:
            return update.assembly.notes(seen) | {
                "fingerprint": before,
                "settings_fingerprint": settings_fingerprint(spec),
                "settings": spec.reading_settings(),
                "files": update.records,
            }

        write_data(folder, update.assembly.array, describe, update.earlier, update.unchanged)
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


def with_findings(array: xr.DataArray, spec: DatasetSpec) -> xr.DataArray:
    """Check the values of a user's store that is read in place. Stores that mvflow wrote carry their findings."""
    if not in_place(spec) or is_own_store(spec.path):
        return array
    found = checks.findings(array, spec)
    return array.assign_attrs(
        checks.as_attributes([note for note in array.attrs["notes"] if note not in found], found)
    )


def load(spec: DatasetSpec) -> xr.DataArray:
    """The dataset in memory, with the same values, labels and notes as through a store."""
    assembly = assemble_files(data_files(spec), spec)
    limits.check_shape(spec.path, assembly.array.shape, in_memory=True)
    array = assembly.array.copy(data=np.ascontiguousarray(assembly.array.values))
    assembly.array = array
    array.attrs = checks.as_attributes(assembly.reading_notes(), checks.findings(array, spec))
    return array


def read_coordinates(spec: DatasetSpec, store: Path) -> xr.Dataset:
    """The coordinates that the ingested array will have, with its dimensions in order in `attrs["dims"]`.

    A current store, and formats that keep labels apart from values, are not read further. Tables are parsed.
    Copies that `duplicates: drop` will remove are still listed, unless the store is current.
    """
    array = open_dataset(spec, spec.path) if in_place(spec) else _stored_or_planned(spec, Path(store))
    sizes = {str(dim): size for dim, size in array.sizes.items()}
    return xr.Dataset(coords=array.coords, attrs={"dims": list(sizes), "sizes": sizes})


def _stored_or_planned(spec: DatasetSpec, store: Path) -> xr.DataArray:
    unchecked = spec.model_copy(update={"duplicates": "keep"})
    try:
        if _is_current(store, fingerprint(spec)):
            return DataStore(store).array
        return plan_update(unchecked, store, None, verify=False).assembly.array
    except DamagedStore:  # `ingest` will rebuild it
        return assemble_files(data_files(spec), unchecked).array


def _is_current(store: Path, wanted: str, *, verify: bool = False) -> bool:
    attrs = stored_attrs(store) or {}
    matches = (attrs.get("fingerprint"), attrs.get("format_version")) == (wanted, FORMAT_VERSION)
    return matches and (not verify or stored_attrs(store, verify=True) is not None)
