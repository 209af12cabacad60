"""Expression matrices that carry their own annotations: GCT, GEO series matrices and AnnData."""

import csv
import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from mvflow.errors import MvflowError, unknown_name
from mvflow.io.columns import account, left_out
from mvflow.io.feature_names import names_column, no_such_names, renamed
from mvflow.io.labelled import MATRIX, as_text, labelled
from mvflow.io.parsing.binary_tables import optional, reading
from mvflow.io.parsing.numbers import blank_markers
from mvflow.io.parsing.table import TableOptions, parse_table
from mvflow.io.parsing.text import read_text
from mvflow.io.readers.omics.matrix import features_in_rows
from mvflow.io.repeats import unique_features
from mvflow.io.samples import NO_LABEL, Sheet, read_samples
from mvflow.io.spec import DatasetSpec
from mvflow.storage import lazy

GCT_VERSION = re.compile(r'"?#1\.([23])"?[\s,;]*(\n|$)')
_NOT_GIVEN = (*NO_LABEL, "na", "null", "NULL", "--")
"""In GEO, "n/a" stays a label: it is what the controls have for a treatment."""


def _options(spec: DatasetSpec) -> TableOptions:
    return replace(TableOptions.of(spec), header=True, totals=False)


def _cells(line: str, delimiter: str = "\t") -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]


def _literal_quotes(line: str, width: int) -> str:
    """A line of a GCT file, with each quote that does not enclose its whole cell kept as a character."""
    if '"' not in line or len(cells := line.split("\t")) < width:
        return line
    enclosed = [re.fullmatch(r'[^"]*| *"([^"]|"")*" *', cell) for cell in cells]
    return "\t".join(
        c if ok else '"' + c.replace('"', '""') + '"' for c, ok in zip(cells, enclosed, strict=True)
    )


def _check_id(spec: DatasetSpec, path: str, columns: Iterable[str]) -> None:
    """`id` names no column of the file, so it must name one of the sheet."""
    sheet = read_samples(spec)
    if spec.id is not None and not (isinstance(sheet, Sheet) and sheet.table.search(spec.id) is not None):
        raise unknown_name(f"`id`: {path} has no column '{spec.id}'.", spec.id, columns)


def read_gct(path: str, spec: DatasetSpec) -> xr.DataArray:
    """GCT 1.2 or 1.3. `id` may name an annotation of the rows to use as the features' names."""
    notes: list[str] = []
    lines = [line for line in read_text(path, spec.encoding, notes).split("\n") if line.strip("\t,; ")]
    version = GCT_VERSION.match(lines[0].strip())
    sizes = [int(n) for n in re.findall(r"[0-9]{1,12}", lines[1])] if version and len(lines) > 3 else []
    if version is None or len(sizes) not in (2, 4):
        raise MvflowError(
            f"{path} does not start as a GCT file does, with #1.2 or #1.3 and then its numbers of rows and "
            "columns. Correct it; or, if it is a plain table, rename it to .tsv."
        )
    n_rows, n_samples, n_described, n_labels = (
        sizes if len(sizes) == 4 else (*sizes, int(version[1] == "2"), 0)
    )
    delimiter = "\t" if "\t" in lines[2] else max(",;", key=lines[2].count)
    if delimiter == "\t":
        lines = [_literal_quotes(line, 1 + n_described + n_samples) for line in lines]
    body = "\n".join([lines[2], *lines[3 + n_labels :]]).encode()
    table = parse_table(body, path, _options(spec), notes, delimiter)
    measured = range(1 + n_described, len(table.names))
    if (len(table), len(measured)) != (n_rows, n_samples):
        raise MvflowError(
            f"{path} declares {n_rows:,} rows and {n_samples:,} samples, but holds {len(table):,} and "
            f"{len(measured):,}. It may be cut short; if it was edited, correct its second line."
        )
    labels = {}
    for line in lines[3 : 3 + n_labels]:
        row = _cells(line, delimiter) + [""] * len(table.names)
        labels[row[0]] = ["" if row[i] in (*_NOT_GIVEN, "N/A", "n/a", "-666") else row[i] for i in measured]
    if (key := 0 if spec.id is None else table.search(spec.id)) is None:
        _check_id(spec, path, table.names[: measured.start])
    return features_in_rows(table, key or 0, measured, spec, notes, labels)


