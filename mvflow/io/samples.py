"""Sample sheets and CLS files: labels for the observations, joined by identifier."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from mvflow.errors import MvflowError, listing
from mvflow.io.columns import Account, account
from mvflow.io.labelled import WEEKDAYS, as_text, identifiers, is_dated, label_name, repeated, with_notes
from mvflow.io.parsing.table import Table, TableOptions, read_table
from mvflow.io.parsing.table_layout import squeezed
from mvflow.io.parsing.text import first_text, read_text, suffix
from mvflow.io.parsing.times import looks_like_time, parse_times
from mvflow.io.parsing.unread import refuse_unread
from mvflow.io.spec import DAY_SECONDS, DatasetSpec

NO_LABEL = ("NA", "NaN", "nan", "#N/A", "<NA>")
_OF_A_LANE = re.compile(
    r".*(fastq|file|path|md5|lane|flowcell|barcode).*|(fq|r|read|index)[12]|(sra|seq)?run(id|accession|date)?|unit(name)?"
    r"|index|bam|sra|experiment|library(id|name)?|bases|bytes|spots|reads|avgspotlen|(create|release)date"
)


def label_text(table: Table, column: int) -> np.ndarray:
    """A column of labels. What R, pandas and Excel write for a missing one becomes ""."""
    codes, texts = table.factors(column)
    texts = as_text("" if text in NO_LABEL else text for text in texts)
    if all(re.fullmatch(r"(-?\d+\.0)?", text) for text in texts):  # whole numbers, once pandas has met a gap
        texts = as_text(text.removesuffix(".0") for text in texts)
    return texts[codes]


def _loose(identifier: str) -> str:
    """An identifier without what spreadsheets and R change: case, punctuation, leading zeros, an added X."""
    text = re.sub(r"^(\d+)\.0$", r"\1", identifier.casefold())
    return re.sub(r"[\W_]", ".", re.sub(r"^x?0*(?=\d)", "", text))


def _stem(identifier: str) -> str:
    """An identifier that is the path of a sequencing or array file, as its sample's name."""
    return _loose(re.sub(r"(?i)^(.*[/\\])?(.*)\.(bam|sam|cram|cel)(\.gz)?$", r"\2", identifier))


def _match(ids: Sequence[str] | np.ndarray, listed: Sequence[str] | np.ndarray) -> np.ndarray:
    """Each identifier's row in the sheet, or -1. An inexact match must be the only one on both sides."""
    rows, distinct = np.full(len(ids), -1), {text: row for row, text in enumerate(listed)}
    plain: Callable[[str], str]
    for plain in (str, _loose, _stem):
        taken = set(rows.tolist())
        theirs = [(plain(text), row) for text, row in distinct.items() if text and row not in taken]
        ours = [(plain(ids[i]), i) for i in np.flatnonzero(rows < 0).tolist()]
        unclear = {*repeated(key for key, _ in ours), *repeated(key for key, _ in theirs)}
        row_of = dict(theirs)
        for key, i in ours:
            if plain is str or key not in unclear:
                rows[i] = row_of.get(key, -1)
        if rows.min() >= 0:
            break
    return rows


