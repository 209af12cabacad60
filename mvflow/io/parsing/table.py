"""Tables as people save them, made clean: any delimiter, titles, comments, empty rows, stray spaces.

Every cell of a text table or worksheet stays text until a reader asks for numbers, so identifiers keep their
leading zeros.
"""

import fnmatch
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from mvflow.errors import MvflowError, listing, unknown_name
from mvflow.io import limits
from mvflow.io.labelled import as_text
from mvflow.io.parsing import binary_tables, numbers
from mvflow.io.parsing.table_layout import (
    DATE,
    HEAD_LINES,
    filled_width,
    find_delimiter,
    first_row,
    is_remark,
    names_columns,
    note_titles,
    split_rows,
    squeezed,
)
from mvflow.io.parsing.text import read_utf8, suffix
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
    """Whether a last row called Total or Mean sums up the others. In a format that counts its rows, it does not."""

    @classmethod
    def of(cls, spec: DatasetSpec) -> "TableOptions":
        """The options that a dataset's settings give."""
        return cls(spec.encoding, spec.decimal, spec.header, spec.sheet, spec.missing_value)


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
        texts = as_text(_unwrapped(cell.strip()) for cell in as_text(distinct.to_pylist()))
        return pc.index_in(cells, distinct).to_numpy(), texts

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
        """The columns that a setting names, where `*` stands for any text."""
        found = []
        for pattern in patterns:
            wild = pattern.casefold().replace("[", "[[]")
            hits = [i for i, name in enumerate(self.names) if fnmatch.fnmatchcase(name.casefold(), wild)]
            found += hits if hits and "*" in pattern else [self.find(pattern, key)]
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
            chunks = [chunk for place in places for chunk in self.columns[columns[place]].chunks]
            cells = pa.chunked_array(
                chunk if chunk.type == pa.string() else chunk.cast(pa.string()) for chunk in chunks
            )
            parsed, bad = numbers.parse_numbers(
                cells if cells.nbytes > 2**26 else pa.chunked_array([cells.combine_chunks()]),
                source=self.source,
                decimal=self.options.decimal,
                markers=self.options.markers,
                semicolons=self.semicolons,
            )
            if bad.any():
                place, row = divmod(int(bad.argmax()), len(self))
                named = "" if row_names is None else f" ({row_names[row]})"
                raise MvflowError(
                    f"{self.source}: '{cells[int(bad.argmax())].as_py()[:40]}' in data row {row + 1}{named}, "
                    f"column '{self.names[columns[places[place]]]}', is not a number ({bad.sum():,} such "
                    "cell(s)). Correct it, or list it under `missing_value`; if the column holds no "
                    "measurements, list it under `labels` or `ignore`."
                )
            values[places] = parsed.reshape(len(places), len(self))
        return numbers.blank_markers(values, self.options.markers).T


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
    return parse_table(read_utf8(path, options.encoding, notes), str(path), options, notes)


def parse_table(
    content: bytes, source: str, options: TableOptions, notes: list[str], delimiter: str | None = None
) -> Table:
    """Parse UTF-8 text with LF line ends."""
    if declared := re.match(rb'"?sep=([^\n"])"?[,;\t]*\n', content):
        content, delimiter = b"\n" + content[declared.end() :], declared[1].decode()
    head = [line.decode() for line in itertools.islice(io.BytesIO(content), HEAD_LINES)]
    delimiter = delimiter or find_delimiter(head)
    if delimiter == " ":
        content = re.sub(rb"(?m)^ +| +$", b"", content.replace(b"\t", b" "))
    table = _parse_regular(content, head, delimiter, source, options, notes)
    if table is None:
        table = table_from_rows(
            split_rows(io.StringIO(content.decode()), delimiter)[0], source, options, notes
        )
    table.semicolons = delimiter == ";"
    return table


