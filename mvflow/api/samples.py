"""From the arrays, DataFrames and DataArrays that users pass to one pooled matrix in a canonical order."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mvflow.arrays import Floats
from mvflow.errors import MvflowError, listing


@dataclass(frozen=True)
class Labelled:
    """Observations by features, with the names of each where the user gave any."""

    values: Floats
    rows: list[Any] | None
    features: list[Any] | None


def as_seed(rng: Any) -> int:
    if rng is None or isinstance(rng, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(rng).integers(2**63))
    if isinstance(rng, numbers.Integral) and not isinstance(rng, bool) and int(rng) >= 0:
        return int(rng)
    raise MvflowError(f"rng must be a whole number from 0 up, a NumPy Generator or None, not {rng!r}.")


def labelled(sample: Any, place: int) -> Labelled:
    rows = features = None
    if hasattr(sample, "dims"):
        if sample.ndim > 2:
            sample = sample.stack(_feature=sample.dims[1:])
        names = [list(sample.indexes[dim]) if dim in sample.indexes else None for dim in sample.dims]
        rows, features = [*names, None, None][:2]
    elif hasattr(sample, "iloc"):
        rows = list(sample.index)
        features = list(sample.columns) if sample.ndim == 2 else None
        sample = (
            sample.astype(object).where(sample.notna(), np.nan) if sample.isna().to_numpy().any() else sample
        )
    elif isinstance(sample, np.ma.MaskedArray):
        sample = np.ma.filled(sample.astype(float), np.nan)
    try:
        given = np.asarray(sample.toarray() if hasattr(sample, "toarray") else sample)
        if given.dtype.kind in "cmM":
            raise TypeError(f"they are of type {given.dtype}")
        values = given.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise MvflowError(
            f"sample {place} is not a table of real numbers ({error}). Pass only the measured columns, "
            "and settings such as method= by keyword."
        ) from None
    if values.ndim not in (1, 2) or not values.size:
        raise MvflowError(
            f"sample {place} has shape {values.shape}; it must be observations by features, with at least one of each."
        )
    return Labelled(values.reshape(len(values), -1), rows, features)


def aligned(samples: Sequence[Labelled], paired: bool) -> list[Labelled]:
    """Put features, and the rows of pairs, in the order of the first sample that names them."""
    if not samples:
        return []
    features = next((sample.features for sample in samples if sample.features is not None), None)
    first, out = samples[0], []
    for place, sample in enumerate(samples, 1):
        values, rows = sample.values, sample.rows
        if features is not None and sample.features is not None and sample.features != features:
            values = values[:, _positions(features, sample.features, f"features of sample {place}")]
        if values.shape[1] != first.values.shape[1]:
            raise MvflowError(
                f"sample {place} has {values.shape[1]} features and sample 1 has {first.values.shape[1]}. "
                "Rows must be observations and columns the same features; transpose if they are not."
            )
        if paired and len(values) != len(first.values):
            raise MvflowError(
                f"paired samples need one row for each pair, but they have {len(first.values)} and {len(values)}."
            )
        if paired and first.rows is not None and rows is not None and rows != first.rows:
            values, rows = values[_positions(first.rows, rows, "rows of the second sample")], first.rows
        out.append(Labelled(values, rows, features))
    return out


def _positions(wanted: list[Any], found: list[Any], what: str) -> list[int]:
    place = {name: i for i, name in enumerate(found)}
    odd = sorted(set(wanted) ^ set(found), key=str)
    if odd or len(place) < len(found) or len(wanted) != len(found):
        fault = f"do not match those of the first: {listing(odd)}" if odd else "have repeated names"
        raise MvflowError(
            f"the {what} {fault}. Give both the same names, or pass plain arrays to match by position."
        )
    return [place[name] for name in wanted]


def centre_of(center: Any, features: list[Any] | None, d: int) -> Floats:
    if hasattr(center, "to_series") and center.ndim == 1 and center.dims[0] in center.indexes:
        center = center.to_series()
    if hasattr(center, "items"):
        names, values = zip(*center.items(), strict=True)
        order = (
            range(len(names)) if features is None else _positions(features, list(names), "names in center")
        )
        center = [values[i] for i in order]
    try:
        centre = np.broadcast_to(np.asarray(center, float), (d,))
        if np.isfinite(centre).all():
            return centre
    except (TypeError, ValueError):
        pass
    raise MvflowError(f"center must be one finite number, or one for each of the {d} features.")


def per_row(values: Any, n: int, name: str) -> np.ndarray | None:
    """Strata or blocks as text, given for the pooled rows or sample by sample."""
    if values is None:
        return None
    parts = [np.atleast_1d(np.asarray(part, object)) for part in np.atleast_1d(np.asarray(values, object))]
    pooled = np.concatenate(parts) if parts else np.empty(0)
    if pooled.shape != (n,):
        raise MvflowError(
            f"{name} has {pooled.size} entries for {n} observations; give one for each, in order."
        )
    text = pooled.astype(str)
    if np.isin(text, ["", "nan", "None", "<NA>", "NaT"]).any():
        raise MvflowError(f"{name} has missing entries; give every observation one, or leave it out.")
    return text
