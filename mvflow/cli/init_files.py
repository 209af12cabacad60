"""For `mvflow init`: which of the given files are data, sample sheets and sets, and which belong together."""

import glob
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from difflib import SequenceMatcher
from pathlib import Path
from typing import Literal

from mvflow.errors import MvflowError, listing
from mvflow.io.feature_names import SYMBOL_HEADER, unversioned
from mvflow.io.fingerprint import companions, data_files
from mvflow.io.ingest import read_coordinates
from mvflow.io.labelled import identifiers
from mvflow.io.parsing.table import WORKBOOKS, Table, TableOptions, read_table
from mvflow.io.parsing.table_layout import squeezed
from mvflow.io.parsing.text import first_text, suffix
from mvflow.io.readers.formats import MATRIX_TABLE, ONE_SAMPLE, TEN_X, recognise
from mvflow.io.readers.omics.bookkeeping import names_features
from mvflow.io.samples import Sheet, is_label_list
from mvflow.io.sets import could_be_gmt, names_sets
from mvflow.io.spec import DatasetSpec

_TAXONOMY = re.compile(r"taxon(omy)?|lineage|kingdom|phylum|genus")
_ONE_FEATURECOUNTS = re.compile(r"(#.*\n)?Geneid\tChr\tStart\tEnd\tStrand\tLength\t[^\t\n]+\n")
_DOCUMENT = re.compile(
    r"(?i)(readme|licen[cs]e)(\.txt)?|.*\.(md|rst|html?|pdf|docx|png|ya?ml|r|rmd|py|ipynb|sh|summary)"
)


@dataclass
class Roles:
    """What each of the given files is for."""

    datasets: dict[str, str | None] = field(default_factory=dict)
    """Each dataset's path, with its labels' file if it has one."""
    sets: list[str] = field(default_factory=list)
    feature_names: dict[str, str] = field(default_factory=dict)
    """By dataset, a table or a column."""
    parts: dict[str, str] = field(default_factory=dict)
    """Files that a dataset reads without naming them, each with that dataset."""
    left_out: dict[str, str] = field(default_factory=dict)
    """Files that are not used, each with the reason."""


@dataclass
class _Axes:
    """What a dataset lists. Of a plain table, it is not yet known which of the two are the observations."""

    observations: Sequence[str] = ()
    features: Sequence[str] = ()
    certain: bool = True


def sort_files(files: list[str], encoding: str | None) -> Roles:
    """Give each file its role. Files of one series, or of one sample each, become one pattern."""
    roles, labels = Roles(), []
    tables: dict[str, Table] = {}
    beside = {os.path.normpath(name): path for path in files for name in companions(path)}
    roles.parts = {path: beside[name] for path in files if (name := os.path.normpath(path)) in beside}
    documents = [path for path in files if len(files) > 1 and _DOCUMENT.fullmatch(Path(path).name)]
    roles.left_out = dict.fromkeys(documents, "its name is that of a document, a script or a log")
    for path in _patterns([path for path in dict.fromkeys(files) if path not in (*roles.parts, *documents)]):
        spec = DatasetSpec(path=path)
        first = data_files(spec)[0]
        if re.search(r"(?i)\.gm[tx](\.txt)?(\.(gz|bz2|xz|zip))?$", first):
            roles.sets.append(path)
        elif suffix(first) == ".cls" or is_label_list(first):
            labels.append(path)
        elif recognise(first, spec) is not MATRIX_TABLE or len(files) == 1:
            roles.datasets[path] = None
        elif (table := _table_unless_sets(first, encoding)) is None:
            roles.sets.append(path)
        else:
            roles.datasets[path], tables[path] = None, table
    wordy = [path for path, table in tables.items() if _is_wordy(table)] if len(roles.datasets) > 1 else []
    axes = {data: _axes(data, tables.get(data)) for data in roles.datasets} if wordy else {}
    for path in sorted(wordy, key=lambda path: len(tables[path])):
        if len(roles.datasets) > 1:
            _place(path, tables, axes, roles)
    for path in labels:
        if not (free := [data for data, sheet in roles.datasets.items() if sheet is None]):
            raise MvflowError(f"{path} holds labels, but no data file is left for it. Name its matrix too.")
        roles.datasets[max(free, key=lambda data: SequenceMatcher(None, data, path).ratio())] = path
    used = {*roles.datasets.values(), *roles.feature_names.values(), *roles.sets}
    roles.left_out = {path: reason for path, reason in roles.left_out.items() if path not in used}
    if not roles.datasets:
        raise MvflowError(f"None of {listing(files)} holds measurements. Name a data file too.")
    for data in roles.datasets if roles.sets else ():
        if recognise(data_files(spec := DatasetSpec(path=data))[0], spec) is TEN_X:
            roles.feature_names.setdefault(data, "symbol")
    return roles


