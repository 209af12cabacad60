"""A square matrix of distances between the observations, as a dataset."""

import re
import unicodedata

import numpy as np
import xarray as xr

from mvflow.arrays import Floats
from mvflow.errors import MvflowError, listing
from mvflow.io.labelled import as_text, identifiers, labelled, numbered, repeated
from mvflow.io.parsing.table import TableOptions, read_table
from mvflow.io.readers.formats import MATRIX_TABLE, read_file, recognise
from mvflow.io.spec import DatasetSpec

DIMS = ("sample", "distance_to")
_ROUNDING = 1e-6
"""How far from zero, or from its mirror image, an entry may be, relative to the largest."""


class UndeclaredDistances(MvflowError):
    """A matrix of distances was given as if its columns were features."""


def refuse_undeclared(path: str, spec: DatasetSpec) -> None:
    """Raise if a file holds distances, and `spec` does not say whether it does."""
    if spec.distances is not None:
        return
    try:
        array = read_distances(path, spec)
    except MvflowError:
        return
    if len(array) > 2:
        raise UndeclaredDistances(
            f"{path} is square and symmetric with a zero diagonal, so it holds distances and not features. Set "
            "`distances: true`; or `distances: false`, if its columns really are measurements."
        )


def read_distances(path: str, spec: DatasetSpec) -> xr.DataArray:
    """The matrix, with its columns in the order of its rows."""
    notes: list[str] = []
    is_table = recognise(path, spec) is MATRIX_TABLE
    values, rows, columns = (_from_table if is_table else _from_array)(path, spec, notes)
    if rows is not None and columns is not None:
        values = values[:, _places(rows, columns, path)]
    names = next((given for given in (rows, columns) if given is not None), numbered(len(values)))
    if fault := _fault(values, names):
        raise MvflowError(f"`distances`: {path} {fault}")
    return labelled(values, DIMS, [names, names], source=path, notes=notes)


def _fault(values: Floats, names: np.ndarray) -> str:
    """Why a square matrix is not one of distances, with the remedy; or "" if it is."""
    slack = _ROUNDING * np.abs(values[np.isfinite(values)]).max(initial=0)
    for is_bad, remedy in (
        (lambda: ~np.isfinite(values), "Every distance is needed, on both sides of the diagonal"),
        (
            lambda: np.diag(np.abs(np.diag(values)) > slack),
            "The diagonal must be 0. If these are similarities, turn them into distances first",
        ),
        (lambda: values < -slack, "A distance cannot be negative"),
        (
            lambda: np.abs(values - values.T) > slack,
            "The other way round it differs: make the matrix symmetric",
        ),
    ):
        if (bad := is_bad()).any():
            row, column = np.unravel_index(bad.argmax(), bad.shape)
            value = "no value" if np.isnan(values[row, column]) else f"{values[row, column]:.10g}"
            return f"has {value} from {names[row]} to {names[column]}. {remedy}."
    return "" if slack else "holds only zeros. Check how it was made."


_Matrix = tuple[Floats, np.ndarray | None, np.ndarray | None]
"""Values, with the identifiers of their rows and of their columns, where the file has those."""


def _from_table(path: str, spec: DatasetSpec, notes: list[str]) -> _Matrix:
    table = read_table(path, TableOptions.of(spec), notes)
    ignored = table.find_all(spec.ignore, "ignore")
    columns = [i for i in range(len(table.names)) if i not in ignored]
    named = len(columns) == len(table) + 1 or (len(columns) > 1 and table.holds_text(columns[0]))
    rows = table.text(columns.pop(0)) if named else None
    _refuse_oblong((len(table), len(columns)), path)
    header = as_text(table.names[i] for i in columns) if table.has_header else None
    return table.numbers(columns, rows), rows, header


def _from_array(path: str, spec: DatasetSpec, notes: list[str]) -> _Matrix:
    way = {"observations": "rows"} if "observations" in recognise(path, spec).settings.split() else {}
    array = read_file(path, spec.model_copy(update=way | {"distances": None}), None)
    _refuse_oblong(array.shape, path)
    notes += array.attrs["notes"]
    rows, columns = identifiers(array) if array.dims[0] in array.coords else None, identifiers(array, 1)
    return array.values, rows, None if np.array_equal(columns, numbered(len(columns))) else columns


def _refuse_oblong(shape: tuple[int, ...], path: str) -> None:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise MvflowError(
            f"`distances`: {path} holds {' x '.join(map(str, shape))} values, but a matrix of distances is square. "
            "Put any labels in `samples`. To have distances computed from features, use an analysis's `distance`."
        )


def _places(rows: np.ndarray, columns: np.ndarray, path: str) -> list[int]:
    """The column of each row: of the same name, or else the only one that is spelt alike."""
    exact = {name: i for i, name in enumerate(columns)}
    alike = {_plain(name): i for i, name in enumerate(columns)}
    places = [exact.get(name, alike.get(_plain(name), -1)) for name in rows]
    unclear = {-1, *repeated(places)}
    if unmatched := [row for row, i in zip(rows, places, strict=True) if i in unclear]:
        raise MvflowError(
            f"`distances`: {path} has no column of its own for the row {listing(unmatched, 4)}; its columns are "
            f"{listing(columns, 4)}. Give rows and columns the same, unique identifiers."
        )
    return places


def _plain(name: str) -> str:
    """A name without what R and spreadsheets change in a header: case, punctuation, an X before a digit."""
    return re.sub(r"^x(?=[\d_])", "", re.sub(r"\W", ".", unicodedata.normalize("NFC", name).casefold()))
