"""Cells from workbooks and Parquet files, for the table layer to clean like any others."""

import datetime
import importlib
import os
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import pyarrow as pa

from mvflow.errors import MvflowError, listing, unknown_name
from mvflow.io import limits
from mvflow.io.parsing.text import suffix


def optional(module: str, path: str | Path) -> Any:
    """Import a package of the `formats` extra."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise MvflowError(f"Reading {path} needs {module}. Run: pip install {module}") from None


@contextmanager
def reading(path: str | Path, kind: str) -> Iterator[None]:
    """Report whatever another library raises on a bad file as one error that names the file."""
    try:
        yield
    except MvflowError:
        raise
    except Exception as error:
        raise MvflowError(
            f"{path} cannot be read as {kind} ({type(error).__name__}: {str(error)[:200]}). "
            "Check that it is complete, or export it again."
        ) from error


def check_archive(path: str | Path) -> None:
    """Refuse a zip-based file that would expand beyond the limit."""
    with zipfile.ZipFile(path) as archive:
        limits.check_expansion(str(path), os.path.getsize(path), sum(m.file_size for m in archive.infolist()))


def worksheet_rows(path: str | Path, sheet: str | None, notes: list[str]) -> list[list[str]]:
    """The cells of one worksheet as text. Formulas give their saved results, and are never evaluated."""
    if suffix(path) in (".xls", ".ods"):
        raise MvflowError(f"{path}: this kind of workbook is not read. Save it as .xlsx or CSV.")
    openpyxl = optional("openpyxl", path)
    with reading(path, "an Excel workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions that hold no data
        check_archive(path)
        book = openpyxl.load_workbook(path, read_only=True, data_only=True)
        try:
            names = [page.title for page in book.worksheets]
            chosen = next((n for n in names if sheet is None or n.casefold() == sheet.casefold()), None)
            if chosen is None:
                raise unknown_name(f"`sheet`: {path} has no sheet '{sheet}'.", sheet, names)
            book[chosen].reset_dimensions()  # some programs record them wrongly
            rows = [[_cell_text(cell) for cell in row] for row in book[chosen].iter_rows()]
        finally:
            book.close()
    if sheet is None and len(names) > 1:
        notes.append(
            f"The sheet '{chosen}' of {Path(path).name} was read. "
            f"`sheet` chooses another: {listing(names[1:])}."
        )
    width = max(map(len, rows), default=0)
    limits.check_shape(str(path), (len(rows), width), in_memory=True)
    return [row + [""] * (width - len(row)) if row else row for row in rows]


@contextmanager
def naming_other_sheets(path: str, sheet: str | None) -> Iterator[None]:
    """A fault in a workbook's first sheet often means that the table is on another."""
    try:
        yield
    except MvflowError as error:
        if sheet is None and suffix(path) in (".xlsx", ".xlsm"):
            with suppress(MvflowError), reading(path, "an Excel workbook"):
                check_archive(path)
                with closing(optional("openpyxl", path).load_workbook(path, read_only=True)) as book:
                    first, *others = book.sheetnames
                if others:
                    error.args = (
                        f"{error} The sheet '{first}' was read; `sheet` chooses another: {listing(others)}.",
                    )
        raise


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime):
        value += datetime.timedelta(milliseconds=500)  # days in floating point fall just short of the second
        return value.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if type(value) is int and re.fullmatch("0+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    return "" if value is None else str(value).strip()


def parquet_columns(path: str | Path) -> tuple[list[str], list[pa.ChunkedArray]]:
    """The names and columns of a Parquet file, with a pandas index first."""
    import pyarrow.parquet

    with reading(path, "Parquet"), pyarrow.parquet.ParquetFile(path) as file:
        limits.check_shape(str(path), (file.metadata.num_rows, file.metadata.num_columns), in_memory=True)
        table = file.read(use_threads=False)
    if not table.num_rows:
        raise MvflowError(f"{path} has no rows. Check that it was exported in full.")
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    order = sorted(range(table.num_columns), key=lambda i: table.column_names[i] not in index)
    columns = [c.cast(pa.string()) if pa.types.is_large_string(c.type) else c for c in table.columns]
    names = [re.sub(r"^__index_level_0__$", "", name).strip() for name in table.column_names]
    return [names[i] for i in order], [columns[i] for i in order]
