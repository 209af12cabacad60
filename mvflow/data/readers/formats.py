"""Recognise a file's format, and call its reader."""

import xarray as xr

from mvflow.data import lazy
from mvflow.data.data_store import DataStore
from mvflow.data.fingerprint import is_zarr
from mvflow.data.fold import resample_folded
from mvflow.data.numbers import blank_markers
from mvflow.data.readers import labelled_arrays, matrix, sensors
from mvflow.data.samples import Classes, Sheet
from mvflow.data.spec import DatasetSpec
from mvflow.data.table import TableOptions, read_table


def read_file(path: str, spec: DatasetSpec, samples: Sheet | Classes | None) -> xr.DataArray:
    """The array in one file."""
    if is_zarr(path):
        return labelled_arrays.read_zarr(path, spec)
    notes: list[str] = []
    table = read_table(path, TableOptions.of(spec), notes)
    if spec.time or spec.sensor or spec.step or spec.start:
        return sensors.read_sensors(table, spec, notes)
    return matrix.read_matrix(table, spec, samples, notes)


def read_own_store(store: DataStore, spec: DatasetSpec) -> xr.DataArray:
    """A store that mvflow wrote, as the input of a dataset. Its findings are made anew, so they are left out."""
    array = store.array.assign_attrs(notes=store.attrs["reading_notes"])
    if spec.missing_value:
        array = lazy.mapped(array, lambda block: blank_markers(block, spec.missing_value))
    return array if spec.resample is None else resample_folded(array, spec.resample, store.files.location)