@dataclass
class Sheet:
    """A sample sheet, whose column of identifiers is whichever matches the data."""

    table: Table
    spec: DatasetSpec
    notes: list[str]
    columns: Account = field(default_factory=dict)
    """What `join` made of each column."""

    def _candidates(self) -> list[int]:
        named = None if self.spec.id is None else self.table.search(self.spec.id)
        return list(range(len(self.table.names))) if named is None else [named]

    def overlap(self, ids: Sequence[str] | np.ndarray) -> int:
        """How many of these identifiers the sheet lists."""
        own = {_stem(text) for text in ids}
        return max(len(own & {_stem(text) for text in self.table.factors(i)[1]}) for i in self._candidates())

    def named_in(self, text: str) -> str | None:
        """The longest of the sheet's identifiers that a file's name holds as whole words, if any."""
        for i in self._candidates():
            listed = [cell for cell in self.table.text(i) if cell]
            if len(set(listed)) < len(listed) and i != self._candidates()[0]:
                continue
            found = [cell for cell in listed if cell in text and not (cell.isdecimal() and cell != text)]
            if found := [c for c in found if re.search(rf"(?<![^\W_]){re.escape(c)}(?![^\W_])", text)]:
                return str(max(found, key=len))
        return None

    def _keys(self, column: int, dated: bool) -> np.ndarray:
        texts = self.table.text(column)
        filled = [text for text in texts if text]
        if not (dated and filled and all(map(looks_like_time, filled))):
            return texts
        days = parse_times(filled, self.spec, self.table.source, []).seconds // DAY_SECONDS
        texts[texts != ""] = as_text(days.astype("datetime64[D]"))
        return texts

    def join(self, array: xr.DataArray) -> xr.DataArray:
        """The array with the sheet's columns as labels."""
        dim, source = array.dims[0], self.table.source
        if dim not in array.coords:
            raise MvflowError(
                f"The observations in {self.spec.path} have no identifiers, so {source} cannot be joined to "
                "them. Name their column in `id`, or put the labels in the data file."
            )
        ids = identifiers(array)
        keys = {i: self._keys(i, is_dated(array)) for i in self._candidates()}
        found = {i: _match(ids, listed) for i, listed in keys.items()}
        best = max(int((rows >= 0).sum()) for rows in found.values())
        key, *rivals = [i for i, rows in found.items() if (rows >= 0).sum() == best]
        if not best:
            raise MvflowError(
                f"No identifier in {source} ({listing(keys[key], 3)}) matches an observation in "
                f"{self.spec.path} ({listing(ids, 3)}). Correct them, or name their column in `id`."
            )
        if rivals := [i for i in rivals if (found[i] != found[key]).any()]:
            raise MvflowError(
                f"The columns {listing(self.table.names[i] for i in (key, *rivals))} of {source} all match "
                "the observations, in different ways. Name the right one in `id`."
            )
        columns = {i: label_text(self.table, i) for i in range(len(self.table.names)) if i != key}
        notes = [*self.notes, *self._merge_lanes(keys[key], columns)]
        rows = found[key]
        names = [self.table.names[i] or f"column_{i + 1}" for i in columns]
        if again := repeated(names):
            raise MvflowError(f"{source} has more than one column called {listing(again)}. Rename them.")
        labels = {n: np.where(rows >= 0, c[rows], "") for n, c in zip(names, columns.values(), strict=True)}
        self.columns = account(self.table.names, {"identifiers": [key], "labels": list(columns)})
        notes += _join_notes(ids, keys[key], rows, source)
        if (rows < 0).any() and "samples" in array.attrs.get("columns", {}):
            notes.append(
                f"The column(s) {listing(ids[rows < 0])} may describe the features, and be no samples. "
                "If so, list them under `ignore`."
            )
        return _assign(array, labels, source, notes)

    def _merge_lanes(self, keys: np.ndarray, columns: dict[int, np.ndarray]) -> list[str]:
        """Give all rows of one observation the same labels, if they differ only as sequencing lanes do."""
        again = {key: np.flatnonzero(keys == key) for key in repeated(keys) if key}
        differing = {
            i: [key for key, rows in again.items() if len(set(c[rows])) > 1] for i, c in columns.items()
        }
        differing = {i: found for i, found in differing.items() if found}
        names = self.table.names
        for i, found in differing.items():
            files = all(re.search(r"(?i)\.(f(ast)?q|bam|cram)(\.gz)?$|^$", cell) for cell in columns[i])
            if not (files or _OF_A_LANE.fullmatch(squeezed(names[i]))):
                raise MvflowError(
                    f"{self.table.source} lists {listing(sorted(found))} more than once, with other labels in "
                    f"'{names[i]}'. Keep one row for each observation, or remove that column."
                )
            for key in found:
                columns[i][again[key]] = "; ".join(filter(None, dict.fromkeys(columns[i][again[key]])))
        if not differing:
            return []
        return [
            f"{len(again):,} observation(s) have several rows in {Path(self.table.source).name}, as for sequencing "
            f"lanes, and each was read as one. The rows differ only in {listing(names[i] for i in differing)}."
        ]


