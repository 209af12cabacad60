"""For `mvflow init`: which of the given files are data, sample sheets and sets, and which belong together."""

import glob
import os
import re
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from pathlib import Path

from mvflow.errors import MvflowError, listing
from mvflow.io.fingerprint import data_files
from mvflow.io.ingest import read_coordinates
from mvflow.io.labelled import identifiers
from mvflow.io.parsing.table import Table, TableOptions, read_table
from mvflow.io.parsing.text import suffix
from mvflow.io.readers.formats import MATRIX_TABLE, recognise
from mvflow.io.samples import Sheet, is_label_list
from mvflow.io.sets import names_sets
from mvflow.io.spec import DatasetSpec


@dataclass
class Roles:
    """Each dataset's path with its labels' file, if it has one; and the files of sets."""

    datasets: dict[str, str | None] = field(default_factory=dict)
    sets: list[str] = field(default_factory=list)


def sort_files(files: list[str], encoding: str | None) -> Roles:
    """Give each file its role. Files that differ only in a number or date become one pattern."""
    roles, labels = Roles(), []
    tables: dict[str, Table] = {}
    for path in _patterns(list(dict.fromkeys(files))):
        spec = DatasetSpec(path=path)
        first = data_files(spec)[0]
        if suffix(first) in (".gmt", ".gmx"):
            roles.sets.append(path)
        elif suffix(first) == ".cls" or is_label_list(first):
            labels.append(path)
        else:
            roles.datasets[path] = None
            if len(files) > 1 and recognise(first, spec) is MATRIX_TABLE:
                tables[path] = read_table(first, TableOptions(encoding, header=True, ragged=True), [])
    for path, table in tables.items():
        texts = sum(map(table.holds_text, range(len(table.names)))) if len(table.names) < 500 else 0
        if len(table.names) <= 2 * texts + 2 and len(roles.datasets) > 1:
            _place_labels(path, table, tables, roles)
    for path in labels:
        if not (free := [data for data, sheet in roles.datasets.items() if sheet is None]):
            raise MvflowError(f"{path} holds labels, but no data file is left for it. Name its matrix too.")
        roles.datasets[max(free, key=lambda data: SequenceMatcher(None, data, path).ratio())] = path
    if not roles.datasets:
        raise MvflowError(f"None of {listing(files)} holds measurements. Name a data file too.")
    return roles


def _place_labels(path: str, table: Table, tables: dict[str, Table], roles: Roles) -> None:
    """Make a table that is largely text the sample sheet of each dataset whose observations it lists."""
    sheet, owners = Sheet(table, DatasetSpec(path=path), []), []
    is_pairs = len(table.names) == 2 and len(set(table.text(0))) < len(table) and table.holds_text(0)
    for data in roles.datasets.keys() - {path}:
        if data in tables:
            other = tables[data]
            larger = len(other) * len(other.names) > len(table) * len(table.names)
            axes = [other.names[1:], [cell[:10] if ":" in cell else cell for cell in other.factors(0)[1]]]
            axes = axes if larger else []
        else:
            try:
                coords = read_coordinates(DatasetSpec(path=data), Path(os.devnull))
                axes = [list(identifiers(coords[coords.attrs["dims"][0]]))]
            except MvflowError:  # it is reported when the dataset is read with its settings
                axes = []
        if any(sheet.overlap(ids) > min(len(set(ids)), len(table)) / 2 for ids in axes):
            owners.append(data)
    # Sets name features, and a sheet names observations; in two columns, only the header tells them apart.
    if len(table.names) == 2 and (names_sets(table.names) or (is_pairs and not owners)):
        del roles.datasets[path]
        roles.sets.append(path)
    elif owners:
        del roles.datasets[path]
        roles.datasets |= dict.fromkeys(owners, path)


def _patterns(files: list[str]) -> list[str]:
    series: dict[str, list[str]] = {}
    for path in files:
        folder, name = os.path.split(path)
        stem, dot, extension = name.partition(".")
        pattern = re.sub(r"\d+([-_]\d+)*", "*", glob.escape(stem)) + dot + glob.escape(extension)
        series.setdefault(os.path.join(glob.escape(folder), pattern), []).append(path)
    found = []
    for pattern, paths in series.items():
        whole = len(paths) > 1 and sorted(glob.glob(pattern)) == sorted(paths)
        separate = re.search(r"GSE\*|\.(gct|h5ad|gmt|gmx|cls)", pattern)  # these are whole studies
        found += [pattern] if whole and not separate else paths
    return found
