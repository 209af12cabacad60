"""Work out how little must be read to bring a store up to date with a pattern of files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mvflow.io.assembly.assemble import Assembly, assemble, read_parts
from mvflow.io.data_store import DataStore
from mvflow.io.fingerprint import data_files, settings_fingerprint, short_names
from mvflow.io.labelled import identifiers, is_dated, observation_labels
from mvflow.io.samples import read_samples
from mvflow.io.spec import DatasetSpec
from mvflow.storage.fingerprint import file_fingerprint
from mvflow.storage.manifest import FORMAT_VERSION, stored_attrs

Record = dict[str, Any]
"""What a store remembers of one file: `name`, `fingerprint` and `notes`; for days also the `first` and `last`,
and whether it `widens` the array with a sensor, time of day or label that no earlier file has."""


@dataclass
class Update:
    """The dataset as it now is. Its first `unchanged` observations are those of the `earlier` store."""

    assembly: Assembly
    records: list[Record]
    earlier: DataStore | None = None
    unchanged: int = 0


def plan_update(spec: DatasetSpec, store: Path, scratch: Path | None, *, verify: bool) -> Update:
    """Read the files that the store does not already hold. The result is the same as from reading them all."""
    paths = data_files(spec)
    files = dict(zip(short_names(paths), paths, strict=True))
    marks = {name: file_fingerprint(path) for name, path in files.items()}
    kept = _still_valid(spec, list(marks.values()), store, verify)
    records: list[Record] = [record | {"name": name} for record, name in zip(kept, files, strict=False)]
    samples = read_samples(spec)
    parts = read_parts(dict(list(files.items())[len(kept) :]), spec, samples, scratch)
    earlier, unchanged, base = None, 0, {}
    if kept:
        earlier = DataStore(store)
        days = identifiers(earlier.array)
        n = int(np.searchsorted(days, max(record["last"] for record in kept), side="right"))
        base = {str(store): earlier.array[:n]}
        unchanged = min(n, *(int(np.searchsorted(days, min(identifiers(part)))) for part in parts.values()))
    known = set().union(*map(_extent, base.values()))
    for name, part in parts.items():
        records.append({"name": name, "fingerprint": marks[name], "notes": part.attrs["notes"]})
        if is_dated(part):
            dates, extent = identifiers(part), _extent(part)
            records[-1] |= {"first": min(dates), "last": max(dates), "widens": not extent <= known}
            known |= extent
    by_file = {record["name"]: record["notes"] for record in records}
    return Update(assemble(base | parts, by_file, spec, samples), records, earlier, unchanged)


def _extent(array: xr.DataArray) -> set[tuple[Any, str]]:
    along = {(dim, label) for dim in array.dims[1:] for label in array[dim].values}
    return along | {(None, name) for name in observation_labels(array)}


def _still_valid(spec: DatasetSpec, marks: list[str], store: Path, verify: bool) -> list[Record]:
    """The records of the leading files that are unchanged, if the store can be cut back to just those."""
    # These settings make a day's values depend on the other files, in ways that the store does not record.
    if (
        spec.repeats != "refuse"
        or spec.duplicates == "drop"
        or spec.start is not None
        or spec.pools_observations
    ):
        return []
    attrs = stored_attrs(store) or {}
    made_with = attrs.get("format_version"), attrs.get("settings_fingerprint")
    if made_with != (FORMAT_VERSION, settings_fingerprint(spec)):
        return []
    records: list[Record] = attrs["files"]
    same = [record["fingerprint"] == mark for record, mark in zip(records, marks, strict=False)]
    n = [*same, False].index(False)
    if not 0 < n < len(marks) or not all("last" in record for record in records):
        return []
    end = max(record["last"] for record in records[:n])
    if any(record["widens"] or record["first"] <= end for record in records[n:]):
        return []
    return records[:n] if not verify or stored_attrs(store, verify=True) is not None else []
