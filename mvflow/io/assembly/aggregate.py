"""`aggregate_by`: one observation for each combination of some labels, as from cells to their donors."""

import numpy as np
import pandas as pd
import xarray as xr

from mvflow.arrays import Floats, Ints
from mvflow.errors import MvflowError, listing, unknown_name
from mvflow.io import limits
from mvflow.io.counts import DEPTH, could_be_counts, looks_like_counts
from mvflow.io.labelled import identifiers, labelled, observation_labels
from mvflow.io.spec import DatasetSpec
from mvflow.storage import lazy


def aggregated(array: xr.DataArray, spec: DatasetSpec) -> xr.DataArray:
    """The sums or means of each combination. Memory holds the result and one block of observations."""
    labels = pd.DataFrame(observation_labels(array), index=range(len(array)), dtype=object)
    labels = labels.drop(columns=DEPTH, errors="ignore")
    keys = list(dict.fromkeys(_label(name, list(labels)) for name in spec.aggregate_by))
    notes = list(array.attrs["notes"])
    if (blank := (labels[keys] == "").any(axis=1).to_numpy()).all():
        raise MvflowError(f"`aggregate_by`: no observation has a value of {listing(keys)}. Check the labels.")
    if blank.any():
        notes.append(
            f"{blank.sum():,} observation(s) lack a value of {' or '.join(keys)}, and were left out: "
            f"{listing(identifiers(array)[blank])}."
        )
    combinations = labels[~blank].groupby(keys, sort=False)
    codes = np.full(len(array), -1)
    codes[~blank] = combinations.ngroup()
    sizes = np.bincount(codes[~blank])
    limits.check_shape(spec.path, (len(sizes), *array.shape[1:]), in_memory=True)
    sums, gaps, whole = _sums(array, codes)
    summed = _should_sum(array, spec, whole)
    members = sizes.reshape(-1, *[1] * (array.ndim - 1))
    if summed:
        sums[gaps > 0] = np.nan
    else:
        sums /= np.where(gaps < members, members - gaps, np.nan)
    span = " to ".join(f"{size:,}" for size in sorted({sizes.min(), sizes.max()}))
    notes.append(
        f"{sizes.sum():,} observations were {'summed, as counts,' if summed else 'averaged'} into {len(sizes):,}, "
        f"one for each {' and '.join(keys)} ({span} in each)."
    )
    if varying := [name for name, most in combinations.nunique().max().items() if most > 1]:
        notes.append(f"{len(varying):,} label(s) vary within those, and were dropped: {listing(varying)}.")
    kept = combinations.head(1).drop(columns=varying)
    result = labelled(
        sums,
        ["sample", *map(str, array.dims[1:])],
        [
            [" / ".join(values) for values in kept[keys].to_numpy()],
            *(array[d].values for d in array.dims[1:]),
        ],
        source=spec.path,
        labels={str(name): column for name, column in kept.items()},
    )
    others = {name: c.variable for name, c in array.coords.items() if array.dims[0] not in c.dims}
    return result.assign_coords(others).assign_attrs(array.attrs | {"notes": notes})


def _label(name: str, labels: list[str]) -> str:
    alike = [own for own in labels if own.casefold() == name.casefold()]
    if name in labels or len(alike) == 1:
        return name if name in labels else alike[0]
    raise unknown_name(
        f"`aggregate_by`: there is no label '{name}' (a table's column of numbers is one only if listed in `labels`).",
        name,
        labels,
    )


def _sums(array: xr.DataArray, codes: Ints) -> tuple[Floats, Ints, bool]:
    """For each code, the sum of its values and their number of gaps; and whether all were whole, and not negative."""
    sums = np.zeros((codes.max() + 1, *array.shape[1:]))
    gaps, whole = np.zeros(sums.shape, np.int32), True
    for positions in lazy.blocks(len(array), max(1, lazy.BLOCK_VALUES // sums[0].size)):
        for code, values in zip(codes[positions], lazy.rows_of(array, positions), strict=True):
            if code < 0:
                continue
            if (missing := np.isnan(values)).any():
                gaps[code] += missing
                values = np.where(missing, 0, values)
            sums[code] += values
            whole = whole and np.array_equal(np.abs(np.rint(values)), values)
    return sums, gaps, whole


def _should_sum(array: xr.DataArray, spec: DatasetSpec, whole: bool) -> bool:
    if spec.counted or spec.repeats in ("sum", "mean"):
        return spec.counted or spec.repeats == "sum"
    if "counts" in array.attrs or not (whole and could_be_counts(array)):
        return looks_like_counts(array)
    # A few whole numbers that are never 0, such as blood pressure and pulse, are measurements.
    return array.shape[1] >= 10 or bool((array[:1000].values == 0).any())
