"""Tables of observations and features, either way round, with or without columns of labels."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import xarray as xr

from mvflow.errors import MvflowError, listing
from mvflow.io.columns import account, left_out
from mvflow.io.feature_names import SYMBOL_HEADER, names_column, no_such_names, renamed
from mvflow.io.labelled import MATRIX, as_text, labelled, repeated
from mvflow.io.parsing.table import Table
from mvflow.io.parsing.table_layout import FEATURE_HEADER, ID_HEADER, squeezed
from mvflow.io.parsing.time_columns import time_parts
from mvflow.io.parsing.times import looks_like_time
from mvflow.io.readers.omics import bookkeeping, proteins
from mvflow.io.readers.omics.bookkeeping import names_features
from mvflow.io.repeats import unique_features
from mvflow.io.samples import Classes, Sheet, label_text
from mvflow.io.spec import DatasetSpec

_FEATURECOUNTS = ["geneid", "chr", "start", "end", "strand", "length"]


def read_matrix(
    table: Table, spec: DatasetSpec, samples: Sheet | Classes | None, notes: list[str]
) -> xr.DataArray:
    """A table as (sample, feature)."""
    uses = {left_out("listed in `ignore`"): table.find_all(spec.ignore, "ignore")}
    if [squeezed(name) for name in table.names[:6]] == _FEATURECOUNTS:
        uses[left_out("featureCounts' annotation")] = [
            i for i in range(1, 6) if table.names[i] not in spec.keep
        ]
        table.names[6:] = _without_folders(table.names[6:], notes)
    skipped = {i for columns in uses.values() for i in columns}
    columns = [i for i in range(len(table.names)) if i not in skipped]
    if quantities := proteins.quantities(table, columns, spec, samples, notes):
        key = (
            _identifier_column(table, columns, spec, samples)
            if spec.id
            else proteins.identifier_column(table)
        )
        return features_in_rows(table, key, quantities, spec, notes, uses=uses).assign_attrs(counts=False)
    if spec.value is not None:
        raise MvflowError(
            f"`value` would have no effect on {table.source}, which is a table without `time` or `step`. "
            "Remove or complete the settings."
        )
    if _numbers_features(table, columns, spec, samples):
        uses[left_out("the numbers of the rows")] = [columns.pop(0)]
    table, row_labels = bookkeeping.without_label_rows(table, columns, spec, samples, notes)
    declared = table.find_all([name for name in spec.labels if name not in row_labels], "labels")
    key = _identifier_column(table, [i for i in columns if i not in declared], spec, samples)
    columns = [i for i in columns if i != key]
    texts = [i for i in columns if i in declared or table.holds_text(i)]
    measured = sorted(set(columns) - set(texts))
    if not measured:
        raise MvflowError(
            f"{table.source} has no column of numbers; its columns are {listing(table.names)}. "
            "Check that `path` names the measurements and `samples` the labels."
        )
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
    if not row_labels and _in_rows(table, key, measured, texts, spec, samples, notes):
        if found := [
            table.names[i] for i in columns if i not in declared and (i in texts or _is_code(table, i))
        ]:
            notes.append(f"{len(found):,} column(s) were read as labels, not as features: {listing(found)}.")
        return _samples_in_rows(table, key, measured, texts, uses, spec, notes)
    annotations = [i for i in measured if _annotates(table.names[i], spec, samples)]
    all_labelled = isinstance(samples, Classes) and len(samples.labels) == len(measured)
    if len(annotations) < len(measured) and not all_labelled:
        measured, texts = sorted(set(measured) - set(annotations)), sorted([*texts, *annotations])
    if unused := [table.names[i] for i in texts if table.names[i] != spec.feature_names]:
        notes.append(
            f"{len(unused):,} column(s) describe the features, and were left out: {listing(unused)}."
        )
    labels = {name: [row[i] for i in measured] for name, row in row_labels.items()}
    return features_in_rows(table, key, measured, spec, notes, labels, uses=uses)


def _is_code(table: Table, column: int) -> bool:
    return bookkeeping.is_label_name(name := table.names[column]) and name not in table.options.keep


def _annotates(name: str, spec: DatasetSpec, samples: Sheet | Classes | None) -> bool:
    if name in spec.keep or not (bookkeeping.is_annotation(name) or name == spec.feature_names):
        return False
    return not (isinstance(samples, Sheet) and samples.overlap([name]))


def _samples_in_rows(
    table: Table,
    key: int | None,
    measured: list[int],
    texts: list[int],
    uses: dict[str, list[int]],
    spec: DatasetSpec,
    notes: list[str],
) -> xr.DataArray:
    if names_column(spec) is not None:
        raise no_such_names(spec, table.source, [])
    ids, names = None if key is None else table.text(key), as_text(table.names)
    coded = [i for i in measured if _is_code(table, i)]
    places = np.setdiff1d(measured, coded).astype(int)
    places = places[bookkeeping.real_features(names[places], notes, spec.keep)]
    values = table.numbers(places.tolist(), ids)
    if found := bookkeeping.totals(values, names[places], spec.keep):
        notes.append(f"{listing(names[places[found]])} is the sum of the features, and was read as a label.")
    if found := found + bookkeeping.covariates(values, names[places], notes, spec.keep):
        coded += places[found].tolist()
        values, places = np.delete(values, found, axis=1), np.delete(places, found)
    parts = dict(zip(names[places[:60]], time_parts(names[places[:60]].tolist()), strict=True))
    if {"year", "month", "day"} <= set(parts.values()):
        notes.append(
            f"{listing(name for name, part in parts.items() if part)} look like the parts of a time, but will be "
            "tested as features. Name them in `time`, or in `labels`."
        )
    texts = sorted([*texts, *coded])
    labels = {table.names[i] or f"column_{i + 1}": label_text(table, i) for i in texts}
    if len(labels) < len(texts):
        raise MvflowError(f"{table.source} has two columns of labels with one name. Rename one of them.")
    uses = uses | {"identifiers": [] if key is None else [key], "labels": texts}
    uses |= {"features": [i for i in places if names[i]], left_out("unnamed, tallies or decoys"): measured}
    values, features = unique_features(values, names[places], spec.repeats, table.source, notes)
    array = labelled(values, MATRIX, [ids, features], source=table.source, labels=labels, notes=notes)
    return array.assign_attrs(columns=account(table.names, uses))


def timestamp_column(table: Table, columns: Sequence[int]) -> str | None:
    """The name of the first of these columns that holds dates with times of day."""
    for i in columns:
        cells = [cell for cell in table.head(i) if cell]
        if cells and all(map(looks_like_time, cells)) and any(":" in cell for cell in cells):
            return table.names[i]
    return None


def features_in_rows(
    table: Table,
    key: int | None,
    measured: Sequence[int],
    spec: DatasetSpec,
    notes: list[str],
    labels: Mapping[str, Sequence[str]] | None = None,
    *,
    uses: Mapping[str, Sequence[int]] | None = None,
    additive: bool = False,
) -> xr.DataArray:
    """The array of a table with a column for each sample. `key` is the column that lists the features."""
    described = sorted(set(range(len(table.names))) - set(measured))
    flags = [i for i in described if bookkeeping.FLAG_HEADER.fullmatch(squeezed(table.names[i]))]
    listed = features = None if key is None else table.text(key)
    values, found = table.numbers(measured, features).T, dict[str, Any](labels or {})
    if features is not None:
        kept = proteins.unflagged(table, flags, features, notes)
        # FragPipe marks contaminants in `Protein`, and not in `Protein ID`.
        for names in (features, *(table.text(i) for i in described if table.names[i] == "Protein")):
            asked = names[np.isin(features, spec.keep)].tolist()
            kept[kept] = bookkeeping.real_features(names[kept], notes, asked)
        if not kept.all():
            values, features = values[:, kept], features[kept]
        if facts := bookkeeping.covariates(values, features, notes, spec.keep):
            found |= {features[i]: values[:, i] for i in facts}
            values, features = np.delete(values, facts, axis=1), np.delete(features, facts)
        values, features = unique_features(values, features, spec.repeats, table.source, notes)
    naming = _names_column(table, [i for i in described if i != key], spec, notes)
    ids = [table.names[i] for i in measured] if table.has_header else None
    array = labelled(values, MATRIX, [ids, features], source=table.source, labels=found, notes=notes)
    own = {
        "identifiers": [] if key is None else [key],
        "feature names": naming,
        "marks rows to leave out": flags,
    }
    rest = {"samples": measured, left_out("not a sample"): described}
    array = array.assign_attrs(
        columns=account(table.names, {**own, **(uses or {}), **rest}), additive=additive
    )
    if not naming:
        return array
    pairs = zip(array["feature"].values if listed is None else listed, table.text(naming[0]), strict=True)
    return renamed(array, pairs, spec, f"the column '{table.names[naming[0]]}'")


def _names_column(table: Table, described: list[int], spec: DatasetSpec, notes: list[str]) -> list[int]:
    """The column that `feature_names` asks for, if it asks for one."""
    if (wanted := names_column(spec)) is not None:
        if (found := table.search(wanted)) is None or found not in described:
            raise no_such_names(spec, table.source, [table.names[i] for i in described])
        return [found]
    symbols = [table.names[i] for i in described if SYMBOL_HEADER.fullmatch(squeezed(table.names[i]))]
    if symbols and spec.feature_names is None and spec.id is None:
        notes.append(f"`feature_names: {symbols[0]}` would name the features by that column.")
    return []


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
    if names_features(head):
        return first
    # A subject measured twice is a label that pairs rows, so a familiar name is not enough.
    for i in columns:
        name = squeezed(table.names[i])
        if not ID_HEADER.fullmatch(name) or not (name or i == first):
            continue
        if not name.startswith(("subject", "patient", "participant", "case")) or not repeated(table.text(i)):
            return i
    named = [i for i in columns if names_features(table.names[i])]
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


def _numbers_features(
    table: Table, columns: list[int], spec: DatasetSpec, samples: Sheet | Classes | None
) -> bool:
    """Whether the first column only numbers the features of the second, as R and pandas save them."""
    if len(columns) < 3 or table.names[columns[0]] or spec.labels or spec.observations == "rows":
        return False
    if not (names_features(table.names[columns[1]]) and table.holds_text(columns[1])):
        return False
    if isinstance(samples, Sheet) and samples.overlap(table.names) < 2:
        return False
    return all(map(str.isdecimal, table.head(columns[0]))) and not repeated(table.text(columns[1]))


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
    grouped = any(_is_code(table, i) for i in texts) and not FEATURE_HEADER.fullmatch(head)
    tallied = key is not None and not bookkeeping.real_features(table.text(key), []).all()
    in_rows = grouped or not (
        names_features(head) or tallied
    )  # compounds with a `group` are the observations
    if not in_rows or (key is not None and not texts):
        notes.append(
            f"Each {'row' if in_rows else 'column'} of {Path(table.source).name} was taken as one observation. "
            f"If that is wrong, set `observations: {'columns' if in_rows else 'rows'}`."
        )
    return in_rows
