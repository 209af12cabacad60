"""The shape that every reader gives: (observations, features, ...) with text labels and notes."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mvflow.errors import MvflowError, listing
from mvflow.io import limits

MATRIX = ("sample", "feature")
DAYS = ("day", "sensor", "time_of_day")
CALENDAR = ("weekday", "month", "week")
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_RESERVED = {"values", "manifest", "zarr.json", ""}


def as_text(values: Iterable[Any]) -> np.ndarray:
    """Labels as an array of `str`: 3.0 gives "3", and a missing one gives ""."""
    return np.array([value if type(value) is str else _text(value) for value in values], dtype=object)


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if value is None or pd.isna(value):
        return ""
    if isinstance(value, np.datetime64 | pd.Timestamp):
        return str(pd.Timestamp(value)).removesuffix(" 00:00:00")
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value)


def identifiers(array: xr.DataArray, axis: int = 0) -> np.ndarray:
    """Names for the observations (or another axis) in messages: their identifiers, or else their places."""
    dim = array.dims[axis]
    if dim in array.coords:
        return as_text(array[dim].values)
    return as_text(f"number {i + 1}" for i in range(array.sizes[dim]))


def numbered(n: int) -> np.ndarray:
    """Identifiers for features that have none: their positions, from 0."""
    return as_text(map(str, range(n)))


def is_dated(array: xr.DataArray) -> bool:
    """Whether the observations are calendar days."""
    return array.dims[0] == "day" and "day" in array.coords and array["day"].dtype.kind == "M"


def calendar(days: np.ndarray) -> dict[str, np.ndarray]:
    """The weekday, month and ISO week of each day."""
    dates = days.astype("datetime64[D]").tolist()
    return {
        "weekday": as_text(WEEKDAYS[date.weekday()] for date in dates),
        "month": as_text(f"{date.year}-{date.month:02}" for date in dates),
        "week": as_text("{}-W{:02}".format(*date.isocalendar()) for date in dates),
    }


def clock_labels(seconds: np.ndarray) -> np.ndarray:
    """Times of day as "08:30", or as "08:30:15" if any needs its seconds."""
    width = 8 if (seconds % 60).any() else 5
    return as_text(f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}"[:width] for s in seconds.tolist())


def clock_seconds(labels: Iterable[str]) -> np.ndarray | None:
    """The inverse of `clock_labels`, or None if these are not times of day."""
    parts = [str(label).split(":") for label in labels]
    if not all(len(part) in (2, 3) and all(map(str.isdecimal, part)) for part in parts):
        return None
    return np.array([sum(int(n) * k for n, k in zip(p, (3600, 60, 1), strict=False)) for p in parts])


def label_name(name: str, dims: Sequence[object]) -> str:
    """A column's name as a coordinate: Zarr forbids `/`, and the names of dimensions are taken."""
    name = name.replace("/", "_").lstrip("_.")
    return f"{name}_label" if name in _RESERVED or name in dims else name


def repeated(items: Iterable[Any]) -> list[Any]:
    """The items that occur more than once."""
    return [item for item, count in Counter(items).items() if count > 1]


def labelled(
    values: np.ndarray | xr.Variable,
    dims: Sequence[str],
    index: Sequence[Any],
    *,
    source: str,
    labels: Mapping[str, Iterable[Any]] | None = None,
    notes: Sequence[str] = (),
) -> xr.DataArray:
    """Build and check an array. `index` holds the identifiers along each dimension, or None for none."""
    if 0 in values.shape:
        raise MvflowError(f"{source} holds no measurements. Check that it was exported in full.")
    limits.check_shape(source, values.shape)
    coords: dict[str, Any] = {}
    for axis, (dim, given) in enumerate(zip(dims, index, strict=True)):
        if given is None:
            if axis:
                coords[dim] = numbered(values.shape[axis])
            continue
        if axis == 0 and dim == "day" and isinstance(given, np.ndarray) and given.dtype.kind == "M":
            coords[dim] = given.astype("datetime64[ns]")
            coords |= {name: (dim, column) for name, column in calendar(given).items()}
        else:
            coords[dim] = as_text(given)
            if (blank := np.flatnonzero(coords[dim] == "")).size:
                raise MvflowError(
                    f"{source}: {dim} number {listing(blank + 1)} has no identifier. Name it, or remove it."
                )
        if not pd.Index(coords[dim]).is_unique:
            raise MvflowError(
                f"{source}: more than one {dim} is called {listing(repeated(as_text(coords[dim])))}. "
                "Identifiers must be unique: rename or remove the repeats."
            )
    for name, column in (labels or {}).items():
        name = label_name(name, dims)
        coords[f"{name}_label" if name in coords else name] = (dims[0], as_text(column))
    return xr.DataArray(values, coords, dims=tuple(dims), attrs={"notes": list(notes)})


def with_notes(array: xr.DataArray, notes: Iterable[str]) -> xr.DataArray:
    """The array with further notes."""
    return array.assign_attrs(notes=list(dict.fromkeys([*array.attrs.get("notes", ()), *notes])))


def observation_labels(array: xr.DataArray) -> dict[str, np.ndarray]:
    """The annotations of the observations, without their identifiers."""
    dim = array.dims[0]
    return {str(name): c.values for name, c in array.coords.items() if c.dims == (dim,) and name != dim}
