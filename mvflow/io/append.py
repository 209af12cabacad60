"""Add readings to a store of days: aligned by label, safe to repeat, and whole or not at all."""

import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mvflow.errors import MvflowError, listing
from mvflow.io import checks
from mvflow.io.assembly.assemble import Assembly, assemble_files
from mvflow.io.assembly.merge import Merge
from mvflow.io.data_store import DataStore, write_data
from mvflow.io.fingerprint import data_files
from mvflow.io.labelled import clock_seconds, identifiers, is_dated
from mvflow.io.spec import DatasetSpec
from mvflow.storage import lazy
from mvflow.storage.fingerprint import file_fingerprint
from mvflow.storage.manifest import is_own_store
from mvflow.storage.shards import Layout
from mvflow.storage.store import writable
from mvflow.storage.swap import replacing

_DEFINING = ("transform", "resample", "timezone")
"""Settings that change what a stored value means, and so must be the same for every addition."""


@dataclass
class Appended:
    """What one addition did. Readings are counted, and gaps are not."""

    added: int = 0
    replaced: int = 0
    already_there: int = 0
    new_days: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def changed(self) -> bool:
        """Whether the store was written."""
        return bool(self.added or self.replaced)


def append(
    store: Path,
    paths: Sequence[str | Path],
    settings: Mapping[str, Any] | None = None,
    *,
    replace: bool = False,
) -> Appended:
    """Add the readings in some files or patterns to a store, creating it if need be.

    `settings` are dataset keys, such as `time`. The store remembers them, so later calls need none.
    A reading that differs from a stored one is refused, unless `replace` is set. Only the last block of days
    is rewritten, unless earlier days change or there are new sensors or times of day.
    """
    store = writable(store)
    with replacing(store) as folder:
        earlier = _open(store)
        spec = _settings(paths, settings or {}, earlier)
        files = [name for path in paths for name in data_files(spec.model_copy(update={"path": str(path)}))]
        files = list(dict.fromkeys(files))
        marks = [file_fingerprint(name) for name in files]
        whole = assemble_files(files, spec, folder / ".scratch")
        new = whole.array
        if not is_dated(new) or new.ndim != 3:
            raise MvflowError(
                f"The readings in {listing(files, 2)} have no dates, so they cannot be aligned with others. "
                "Name their column of timestamps in `time`, or set `start` and `step`."
            )
        report = _compare(None if earlier is None else earlier.array, new, str(store))
        report.notes[:0] = whole.reading_notes()
        unchanged = 0
        if earlier is not None:
            remedy = "To keep the new values, append with --replace"
            parts = {str(store): earlier.array, listing(files, 2): new}
            merged = Merge(parts, "last" if replace else "refuse", remedy).array
            unchanged = int(np.searchsorted(earlier.array["day"].values, new["day"].values.min()))
            by_file = {entry["name"]: entry["notes"] for entry in earlier.attrs["files"]} | whole.by_file
            if report.replaced:
                note = f"{report.replaced:,} stored reading(s) were replaced."
                name = next(reversed(whole.by_file))
                by_file[name] = [*by_file[name], note]
            whole = Assembly(merged, spec, by_file, whole.merge)
        report.notes += checks.unfinished(whole.array, "Appending the rest completes it.")

        def describe(seen: checks.Survey) -> dict[str, Any]:
            kept = {key: value for key, value in spec.reading_settings().items() if key != "start"}
            read = [{"name": name, "notes": notes} for name, notes in whole.by_file.items()]
            return whole.notes(seen) | {"settings": kept, "files": read}

        if report.changed:
            write_data(folder, whole.array, describe, earlier, unchanged)
        shutil.rmtree(folder / ".scratch", ignore_errors=True)
        if marks != [file_fingerprint(name) for name in files]:
            raise MvflowError(f"{listing(files, 2)} changed while being read. Run again once it is complete.")
    return report


