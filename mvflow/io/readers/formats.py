"""Recognise a file's format, by its content where that tells and otherwise by its name, and read it."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass

import xarray as xr

from mvflow.errors import MvflowError, listing, unknown_name
from mvflow.io.data_store import DataStore
from mvflow.io.feature_names import no_such_names, renamed_by_table
from mvflow.io.fingerprint import is_zarr, matrix_market_file, names_file
from mvflow.io.labelled import identifiers
from mvflow.io.parsing.binary_tables import naming_other_sheets
from mvflow.io.parsing.numbers import blank_markers
from mvflow.io.parsing.table import PARQUET, WORKBOOKS, TableOptions, read_table
from mvflow.io.parsing.text import first_text, suffix
from mvflow.io.parsing.unread import refuse_unread
from mvflow.io.readers import bare_arrays, labelled_arrays
from mvflow.io.readers.omics import expression
from mvflow.io.readers.omics.matrix import read_matrix
from mvflow.io.readers.omics.matrix_market import read_10x
from mvflow.io.readers.omics.per_sample import quantifier, read_sample
from mvflow.io.readers.sensors import clearinghouse, pems_sf, series
from mvflow.io.readers.sensors.fold import resample_folded
from mvflow.io.readers.sensors.tables import read_sensors
from mvflow.io.samples import Classes, Sheet
from mvflow.io.spec import DatasetSpec
from mvflow.storage import lazy
from mvflow.storage.manifest import is_own_store

_ALWAYS = {"id", "encoding", "dates", "missing_value", "repeats", "duplicates", "transform"}
_ALWAYS |= {"distances", "aggregate_by", "min_count"}
_TABLE = "labels ignore keep decimal header sheet"
_ARRAY = "value dims observations time start step resample timezone"
_NOT_DATA = {
    **dict.fromkeys((".gmt", ".gmx"), "holds sets of features. Give it as an analysis's `sets`"),
    ".cls": "holds labels. Give it as `samples`, with the matrix as `path`",
}


@dataclass(frozen=True)
class Format:
    """A kind of file, its reader, and the settings that mean something for it."""

    name: str
    read: Callable[[str, DatasetSpec], xr.DataArray] | None
    settings: str = ""


def _read_own_store(location: str, spec: DatasetSpec) -> xr.DataArray:
    store, markers = DataStore(location), spec.missing_value
    array = lazy.with_rows(store.array, lambda rows: blank_markers(lazy.rows_of(store.array, rows), markers))
    array.attrs["notes"] = store.attrs["reading_notes"]  # the checks are made anew
    return resample_folded(array, spec.resample, location)


MATRIX_TABLE = Format("a table without `time` or `step`", None, f"{_TABLE} observations value feature_names")
ONE_SAMPLE = Format("one sample's quantities", None, "value keep decimal feature_names")
TEN_X = Format("a MatrixMarket file", read_10x, "value feature_names")
SENSOR_TABLE = Format("a table of readings", None, f"{_TABLE} time sensor value start step resample timezone")
NUMPY = Format("a NumPy array", bare_arrays.read_numpy, _ARRAY)
MATLAB = Format("a MATLAB array", bare_arrays.read_matlab, _ARRAY)
_NETCDF = Format("a NetCDF file", labelled_arrays.read_netcdf, _ARRAY)
_CLEARINGHOUSE = Format(
    "a PeMS clearinghouse file", clearinghouse.read_clearinghouse, "value resample timezone decimal"
)
_GCT = Format("a GCT file", expression.read_gct, "keep decimal feature_names")
_TS = Format("a .ts file", series.read_ts)
_ARFF = Format("an ARFF file", series.read_arff, "labels")
_BY_SUFFIX = {
    **dict.fromkeys((".npy", ".npz"), NUMPY),
    **dict.fromkeys((".nc", ".nc4", ".cdf", ".netcdf"), _NETCDF),
    ".mat": MATLAB,
    ".h5ad": Format("an AnnData file", expression.read_h5ad, "value feature_names"),
    ".gct": _GCT,
    ".ts": _TS,
    ".arff": _ARFF,
}
_BY_CONTENT = [
    (expression.GCT_VERSION, _GCT),
    (re.compile("%%MatrixMarket"), TEN_X),
    (re.compile(r'"?!Series_'), Format("a GEO series matrix", expression.read_geo, "decimal")),
    (re.compile(r"\[ *[-+.\dN]"), Format("a file of PEMS-SF lines", pems_sf.read_day_lines, "step resample")),
    (re.compile(r"(?i)(?:[#%].*+\n\s*+)*+@problemname"), _TS),
    (re.compile(r"(?i)(?:%.*+\n\s*+)*+@relation"), _ARFF),
]


def recognise(path: str, spec: DatasetSpec) -> Format:
    """The format of a file, folder or store."""
    if is_zarr(path):
        if is_own_store(path):
            return Format("a store that mvflow wrote", _read_own_store, "resample")
        return Format("a Zarr store", labelled_arrays.read_zarr, _ARRAY)
    kind = suffix(path)
    if kind in _NOT_DATA:
        raise MvflowError(f"{path} {_NOT_DATA[kind]}.")
    if kind in _BY_SUFFIX:
        return _BY_SUFFIX[kind]
    if pems_sf.distribution_files(path):
        return Format("the PEMS-SF distribution", pems_sf.read_distribution, "step resample")
    if matrix_market_file(path):
        return TEN_X
    if os.path.isdir(path):
        raise MvflowError(
            f"{path} is a folder, but not a Zarr store, a 10x matrix or the PEMS-SF distribution. "
            f"Name a file in it, or a pattern such as {os.path.join(path, '*.csv')}."
        )
    if kind not in (*WORKBOOKS, *PARQUET):
        refuse_unread(path)
        start = first_text(path)
        for pattern, found in _BY_CONTENT:
            if pattern.match(start):
                return found
        if not spec.time and clearinghouse.ROW.search(start):
            return _CLEARINGHOUSE
        if quantifier(path, start, spec):
            return ONE_SAMPLE
    return SENSOR_TABLE if spec.time or spec.sensor or spec.step or spec.start else MATRIX_TABLE


def read_file(path: str, spec: DatasetSpec, samples: Sheet | Classes | None) -> xr.DataArray:
    """The array in one file or store. A setting that would have no effect on it is refused."""
    found = recognise(path, spec)
    idle = spec.reading_settings().keys() - _ALWAYS - set(found.settings.split())
    names = names_file(spec)
    if "feature_names" in idle and names is None:
        raise no_such_names(spec, path, [])
    if idle := idle - {"feature_names"}:
        keys = listing(f"`{key}`" for key in sorted(idle))
        raise MvflowError(
            f"{keys} would have no effect on {path}, which is {found.name}. Remove or complete the settings."
        )
    with naming_other_sheets(path, spec.sheet):
        array = _read(path, found, spec, samples)
    if spec.keep and path == spec.path and not spec.feature_names:  # of several files, some may lack it
        known = [*identifiers(array), *identifiers(array, 1)]
        for name in sorted(set(spec.keep) - set(known)):
            raise unknown_name(
                f"`keep`: {path} has no row or column of numbers called '{name}'.", name, known
            )
    return array if names is None else renamed_by_table(array, spec, names)


def _read(path: str, found: Format, spec: DatasetSpec, samples: Sheet | Classes | None) -> xr.DataArray:
    if found.read is not None:
        return found.read(path, spec)
    if found is ONE_SAMPLE and (program := quantifier(path, first_text(path), spec)):
        return read_sample(path, program, spec, samples)
    notes: list[str] = []
    table = read_table(path, TableOptions.of(spec), notes)
    if found is SENSOR_TABLE:
        return read_sensors(table, spec, notes)
    return read_matrix(table, spec, samples, notes)
