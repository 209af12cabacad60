"""Lines of delimited text, or rows of cells, to columns of text."""

import io
import re
from collections import Counter
from contextlib import suppress

import pyarrow as pa
import pyarrow.csv

from mvflow.errors import MvflowError
from mvflow.io.parsing.table_layout import (
    Layout,
    filled_width,
    find_delimiter,
    head_lines,
    is_remark,
    split_rows,
)

_UNCLOSED = re.compile(rb'(?m)(?<![^\t\n])"([^"\t\n]*)(?=\t|$)')


def with_delimiter(text: bytes, delimiter: str | None) -> tuple[bytes, str]:
    """The start of a table, without any line that declares its delimiter; and that delimiter."""
    if declared := re.match(rb'"?sep=([^\n"])"?[,;\t]*\n', text):
        return b"\n" + text[declared.end() :], declared[1].decode()
    return text, delimiter or find_delimiter(head_lines(line.decode() for line in io.BytesIO(text)))


def regularised(text: bytes, delimiter: str) -> bytes:
    """Text without the spaces that align columns, and without quotes that would swallow the lines below."""
    if delimiter == " " and b'"' in text:
        return re.sub(rb"(?m)^ +| +$", b"", text.replace(b"\t", b" "))
    if delimiter == " ":
        return b"\n".join(b" ".join(line.split()) for line in text.split(b"\n"))
    if b'"' not in text:
        return text
    if text.startswith(b"#") or b"\n#" in text:
        text = re.sub(rb"(?m)^#.*", lambda m: m[0].replace(b'"', b"") if m[0].count(b'"') % 2 else m[0], text)
    if delimiter == "\t" and _UNCLOSED.search(text):
        lines = text.split(b"\n")
        tabs = Counter(line.count(b"\t") for line in lines).most_common(1)[0][0]
        if all(line.count(b"\t") == tabs for line in lines if line.count(b'"') % 2):  # each is a whole row
            return _UNCLOSED.sub(rb'"""\1"', text)
    return text


def from_text(
    text: bytes, delimiter: str, layout: Layout, source: str, lines_before: int, ragged: bool
) -> list[pa.ChunkedArray]:
    """The columns of some lines of a table's body. Arrow parses them if all have one length."""
    places, quoted = [str(i) for i in range(len(layout.names))], b'"' in text
    if not (quoted and b' "' in text):  # Arrow takes a quote after a space for text
        with suppress(pa.ArrowInvalid):
            columns = pyarrow.csv.read_csv(
                pa.py_buffer(text),
                pyarrow.csv.ReadOptions(column_names=places, use_threads=False, block_size=len(text) + 1),
                pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=quoted),
                pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(places, pa.string()), check_utf8=False),
            ).columns
            if not any(
                title[0].encode() in text for title in layout.titles if title[0] and len(title) == len(places)
            ):
                return columns
    rows = split_rows(io.StringIO(text.decode()), delimiter)[0]
    return from_rows(rows, layout, source, lines_before, ragged)


def from_rows(
    rows: list[list[str]], layout: Layout, source: str, lines_before: int, ragged: bool
) -> list[pa.ChunkedArray]:
    """The columns of rows of trimmed cells, of any lengths."""
    size, width, body = len(layout.names), filled_width(layout.names), []
    for i, row in enumerate(rows):
        if not any(row) or row in layout.titles:  # files that were joined repeat their titles
            continue
        if filled_width(row) > size or (len(row) < width and not ragged):
            if not is_remark(row):
                if len(row) > size:
                    cause = "Look for a stray delimiter, or give each column a name."
                elif any(map(any, rows[i + 1 :])):
                    cause = "Look for a missing delimiter or an unclosed quote; an empty cell needs its delimiter too."
                else:
                    cause = "The file may be cut off there; if the line is no data, remove it."
                raise MvflowError(
                    f"{source}, line {lines_before + i + 1} ('{row[0][:30]}'): {len(row):,} cell(s), but the "
                    f"first row has {width:,}. {cause}"
                )
            row = row[:1]
        body.append(row[:size] + [""] * (size - len(row)))
    columns = zip(*body, strict=True) if body else [()] * size
    return [pa.chunked_array([column], pa.string()) for column in columns]