def _join_notes(ids: np.ndarray, listed: np.ndarray, rows: np.ndarray, source: str) -> list[str]:
    name, notes = Path(source).name, []
    if inexact := [
        f"{listed[r]} as {i}" for i, r in zip(ids, rows, strict=True) if r >= 0 and listed[r] != i
    ]:
        notes.append(
            f"{len(inexact):,} identifier(s) in {name} differ from the data's in leading zeros, letter case "
            f"or punctuation, and were matched: {listing(inexact, 3)}."
        )
    if (rows < 0).any():
        notes.append(
            f"{(rows < 0).sum():,} observation(s) are not in {name}, and have no labels from it: "
            f"{listing(ids[rows < 0])}."
        )
    used = set(listed[rows[rows >= 0]])
    if unused := [text or "(no identifier)" for text in listed if text not in used]:
        notes.append(f"{len(unused):,} row(s) of {name} match no observation: {listing(unused)}.")
    return notes


def _assign(
    array: xr.DataArray, labels: dict[str, np.ndarray], source: str, notes: list[str]
) -> xr.DataArray:
    coords = {}
    for given, column in labels.items():
        name = label_name(given, array.dims)
        if name in array.coords and array[name].dims == array.dims[:1]:
            own = array[name].values
            if changed := int(((own != column) & (own != "") & (column != "")).sum()):
                notes.append(f"{Path(source).name} changes the label '{name}' of {changed:,} observation(s).")
            column = np.where(column == "", own, column)
        coords[name] = (array.dims[0], as_text(column))
    return with_notes(array.assign_coords(coords), notes)


@dataclass
class Classes:
    """A CLS file, or PEMS-SF's labels. These formats have no identifiers, and label observations in order."""

    source: str
    labels: list[str]
    notes: list[str]
    name: str = "class"

    def join(self, array: xr.DataArray) -> xr.DataArray:
        """The array with these labels."""
        if len(self.labels) != array.shape[0]:
            raise MvflowError(
                f"{self.source} has {len(self.labels):,} labels for {array.shape[0]:,} observations. "
                "Use the file that was made for this matrix."
            )
        note = f"{Path(self.source).name} has no identifiers, so `{self.name}` was assigned in the matrix's order."
        return _assign(array, {self.name: as_text(self.labels)}, self.source, [*self.notes, note])


def read_cls(path: str, encoding: str | None = None) -> Classes:
    """Read a categorical CLS file, whose labels are the classes' names or their numbers."""
    notes: list[str] = []
    lines = [line.strip() for line in read_text(path, encoding, notes).split("\n") if line.strip()]
    counts = re.fullmatch(r"([0-9]{1,9})\s+([0-9]{1,9})\s+1", lines[0])
    if counts is None or len(lines) < 3 or not lines[1].startswith("#"):
        raise MvflowError(
            f"{path} is not a categorical CLS file, whose lines are like '48 2 1', '# ALL AML' and then the "
            "labels. Correct it, or use a sample sheet."
        )
    names, labels = lines[1][1:].split(), " ".join(lines[2:]).split()
    seen = list(dict.fromkeys(labels))
    if (len(labels), len(names)) != (int(counts[1]), int(counts[2])) or len(seen) > len(names):
        raise MvflowError(
            f"{path} declares {counts[1]} samples in {counts[2]} classes, but has {len(labels)} labels of "
            f"{len(seen)} kinds, and {len(names)} class names. Correct it."
        )
    if set(seen) <= set(names):
        return Classes(path, labels, notes)
    meaning = _class_codes(seen, names, path) if all(map(str.isdecimal, seen)) else _class_words(seen, names)
    if meaning is None:
        notes.append(
            f"The labels in {Path(path).name} are not its classes ({listing(names)}), and were kept as written."
        )
        return Classes(path, labels, notes)
    notes.append(f"In {Path(path).name}, {listing(f'{code} is {meaning[code]}' for code in seen)}.")
    return Classes(path, [meaning[label] for label in labels], notes)


