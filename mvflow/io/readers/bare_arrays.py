"""Arrays without labels, from NumPy and MATLAB. `dims` names their dimensions. Nothing is unpickled."""

import warnings
from typing import Any

import numpy as np
import numpy.lib.format as npy
import xarray as xr

from mvflow.errors import MvflowError
from mvflow.io import limits
from mvflow.io.parsing.binary_tables import check_archive, optional, reading
from mvflow.io.parsing.text import suffix
from mvflow.io.readers.arrays import arrange, choose
from mvflow.io.spec import DatasetSpec
from mvflow.storage import lazy

_MATLAB_NUMBERS = ("double", "single", "int", "uint", "logical", "sparse")


def read_numpy(path: str, spec: DatasetSpec) -> xr.DataArray:
    """A `.npy` file, mapped into memory, or one array of an `.npz` file."""
    with reading(path, "a NumPy array of numbers"):
        if suffix(path) == ".npy":
            return _arranged(npy.open_memmap(path, mode="r"), spec, path)
        check_archive(path)
        with np.load(path, allow_pickle=False) as archive:
            shapes = {}
            for name in archive.files:
                with archive.zip.open(f"{name}.npy") as member:
                    old = npy.read_magic(member) == (1, 0)
                    header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
                    shape, _, dtype = header(member)
                if dtype.kind in "fiub":
                    shapes[name] = shape
            name = choose(shapes, spec, path)
            limits.check_shape(path, shapes[name], in_memory=True)
            return _arranged(archive[name], spec, path)


def read_matlab(path: str, spec: DatasetSpec) -> xr.DataArray:
    """One numeric variable of a MAT file of any version, in MATLAB's order of dimensions."""
    import scipy.io

    with reading(path, "a MATLAB file"), warnings.catch_warnings(action="ignore"):
        if scipy.io.matlab.matfile_version(path)[0] == 2:  # version 7.3 is HDF5, with the axes reversed
            h5py = optional("h5py", path)
            with h5py.File(path, "r") as file:
                found = {
                    name: item.shape[::-1]
                    for name, item in file.items()
                    if isinstance(item, h5py.Dataset) and item.attrs.get("MATLAB_class") != b"char"
                }
                return _arranged(file[_matlab_variable(found, spec, path)][()].T, spec, path)
        found = {
            name: shape for name, shape, kind in scipy.io.whosmat(path) if kind.startswith(_MATLAB_NUMBERS)
        }
        name = _matlab_variable(found, spec, path)
        values = scipy.io.loadmat(path, variable_names=[name])[name]
        return _arranged(values.toarray() if hasattr(values, "toarray") else values, spec, path)


def _matlab_variable(shapes: dict[str, Any], spec: DatasetSpec, path: str) -> str:
    # MATLAB gives scalars and vectors two dimensions as well.
    matrices = {
        name: shape for name, shape in shapes.items() if name == spec.value or sum(n > 1 for n in shape) > 1
    }
    name = choose(matrices, spec, path)
    limits.check_shape(path, shapes[name], in_memory=True)
    return name


def _arranged(values: np.ndarray, spec: DatasetSpec, path: str) -> xr.DataArray:
    if values.dtype.kind not in "fiub" or values.ndim < 2:
        raise MvflowError(
            f"{path} holds {values.ndim}-dimensional values of type {values.dtype}. "
            "Save real numbers, with observations along one axis and features along another."
        )
    dims, notes = spec.dims, []
    if not dims and values.ndim == 2:
        dims = ["time", "sensor"] if spec.step else ["sample", "feature"]
        dims = dims[::-1] if spec.observations == "columns" else dims
        notes.append(f"The array's dimensions were taken to be {dims[0]} and {dims[1]}. `dims` names them.")

    def fetch(index: Any) -> np.ndarray:
        return np.asarray(values[lazy.outer(index)], dtype=np.float64)

    return arrange(fetch, values.shape, dims, {}, spec, path, notes)