def _open(store: Path) -> DataStore | None:
    if not store.exists() or not any(store.iterdir()):
        return None
    if not is_own_store(store):
        raise MvflowError(
            f"{store} is not a store that mvflow wrote, so it is left as it is. "
            f"Start one from it: mvflow append NEW.zarr {store}"
        )
    earlier = DataStore(store)
    earlier.files.check_sizes()
    if "fingerprint" in earlier.attrs:
        raise MvflowError(
            f"{store} is rebuilt from its dataset's files, so an addition would be lost. Put the new file where "
            "the dataset's `path` pattern finds it; or append to a store of your own, and make that the `path`."
        )
    return earlier


def _settings(
    paths: Sequence[str | Path], given: Mapping[str, Any], earlier: DataStore | None
) -> DatasetSpec:
    remembered = earlier.attrs["settings"] if earlier else {}
    if not paths:
        raise MvflowError("Name at least one file of readings to append.")
    spec = DatasetSpec.parse({**remembered, **given, "path": paths[0]})
    if spec.samples is not None or spec.duplicates == "drop" or spec.missing != "refuse":
        raise MvflowError(
            "`samples`, `duplicates` and `missing` concern the whole store. Set them on the dataset that reads it."
        )
    if spec.pools_observations:
        raise MvflowError(
            "`aggregate_by`, `min_count`, `thin` and `tmm` concern the whole store. "
            "Set them on the dataset that reads it."
        )
    for key in _DEFINING if earlier else ():
        if spec.reading_settings().get(key) != remembered.get(key):
            raise MvflowError(
                f"The store was made with `{key}: {remembered.get(key, 'none')}`, and readings with another "
                "setting would not be comparable. Keep that setting, or start a new store."
            )
    return spec


def _compare(old: xr.DataArray | None, new: xr.DataArray, store: str) -> Appended:
    """Count the new readings against the stored ones, reading only the days that they share."""
    report = Appended()
    places = [
        np.full(new.sizes[dim], -1) if old is None else _places(old, new, axis)
        for axis, dim in enumerate(new.dims)
    ]
    report.new_days = list(identifiers(new)[places[0] < 0])
    read = np.zeros(new.shape[1], bool)
    for days in lazy.blocks(new.shape[0], Layout.of(new).chunk[0]):
        values = lazy.rows_of(new, days)
        stored = np.full(values.shape, np.nan)
        here = [places[0][days], *places[1:]]
        if old is not None:
            shared = old.variable[tuple(found[found >= 0] for found in here)].values
            stored[np.ix_(*(found >= 0 for found in here))] = shared
        present = ~np.isnan(values)
        read |= present.any(axis=(0, 2))
        report.added += int((present & np.isnan(stored)).sum())
        report.already_there += int((values == stored).sum())
        report.replaced += int((present & ~np.isnan(stored) & (values != stored)).sum())
    if old is None:
        return report
    sensors, clocks = identifiers(new, 1), identifiers(new, 2)
    if (places[1] < 0).all():
        raise MvflowError(
            f"None of these sensors ({listing(sensors, 3)}) is in {store} ({listing(identifiers(old, 1), 3)}). "
            "Check that the file belongs to this store."
        )
    vanished = np.delete(identifiers(old, 1), places[1][read & (places[1] >= 0)])
    for names, what in (
        (sensors[places[1] < 0], "sensor(s) are new, and have gaps on all earlier days"),
        (vanished, "stored sensor(s) have no readings in this addition, and have gaps on its new days"),
        (
            clocks[(places[2] < 0) & (old.shape[0] > 1)],
            "time(s) of day are new, and are gaps on all earlier days",
        ),
    ):
        if len(names):
            report.notes.append(f"{len(names):,} {what}: {listing(names)}.")
    return report


def _places(old: xr.DataArray, new: xr.DataArray, axis: int) -> np.ndarray:
    """Where each of the new labels along an axis lies in the store, or -1."""
    stored, added = (
        clock_seconds(identifiers(array, axis)) if axis == 2 else identifiers(array, axis)
        for array in (old, new)
    )
    return pd.Index(stored).get_indexer(pd.Index(added))
