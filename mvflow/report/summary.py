"""All results of a run as one table, and that table as `summary.tsv`."""

import csv
import re

import numpy as np
import pandas as pd
import xarray as xr

from mvflow.report.run import Run

DIMS = ("hypothesis", "comparison", "method")
_LEADING = (
    *("analysis", "dataset", *DIMS, "n_obs", "n_features", "statistic", "pvalue", "pvalue_fdr"),
    *("pvalue_fwer", "null", "n_resamples", "effect_size", "status", "note"),
)
_TEXT = {"analysis", "dataset", *DIMS, "null", "status", "note", "description"}
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")

Columns = dict[str, np.ndarray]


def result_columns(results: xr.Dataset) -> Columns:
    """One flat array per column, with a row for every hypothesis, comparison and method."""
    sizes = {dim: results.sizes[dim] for dim in DIMS}
    names = [name for name, variable in results.data_vars.items() if set(variable.dims) <= set(DIMS)]
    columns = {}
    for name in (*DIMS, *names, "description"):
        if name != "detail" and name in results.variables:
            values = results.variables[name].set_dims(sizes).values.ravel()
            columns[str(name)] = values.astype(object) if values.dtype.kind in "UST" else values
    return columns


def summary_table(run: Run) -> pd.DataFrame:
    """A row per analysis, dataset, hypothesis, comparison and method, and one for each failure."""
    parts = []
    for (analysis, dataset), results in run.results.items():
        columns = result_columns(results)
        names = {"analysis": analysis, "dataset": dataset}
        size = len(columns["method"])
        parts.append({key: np.full(size, name, object) for key, name in names.items()} | columns)
    for failure in run.failures:
        row = {
            "analysis": failure.name,
            "dataset": failure.dataset,
            "status": "failed",
            "note": failure.reason,
        }
        parts.append({key: np.array([text], object) for key, text in row.items()})

    types = {name: np.dtype(object if name in _TEXT else float) for name in _LEADING}
    types |= {name: values.dtype for part in parts for name, values in part.items()}
    types["description"] = types.pop("description", np.dtype(object))
    table = {}
    for name, dtype in types.items():
        pieces = [part[name] if name in part else _blank(len(part["status"]), dtype) for part in parts]
        table[name] = np.concatenate(pieces or [_blank(0, dtype)])
    return pd.DataFrame(table)


def _blank(size: int, dtype: np.dtype) -> np.ndarray:
    return np.full(size, {"O": "", "f": np.nan, "M": "NaT"}.get(dtype.kind, 0), dtype)


def as_tsv(frame: pd.DataFrame) -> str:
    """Tab-separated text whose floats read back exactly and whose text no spreadsheet runs."""
    safe = frame.copy()
    for name, column in frame.items():
        if column.dtype.kind not in "biufmM":
            codes, values = pd.factorize(column)
            safe[name] = np.array([*(inert(str(value)) for value in values), ""], object)[codes]
    safe.columns = pd.Index([inert(str(name)) for name in frame.columns])
    # With both characters in the line ending, the writer quotes a field that holds either.
    text = safe.to_csv(sep="\t", index=False, lineterminator="\r\0\n", quoting=csv.QUOTE_MINIMAL)
    return text.replace("\r\0\n", "\n")


def inert(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text
