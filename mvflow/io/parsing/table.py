"""Tables as people save them, made clean: any delimiter, titles, comments, empty rows, stray spaces.

Cells stay text until a reader asks for numbers, so identifiers keep their leading zeros. Only the measurements
of a large text table become numbers as it is read.
"""

import fnmatch
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from mvflow.errors import MvflowError, listing, unknown_name
from mvflow.io import limits
from mvflow.io.labelled import as_text
from mvflow.io.parsing import binary_tables, delimited, numbers
from mvflow.io.parsing.cleaning import TOTAL, Cleaner
from mvflow.io.parsing.table_layout import (
    DATE,
    FEATURE_HEADER,
    ID_HEADER,
    Layout,
    find_layout,
    head_lines,
    split_rows,
    squeezed,
)
from mvflow.io.parsing.text import pieces_of, read_pieces, suffix, utf8_blocks
from mvflow.io.spec import DatasetSpec

WORKBOOKS, PARQUET = (".xlsx", ".xlsm", ".xls", ".ods"), (".parquet", ".pq")


@dataclass(frozen=True)
class TableOptions:
    """What the file itself may leave open."""

    encoding: str | None = None
    decimal: str | None = None
    header: bool | None = None
    sheet: str | None = None
    markers: Sequence[str] = ()
    ragged: bool = False
    """Whether a row may stop early, as in a typed sample sheet. Among measurements it means a cut file."""
    totals: bool = True
    """Whether a row called Total or Mean may sum up the others. In a format that counts its rows, none does."""
    label_rows: bool = False
    """Whether a row below the header may label the columns."""
    keep: Sequence[str] = ()
    """Rows that are data, whatever they look like."""
    spelt: Sequence[str] = ()
    """Columns that must stay text, however large the table."""
    dataset: str | None = None
    """The path of the dataset, which is not the table's own if that is one file of several."""

    @classmethod
    def of(cls, spec: DatasetSpec) -> "TableOptions":
        """The options that a dataset's settings give."""
        spelt = [*spec.labels, *spec.time, *spec.sensor, spec.id or "", spec.feature_names or ""]
        return cls(
            spec.encoding,
            spec.decimal,
            spec.header,
            spec.sheet,
            spec.missing_value,
            label_rows=not (spec.time or spec.step or spec.observations == "rows"),
            keep=spec.keep,
            spelt=spelt,
            dataset=spec.path,
        )


