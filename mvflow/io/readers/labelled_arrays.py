"""Arrays that name their own dimensions: Zarr 2 and 3, and NetCDF."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from mvflow.errors import MvflowError
from mvflow.io.columns import account, left_out
from mvflow.io.parsing.binary_tables import optional, reading
from mvflow.io.parsing.validity import Validity
from mvflow.io.readers.arrays import arrange, choose
from mvflow.io.spec import DatasetSpec
from mvflow.storage import lazy

_ZONED = re.compile(r":[\d.]+ ?(Z|UTC|[+-][\d:]+)$")


def read_netcdf(path: str, spec: DatasetSpec) -> xr.DataArray:
    """One variable of a NetCDF file, unread."""
    with reading(path, "NetCDF"):
        with open(path, "rb") as file:
            classic = file.read(3) == b"CDF"
        if not classic:
            optional("h5netcdf", path)
        raw = xr.open_dataset(path, engine="scipy" if classic else "h5netcdf", cache=False, decode_cf=False)
        ds = xr.decode_cf(raw, decode_timedelta=False)
    name = _variable_name(ds, spec, path)
    return _from_dataset(ds, name, raw[name].variable, spec, path, "NetCDF", [])


def read_zarr(location: str, spec: DatasetSpec) -> xr.DataArray:
    """One variable of a Zarr store that mvflow did not write, unread."""
    from mvflow.storage.strict_zarr import StrictStore

    notes: list[str] = []
    with reading(location, "a Zarr store"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Object at .* is not recognized")
        store = StrictStore(location)
        arrays = store.arrays()
        if "" in arrays or not all(_dimension_names(array) for array in arrays.values() if array.ndim):
            name = choose({key: array.shape for key, array in arrays.items()}, spec, location)
            store.guard(arrays[name])
            array = arrays[name]
            dims = spec.dims or _dimension_names(array)
            source = guarded(lambda key: array.oindex[key], location, "a Zarr store")
            return arrange(source, array.shape, dims, {}, spec, location, notes)
        options: dict[str, Any] = {"consolidated": False, "chunks": None, "decode_timedelta": False}
        ds = xr.open_zarr(store, decode_cf=False, **options)
        for key, variable in ds.variables.items():
            # Format 2 has one field for "never written" and "missing", and its default is 0.
            if arrays[str(key)].metadata.zarr_format == 2 and variable.attrs.get("_FillValue") in (0, ""):
                del variable.attrs["_FillValue"]
                if variable.ndim > 1 and not spec.missing_value:
                    notes.append(
                        f"'{key}' has the fill value 0, which xarray would read as missing. Zeros were kept "
                        "as measurements; `missing_value: 0` makes them gaps."
                    )
        masked = {str(key): variable.attrs.get("_FillValue") for key, variable in ds.variables.items()}
        raw, ds = ds, xr.decode_cf(ds, decode_timedelta=False)
        name = _variable_name(ds, spec, location)
        fill = arrays[name].fill_value
        if fill is None or (fill != masked[name] and not _is_marker(fill, spec.missing_value)):
            store.guard(arrays[name])
        for key, variable in ds.variables.items():
            if variable.ndim == 1 and variable.dims[0] in ds[name].dims and variable.size > 1:
                variable.load()
                if any(chunk.startswith(f"{key}/") for chunk in store.absent):
                    notes.append(
                        f"The labels '{key}' lack a chunk, which was read as their fill value. Zarr omits a "
                        "chunk that holds nothing else; if this one was lost, restore it."
                    )
    return _from_dataset(ds, name, raw[name].variable, spec, location, "a Zarr store", notes)


def _is_marker(fill: Any, markers: Sequence[str]) -> bool:
    return any(marker in (str(fill), f"{float(fill):g}") for marker in markers)


def _dimension_names(array: Any) -> list[str]:
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS") or []
    return list(names) if all(names) else []


def _variable_name(ds: xr.Dataset, spec: DatasetSpec, source: str) -> str:
    shapes = {str(name): v.shape for name, v in ds.data_vars.items() if v.dtype.kind in "fiub"}
    return choose(shapes, spec, source)


def guarded(get: Any, source: str, kind: str) -> lazy.Fetch:
    """A fetch that reports another library's failure to read as damage to the file."""

    def fetch(index: Sequence[np.ndarray]) -> np.ndarray:
        with reading(source, kind):
            return np.asarray(get(tuple(map(lazy.compact, index))), dtype=np.float64)

    return fetch


def _from_dataset(
    ds: xr.Dataset,
    name: str,
    stored: xr.Variable,
    spec: DatasetSpec,
    source: str,
    kind: str,
    notes: list[str],
) -> xr.DataArray:
    variable = ds[name].variable
    own = [str(dim) for dim in variable.dims]
    if spec.dims and len(spec.dims) != len(own):
        raise MvflowError(f"`dims` has {len(spec.dims)} names, but {source} has the dimensions {own}.")
    renamed = dict(zip(own, spec.dims or own, strict=True))
    with reading(source, kind):
        coords = {
            renamed.get(str(key), str(key)): (renamed[str(v.dims[0])], _values(v))
            for key, v in ds.variables.items()
            if v.ndim == 1 and v.dims[0] in own
        }
    for key in spec.time:
        if key in ds.variables and _ZONED.search(units := str(ds[key].encoding.get("units"))):
            notes.append(
                f"'{key}' counts {units}, so days and times of day are in UTC. `timezone` does not convert them."
            )
    valid = Validity.of(stored, netcdf=kind == "NetCDF")
    notes += valid.notes(name)
    fetch = guarded(lambda key: valid.decoded(stored[key]), source, kind)
    array = arrange(fetch, variable.shape, list(renamed.values()), coords, spec, source, notes)
    names = [str(key) for key in ds.variables]
    uses = {
        "values": [names.index(name)],
        "labels": [i for i, key in enumerate(names) if renamed.get(key, key) in coords],
        left_out("another variable, which `value` can choose"): range(len(names)),
    }
    return array.assign_attrs(columns=account(names, uses))


def _values(variable: xr.Variable) -> np.ndarray:
    """A coordinate's values, with durations decoded, since times of day are often stored so."""
    unit = {"hours": "h", "minutes": "m", "seconds": "s"}.get(str(variable.attrs.get("units")))
    if unit and str(variable.attrs.get("dtype")).startswith("timedelta"):
        return variable.values.astype(f"timedelta64[{unit}]")
    return variable.values