def _class_codes(seen: list[str], names: list[str], path: str) -> dict[str, str]:
    codes = [str(i) for i in range(len(names))]
    meaning = dict(zip(codes if set(seen) <= set(codes) else sorted(seen, key=int), names, strict=False))
    if list(meaning)[: len(seen)] != seen and len(seen) == len(names):
        # GenePattern takes 0 for the first name, and GSEA takes the first label that appears.
        raise MvflowError(
            f"{path}: the labels appear in the order {listing(seen)}, which some programs take for "
            f"{listing(meaning[code] for code in seen)} and others for {listing(names)}. "
            "Write the class names in place of the numbers."
        )
    return meaning


def _class_words(seen: list[str], names: list[str]) -> dict[str, str] | None:
    """The class that each label spells or abbreviates, as `ctl` does `Control`. None if that is unclear."""

    def shortens(short: str, long: str) -> bool:
        letters = iter(long)
        return short[:1] == long[:1] and all(letter in letters for letter in short)

    meaning: dict[str, str] = {}
    for fits in (str.__eq__, lambda a, b: shortens(a, b) or shortens(b, a)):
        for label in seen:
            free = [n for n in names if n not in meaning.values() and fits(squeezed(label), squeezed(n))]
            if label not in meaning and len(free) == 1:
                meaning[label] = free[0]
    rest = [label for label in seen if label not in meaning]
    free = [name for name in names if name not in meaning.values()]
    in_order = not meaning and all(len(label) == 1 for label in seen) and seen == sorted(seen)
    return meaning | dict(zip(rest, free, strict=False)) if not rest or len(free) == 1 or in_order else None


def is_label_list(path: str) -> bool:
    """Whether a file is a list of PEMS-SF's labels."""
    plain = suffix(path) in ("", ".txt") and Path(path).is_file()
    return plain and re.fullmatch(r"\[[\d\s]+\]\s*", first_text(path)) is not None


def bracketed_integers(text: str, source: str) -> list[int]:
    """A list as PEMS-SF writes it: `[6 7 3]`."""
    if not re.fullmatch(r"\[\s*+([0-9]{1,18}+\s*+)++\]", text.strip()):
        raise MvflowError(f"{source} is not one list of whole numbers, such as [6 7 3]. Download it again.")
    return [int(number) for number in text.strip()[1:-1].split()]


def sunday_first(labels: list[int], source: str) -> list[str]:
    """The weekdays of PEMS-SF's labels, in which 1 is Sunday."""
    if not all(1 <= label <= 7 for label in labels):
        raise MvflowError(f"{source} has labels outside 1 to 7, which are not weekdays. Use a sample sheet.")
    return [WEEKDAYS[(label - 2) % 7] for label in labels]


def read_samples(spec: DatasetSpec) -> Sheet | Classes | None:
    """The dataset's labels, if it has a file of them."""
    if spec.samples is None:
        return None
    if suffix(spec.samples) == ".cls":
        return read_cls(spec.samples, spec.encoding)
    notes: list[str] = []
    if is_label_list(spec.samples):
        labels = bracketed_integers(read_text(spec.samples, spec.encoding, notes), spec.samples)
        notes.append("The labels are in PEMS-SF's form, and 1 was read as Sunday.")
        return Classes(spec.samples, sunday_first(labels, spec.samples), notes, "weekday")
    refuse_unread(spec.samples)
    table = read_table(spec.samples, TableOptions(spec.encoding, header=True, ragged=True), notes)
    if len(table.names) < 2:
        raise MvflowError(
            f"{spec.samples} has one column. A sample sheet needs identifiers and at least one column of "
            "labels, separated by commas, semicolons or tabs."
        )
    return Sheet(table, spec, notes)