def _parse_regular(
    content: bytes, head: list[str], delimiter: str, source: str, options: TableOptions, notes: list[str]
) -> Table | None:
    """The fast way, for a body whose rows all have one length. None if they do not."""
    rows, ends = split_rows(head, delimiter)
    start = first_row(rows, source)
    body = [row for row in rows[start + 1 :] if any(row)]
    if delimiter == " " or len(head) < HEAD_LINES // 4 or not body or any("\n" in c for c in rows[start]):
        return None
    own: list[str] = []
    has_header = names_columns([rows[start], *body], source, options.header, own)
    offset = sum(len(line.encode()) for line in head[: ([0, *ends])[start + has_header]])
    places = [str(i) for i in range(len(body[0]))]
    quoted = content.find(b'"', offset) >= 0
    if len(rows[start]) != len(places) or (quoted and content.find(b' "', offset) >= 0):
        return None
    try:
        parsed = pyarrow.csv.read_csv(
            pa.py_buffer(content)[offset:],
            pyarrow.csv.ReadOptions(column_names=places, use_threads=False, block_size=2**26),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=quoted),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(places, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    notes += own
    note_titles(rows[:start], source, notes)
    return _tidy(
        Table(source, rows[start] if has_header else places, parsed.columns, options, has_header), notes
    )


def table_from_rows(rows: list[list[str]], source: str, options: TableOptions, notes: list[str]) -> Table:
    """The general way: rows of trimmed cells, of any lengths."""
    start = first_row(rows, source)
    note_titles(rows[:start], source, notes)
    lines = [(i + 1, row) for i, row in enumerate(rows) if i >= start and any(row)]
    has_header = names_columns([row for _, row in lines[:HEAD_LINES]], source, options.header, notes)
    names = lines.pop(0)[1] if has_header else [str(i) for i in range(len(lines[0][1]))]
    if has_header and lines:
        if names[0].startswith("#"):
            names = [names[0].lstrip("# "), *names[1 : filled_width(names)]]
        usual = Counter(filled_width(row) for _, row in lines).most_common(1)[0][0]
        if usual == len(names) + 1 and len({row[0] for _, row in lines}) == len(lines):
            names = ["", *names]  # R leaves out the header of its row names
    width, body = filled_width(names), []
    for number, row in lines:
        if filled_width(row) > len(names) or (len(row) < width and not options.ragged):
            if not is_remark(row):
                raise MvflowError(
                    f"{source}, line {number} ('{row[0][:30]}'): {len(row):,} cell(s), but the first row has "
                    f"{width:,}. Check for a cut-off file, a stray delimiter or an unclosed quote."
                )
            row = row[:1]
        body.append(row[: len(names)] + [""] * (len(names) - len(row)))
    columns = [pa.chunked_array([column], pa.string()) for column in zip(*body, strict=True)]
    return _tidy(Table(source, names, columns, options, has_header), notes)


def _tidy(table: Table, notes: list[str]) -> Table:
    """Remove empty rows and columns, remarks, repeated headers and a closing row of totals."""
    if not table.columns or not len(table):
        raise MvflowError(f"{table.source} has a header but no rows. Check that it was exported in full.")
    table.names = [" ".join(_unwrapped(name).split()) for name in table.names]
    if table.has_header and table.names[0].startswith("#"):
        table.names[0] = table.names[0].lstrip("# ") or "#"
    last = len(table.names) - 1
    unnamed = [i for i, name in enumerate(table.names) if not name or (i == last and not table.has_header)]
    for i in reversed(unnamed):
        if len(table.names) > 1 and not numbers.matches(table.columns[i], r"\S").any():
            del table.names[i], table.columns[i]
    bare = np.ones(len(table), bool)  # nothing beyond the first cell
    echo = np.full(len(table), table.has_header)
    for i, (name, column) in enumerate(zip(table.names, table.columns, strict=True)):
        if i and bare.any():
            bare &= ~numbers.matches(column, r"\S")
        if echo.any():
            echo &= pc.equal(pc.utf8_trim_whitespace(column), name).to_numpy()
        elif i and not bare.any():
            break
    first = table.columns[0]
    empty = bare & ~numbers.matches(first, r"\S")
    remark = np.zeros(len(table), bool)
    if len(table.names) > 1:
        remark = bare & numbers.matches(first, r"^\s*#")
        for row in range(len(table) - 1, 0, -1):
            cell = first[row].as_py().strip()
            footnote = bare[row] and is_remark([cell]) and len(cell.split()) > 1 + table.options.ragged
            total = re.fullmatch(r"(?i)(grand )?totals?:?|sum|summe|average|mean", cell)
            if footnote or (total and table.options.totals):
                remark[row] = True
            elif not (empty[row] or remark[row]):
                break
    name, unnamed_top = Path(table.source).name, not (empty[0] or first[0].as_py().strip())
    if table.has_header and len(table) > 1 and unnamed_top and not table.options.ragged:
        top, below = ([column[row].as_py().strip() for column in table.columns[1:200]] for row in (0, 1))
        if not any(map(numbers.is_number, top)) and any(map(numbers.is_number, below)):
            notes.append(f"The row below the header of {name} has no numbers, and was taken for units.")
            empty[0] = True
    if remark.any():
        found = listing((f"'{cell[:30]}'" for cell in first.filter(remark).to_pylist()), 3)
        notes.append(f"{remark.sum():,} row(s) of {name} are remarks or totals, and were skipped: {found}.")
    if echo.any():
        notes.append(f"The header of {name} is repeated on {echo.sum():,} row(s), which were skipped.")
    if (skipped := empty | remark | echo).any():
        table.columns = pa.table(table.columns, names=table.names).filter(~skipped).columns
    if not len(table):
        raise MvflowError(f"{table.source} has a header but no rows. Check that it was exported in full.")
    return table