def _table_unless_sets(path: str, encoding: str | None) -> Table | None:
    if could_be_gmt(path, surely=True):
        return None
    try:
        return read_table(path, TableOptions(encoding, header=True, ragged=True), [])
    except MvflowError:
        if could_be_gmt(path):
            return None
        raise


def _is_wordy(table: Table) -> bool:
    texts = sum(map(table.holds_text, range(len(table.names)))) if len(table.names) < 500 else 0
    return len(table.names) <= 2 * texts + 2


def _axes(path: str, table: Table | None) -> _Axes:
    if table is not None and not (glob.has_magic(path) and names_features(table.names[0])):
        rows = [cell[:10] if re.search(r"\d\d:\d\d", cell) else cell for cell in table.factors(0)[1]]
        if names_features(table.names[0]):
            return _Axes(table.names[1:], rows)
        return _Axes(rows, table.names[1:], certain=False)
    try:
        coords = read_coordinates(DatasetSpec(path=path), Path(os.devnull))
    except MvflowError:  # it is reported when the dataset is read with its settings
        return _Axes()
    observations, features = (list(identifiers(coords[dim])) for dim in coords.attrs["dims"][:2])
    return _Axes(observations, features)


def _place(path: str, tables: dict[str, Table], axes: dict[str, _Axes], roles: Roles) -> None:
    """Give a table that is largely text its role, unless it is a dataset of its own."""
    table, found = tables[path], dict[str | None, list[str]]()
    for data in roles.datasets:
        other = tables.get(data)
        if other is None or not _is_wordy(other) or _size(other) > _size(table):
            has_sheet = (sheet := roles.datasets[data]) is not None and len(tables[sheet]) < len(table)
            found.setdefault(_relation(table, axes[data], has_sheet), []).append(data)
    labelled, described = found.get("sheet"), found.get("annotation", [])
    has_numbers = not all(map(table.holds_text, range(len(table.names))))
    # Sets name features, and a sheet names observations; in two columns, only the header tells them apart.
    repeats = table.holds_text(0) and len(table.factors(0)[1]) < (0.9 if described else 1) * len(table)
    if len(table.names) == 2:
        is_sets = names_sets(table.names) or (repeats and not labelled)
    else:
        is_sets = bool(described) and repeats and names_sets(table.names)
    if is_sets or "gmt" in found:
        roles.sets.append(path)
    elif labelled:
        _give_sheet(path, labelled, tables, roles)
    elif described and _gives_names(table):
        roles.left_out[path] = f"another table names the features of {listing(described)}"
        roles.feature_names = dict.fromkeys(described, path) | roles.feature_names
    elif described and (_is_of_features(table) or not has_numbers):
        roles.left_out[path] = (
            f"it describes the features of {listing(described)}. As `feature_names`, it would rename them, and "
            "merge those that share a name"
        )
    elif not has_numbers:
        roles.left_out[path] = "it has no numbers, and lists no observations or features of another file"
    else:
        return
    del roles.datasets[path]


def _size(table: Table) -> int:
    return len(table) * len(table.names)


def _is_of_features(table: Table) -> bool:
    heads = [squeezed(name) for name in table.names]
    return names_features(heads[0]) or any(
        re.search("symbol|genename", h) or _TAXONOMY.fullmatch(h) for h in heads
    )


def _relation(table: Table, own: _Axes, has_sheet: bool) -> Literal["sheet", "annotation", "gmt"] | None:
    """What a table is to a dataset, to judge by which of the dataset's identifiers it lists."""
    sheet = Sheet(table, DatasetSpec(path=table.source), [])
    observations = [own.observations] if own.certain else [own.observations, own.features]
    features = [set(map(unversioned, ids)) for ids in ([own.features] if own.certain else observations)]
    cells = [set(map(unversioned, table.factors(i)[1])) for i in range(len(table.names))]
    members = table.names[2:]
    if any(len(ids.intersection(members)) > len(members) / 2 for ids in features) and could_be_gmt(
        table.source
    ):
        return "gmt"
    is_sheet = any(
        sheet.overlap(ids) > min(len(set(ids)), len(table)) / 2 or _names_files(sheet, ids)
        for ids in observations
    )
    is_annotation = any(
        len(ids & column) > min(len(ids), len(column)) / 2 > 1 for ids in features for column in cells
    )
    if is_annotation and (not is_sheet or has_sheet or _is_of_features(table)):
        return "annotation"
    return "sheet" if is_sheet else None


