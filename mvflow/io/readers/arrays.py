"""Arrays of any order of dimensions, arranged as (observations, features, ...)."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from mvflow.errors import MvflowError, listing, unknown_name
from mvflow.io import limits
from mvflow.io.labelled import CALENDAR, as_text, clock_labels, labelled, numbered, repeated
from mvflow.io.parsing.numbers import blank_markers
from mvflow.io.parsing.times import localised, parse_times, regular_times
from mvflow.io.readers.sensors.fold import fold, resample_folded
from mvflow.io.readers.sensors.tables import date_in_name, undated_days
from mvflow.io.spec import DAY_SECONDS, DatasetSpec, seconds
from mvflow.storage import lazy

Coords = Mapping[str, tuple[str, np.ndarray]]
"""For each one-dimensional coordinate, its dimension and values."""

_OBSERVATIONS = re.compile(
    r"(day|date|sample|obs|observation|cell|subject|patient|case|trial)s?", re.IGNORECASE
)
_FEATURES = re.compile(r"(sensor|feature|gene|var|variable|station|channel|probe|detector)s?", re.IGNORECASE)


def choose(shapes: Mapping[str, Sequence[int]], spec: DatasetSpec, source: str) -> str:
    """The variable to read: the one that `value` names, or else the only one with two or more dimensions."""
    found = [name for name, shape in shapes.items() if len(shape) > 1]
    if not found:
        raise MvflowError(
            f"{source} holds no array of numbers with two or more dimensions. "
            + (
                f"If {listing(shapes)} are series, save them as one array, or as a table."
                if shapes
                else "Check the path."
            )
        )
    if spec.value is not None:
        if spec.value not in found:
            raise unknown_name(f"`value`: {source} has no array '{spec.value}'.", spec.value, found)
        return spec.value
    if len(found) > 1:
        raise MvflowError(f"{source} holds several arrays: {listing(sorted(found))}. Name one in `value`.")
    return found[0]


def arrange(
    fetch: lazy.Fetch,
    shape: Sequence[int],
    dims: Sequence[str],
    coords: Coords,
    spec: DatasetSpec,
    source: str,
    notes: list[str],
) -> xr.DataArray:
    """Label an unread array, with its observations first and its features second."""
    if len(dims) != len(shape) or repeated(dims):
        example = "[sample, feature] or [time, sensor]" if len(shape) == 2 else "[sensor, day, time_of_day]"
        raise MvflowError(
            f"{source} holds an array of {' x '.join(map(str, shape))}, whose dimensions need names. "
            f"Set `dims` to {len(shape)} different names in that order, such as {example}."
        )
    time = _time_dimension(dims, coords, spec, source)
    order = _order(dims, time, spec)
    names, sizes = [dims[axis] for axis in order], [shape[axis] for axis in order]
    limits.check_shape(source, sizes)

    def arranged(index: Sequence[np.ndarray]) -> np.ndarray:
        values = fetch([index[order.index(axis)] for axis in range(len(order))]).transpose(order)
        return blank_markers(values, spec.missing_value)

    variable = lazy.lazy_variable(names, sizes, arranged)
    if time is not None:
        return _fold_series(variable, coords, spec, source, notes)
    index = [_index(dim, size, coords, spec, source) for dim, size in zip(names, sizes, strict=True)]
    if spec.id is not None and coords.get(spec.id, ("",))[0] == names[0]:
        index[0] = coords[spec.id][1]
    dated = names[0] == "day" and index[0] is not None and index[0].dtype.kind == "M"
    if dated and (index[0] != index[0].astype("datetime64[D]")).any():  # type: ignore[union-attr]
        raise MvflowError(f"{source}: the days have times, or are missing. Set `time: day` to fold them.")
    labels = {
        name: values
        for name, (dim, values) in coords.items()
        if dim == names[0] and name != dim and not (dated and name in CALENDAR)
    }
    array = labelled(variable, names, index, source=source, labels=labels, notes=notes)
    kept = {
        name: (dim, as_text(v))
        for name, (dim, v) in coords.items()
        if name != dim and (dim != names[0] or (dated and name in CALENDAR))
    }
    array = array.assign_coords({name: c for name, c in kept.items() if "/" not in name})
    return resample_folded(array, spec.resample, source)


def _time_dimension(dims: Sequence[str], coords: Coords, spec: DatasetSpec, source: str) -> str | None:
    if not spec.time:
        return "time" if "time" in dims and len(dims) == 2 and spec.step else None
    name = spec.time[0]
    if name not in dims and name not in coords:
        raise unknown_name(f"`time`: {source} has no dimension '{name}'.", name, dims)
    return name if name in dims else coords[name][0]


def _order(dims: Sequence[str], time: str | None, spec: DatasetSpec) -> list[int]:
    axes = list(range(len(dims)))
    features = [axis for axis in axes if _FEATURES.fullmatch(dims[axis]) and dims[axis] != time][:1]
    if time is not None:
        first = dims.index(time)
    elif spec.observations is not None:
        first = int(spec.observations == "columns")
    else:
        first = min(axes, key=lambda axis: (not _OBSERVATIONS.fullmatch(dims[axis]), axis in features))
    return list(dict.fromkeys([first, *features, *axes]))


def _index(dim: str, size: int, coords: Coords, spec: DatasetSpec, source: str) -> np.ndarray | None:
    if dim in coords:
        values = coords[dim][1]
        is_duration = values.dtype.kind == "m"
        return clock_labels(values.astype("timedelta64[s]").astype(int)) if is_duration else values
    start = np.datetime64(spec.start[:19].replace(" ", "T") if spec.start else 0, "s")
    midnight = start.astype("datetime64[D]")
    if dim == "day" and spec.start:
        return midnight + np.arange(size)
    if dim == "time_of_day" and spec.step:
        clocks = (start - midnight).astype(int) + seconds(spec.step) * np.arange(size)
        if clocks[-1] >= DAY_SECONDS:
            raise MvflowError(
                f"{source}: {size:,} steps of {spec.step} run past midnight. Check `dims`, `step` and `start`."
            )
        return clock_labels(clocks)
    return None


def _fold_series(
    variable: xr.Variable, coords: Coords, spec: DatasetSpec, source: str, notes: list[str]
) -> xr.DataArray:
    if variable.ndim != 2:
        raise MvflowError(
            f"{source} has the dimensions {variable.dims}, and only (time, sensor) can be folded into days. "
            "Save one quantity as an array of its own, or remove `time`."
        )
    limits.check_shape(source, variable.shape, in_memory=True)
    time, sensor = map(str, variable.dims)
    time = spec.time[0] if spec.time else time
    sensors = _sensor_names(sensor, variable.shape[1], coords, spec, notes)
    if time in coords and coords[time][1].dtype.kind == "M":
        if np.isnat(times := coords[time][1]).any():
            raise MvflowError(f"{source}: {np.isnat(times).sum():,} of the times are missing. Remove them.")
        # Times stored as fractions of a day can fall just short of their second.
        clock = (times + np.timedelta64(500, "ms")).astype("datetime64[s]").astype(np.int64)
        stamps = localised(clock, np.full(len(clock), np.nan), spec, source, notes)
    elif spec.step is not None:
        if (start := spec.start or date_in_name(source)) is None:
            return undated_days(variable.values, sensors, spec, source, notes)
        stamps = regular_times(start, seconds(spec.step), variable.shape[0], spec, source, notes)
    elif time in coords:
        stamps = parse_times(list(as_text(coords[time][1])), spec, source, notes)
    else:
        raise MvflowError(f"{source} has no timestamps along '{time}'. Set `start` and `step`.")
    return fold(stamps, variable.values, sensors, spec, source, notes)


def _sensor_names(dim: str, size: int, coords: Coords, spec: DatasetSpec, notes: list[str]) -> np.ndarray:
    """The CF conventions keep stations' names in a variable of their own, padded with spaces in classic NetCDF."""
    own = [name for name, (on, _) in coords.items() if on == dim]
    if (name := spec.id if spec.id in own else dim) in own:
        return as_text(text.strip() for text in as_text(coords[name][1]))
    if texts := [name for name in own if coords[name][1].dtype.kind in "OSU"]:
        notes.append(f"The sensors were numbered from 0. `id: {texts[0]}` would name them.")
    return numbered(size)
