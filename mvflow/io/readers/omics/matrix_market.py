"""10x Genomics' matrices: a MatrixMarket file, with its barcodes and features beside it."""

import io
import os
from pathlib import Path

import numpy as np
import xarray as xr

from mvflow.errors import MvflowError, listing, unknown_name
from mvflow.io import limits
from mvflow.io.feature_names import names_column, no_such_names, renamed
from mvflow.io.fingerprint import companions, data_files, matrix_market_file
from mvflow.io.parsing.text import read_text, read_utf8
from mvflow.io.readers.omics.expression import sparse_matrix
from mvflow.io.readers.omics.per_sample import sample_name
from mvflow.io.spec import DatasetSpec

_GENES = "Gene Expression"


def read_10x(path: str, spec: DatasetSpec) -> xr.DataArray:
    """Cells by features. `value` picks a type of feature other than genes."""
    import scipy.io
    import scipy.sparse

    notes: list[str] = []
    source = matrix_market_file(path) or path
    if len(lists := companions(source)) != 2:
        raise MvflowError(
            f"{source} is a MatrixMarket file, which names neither cells nor features. Put barcodes.tsv and "
            "features.tsv (or genes.tsv) beside it, as Cell Ranger does; or export the data as .h5ad."
        )
    barcodes, features = (
        [line.split("\t") for line in read_text(name, spec.encoding, notes).split("\n") if line.strip()]
        for name in lists
    )
    content = read_utf8(source, spec.encoding, notes).strip() + b"\n"
    try:
        n_rows, n_columns, n_entries, *_ = scipy.io.mminfo(io.BytesIO(content))
        if (n_rows, n_columns) != (len(features), len(barcodes)):
            raise ValueError(
                f"it is {n_rows:,} x {n_columns:,}, beside {len(features):,} features and {len(barcodes):,} barcodes"
            )
        if n_entries > len(content):
            raise ValueError(f"it declares {n_entries:,} entries, and holds fewer")
        limits.check_shape(source, (n_columns, n_rows))
        matrix = scipy.sparse.csr_array(scipy.io.mmread(io.BytesIO(content)).T)
    except (ValueError, OverflowError) as error:
        raise MvflowError(
            f"{source} cannot be read as a 10x MatrixMarket file: {error}. Copy the three files of one run again."
        ) from None
    types = np.array([row[2].strip() if len(row) > 2 else _GENES for row in features])
    chosen = spec.value or (_GENES if _GENES in types else types[0])
    if not (kept := types == chosen).any():
        raise unknown_name(f"`value`: {lists[1]} has no features of type '{chosen}'.", chosen, set(types))
    if not kept.all():
        notes.append(
            f"{(~kept).sum():,} feature(s) of other types were left out, unless `value` picks one: "
            f"{listing(dict.fromkeys(types[~kept]))}."
        )
    ids, symbols = ([row[:2][i].strip() for row in features] for i in (0, -1))
    cells, labels = [row[0].strip() for row in barcodes], {}
    if not os.path.exists(spec.path) and len(data_files(spec)) > 1:  # barcodes recur from run to run
        run = sample_name(path, spec, None)
        cells, labels = [f"{run}_{cell}" for cell in cells], {"run": [run] * len(cells)}
    if spec.feature_names is None and ids != symbols:
        notes.append(f"`feature_names: symbol` names the features by the symbols in {Path(lists[1]).name}.")
    array = sparse_matrix(
        matrix[:, kept], cells, np.array(ids, dtype=object)[kept], labels, spec, source, notes
    )
    array = array.assign_attrs(counts=True) if matrix.dtype.kind in "iu" else array
    if (column := names_column(spec)) is None:
        return array
    if column != "symbol":
        raise no_such_names(spec, source, ["symbol"])
    return renamed(array, zip(ids, symbols, strict=True), spec, Path(lists[1]).name)
