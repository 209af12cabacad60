"""`read`: a dataset in memory."""

import os
from pathlib import Path
from typing import Any

import xarray as xr

from mvflow.io.ingest import load
from mvflow.io.spec import DatasetSpec


def read(path: str | os.PathLike[str], **settings: Any) -> xr.DataArray:
    """Read a dataset into memory, as the array that `compare_many` takes. Nothing is written.

    Parameters
    ----------
    path
        A file, a pattern such as `days/*.csv`, or a Zarr store (path or URL).
    **settings
        Any key of a dataset in the configuration, such as `samples`, `time` or `transform`.

    Returns
    -------
    Observations by features (by times of day, for timestamped readings), with labels as coordinates and NaN
    for gaps. `attrs["notes"]` says what was dropped, converted or suspicious. `missing` changes no value:
    it is kept in `attrs["missing"]`, and `compare_many` applies it to the values that each test uses.
    """
    spec = DatasetSpec.parse({"path": path, **settings}).resolved(Path.cwd())
    array = load(spec)
    return array if spec.missing == "refuse" else array.assign_attrs(missing=spec.missing)
