"""From a dataset's files to one labelled array: read, merge, label, drop duplicates, aggregate, transform."""

import datetime
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mvflow.errors import MvflowError, listing
from mvflow.io import checks
from mvflow.io.assembly.aggregate import aggregated
from mvflow.io.assembly.distances import read_distances, refuse_undeclared
from mvflow.io.assembly.merge import Merge
from mvflow.io.assembly.transform import finite, transformed
from mvflow.io.fingerprint import short_names
from mvflow.io.labelled import is_dated, with_notes
from mvflow.io.readers.formats import read_file
from mvflow.io.samples import Classes, Sheet, read_samples
from mvflow.io.spec import DatasetSpec
from mvflow.storage import lazy

_HELD_BYTES = 2**28


def read_parts(
    files: dict[str, str], spec: DatasetSpec, samples: Sheet | Classes | None, scratch: Path | None
) -> dict[str, xr.DataArray]:
    """Read files by name. Once they outgrow a fixed share of memory, their values wait in `scratch`."""
    if spec.distances and len(files) > 1:
        raise MvflowError(
            f"`distances`: {spec.path} names {len(files)} files. Make each a dataset of its own."
        )
    parts, held = {}, 0
    for number, (name, path) in enumerate(files.items()):
        own = spec
        if spec.start is not None and number:
            start = datetime.datetime.fromisoformat(spec.start) + datetime.timedelta(days=number)
            own = spec.model_copy(update={"start": start.isoformat()})
        part = _read_declared(path, own, samples)
        if spec.start is not None and len(files) > 1 and is_dated(part) and part.shape[0] > 1:
            raise MvflowError(
                f"{path} holds {part.shape[0]} days, but with `start` each file of a pattern must hold one. "
                "Put each file's first date in its name, and remove `start`."
            )
        if len(files) > 1 and part.variable._in_memory:
            held += part.nbytes
            if scratch is not None and held > _HELD_BYTES:
                part = _spilled(part, scratch / f"{number}.npy")
        part = finite(part, path)
        parts[name] = transformed(part, spec, path) if _transformed_by_file(part, spec) else part
    return parts


def _read_declared(path: str, spec: DatasetSpec, samples: Sheet | Classes | None) -> xr.DataArray:
    """A file as distances or as features, whichever `spec` says. Distances never pass for features unasked."""
    if spec.distances:
        return read_distances(path, spec)
    try:
        array = read_file(path, spec, samples)
    except MvflowError:
        refuse_undeclared(path, spec)
        raise
    if array.ndim == 2 and abs(array.shape[1] - array.shape[0]) <= 1:
        refuse_undeclared(path, spec)
    return array


def _transformed_by_file(array: xr.DataArray, spec: DatasetSpec) -> bool:
    """Days are, where they can be, so that a new file can join the days that are already stored."""
    return is_dated(array) and not spec.pools_observations


def _spilled(part: xr.DataArray, path: Path) -> xr.DataArray:
    path.parent.mkdir(exist_ok=True)
    np.save(path, np.ascontiguousarray(part.values))
    return lazy.with_rows(part, lambda rows: np.load(path, mmap_mode="r")[rows])


def file_notes(by_file: dict[str, list[str]]) -> list[str]:
    """The notes of all files. Those that differ only in figures and names are given once, with their files."""
    if len(by_file) == 1:
        return next(iter(by_file.values()))
    kinds: dict[str, dict[str, str]] = {}
    for name, notes in by_file.items():
        for note in notes:
            kind = re.sub(r"\d[\d,.:-]*", "", note.replace(Path(name).name, "").partition(": ")[0])
            kinds.setdefault(kind, {})[name] = note
    summary = []
    for said in kinds.values():
        (first, note), *others = said.items()
        if len(said) == len(by_file) and len(set(said.values())) == 1:
            summary.append(note)
        else:
            alike = f" Likewise in {listing((name for name, _ in others), 3)}." if others else ""
            summary.append(f"{first}: {note}{alike}")
    return summary


@dataclass
class Assembly:
    """A dataset whose values are still unread, with what it takes to describe them once they are read."""

    array: xr.DataArray
    spec: DatasetSpec
    by_file: dict[str, list[str]]
    merge: Merge | None
    samples: Sheet | Classes | None = None

    def reading_notes(self) -> list[str]:
        """What was dropped, merged or converted."""
        merged = [] if self.merge is None else self.merge.notes()
        return [*file_notes(self.by_file), *merged, *self.array.attrs["notes"]]

    def notes(self, seen: checks.Survey) -> dict[str, Any]:
        """The attribute `reading_notes`, and those that add what the checks found."""
        reading = self.reading_notes()
        return {"reading_notes": reading} | checks.as_attributes(
            reading, checks.findings(self.array, self.spec, seen)
        )


def assemble(
    parts: dict[str, xr.DataArray],
    by_file: dict[str, list[str]],
    spec: DatasetSpec,
    samples: Sheet | Classes | None,
) -> Assembly:
    """Join the parts, label them, and apply what is left of the settings."""
    first = next(iter(parts.values()))
    merge = Merge(parts, spec.repeats) if len(parts) > 1 else None
    array = (first if merge is None else merge.array).assign_attrs(first.attrs | {"notes": []})
    if samples is not None:
        array = samples.join(array)
    if spec.duplicates == "drop":
        array = _without_duplicates(array)
    if spec.aggregate_by:
        array = aggregated(array, spec)
    if not _transformed_by_file(array, spec):
        array = transformed(array, spec, spec.path)
    return Assembly(array, spec, by_file, merge, samples)


def assemble_files(files: list[str], spec: DatasetSpec, scratch: Path | None = None) -> Assembly:
    """Read and join all of a dataset's files."""
    samples = read_samples(spec)
    parts = read_parts(dict(zip(short_names(files), files, strict=True)), spec, samples, scratch)
    return assemble(parts, {name: part.attrs["notes"] for name, part in parts.items()}, spec, samples)


def _without_duplicates(array: xr.DataArray) -> xr.DataArray:
    copies = checks.survey(array).copies(array)
    if not copies:
        return array
    note = (
        f"{len(copies):,} of {array.shape[0]:,} observations were exact copies of earlier ones, and were "
        f"dropped ({checks.describe_copies(array, copies)})."
    )
    return with_notes(array[np.setdiff1d(np.arange(array.shape[0]), list(copies))], [note])
