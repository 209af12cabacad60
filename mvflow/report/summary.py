"""All results of a run as one table, and that table as `summary.tsv`."""

import re

import numpy as np
import pandas as pd
import xarray as xr

from mvflow.analysis.columns import COLUMNS, DIMS, POOLED_COLUMNS
from mvflow.report.run import Run

LEADING = (
    *("analysis", "dataset", *DIMS, "n_obs", "n_features", "statistic", "pvalue", "pvalue_fdr"),
    *("pvalue_fwer", "null", "n_resamples", "effect_size", "status", "note"),
)
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_NEEDS_QUOTES = re.compile(r'[\t\r\n"]')

Columns = dict[str, np.ndarray]


def is_pooled(results: xr.Dataset) -> bool:
    """Whether these are the results of `combine`, and not those of one dataset."""
    return "n_datasets" in results


def result_arrays(results: xr.Dataset) -> Columns:
    """Every variable and coordinate over (hypothesis, comparison, method), also after `.sel` of one value."""
    shape = {dim: results.sizes.get(dim, 1) for dim in DIMS}
    arrays = {}
    for name, variable in results.variables.items():
        if set(variable.dims) <= set(DIMS):
            values = (variable if variable.dims == DIMS else variable.set_dims(shape)).values
            arrays[str(name)] = values.astype(object) if values.dtype.kind in "UST" else values
    return arrays


def result_columns(results: xr.Dataset) -> Columns:
    """The columns that one analysis of one dataset has in the summary."""
    arrays = result_arrays(results)
    shown = [str(name) for name in results.data_vars if name not in COLUMNS or COLUMNS[str(name)].in_summary]
    later = shown.index("r_squared") if "r_squared" in shown else len(shown)
    names = (*DIMS, *shown[:later], "description", *shown[later:])
    return {name: arrays[name].ravel() for name in names if name in arrays}


def summary_table(run: Run) -> pd.DataFrame:
    """A row per analysis, dataset, hypothesis, comparison and method, and one for each failure."""
    parts = []
    for (analysis, dataset), results in run.results.items():
        columns = result_columns(results)
        names = {"analysis": analysis, "dataset": dataset}
        size = len(columns["method"])
        parts.append({key: np.full(size, name, object) for key, name in names.items()} | columns)
    found = {name: values.dtype for part in parts for name, values in part.items()}
    types = dict.fromkeys(LEADING, np.dtype(object)) | found
    types.setdefault("description", np.dtype(object))
    for failure in run.failures:
        row = dict(analysis=failure.name, dataset=failure.dataset, status="failed", note=failure.reason)
        parts.append({key: np.array([text], object) for key, text in row.items()})

    table = {}
    for name, dtype in types.items():
        pieces = [part[name] if name in part else _blank(len(part["status"]), dtype) for part in parts]
        table[name] = np.concatenate(pieces or [_blank(0, dtype)])
    frame = pd.DataFrame(table)
    if any(map(is_pooled, run.results.values())):
        counts = list(POOLED_COLUMNS)  # the rows of single datasets have none of these, rather than 0
        frame[counts] = frame[counts].astype("Int64").where(frame["null"] == "combined")
    return frame


def _blank(size: int, dtype: np.dtype) -> np.ndarray:
    return np.full(size, {"O": "", "f": np.nan, "M": "NaT"}.get(dtype.kind, 0), dtype)


def as_tsv(frame: pd.DataFrame) -> str:
    """Tab-separated text whose floats read back exactly and whose text no spreadsheet runs."""
    columns = []
    for name, column in frame.items():
        codes, texts = coded(column)
        cells = texts if is_numeric(column) else [text_cell(text) for text in texts]
        columns.append([text_cell(str(name)), *np.array(cells, object)[codes].tolist()])
    return "".join(["\t".join(row) + "\n" for row in zip(*columns, strict=True)])


def is_numeric(column: pd.Series) -> bool:
    return bool(column.dtype.kind in "iuf")


def coded(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """A column as places in a list of its distinct values, written out. Place 0 is the missing value."""
    codes, values = pd.factorize(column)
    return codes + 1, ["", *map(str, values.tolist())]


def text_cell(text: str) -> str:
    """Text as a field: after an apostrophe if a spreadsheet would run it, and quoted if it must be."""
    if _FORMULA.match(text) and not _NUMBER.fullmatch(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
