"""Finding the table in a file: its delimiter, its first row, and whether that row names the columns."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from mvflow.errors import MvflowError, listing
from mvflow.io import limits
from mvflow.io.parsing import numbers

FEATURE_HEADER = re.compile(
    r"(gene|probe|probeset|feature|transcript|protein|ensembl|entrez|hgnc|hugo)s?(gene)?(id|name|symbol)?"
    r"|symbol|idref|(otu|asv|taxon)(id)?"
)
ID_HEADER = re.compile(
    r"((sample|subject|patient|cell|observation|obs|case|participant|row)s?)(id|name)?"
    r"|id|name|index|barcode|unnamed0|indexlevel0|"
)
_DELIMITERS = "\t;|,"
HEAD_LINES = 120
DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ T].*)?")
_UNIT = re.compile(
    r"(?i)[\[(].*[\])]|[^/]{0,8}/[^/]{1,8}(/.{1,4})?|.?%|°.?|deg(rees?)?[ _]?\w{0,5}|[kmchµu]?(m|s|g|pa|v|w|wh|l|bar)"
    r"|[ckfh-]|sec|min|yr|mo|dy|hr|mn|utc|ts|rn|pp[mbt]|ft|nmi|y{4}.*|hh:?mm.*|\d+[snd]|units?"
    r"|categorical|numeric|string|double|float|int(eger)?|long"
)
_TIME_HEADER = re.compile(r"(?i)(date|time)([ _/]?(time|stamp))?")
_END_MARK = re.compile(r"(?i)\W*(eof|end[ _]data)\W*|[`=*-]{3,}")
_PROSE = re.compile(r"(?i)(^| )(the|of|by|from|on|in|at|for|with|and|is|are|data|file)( |$)|[:=]( |$)|\.$")
csv.field_size_limit(limits.LINE_BYTES)


@dataclass
class Layout:
    """The columns' names, which are positions if the table has no header, and the row where its body starts."""

    names: list[str]
    has_header: bool
    start: int
    titles: list[list[str]]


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
    aligned = regular == len(lines) and width > 2 and not any(d in lines[0] for d in scores)
    if best < len(lines) or aligned:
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


def head_lines(lines: Iterable[str]) -> list[str]:
    """The opening comments, however many, and enough further lines to show the layout."""
    head, rest = [], iter(lines)
    for line in rest:
        head.append(line)
        if line.strip() and not line.startswith("#"):
            break
    return [*head, *itertools.islice(rest, HEAD_LINES - 1)]


def find_layout(
    rows: list[list[str]],
    source: str,
    header: bool | None,
    ragged: bool,
    notes: list[str],
    spaces: bool = False,
) -> Layout:
    """The layout that the first rows show. `spaces` says that those are the delimiter."""
    filled = [(i, row) for i, row in enumerate(rows) if any(row)]
    if not filled:
        raise MvflowError(f"{source} is empty. Check that it was exported and copied in full.")
    plain = [(i, row) for i, row in filled if not row[0].startswith("#")] or filled
    place = _first_row([row for _, row in plain], ragged)
    start, body = plain[place][0], [row for _, row in plain[place:]]
    comments = [(i, row) for i, row in filled if i < start and row[0].startswith("#")]
    commented = None if header is False else _commented_header(comments, body, spaces)
    if commented is not None:
        start, names = commented
    elif names_columns(body, source, header, notes):
        names, body = body[0], body[1:]
    else:
        names = []
    titles = [row for i, row in plain if i < start]
    if titles:
        notes.append(
            f"{len(titles)} row(s) above the table in {Path(source).name} were skipped, "
            f"starting with '{next(filter(None, titles[0]))[:40]}'."
        )
    if not names:
        return Layout([str(i) for i in range(len(body[0]))], False, start, titles)
    if body and _usual(map(filled_width, body)) == len(names) + 1 and len({r[0] for r in body}) == len(body):
        names = ["", *names]  # R leaves out the header of its row names
    return Layout(names, True, start + 1, titles)


def _usual(widths: Iterable[int]) -> int:
    return Counter(widths).most_common(1)[0][0]