def read_geo(path: str, spec: DatasetSpec) -> xr.DataArray:
    """A GEO series matrix. Each characteristic, and each other field that varies, becomes a label."""
    notes: list[str] = []
    text = read_text(path, spec.encoding, notes)
    parts = re.split(r'(?m)^\s*"?!series_matrix_table_(?:begin|end).*$', text)
    if len(parts) != 3:
        raise MvflowError(f"{path} lacks the lines that begin and end its table. Download it again.")
    if "\n" not in parts[1].strip():
        raise MvflowError(
            f"{path} describes its samples but holds no values, as is usual for sequencing series. Download "
            "the counts from the series' supplementary files, and give those as `path`."
        )
    table = parse_table(parts[1].encode(), path, _options(spec), notes, "\t")
    fields = [_cells(line) for line in parts[0].split("\n") if line.strip('" ').startswith("!Sample_")]
    accessions = next((row[1:] for row in fields if row[0] == "!Sample_geo_accession"), [])
    if not set(table.names[1:]) <= set(accessions):
        raise MvflowError(
            f"{path}: the table's columns are not the samples described above it. Download it again."
        )
    places = [accessions.index(name) + 1 for name in table.names[1:]]
    labels = _geo_labels([[row[0], *((row + [""] * len(accessions))[i] for i in places)] for row in fields])
    return features_in_rows(table, 0, range(1, len(table.names)), spec, notes, labels)


def _geo_labels(fields: list[list[str]]) -> dict[str, list[str]]:
    labels: dict[str, list[str]] = {}
    for field, *cells in fields:
        field = field.removeprefix("!Sample_").removesuffix("_ch1")
        if field.startswith("characteristics"):
            # Samples list their characteristics in any order, so each cell names its own.
            for i, cell in enumerate(cells):
                name, colon, text = (part.strip() for part in cell.partition(":"))
                if cell:
                    name = name + field.removeprefix("characteristics") if colon else field
                    column = labels.setdefault(name, [""] * len(cells))
                    if (text := text if colon else cell) not in _NOT_GIVEN:
                        column[i] = "; ".join(filter(None, [column[i], text]))
        elif len(set(cells)) > 1 and not field.startswith(("geo_accession", "supplementary", "relation")):
            names = (f"{field}_{k}" if k > 1 else field for k in range(1, len(labels) + 2))
            labels[next(name for name in names if name not in labels)] = [
                "" if cell in _NOT_GIVEN else cell for cell in cells
            ]
    return labels


def read_h5ad(path: str, spec: DatasetSpec) -> xr.DataArray:
    """`X`, a layer or `raw` of an AnnData file. `id` may name a column of `var`, or of `obs`."""
    anndata = optional("anndata", path)
    with reading(path, "AnnData"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about old layouts, and repeated names, which are dealt with below
        data = anndata.read_h5ad(path, backed="r")
    choices: dict[str, Any] = {"X": data.X, **data.layers, "raw": data.raw and data.raw.X}
    choices = {name: matrix for name, matrix in choices.items() if name and matrix is not None}
    chosen = spec.value or "X"
    if chosen not in choices:
        raise unknown_name(f"`value`: {path} has no matrix '{chosen}'.", chosen, choices)
    matrix, var, obs = choices[chosen], (data.raw if chosen == "raw" else data).var, data.obs
    notes = []
    if spec.value is None and len(choices) > 1:
        notes.append(f"The matrix X was read. `value` chooses another: {', '.join(list(choices)[1:])}.")
    features = as_text(var.get(spec.id, var.index))
    by_obs = spec.id in obs and spec.id not in var and obs[spec.id].is_unique
    if spec.id not in (None, *var, var.index.name, obs.index.name) and not by_obs:
        _check_id(spec, path, var)
    labels = {str(name): column.tolist() for name, column in obs.items()}
    ids = obs[spec.id] if by_obs else obs.index
    array = sparse_matrix(matrix, ids, features, labels, spec, path, notes)
    column = names_column(spec)
    if column is not None and column not in var:
        raise no_such_names(spec, path, var)
    places = range(len(var.columns))
    naming = [i for i in places if var.columns[i] in (column, spec.id)]
    uses = {"feature names": naming, left_out("describes the features"): places}
    array.attrs["columns"] = account(list(var), uses) | ({"labels": list(labels)} if labels else {})
    if column is None:
        return array
    return renamed(array, zip(features, as_text(var[column]), strict=True), spec, f"the column '{column}'")


def sparse_matrix(
    matrix: Any,
    ids: Iterable[str],
    features: np.ndarray,
    labels: Mapping[str, Iterable[Any]],
    spec: DatasetSpec,
    path: str,
    notes: list[str],
) -> xr.DataArray:
    """The array of a matrix that may be sparse, and is expanded one block of observations at a time."""
    if getattr(matrix, "format", None) == "csc":
        matrix = (matrix.to_memory() if hasattr(matrix, "to_memory") else matrix).tocsr()

    def rows(positions: np.ndarray) -> np.ndarray:
        block = matrix[lazy.compact(positions)]
        block = block.toarray() if hasattr(block, "toarray") else block
        return blank_markers(np.asarray(block, dtype=np.float64), spec.missing_value)

    def merged(positions: np.ndarray) -> np.ndarray:
        return unique_features(rows(positions), features, spec.repeats, path, [])[0]

    names = unique_features(np.zeros((1, len(features))), features, spec.repeats, path, notes)[1]
    shape = matrix.shape[0], len(names)
    values = lazy.by_observation(MATRIX, shape, rows if len(names) == len(features) else merged)
    return labelled(values, MATRIX, [ids, names], source=path, labels=labels, notes=notes)
