"""`feature_names`: other names for the features, such as symbols for Ensembl identifiers."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import xarray as xr

from mvflow.errors import MvflowError, listing, unknown_name
from mvflow.io.fingerprint import names_file
from mvflow.io.labelled import as_text, identifiers, repeated, with_notes
from mvflow.io.parsing.numbers import is_gap
from mvflow.io.parsing.table import TableOptions, read_table
from mvflow.io.parsing.table_layout import squeezed
from mvflow.io.repeats import combine
from mvflow.io.spec import DatasetSpec
from mvflow.storage import lazy

SYMBOL_HEADER = re.compile(r"(external|hgnc|hugo|mgi|approved)?(gene|feature)?(symbol|(?<=.)name)s?")
_VERSIONED = re.compile(r"((?:ENS[A-Z]*|[NXYW][MRP]_|AT[1-5CM]G)\d{5,})\.\d+(?:_PAR_Y)?(?:\|.*)?")


def unversioned(identifier: str) -> str:
    """An Ensembl, RefSeq or TAIR identifier without its version: ENSG00000000003 for ENSG00000000003.15."""
    match = _VERSIONED.fullmatch(identifier)
    return match[1] if match else identifier


def names_column(spec: DatasetSpec) -> str | None:
    """The column of the data file that names the features, if `feature_names` is not a table."""
    return None if names_file(spec) else spec.feature_names


def no_such_names(spec: DatasetSpec, source: str, columns: Iterable[str]) -> MvflowError:
    """The error for `feature_names` that are neither a table nor one of these columns."""
    message = f"`feature_names`: '{spec.feature_names}' is neither a file nor a column of names in {source}."
    return unknown_name(message, spec.feature_names, columns)


def renamed_by_table(array: xr.DataArray, spec: DatasetSpec, path: str) -> xr.DataArray:
    """The array with the names in a table. Its column of identifiers is the one that matches the features."""
    table = read_table(path, TableOptions(spec.encoding, header=False, ragged=True, totals=False), [])
    columns = [table.text(i) for i in range(len(table.names))]
    if len(columns) < 2:
        raise MvflowError(
            f"`feature_names`: {path} has one column. It needs the identifiers and their names."
        )
    features = identifiers(array, 1)
    plain = set(map(unversioned, features))
    matches = [len(plain.intersection(map(unversioned, column))) for column in columns]
    keys = columns.pop(int(np.argmax(matches)))
    if not max(matches):
        raise MvflowError(
            f"`feature_names`: no column of {path} ({listing(keys[1:], 3)}) lists the features "
            f"({listing(features, 3)}). Use a table for this kind of identifier and this species."
        )
    names = min(columns, key=lambda column: _rank_as_names(column[0]))
    origin = Path(path).name + (f" (column '{names[0]}')" if len(columns) > 1 else "")
    return renamed(array, zip(keys, names, strict=True), spec, origin)


def _rank_as_names(header: str) -> tuple[bool, bool, bool]:
    head = squeezed(header)
    return "symbol" not in head, not SYMBOL_HEADER.fullmatch(head), not head


def renamed(
    array: xr.DataArray, pairs: Iterable[tuple[str, str]], spec: DatasetSpec, origin: str
) -> xr.DataArray:
    """The array with new names. Features without one keep their identifiers, and those that share one merge."""
    known: dict[str, list[str]] = {}
    for key, name in pairs:
        if not is_gap(name) and name != "---":
            for spelling in {key, unversioned(key)}:
                known.setdefault(spelling, []).append(name)
    features = identifiers(array, 1)
    found = [known.get(feature) or known.get(unversioned(feature), []) for feature in features]
    names = as_text(own[0] if own else feature for feature, own in zip(features, found, strict=True))
    notes = [f"{sum(map(bool, found)):,} of {len(features):,} features were renamed by {origin}."]
    for fault, what in (
        ([not own for own in found], "have no name there, and keep their identifiers"),
        ([len(set(own)) > 1 for own in found], "have several names there, and took the first"),
    ):
        if any(fault):
            notes.append(f"{sum(fault):,} feature(s) {what}: {listing(features[fault], 3)}.")
    if not (shared := repeated(names)):
        return with_notes(array.assign_coords({array.dims[1]: names}), notes)
    policy = spec.repeats if spec.repeats != "refuse" else "sum" if _adds_up(array, spec) else "mean"
    notes.append(
        f"{len(shared):,} name(s) belong to several features, which were merged ({policy}; `repeats` chooses "
        f"otherwise): {listing(shared, 3)}."
    )
    return with_notes(_merged(array, names, policy), notes)


def _adds_up(array: xr.DataArray, spec: DatasetSpec) -> bool:
    """Whether the values are amounts, such as reads, and not levels, such as a probe's log intensity."""
    if array.attrs.get("additive") or spec.counted:
        return True
    values = lazy.rows_of(array, np.arange(min(len(array), 8)))
    return array.ndim == 2 and values.min() >= 0 and bool((values == np.round(values)).mean() > 0.5)


def _merged(array: xr.DataArray, names: np.ndarray, policy: str) -> xr.DataArray:
    code_of: Mapping[str, int] = {name: code for code, name in enumerate(dict.fromkeys(names))}
    codes = np.array([code_of[name] for name in names])

    def rows(positions: np.ndarray) -> np.ndarray:
        block = lazy.rows_of(array, positions).swapaxes(0, 1)
        merged = combine(codes, block.reshape(len(block), -1), policy).values
        return merged.reshape(-1, *block.shape[1:]).swapaxes(0, 1)

    dim = array.dims[1]
    coords = {name: coord for name, coord in array.coords.items() if dim not in coord.dims}
    values = lazy.by_observation(array.dims, (len(array), len(code_of), *array.shape[2:]), rows)
    return xr.DataArray(values, {**coords, dim: as_text(code_of)}, attrs=array.attrs)