def _first_row(rows: list[list[str]], ragged: bool) -> int:
    """Where the table starts, below any titles and any lines about the logger or the site."""
    if rows[0][0] in ("TOA5", "TOACI1") and len(rows) > 1:  # Campbell's line may be as wide as the table
        return 1
    if rows[0][0] and not _TIME_HEADER.search(rows[0][0]):
        for i, row in enumerate(itertools.takewhile(lambda row: not DATE.fullmatch(row[0]), rows)):
            if _TIME_HEADER.fullmatch(row[0]) and column_kinds(rows)[0] == "date" and _heads(row, rows[i:]):
                return i
    length = _usual(map(len, rows[len(rows) // 2 :]))
    first = next(i for i, row in enumerate(rows) if len(row) == length)
    widths = set(map(filled_width, rows[:first]))
    apart = first > 0 and filled_width(rows[first]) not in widths
    if apart and not ragged and _heads(rows[first], rows[first + 1 :]):
        return first
    counts = [sum(map(bool, row)) for row in rows]
    usual = sorted(counts)[len(counts) // 2]
    for i, (row, count) in enumerate(zip(rows, counts, strict=True)):
        unnamed_first = count == usual - 1 and (not row[0] or (len(row) == count and count > 1))
        if count >= usual or unnamed_first or count > max(usual / 2, 2) or (count > 1 and is_data(row)):
            return i
    return 0


def _heads(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row has a name of its own over each column of numbers or dates."""
    pairs = list(zip(row, column_kinds(below), strict=False))
    names = [cell for cell, kind in pairs if kind in ("number", "date")]
    worded = all(cell_kind(name) == "word" and not name[0].isdigit() for name in names)
    return worded and len(set(names)) == len(names) > 1 and not names_units(row)


def _commented_header(
    comments: list[tuple[int, list[str]]], body: list[list[str]], spaces: bool
) -> tuple[int, list[str]] | None:
    """The comment that names the columns, as QIIME, NumPy and many instruments write it, with its place."""
    first, width = body[0], _usual(map(filled_width, body))
    if not comments or _names_identifiers(first[0]):
        return None
    agrees, differs = _likeness(first, [row for row in body[1:] if row != first])
    found = []
    for i, row in comments:
        row = row[: filled_width(row)]
        spaced = spaces and row[0] == "#" and len(row) == len(first) + 1
        names = row[1:] if spaced else [row[0].lstrip("# ") or "#", *row[1:]]
        known = _names_identifiers(names[0]) and not re.match(r"#( |$)", row[0])
        known |= row[0] == "#" and not spaces  # the column of row numbers
        if len(names) < max(width, 2) or (is_data(names[1:]) and not known):
            continue
        if known:
            heads = agrees >= differs
        elif not spaced and len(names) == filled_width(first) and is_data(first[1:]):
            heads = True
        else:
            prose = any(map(_PROSE.search, names)) and len(names) < 10
            heads = agrees > 0 and not differs and len(names) <= len(first) and not prose
        if heads:
            found.append((known, not names_units(names), i, names))
    return max(found)[2:] if found else None


def _likeness(row: list[str], below: list[list[str]]) -> tuple[int, int]:
    """In how many columns a row looks like the data below it, and in how many like a header."""
    agrees = differs = 0
    for i, (cell, kind) in enumerate(zip(row, column_kinds(below), strict=False)):
        if numbers.is_gap(cell):
            continue
        if kind in ("number", "date"):
            agrees, differs = agrees + (cell_kind(cell) == kind), differs + (cell_kind(cell) != kind)
        else:
            agrees += any(other[i : i + 1] == [cell] for other in below)
    return agrees, differs


def _names_identifiers(cell: str) -> bool:
    name = squeezed(cell)
    return bool(name and (ID_HEADER.fullmatch(name) or FEATURE_HEADER.fullmatch(name)))


def cell_kind(cell: str) -> str:
    """`gap`, `date`, `number` or `word`."""
    if numbers.is_gap(cell):
        return "gap"
    return "date" if DATE.fullmatch(cell) else "number" if numbers.is_number(cell) else "word"


def column_kinds(rows: Sequence[Sequence[str]]) -> list[str]:
    """The commonest kind of cell in each of the leading columns, in the last of these rows."""
    columns = itertools.zip_longest(*(row[:200] for row in rows[len(rows) // 2 :][-20:]), fillvalue="")
    counts = [Counter(kind for kind in map(cell_kind, column) if kind != "gap") for column in columns]
    return [max(("gap", "date", "number", "word"), key=count.__getitem__) for count in counts]


def is_unit(cell: str) -> bool:
    """Whether a cell is spelt like a unit or a type."""
    return _UNIT.fullmatch(cell) is not None and cell_kind(cell) != "date"


def names_units(row: Sequence[str]) -> bool:
    """Whether most of a row's cells are units or types."""
    cells = [cell for cell in row[:200] if cell]
    return 2 * sum(map(is_unit, cells)) > len(cells)


def is_data(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells[:200] if not numbers.is_gap(cell)]
    return bool(filled) and all(numbers.is_number(cell) or DATE.fullmatch(cell) for cell in filled)


def names_columns(rows: list[list[str]], source: str, header: bool | None, notes: list[str]) -> bool:
    if header is not None:
        return header
    first, rest = rows[0][0], [cell for cell in rows[0][1:] if cell]
    if DATE.fullmatch(first):
        return False
    if len(rows) > 1 and ("date", "date") in zip(map(cell_kind, rows[0]), column_kinds(rows), strict=False):
        return False
    if not all(numbers.is_number(cell) or numbers.is_gap(cell) for cell in rest):
        return True
    whole = all(cell.isdecimal() for cell in rest) and len(set(rest)) == len(rest)
    if not numbers.is_number(first):
        known = FEATURE_HEADER.fullmatch(squeezed(first)) or ID_HEADER.fullmatch(squeezed(first))
        if (first and known) or all(DATE.fullmatch(cell) for cell in rest):
            return True
        if whole and (not first or column_kinds(rows)[0] != "word"):
            return True
        if whole:
            is_header = not _is_like_the_counts_below(rows)
            notes.append(
                f"The first row of {Path(source).name} ({listing(rows[0], 3)}) was read as "
                f"{'a header' if is_header else 'data'}. If that is wrong, set `header: {str(not is_header).lower()}`."
            )
            return is_header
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


def _is_like_the_counts_below(rows: list[list[str]]) -> bool:
    """Whether a first row such as `TP53 340` is one more gene. Numbered samples would stand in order."""
    coded = [row[0].isupper() or any(map(str.isdigit, row[0])) for row in rows]
    counts = [int(cell) for cell in rows[0][1:] if cell]
    whole = all(cell.isdecimal() for row in rows[1:] for cell in row[1:200])
    return whole and coded[0] and 2 * sum(coded) > len(rows) and (len(counts) < 3 or counts != sorted(counts))


def is_remark(row: Sequence[str]) -> bool:
    """Whether a short row is a comment or a footnote, and not a row of data that was cut off."""
    if row[0].startswith("#") and not is_data(row[1:]):
        return True
    if filled_width(row) == 1 and _END_MARK.fullmatch(row[0]):
        return True
    return filled_width(row) == 1 and " " in row[0] and not re.match(r"\d{1,4}[-/.]\d", row[0])