def _names_files(sheet: Sheet, ids: Sequence[str]) -> bool:
    """Whether the sheet's samples are words within these names, as in `LFQ intensity C1`."""
    return (
        len(ids) < 2000
        and len(sheet.table) < 2000
        and len({sheet.named_in(name) for name in ids} - {None}) > max(2, len(sheet.table) / 2)
    )


def _give_sheet(path: str, owners: list[str], tables: dict[str, Table], roles: Roles) -> None:
    """A dataset takes one sheet: the one with most columns."""
    for data in owners:
        rivals = [name for name in (roles.datasets[data], path) if name is not None]
        roles.datasets[data] = best = max(rivals, key=lambda name: len(tables[name].names))
        for name in rivals:
            roles.left_out[name] = f"{data} takes one sample sheet, which is {best}. Join the two to use both"


def _gives_names(table: Table) -> bool:
    """Whether a table of features gives each a name, and does not sort them into a few kinds."""
    heads = [squeezed(name) for name in table.names]
    if any(map(_TAXONOMY.fullmatch, heads)):
        return False
    varied = all(len(table.factors(i)[1]) > len(table) / 10 for i in (0, -1)) and table.holds_text(-1)
    return any(map(SYMBOL_HEADER.fullmatch, heads)) or (len(heads) == 2 and varied)


def _one_for_each_sample(files: list[str]) -> list[str]:
    """The files, with one pattern in place of those that hold one sample each."""
    series: dict[tuple[int, str], list[str]] = {}
    for path in files:
        is_table = os.path.isfile(path) and suffix(path) not in (".gmt", ".gmx", ".cls")
        if is_table and _is_one_sample(path):
            series.setdefault((len(Path(path).parts), suffix(path)), []).append(path)
    for paths in series.values():
        if len(paths) > 1:
            pattern = os.path.join(*map(_wildcard, zip(*(Path(path).parts for path in paths), strict=True)))
            given = {os.path.normpath(path) for path in files}
            if strays := sorted(set(glob.glob(pattern)) - given):
                raise MvflowError(
                    f"The samples' files would be read as {pattern}, which also matches {listing(strays, 3)}. "
                    "Name those too, or move them, or give a narrower pattern in quotes."
                )
            files = [pattern, *(path for path in files if path not in paths)]
    return files


def _is_one_sample(path: str) -> bool:
    found = recognise(path, DatasetSpec(path="*"))
    is_text = found is MATRIX_TABLE and suffix(path) not in WORKBOOKS
    return found is ONE_SAMPLE or (is_text and bool(_ONE_FEATURECOUNTS.match(first_text(path))))


def _shared_start(names: Sequence[str]) -> str:
    return names[0][: [*(len(set(letters)) > 1 for letters in zip(*names, strict=False)), True].index(True)]


def _wildcard(names: tuple[str, ...]) -> str:
    if len(set(names)) == 1:
        return glob.escape(names[0])
    start = _shared_start(names).rstrip("0123456789")
    end = _shared_start([name[len(start) :][::-1] for name in names])[::-1].lstrip("0123456789")
    return f"{glob.escape(start)}*{glob.escape(end)}"


def _patterns(files: list[str]) -> list[str]:
    series: dict[str, list[str]] = {}
    for path in _one_for_each_sample(files):
        folder, name = os.path.split(path)
        stem, dot, extension = name.partition(".")
        pattern = re.sub(r"\d+([-_]\d+)*", "*", glob.escape(stem)) + dot + glob.escape(extension)
        series.setdefault(os.path.join(glob.escape(folder), pattern), []).append(path)
    found = []
    for pattern, paths in series.items():
        whole = len(paths) > 1 and sorted(glob.glob(pattern)) == sorted(paths)
        separate = re.search(r"GSE\*|\.(gct|h5ad|gmt|gmx|cls|mtx)", pattern)  # these are whole studies
        found += [pattern] if whole and not separate else paths
    return found
