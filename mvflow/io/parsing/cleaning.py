"""Rows of a table's body that are not data: units, remarks, repeated headers, and empty rows."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mvflow.errors import listing
from mvflow.io.parsing import numbers
from mvflow.io.parsing.table_layout import (
    FEATURE_HEADER,
    cell_kind,
    column_kinds,
    is_remark,
    is_unit,
    names_units,
    squeezed,
)

_MOST_UNIT_ROWS = 6
_TIME = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T].+|(19|20)\d\d[01]\d[0-3]\d\d{2,6}")
TOTAL = re.compile(r"(?i)\s*((grand )?totals?:?|sum|summe|average|mean)\s*")
_DATA_WITH_HASH = re.compile(
    r"#(\d|N/A|[A-Z/0]+[!?]|CLASS)"
)  # numbered samples, Excel's errors, a row of labels


@dataclass
class Cleaner:
    """Removes such rows from one block of a table after another, and remembers them for the notes."""

    header: list[str] | None
    ragged: bool
    label_rows: bool
    units: list[list[str]] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    echoes: int = 0

    def clean(self, columns: list[pa.ChunkedArray], *, top: bool, bottom: bool) -> list[pa.ChunkedArray]:
        """The block without them. `top` and `bottom` say whether it starts and ends the table."""
        first = columns[0]
        bare = np.ones(len(first), bool)  # nothing beyond the first cell
        for column in columns[1:]:
            if not (bare := bare & ~numbers.matches(column, r"\S")).any():
                break
        empty = bare & ~numbers.matches(first, r"\S")
        remark = np.zeros(len(first), bool)
        if len(columns) > 1:
            remark = _comments(columns, bare)
            if bottom:
                self._mark_footer(first, bare, empty, remark)
        self.remarks += first.filter(remark).to_pylist()
        skipped = empty | remark
        if self.header is not None:
            echo = _equal_to(columns, self.header)
            self.echoes += int(echo.sum())
            skipped |= echo
            if top and not self.ragged:
                rows = [_row(columns, i) for i in np.flatnonzero(~skipped)[:30].tolist()]
                grouped = self.label_rows and _starts_with_groups(self.header[0], rows)
                self.units = [] if grouped else _unit_rows(rows)
            for row in self.units:
                skipped |= _equal_to(columns, row)
        return [column.filter(pa.array(~skipped)) for column in columns] if skipped.any() else columns

    def _mark_footer(
        self, first: pa.ChunkedArray, bare: np.ndarray, empty: np.ndarray, remark: np.ndarray
    ) -> None:
        for row in range(len(first) - 1, 0, -1):
            cell = first[row].as_py().strip()
            footnote = bare[row] and is_remark([cell]) and (len(cell.split()) > 2 or not self.ragged)
            if footnote:
                remark[row] = True
            elif not (empty[row] or remark[row] or TOTAL.fullmatch(cell)):
                break

    def notes(self, source: str) -> list[str]:
        """What was removed."""
        name, notes = Path(source).name, []
        if self.units:
            found = listing(dict.fromkeys(cell for row in self.units for cell in row if cell), 6)
            notes.append(
                f"{len(self.units)} row(s) below the header of {name} were taken for units or types, and "
                f"skipped: {found}."
            )
        if self.remarks:
            found = listing((f"'{cell[:30]}'" for cell in self.remarks), 3)
            notes.append(f"{len(self.remarks):,} row(s) of {name} are remarks, and were skipped: {found}.")
        if self.echoes:
            notes.append(f"The header of {name} is repeated on {self.echoes:,} row(s), which were skipped.")
        return notes


def _row(columns: Sequence[pa.ChunkedArray], row: int) -> list[str]:
    """The leading cells of a row."""
    return [column[row].as_py().strip() for column in columns[:200]]


def _equal_to(columns: Sequence[pa.ChunkedArray], cells: Sequence[str]) -> np.ndarray:
    equal = np.ones(len(columns[0]), bool)
    for column, cell in zip(columns, cells, strict=False):
        if not (equal := equal & pc.equal(pc.utf8_trim_whitespace(column), cell).to_numpy()).any():
            break
    return equal


def _comments(columns: Sequence[pa.ChunkedArray], bare: np.ndarray) -> np.ndarray:
    """Rows that start with #, unless they hold numbers or that is how this table's identifiers start."""
    marked = numbers.matches(columns[0], r"^\s*#")
    comments = marked & bare
    if not marked.all():
        for i in np.flatnonzero(marked & ~bare).tolist():
            first, *rest = _row(columns, i)
            is_record = _DATA_WITH_HASH.match(first) or any(map(numbers.is_number, rest))
            comments[i] = first.startswith("# ") or not is_record
    return comments


def _starts_with_groups(corner: str, rows: list[list[str]]) -> bool:
    """Whether the first row has no name, and sorts the columns into groups. M and F could be units, too."""
    if len(rows) < 2 or rows[0][0]:
        return False
    cells, of_features = [cell for cell in rows[0] if cell], FEATURE_HEADER.fullmatch(squeezed(corner))
    grouped = 1 < len(set(cells)) <= len(cells) / 2 and set(map(cell_kind, cells)) <= {"word", "gap"}
    return grouped and bool(of_features or (column_kinds(rows)[0] == "word" and not names_units(cells)))


def _unit_rows(rows: list[list[str]]) -> list[list[str]]:
    """The leading rows that describe the columns. A row of group labels, which has a name, is not one."""
    for count, row in enumerate(rows[:_MOST_UNIT_ROWS]):
        records = [below for below in rows[count + 1 :] if any(map(numbers.is_number, below))]
        kinds = list(zip(column_kinds(records), map(cell_kind, row), strict=False))
        over_numbers = [own for below, own in kinds if below == "number"]
        over_dates = [own for below, own in kinds if below == "date"]
        timed = bool(records) and all(_TIME.fullmatch(record[0]) for record in records)
        if timed and re.fullmatch(r"\D+", row[0]) and not numbers.is_gap(row[0]):
            describes = True
        elif "number" in over_numbers:  # 1 is the unit of a ratio
            describes = set(over_dates) == {"word"} and "word" in over_numbers
        else:
            undated = bool(over_dates) and "date" not in over_dates and "word" in over_numbers
            unnamed = not row[0] and not any(map(numbers.is_number, row))
            describes = undated or unnamed or (is_unit(row[0]) and names_units(row))
        if not (describes and over_numbers and "date" not in over_dates):
            return rows[:count]
    return []