@dataclass
class Table:
    """Named columns. Those of a table without a header are named by position, from 0."""

    source: str
    names: list[str]
    columns: list[pa.ChunkedArray]
    options: TableOptions
    has_header: bool = True
    semicolons: bool = False

    def __len__(self) -> int:
        return len(self.columns[0])

    def text(self, column: int) -> np.ndarray:
        """One column as trimmed text."""
        codes, distinct = self.factors(column)
        return distinct[codes]

    def head(self, column: int) -> np.ndarray:
        """The first few cells of one column, as trimmed text."""
        return as_text(cell.strip() for cell in as_text(self.columns[column][:20].to_pylist()))

    def factors(self, column: int) -> tuple[np.ndarray, np.ndarray]:
        """One column as codes, and the trimmed text that each code stands for."""
        cells = self.columns[column]
        cells = cells.cast(cells.type.value_type) if pa.types.is_dictionary(cells.type) else cells
        distinct = pc.unique(cells)
        if pa.types.is_string(distinct.type) and not numbers.matches(pa.chunked_array([distinct]), '"').any():
            texts = pc.utf8_trim_whitespace(distinct).fill_null("").to_numpy(zero_copy_only=False)
        else:
            texts = as_text(_unwrapped(cell.strip()) for cell in as_text(distinct.to_pylist()))
        return pc.index_in(cells, distinct).to_numpy(), texts

    def joined(self, columns: Sequence[int], between: str, key: str) -> tuple[np.ndarray, np.ndarray]:
        """The codes and distinct texts of the columns that a setting names, read together."""
        codes, texts = np.zeros(len(self), np.int64), as_text([""])
        for column in columns:
            own, words = self.factors(column)
            if (blank := (words == "")[own]).any():
                raise MvflowError(
                    f"{self.source}: data row {blank.argmax() + 1} has nothing in the `{key}` column "
                    f"'{self.names[column]}' ({blank.sum():,} such row(s)). Fill it in, or remove the row."
                )
            codes, pairs = pd.factorize(codes * len(words) + own)
            texts = as_text(
                f"{a}{between}{b}" if a else b
                for a, b in zip(texts[pairs // len(words)], words[pairs % len(words)], strict=True)
            )
        return codes, texts

    def search(self, name: str) -> int | None:
        """The column of this name. Letter case and spacing count only where they tell columns apart."""
        for plain in (str, lambda text: " ".join(text.casefold().split()), squeezed):
            found = [i for i, candidate in enumerate(self.names) if plain(candidate) == plain(name)]
            if len(found) > 1:
                raise MvflowError(
                    f"{self.source} has {len(found)} columns called '{name}'. Rename all but one."
                )
            if found:
                return found[0]
        return None

    def find(self, name: str, key: str) -> int:
        """The column that a setting names."""
        if (found := self.search(name)) is None:
            raise unknown_name(f"`{key}`: {self.source} has no column '{name}'.", name, self.names)
        return found

    def find_all(self, patterns: Iterable[str], key: str) -> list[int]:
        """The columns that a setting names, where `*` stands for any text. One to ignore need not be in every file."""
        found, optional = [], key == "ignore" and self.options.dataset not in (None, self.source)
        for pattern in patterns:
            wild = pattern.casefold().replace("[", "[[]")
            hits = [i for i, name in enumerate(self.names) if fnmatch.fnmatchcase(name.casefold(), wild)]
            found += hits if "*" in pattern and (hits or optional) else [self.find(pattern, key)]
        return list(dict.fromkeys(found))

    def holds_text(self, column: int) -> bool:
        """Whether a column is mostly words. A column of numbers with a few typing errors is not."""
        cells = self.columns[column]
        if not pa.types.is_string(cells.type):
            return not _is_numeric(cells.type)
        if all(numbers.is_number(cell) and not DATE.match(cell) for cell in cells[:3].to_pylist()):
            return False
        cells = numbers.without_gaps(cells, self.options.markers).drop_null()
        return len(cells) > 0 and numbers.nearly_numbers(cells).mean() < 0.5

    def numbers(self, columns: Sequence[int], row_names: np.ndarray | None = None) -> np.ndarray:
        """Columns as a float64 array of rows by columns, with NaN for gaps."""
        limits.check_shape(self.source, (len(self), len(columns)), in_memory=True)
        values = np.empty((len(columns), len(self)))
        places = []
        for place, column in enumerate(columns):
            if _is_numeric(self.columns[column].type):
                values[place] = self.columns[column].cast(pa.float64(), safe=False).to_numpy()
            else:
                places.append(place)
        if places:
            parsed, bad = self._parsed([columns[place] for place in places])
            if bad.any():
                place, row = divmod(int(bad.argmax()), len(self))
                column = columns[places[place]]
                named = "" if row_names is None else f" ({row_names[row]})"
                raise MvflowError(
                    f"{self.source}: '{str(self.columns[column][row])[:40]}' in data row {row + 1}{named}, "
                    f"column '{self.names[column]}', is not a number ({bad.sum():,} such "
                    "cell(s)). Correct it, or list it under `missing_value`; if the column holds no "
                    "measurements, list it under `labels` or `ignore`."
                )
            values[places] = parsed
        return numbers.blank_markers(values, self.options.markers).T

    def _parsed(self, columns: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """Columns of text as numbers, and which cells are not, as arrays of columns by rows."""
        chunks = [chunk for column in columns for chunk in self.columns[column].chunks]
        cells = pa.chunked_array(c if c.type == pa.string() else c.cast(pa.string()) for c in chunks)
        values, bad = numbers.parse_numbers(
            cells if cells.nbytes > 2**26 else pa.chunked_array([cells.combine_chunks()]),
            source=self.source,
            decimal=self.options.decimal,
            markers=self.options.markers,
            semicolons=self.semicolons,
        )
        return values.reshape(len(columns), -1), bad.reshape(len(columns), -1)


def _is_numeric(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)


def _unwrapped(cell: str) -> str:
    """A cell without the quotes that a space hid from the parser, or Excel's guard for leading zeros."""
    return re.sub(r'^=?"(.*)"$', r"\1", cell).strip() if cell.endswith('"') else cell


def read_table(path: str | Path, options: TableOptions, notes: list[str]) -> Table:
    """Read delimited text, a worksheet or a Parquet file."""
    if suffix(path) in WORKBOOKS:
        rows = binary_tables.worksheet_rows(path, options.sheet, notes)
        return table_from_rows(rows, str(path), options, notes)
    if suffix(path) in PARQUET:
        names, columns = binary_tables.parquet_columns(path)
        return Table(str(path), names, columns, options)
    return _read_text(_Text(lambda: read_pieces(path), str(path), options, None), notes)


def parse_table(
    content: bytes, source: str, options: TableOptions, notes: list[str], delimiter: str | None = None
) -> Table:
    """Parse UTF-8 text."""
    return _read_text(_Text(lambda: pieces_of(content), source, options, delimiter), notes)


def table_from_rows(rows: list[list[str]], source: str, options: TableOptions, notes: list[str]) -> Table:
    """A table from rows of trimmed cells, of any lengths."""
    head = rows[: len(head_lines("".join(row) for row in rows))]
    layout = find_layout(head, source, options.header, options.ragged, notes)
    columns = delimited.from_rows(rows[layout.start :], layout, source, layout.start, options.ragged)
    table = _named(source, layout, options)
    cleaner = _cleaner(table)
    table.columns = cleaner.clean(columns, top=True, bottom=True)
    notes += cleaner.notes(source)
    return _without_empty_columns(_without_totals(table, notes))


def _named(source: str, layout: Layout, options: TableOptions) -> Table:
    names = [" ".join(_unwrapped(name).split()) for name in layout.names]
    if layout.has_header and names[0].startswith("#"):
        names[0] = names[0].lstrip("# ") or "#"
    return Table(source, names, [], options, layout.has_header)


def _cleaner(table: Table) -> Cleaner:
    return Cleaner(table.names if table.has_header else None, table.options.ragged, table.options.label_rows)


def _without_totals(table: Table, notes: list[str]) -> Table:
    """A gene or a sensor may be called Total too, so the name alone is not enough."""
    if not table.options.totals or len(table.names) < 2 or len(table) < 2:
        return table
    named = numbers.matches(table.columns[0], f"^(?:{TOTAL.pattern})$")
    if named.all() or not named.any():
        return table
    names, last = table.text(0), np.flatnonzero(~named)[-1]
    rows = [row for row in np.flatnonzero(named)[-6:] if names[row] not in table.options.keep]
    # A name that recurs is a sensor's, in a table with a row for each reading.
    rows = [row for row in rows if (names == names[row]).sum() == 1 or _is_no_record(table, row, ~named)]
    totals = [
        row
        for row in rows
        if (row > last and _is_no_record(table, row, ~named)) or _sums_up(table, row, ~named)
    ]
    name = Path(table.source).name
    if kept := [names[row] for row in rows if row > last and row not in totals]:
        notes.append(f"The row {listing(kept)} of {name} does not sum up the others, and was read as data.")
    if totals:
        notes.append(
            f"{len(totals)} row(s) of {name} are totals, and were skipped: {listing(names[totals])}."
        )
        stays = pa.array(~np.isin(np.arange(len(table)), totals))
        table.columns = [column.filter(stays) for column in table.columns]
    return table


def _is_no_record(table: Table, row: int, records: np.ndarray) -> bool:
    """Whether a row lacks what all the records have: a date or number for a name, a label, or any value."""
    first = table.text(0)[records][-20:]
    if table.options.ragged or all(DATE.fullmatch(cell) or numbers.is_number(cell) for cell in first):
        return True
    blank = [i for i in range(1, min(len(table.names), 20)) if table.text(i)[row] == ""]
    labelled = any(table.holds_text(i) and all(table.text(i)[records]) for i in blank)
    return labelled or len(blank) == len(table.names) - 1


def _sums_up(table: Table, row: int, records: np.ndarray) -> bool:
    """Whether a row is the records' sum, or their mean if so called, in most columns and but for rounding."""
    is_mean, agree = table.text(0)[row].casefold() in ("mean", "average"), []
    for column in range(1, min(len(table.names), 30)):
        with suppress(MvflowError):  # a column of text
            values = table.numbers([column])[:, 0]
            own, others = values[row], values[records & np.isfinite(values)]
            if np.isfinite(own) and len(others) > 1 and others.any():
                rounding = 0.51 * 10.0 ** -len(f"{own:g}".partition(".")[2]) * (others % 1 != 0).any()
                expected, slack = (others.mean(), rounding or 0.5) if is_mean else (others.sum(), rounding)
                agree.append(np.isclose(own, expected, rtol=0.005, atol=slack))
    return 2 * sum(agree) >= len(agree) > 0


def _without_empty_columns(table: Table) -> Table:
    if not len(table):
        raise MvflowError(f"{table.source} has a header but no rows. Check that it was exported in full.")
    last = len(table.names) - 1
    unnamed = [i for i, name in enumerate(table.names) if not name or (i == last and not table.has_header)]
    for i in reversed(unnamed):
        if len(table.names) > 1 and not numbers.matches(table.columns[i], r"\S").any():
            del table.names[i], table.columns[i]
    return table


@dataclass
class _Text:
    """Delimited text that can be gone through more than once."""

    pieces: Callable[[], Iterator[bytes]]
    source: str
    options: TableOptions
    delimiter: str | None

    def blocks(self, notes: list[str]) -> Iterator[tuple[Table, bool]]:
        """The table, a block of rows at a time, and whether each is the last."""
        source, options = self.source, self.options
        lines_before = 0
        for number, (text, last) in enumerate(utf8_blocks(self.pieces(), source, options.encoding, notes)):
            if not number:
                text, delimiter = delimited.with_delimiter(text, self.delimiter)
            text = delimited.regularised(text, delimiter)
            if not number:
                head = head_lines(line.decode() for line in io.BytesIO(text))
                rows, ends = split_rows(head, delimiter)
                layout = find_layout(rows, source, options.header, options.ragged, notes, delimiter == " ")
                lines_before = [0, *ends][layout.start]
                text = text[sum(len(line.encode()) for line in head[:lines_before]) :]
                table = replace(_named(source, layout, options), semicolons=delimiter == ";")
                cleaner = _cleaner(table)
            columns = delimited.from_text(text, delimiter, layout, source, lines_before, options.ragged)
            lines_before += text.count(b"\n")
            yield replace(table, columns=cleaner.clean(columns, top=not number, bottom=last)), last
        notes += cleaner.notes(source)


def _read_text(text: _Text, notes: list[str]) -> Table:
    """A table of several blocks keeps its measurements as numbers, so that their text is never held whole."""
    wordy: set[int] = set()
    while True:
        own: list[str] = []
        blocks = text.blocks(own)
        table, last = next(blocks)
        measured = [] if last else [i for i in _measurements(table) if i not in wordy]
        n_rows = len(table) if last else _count_rows(text, table, measured)
        failed = _gather(table, (block for block, _ in blocks), measured, n_rows)
        if not failed:
            notes += own
            return _without_empty_columns(_without_totals(table, notes))
        wordy |= failed  # read again, with these as text


def _measurements(block: Table) -> list[int]:
    """The columns whose spelling does not matter, as that of labels, times and identifiers does."""
    named = [squeezed(name) for name in block.options.spelt]
    return [
        i
        for i, name in enumerate(map(squeezed, block.names))
        if 0 < i < len(block.names) - (not block.has_header)
        and not (block.options.ragged or name in named or ID_HEADER.fullmatch(name))
        and not (FEATURE_HEADER.fullmatch(name) or block.holds_text(i))
        and not any(re.fullmatch(r"0\d+|\d{16,}", cell) for cell in block.head(i))
    ]


def _count_rows(text: _Text, block: Table, measured: list[int]) -> int:
    """The most rows that the table can have. One that would not fit in memory is refused before it is parsed."""
    texts = [block.columns[i] for i in set(range(len(block.names))) - set(measured)]
    distinct = max(len(pc.unique(column)) for column in texts[:20])
    size = limits.working_bytes(len(block), len(measured), sum(column.nbytes for column in texts), distinct)
    row_bytes = size / max(len(block), 1)
    free, n_rows = limits.free_memory(), 1
    for piece in text.pieces():
        n_rows += max(piece.count(b"\n"), piece.count(b"\r")) + 1
        what = f"{n_rows:,} rows of {len(block.names):,} columns"
        limits.check_memory(text.source, what, n_rows * row_bytes, free)
    limits.check_shape(text.source, (n_rows, 1, len(measured)), in_memory=True)
    return n_rows


def _gather(table: Table, rest: Iterator[Table], measured: list[int], n_rows: int) -> set[int]:
    """Extend a table by its further blocks. Gives those of the `measured` columns that prove not to be numbers."""
    values, end = np.empty((len(measured), n_rows)), 0
    chunks: dict[int, list[pa.Array]] = {i: [] for i in set(range(len(table.names))) - set(measured)}
    failed: set[int] = set()
    for block in itertools.chain([table], rest):
        for i, found in chunks.items():
            found += block.columns[i].chunks
        start, end = end, end + len(block)
        if measured and len(block):
            try:
                values[:, start:end], bad = block._parsed(measured)
                failed.update(np.array(measured)[bad.any(axis=1)].tolist())
            except MvflowError:  # the decimal mark is open, and another block may settle it
                return set(measured)
    columns = {i: pa.chunked_array(found, pa.string()) for i, found in chunks.items()}
    columns |= {i: pa.chunked_array([row[:end]]) for i, row in zip(measured, values, strict=True)}
    table.columns = [columns[i] for i in range(len(table.names))]
    return failed
