"""Tables of observations and features, either way round, with or without columns of labels."""

import re
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

import numpy as np
import xarray as xr

from mvflow.errors import MvflowError, listing
from mvflow.io.labelled import MATRIX, labelled, repeated
from mvflow.io.parsing.table import Table
from mvflow.io.parsing.table_layout import FEATURE_HEADER, ID_HEADER, squeezed
from mvflow.io.parsing.times import looks_like_time
from mvflow.io.repeats import unique_features
from mvflow.io.samples import Classes, Sheet, label_text
from mvflow.io.spec import DatasetSpec

_FEATURECOUNTS = ["geneid", "chr", "start", "end", "strand", "length"]
_LABEL_HEADER = re.compile(
    r"group|class|label|condition|treatment|batch|cluster|replicate|sex|subject|target"
)


def read_matrix(
    table: Table, spec: DatasetSpec, samples: Sheet | Classes | None, notes: list[str]
) -> xr.DataArray:
    """A table as (sample, feature)."""
    left_out = table.find_all(spec.ignore, "ignore")
    declared = table.find_all(spec.labels, "labels")
    if [squeezed(name) for name in table.names[:6]] == _FEATURECOUNTS:
        left_out += range(1, 6)
        table.names[6:] = _without_folders(table.names[6:], notes)
    skipped = set(left_out)
    columns = [i for i in range(len(table.names)) if i not in skipped]
    key = _identifier_column(table, [i for i in columns if i not in declared], spec, samples)
    columns = [i for i in columns if i != key]
    texts = [i for i in columns if i in declared or table.holds_text(i)]
    measured = sorted(set(columns) - set(texts))
    if not measured:
        raise MvflowError(
            f"{table.source} has no column of numbers; its columns are {listing(table.names)}. "
            "Check that `path` names the measurements and `samples` the labels."
        )
    ids = None if key is None else table.text(key)
    if stamped := timestamp_column(table, [i for i in (key, *texts) if i is not None]):
        if not table.has_header:
            raise MvflowError(
                f"{table.source} has no header, and times in column {stamped} (counted from 0). "
                f"Set `time: {stamped}`, and `sensor` and `value` too if each row is one sensor's reading."
            )
        notes.append(
            f"'{stamped}' holds times, and neighbouring readings are rarely independent. "
            "Naming it in `time` makes each day one observation."
        )
    if _in_rows(table, key, measured, texts, spec, samples, notes):
        if coded := [i for i in measured if _is_label_name(table.names[i])]:
            measured, texts = [i for i in measured if i not in coded], sorted([*texts, *coded])
        values, features = table.numbers(measured, ids), [table.names[i] for i in measured]
        labels = {table.names[i] or f"column_{i + 1}": label_text(table, i) for i in texts}
        if len(labels) < len(texts):
            raise MvflowError(f"{table.source} has two columns of labels with one name. Rename one of them.")
        if found := [table.names[i] for i in texts if i not in declared]:
            notes.append(f"{len(found):,} column(s) were read as labels, not as features: {listing(found)}.")
        values, names = unique_features(values, features, spec.repeats, table.source, notes)
        return labelled(values, MATRIX, [ids, names], source=table.source, labels=labels, notes=notes)
    if texts:
        notes.append(
            f"{len(texts):,} column(s) describe the features, and were left out: "
            f"{listing(table.names[i] for i in texts)}."
        )
    return features_in_rows(table, ids, measured, spec, notes)


def _is_label_name(name: str) -> bool:
    """Whether a column of numbers is a code and not a measurement, to judge by its name."""
    return bool(_LABEL_HEADER.fullmatch(squeezed(name)) or ID_HEADER.fullmatch(squeezed(name)))


def timestamp_column(table: Table, columns: Sequence[int]) -> str | None:
    """The name of the first of these columns that holds dates with times of day."""
    for i in columns:
        cells = [cell for cell in table.head(i) if cell]
        if cells and all(map(looks_like_time, cells)) and any(":" in cell for cell in cells):
            return table.names[i]
    return None


