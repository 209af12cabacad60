"""Finding the table in a file: its delimiter, its first row, and whether that row names the columns."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from mvflow.errors import MvflowError, listing
from mvflow.io import limits
from mvflow.io.parsing import numbers

FEATURE_HEADER = re.compile(
    r"(gene|probe|probeset|feature|transcript|protein|ensembl|entrez|hgnc|hugo)s?(gene)?(id|name|symbol)?"
    r"|symbol|idref"
)
ID_HEADER = re.compile(
    r"((sample|subject|patient|cell|observation|obs|case|participant|row)s?)(id|name)?"
    r"|id|name|index|barcode|unnamed0|indexlevel0|"
)
_DELIMITERS = "\t;|,"
HEAD_LINES = 120
DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ T].*)?")
csv.field_size_limit(limits.LINE_BYTES)


def squeezed(name: str) -> str:
    """A header without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


def split_rows(lines: Iterable[str], delimiter: str) -> tuple[list[list[str]], list[int]]:
    """Rows of trimmed cells, and the line on which each ends."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows, ends = [], []
    for row in reader:
        rows.append([cell.strip() for cell in row])
        ends.append(reader.line_num)
    return rows, ends


def find_delimiter(head: list[str]) -> str:
    lines = [line for line in head if line.strip() and not line.startswith("#")] or [*head, ""]
    lines = [re.sub(r'"[^"]*"', "q", line[:1_000_000]) for line in lines]
    scores = {}
    for delimiter in _DELIMITERS:
        counts = Counter(line.strip(" ").count(delimiter) for line in lines if delimiter in line.strip())
        if counts:
            # Decimal commas are on every line but the header, so presence counts as well as regularity.
            scores[delimiter] = counts.total() + counts.most_common(1)[0][1]
    spaced = Counter(len(line.split()) for line in lines)
    width, regular = spaced.most_common(1)[0]
    best = max(scores.values(), default=0)
    if best < len(lines):
        numeric = any(numbers.is_number(cell) for cell in lines[-1].split())
        if width > 1 and regular > len(lines) / 2 and numeric:
            return " "
        return max(scores, key=scores.__getitem__, default=",")
    if best == 2 * len(lines):  # one is equally often on every line, so any that the header lacks is text
        scores = {d: score for d, score in scores.items() if d in lines[0]}
    return next(d for d in _DELIMITERS if scores.get(d, 0) >= 0.7 * best and (d != "|" or scores[d] == best))


def filled_width(row: Sequence[str]) -> int:
    """The number of cells up to the last that is filled."""
    return next((n for n in range(len(row), 0, -1) if row[n - 1]), 0)


def first_row(rows: list[list[str]], source: str) -> int:
    """Where the table starts, below any titles, comments and empty rows."""
    filled = [(i, row) for i, row in enumerate(rows[:HEAD_LINES]) if any(row)]
    if not filled:
        raise MvflowError(f"{source} is empty. Check that it was exported and copied in full.")
    body = [row for _, row in filled if not row[0].startswith("#")] or [row for _, row in filled]
    counts = sorted(sum(map(bool, row)) for row in body)
    usual = counts[len(counts) // 2]
    for place, (i, row) in enumerate(filled):
        count = sum(map(bool, row))
        following = filled[place + 1][1] if place + 1 < len(filled) else [""]
        if row[0].startswith("#"):
            # NumPy and many instruments write the header as a comment.
            heads = not following[0].startswith("#") and filled_width(row) == filled_width(following)
            if heads and count > 1 and is_data(following[1:]) and not is_data(row[1:]):
                return i
            continue
        unnamed_first = count == usual - 1 and (not row[0] or (len(row) == count and count > 1))
        if count >= usual or unnamed_first or count > max(usual / 2, 2) or (count > 1 and is_data(row)):
            return i
    return filled[0][0]


def is_data(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells[:200] if not numbers.is_gap(cell)]
    return bool(filled) and all(numbers.is_number(cell) or DATE.fullmatch(cell) for cell in filled)


def names_columns(rows: list[list[str]], source: str, header: bool | None, notes: list[str]) -> bool:
    if header is not None:
        return header
    first, rest = rows[0][0], [cell for cell in rows[0][1:] if cell]
    if DATE.fullmatch(first):
        return False
    if not all(numbers.is_number(cell) or numbers.is_gap(cell) for cell in rest):
        return True
    whole = all(cell.isdecimal() for cell in rest) and len(set(rest)) == len(rest)
    if not numbers.is_number(first):
        known = FEATURE_HEADER.fullmatch(squeezed(first)) or ID_HEADER.fullmatch(squeezed(first))
        if whole or (first and known) or all(DATE.fullmatch(cell) for cell in rest):
            return True
    elif not (whole and first.isdecimal()) or first in rest:
        return False
    else:
        ids = [int(cell) for cell in (first, *rest)]
        below = [cell for row in rows[1:] for cell in row[:200] if numbers.is_number(cell)]
        if not below:
            return False
        largest = max(len(re.match(r"\D?(\d*)", cell)[1]) for cell in below)  # type: ignore[index]
        fractions = sum(not cell.lstrip("-").isdecimal() for cell in below) > len(below) / 2
        counting = len(ids) > 2 and ids[0] <= 1 and ids == list(range(ids[0], ids[0] + len(ids)))
        if (fractions and counting) or len(str(min(ids))) > largest + 1:
            notes.append(f"The first row of {Path(source).name} ({listing(ids, 3)}) was read as a header.")
            return True
    raise MvflowError(
        f"{source}: the first row ({listing(rows[0], 4)}) could be names or measurements. "
        "Set `header: true` if it names the columns, or `header: false`."
    )


def is_remark(row: Sequence[str]) -> bool:
    """Whether a short row is a comment or a footnote, and not a row of data that was cut off."""
    if row[0].startswith("#") and not is_data(row[1:]):
        return True
    return filled_width(row) == 1 and " " in row[0] and not re.match(r"\d{1,4}[-/.]\d", row[0])


def note_titles(rows: list[list[str]], source: str, notes: list[str]) -> None:
    titles = [next(cell for cell in row if cell) for row in rows if any(row) and not row[0].startswith("#")]
    if titles:
        notes.append(
            f"{len(titles)} row(s) above the table in {Path(source).name} were skipped, "
            f"starting with '{titles[0][:40]}'."
        )