def features_in_rows(
    table: Table,
    features: np.ndarray | None,
    measured: Sequence[int],
    spec: DatasetSpec,
    notes: list[str],
    labels: dict[str, list[str]] | None = None,
) -> xr.DataArray:
    """The array of a table with a column for each sample."""
    values = table.numbers(measured, features).T
    if features is not None:
        if (tallies := np.array([name.startswith("__") for name in features])).any():
            notes.append(
                f"{tallies.sum()} row(s) are HTSeq's tallies, and were left out: {listing(features[tallies])}."
            )
            values, features = values[:, ~tallies], features[~tallies]
        values, features = unique_features(values, features, spec.repeats, table.source, notes)
    ids = [table.names[i] for i in measured] if table.has_header else None
    return labelled(values, MATRIX, [ids, features], source=table.source, labels=labels, notes=notes)


def _without_folders(paths: list[str], notes: list[str]) -> list[str]:
    for short in (
        [re.sub(r"(?i)\.(bam|sam|cram)$", "", PurePosixPath(path).name) for path in paths],
        [PurePosixPath(path).parent.name for path in paths],
    ):
        if all(short) and not repeated(short) and short != paths:
            notes.append(f"The samples were named after their alignment files: {listing(short, 3)}.")
            return short
    return paths


def _identifier_column(
    table: Table, columns: list[int], spec: DatasetSpec, samples: Sheet | Classes | None
) -> int | None:
    if spec.id is not None:
        in_sheet = isinstance(samples, Sheet) and samples.table.search(spec.id) is not None
        found = table.search(spec.id) if in_sheet else table.find(spec.id, "id")
        if found is not None:
            return found
    if not columns:
        return None
    first, head = columns[0], squeezed(table.names[columns[0]])
    if FEATURE_HEADER.fullmatch(head):
        return first
    # A subject measured twice is a label that pairs rows, so a familiar name is not enough.
    for i in columns:
        name = squeezed(table.names[i])
        if not ID_HEADER.fullmatch(name) or not (name or i == first):
            continue
        if not name.startswith(("subject", "patient", "participant", "case")) or not repeated(table.text(i)):
            return i
    named = [i for i in columns if FEATURE_HEADER.fullmatch(squeezed(table.names[i]))]
    if named and not table.holds_text(first) and table.holds_text(named[0]):
        return named[0]
    cells = table.text(first)
    if isinstance(samples, Sheet) and samples.overlap(table.names) > 1 and table.holds_text(first):
        return first
    if repeated(cells):
        return None
    padded = all(map(str.isdecimal, cells)) and any(re.match(r"0\d", cell) for cell in cells)
    counts_rows = (
        table.has_header
        and len(cells) > 5
        and list(cells) in ([str(row + start) for row in range(len(cells))] for start in (0, 1))
    )
    listed = isinstance(samples, Sheet) and samples.overlap(cells) > len(cells) / 2
    named_id = re.search(r"(?i:[ _.]id)$|[a-z]I[dD]$", table.names[first]) is not None
    return first if padded or counts_rows or listed or named_id or table.holds_text(first) else None


def _in_rows(
    table: Table,
    key: int | None,
    measured: list[int],
    texts: list[int],
    spec: DatasetSpec,
    samples: Sheet | Classes | None,
    notes: list[str],
) -> bool:
    """Whether each row is an observation."""
    if spec.observations is not None:
        return spec.observations == "rows"
    if isinstance(samples, Sheet):
        rows = 0 if key is None else samples.overlap(table.text(key))
        columns = samples.overlap([table.names[i] for i in measured]) if table.has_header else 0
        shares = rows / len(table), columns / len(measured)
        if rows and columns and min(shares) > max(shares) / 2:
            raise MvflowError(
                f"The identifiers in {samples.table.source} match both the rows and the columns of "
                f"{table.source}. Set `observations` to rows or columns."
            )
        if rows or columns:
            return shares[0] > shares[1]
    if isinstance(samples, Classes) and len(table) != len(measured):
        return len(samples.labels) == len(table)
    head = "" if key is None else squeezed(table.names[key])
    if spec.labels or (head not in ("", "id", "name", "index") and ID_HEADER.fullmatch(head)):
        return True
    in_rows = not FEATURE_HEADER.fullmatch(head)
    if not in_rows or (key is not None and not texts):
        notes.append(
            f"Each {'row' if in_rows else 'column'} of {Path(table.source).name} was taken as one observation. "
            f"If that is wrong, set `observations: {'columns' if in_rows else 'rows'}`."
        )
    return in_rows
